import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks import signals
from svd_smoother import estimate_noise
from svd_smoother.datasets import make_signal

SMOOTH = 10 * make_signal("duffing")


@pytest.mark.parametrize("name", ["dense_peaks", "ring_down", "blocks", "spikes", "tone"])
@pytest.mark.parametrize("gain", [3, 100])
def test_sees_through_signal(name, gain, rng):
    clean = signals.sharp()[name]
    rows = gain * clean / clean.std() + rng.normal(size=(20, len(clean)))
    assert np.median(estimate_noise(rows)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("taps", [([1], [1]), ([1], [1, -0.6]), ([1, 2, 1], [1])])
def test_correlated_noise(taps, rng):
    noise = lfilter(*taps, rng.normal(size=(20, 1000)))
    assert np.median(estimate_noise(SMOOTH + noise)) == pytest.approx(noise.std(), rel=0.07)


@pytest.mark.parametrize("clean", [0 * SMOOTH, SMOOTH])
def test_coarse_quantisation(clean, rng):
    x = np.round(clean + rng.normal(0, 0.3, 1000))
    assert estimate_noise(x) == pytest.approx(np.std(x - clean), rel=0.15)


def test_padding_is_not_quiet_noise(rng):
    assert estimate_noise(np.pad(rng.normal(size=400), 500)) == pytest.approx(1, rel=0.15)


def test_noise_free():
    assert estimate_noise(signals.sharp()["blocks"]) == 0
    assert estimate_noise(SMOOTH) < 1e-4
