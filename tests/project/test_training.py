"""A few steps of the noise reader's training, and its agreement with the shipped inference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.stress.scores import Origin
from svd_smoother._numerics.noise import colour, network, unet

jax = pytest.importorskip("jax", reason="needs the train extra")
fitting = pytest.importorskip("benchmarks.training.fitting", reason="needs the train extra")
simulate = pytest.importorskip("benchmarks.training.stacks").simulate
colour_training = pytest.importorskip("benchmarks.training.colour.__main__")
ORIGINS = [Origin(seed, "training") for seed in range(40)]


def short_rows():
    """Return one stack of single rows and one of rows in a batch, since each shape is compiled."""
    return [stack for stack in simulate(ORIGINS) if stack.examples.level.shape[1] == 16]


@pytest.fixture(scope="module")
def stacks():
    return short_rows()


def test_the_simulation_is_seeded(stacks):
    assert sorted(stack.in_batch for stack in stacks) == [False, True]
    for first, again in zip(stacks, short_rows(), strict=True):
        assert_array_equal(first.examples.features.cells, again.examples.features.cells)


def test_a_few_steps_learn_and_give_weights_like_the_shipped_ones(stacks, tmp_path):
    rng = np.random.default_rng(0)
    descent = fitting.Descent(first := fitting.first_weights(stacks, rng), 60, 3e-3, rng)
    descent.run(stacks, 60)
    fitting.save(descent.weights, tmp_path / "weights.npz")
    new, shipped = fitting.load(tmp_path / "weights.npz"), fitting.load(network.WEIGHTS_FILE)
    assert {k: new[k].shape for k in new} == {k: shipped[k].shape for k in shipped}
    for stack in stacks:
        before, after = (fitting.all_terms(own, stack).sum(axis=1).mean() for own in (first, new))
        assert after < 0.9 * before


def test_the_shipped_inference_equals_the_trainer_s(stacks):
    layers = unet.with_weights(fitting.load(network.WEIGHTS_FILE))
    for stack in stacks:
        features = jax.tree.map(np.float32, stack.examples.features)
        trainer = jax.jit(lambda own: network.forward(layers, own, jax.numpy))(features)
        for ours, theirs in zip(network.run(features), trainer, strict=True):
            assert_allclose(ours, theirs, atol=2e-3, rtol=1e-3)


def test_the_second_reading_learns_and_gives_weights_like_the_shipped_ones():
    part = colour_training.HARD_PARTS[0]._replace(rows=100, sizes={16: 1})
    examples = colour_training.simulate(0, (part,))
    new = colour_training.train(examples, (60, 3e-3), 0)
    shipped = fitting.load(colour.network.WEIGHTS_FILE)
    assert {k: new[k].shape for k in new} == {k: shipped[k].shape for k in shipped}
    first = {}
    layers = fitting.growing(first, 0.8, np.random.default_rng(0))
    colour.network.forward(layers, colour_training.features_of(examples[16]))
    loss = jax.jit(lambda own: colour_training.losses(own, examples[16])[0])
    assert loss(new) < 0.95 * loss(first)
    assert loss(shipped) < 0.25 * loss(first)
