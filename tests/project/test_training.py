"""A few steps of the noise reader's training, and its agreement with the shipped inference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from svd_smoother._numerics.noise import network

jax = pytest.importorskip("jax", reason="needs the train extra")
training = pytest.importorskip("benchmarks.train_noise_reader", reason="needs the train extra")
SMALL = training.PARTS[0]._replace(rows=training.BATCH, sizes={32: 1})


@pytest.fixture(scope="module")
def examples():
    return training.simulate(0, (SMALL,))


def test_the_simulation_is_seeded(examples):
    again = training.simulate(0, (SMALL,))
    assert_array_equal(again[32].cells, examples[32].cells)


def test_a_few_steps_learn_and_give_weights_like_the_shipped_ones(examples, tmp_path, capsys):
    training.save(
        training.train(examples, (150, 3e-3), seed=0, report=50), tmp_path / "weights.npz"
    )
    misread = [float(line.split()[2]) for line in capsys.readouterr().out.splitlines()]
    assert misread[-1] < 0.95 * misread[0]
    with np.load(tmp_path / "weights.npz") as new, np.load(network.WEIGHTS_FILE) as shipped:
        assert {k: new[k].shape for k in new} == {k: shipped[k].shape for k in shipped}


def test_the_shipped_inference_equals_the_trainer_s(examples):
    features = training.features_of(examples[32])
    with np.load(network.WEIGHTS_FILE) as stored:
        weights = {name: stored[name].astype(np.float32) for name in stored}
    trainer = jax.jit(training.outputs)(weights, examples[32])
    for ours, theirs in zip(network.run(features), trainer, strict=True):
        assert_allclose(ours, theirs, atol=1e-3)
