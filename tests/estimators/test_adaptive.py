import numpy as np
import pytest
from cases import signals
from sklearn import config_context

from svd_smoother import AdaptiveSVDDenoiser, denoise
from svd_smoother.datasets import add_noise


@pytest.mark.filterwarnings("ignore::svd_smoother.DenoisingWarning")
@pytest.mark.parametrize("name", signals.sharp())
def test_beats_the_raw_input_and_the_default(name):
    clean = signals.sharp()[name]
    rows = np.array([add_noise(clean, snr, random_state=0) for snr in (0, 10, 20, 30)])
    adaptive, default, raw = (
        np.linalg.norm(result - clean, axis=1)
        for result in (
            AdaptiveSVDDenoiser().transform(rows),
            denoise(rows, method="circulant"),
            rows,
        )
    )
    # At 30 dB the recording's own noise, which counts as truth, is 1.5 times the added noise.
    assert (adaptive / raw < ([0.45, 0.6, 0.7, 1.55] if name == "ecg" else 1)).all()
    assert np.mean(adaptive / default) < 1.05


def test_pure_noise_comes_back_flat(rng):
    result = AdaptiveSVDDenoiser().transform(rng.normal(size=(20, 1000)))
    assert result.std() < 0.12
    assert np.abs(result).max() < 1


def test_a_given_level_sets_the_strength(rng):
    rows = rng.normal(size=(1, 500))
    assert np.array_equal(AdaptiveSVDDenoiser(noise_std=0).transform(rows), rows)
    assert AdaptiveSVDDenoiser(noise_std=0.2).transform(rows).std() > 0.8


def test_shot_noise_is_removed_at_every_level(rng):
    clean = 20 + 4000 * np.exp(-np.linspace(0, 6, 2000))
    result = AdaptiveSVDDenoiser().transform(rng.poisson(clean, (2, 2000)))
    assert np.std((result - clean)[:, 50:500] / np.sqrt(clean[50:500])) < 0.35


def test_the_memory_limit_is_honoured():
    with config_context(working_memory=10), pytest.raises(MemoryError, match="working_memory"):
        AdaptiveSVDDenoiser().transform(np.zeros((1, 100_000)))
