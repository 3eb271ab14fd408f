import numpy as np
import pytest
from cases import noises, signals
from mixtures import CLEAN, NOISE, T, rms
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.stats import gmean

from benchmarks.simulator import held_out
from svd_smoother import denoise, estimate_noise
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
    assert estimate_noise(signals.sharp()["blocks"]) < 1e-4
    assert estimate_noise(SMOOTH) < 1e-4


@pytest.mark.parametrize("factor", [1.3, 2.5, 3.7])
def test_noise_resampled_by_any_factor(factor):
    noise = np.array([np.interp(T / factor, T, row) for row in NOISE[:12]])
    assert np.median(estimate_noise(CLEAN[:12] + noise)) == pytest.approx(rms(noise), rel=0.15)
    left = denoise(CLEAN[:12] + noise, method="adaptive") - CLEAN[:12]
    assert rms(left) < 0.38 * factor**0.5 * rms(noise)


@pytest.mark.parametrize("n", [3, 5, 9, 12, 20, 35, 36, 37, 65])
def test_noise_is_never_read_as_none(n, rng):
    found = estimate_noise(rng.normal(size=(500, n)))
    assert found.min() > 0
    assert 0.5 < np.median(found) < 1.2


@pytest.mark.parametrize("rate", [1, 2, 3])
def test_white_noise_under_a_strong_fast_tone(rate, rng):
    rows = 100 * np.sin(rate * np.arange(1000)) + rng.normal(size=(9, 1000))
    assert np.median(estimate_noise(rows)) == pytest.approx(1, abs=0.05)


def test_noise_that_spans_decades_as_in_an_absorbance(rng):
    std = 10 ** (4 * np.exp(-((np.arange(1000) / 200) ** 2)))
    found = estimate_noise(SMOOTH + std * rng.normal(size=(9, 1000)), per_point=True)
    assert np.median(np.abs(np.log(found / std))) < 0.25


def test_a_long_row(rng):
    std = np.linspace(1, 5, 200_000)
    noise = std * lfilter([0.8], [1, -0.6], rng.normal(size=len(std)))
    assert np.median(np.abs(estimate_noise(noise, per_point=True) / std - 1)) < 0.12


@pytest.mark.parametrize("kind", ["zero-filled and uneven", "first order, 0.6"])
def test_a_reading_follows_scale_and_offset_and_no_other_row(kind):
    rows = CLEAN[:30] + noises.KINDS[kind](NOISE[:30])
    found = estimate_noise(rows, per_point=True)
    for scale, offset in (1e-150, 0), (-3, 1e4), (1e150, -1e151):
        moved = estimate_noise(scale * rows + offset, per_point=True)
        assert_allclose(moved, abs(scale) * found, rtol=1e-4)
    assert_array_equal(estimate_noise(rows[7], per_point=True), found[7])


@pytest.mark.parametrize(("n", "limit"), [(1000, 1.1), (150, 1.2)])
def test_near_the_true_noise_on_families_that_training_never_saw(n, limit, rng):
    clean = np.array([held_out.draw(rng, n) for _ in range(80)]) * 10 ** rng.uniform(0, 2, (80, 1))
    std = np.linspace(1, rng.choice([1, 4], 80), n, axis=1)
    noisy = rng.normal(clean, std)
    read, told = (
        np.std((denoise(noisy, method="adaptive", noise_std=own) - clean) / std, axis=1)
        for own in (None, std)
    )
    assert gmean(read / told) < limit
    assert read.max() < 1.5


@pytest.mark.parametrize(("top", "floor", "gain"), [(5000, 0.2, 1), (300, 0.02, 7.3)])
def test_a_steep_decay_of_counts_is_denoised_as_by_anscombe(top, floor, gain, rng):
    rates = top * np.exp(-(T - 30) / 40) * (T >= 30) + floor
    counts = rng.poisson(rates, (10, 400))
    roots = denoise(2 * np.sqrt(counts + 3 / 8), method="adaptive", noise_std=1.0)
    result = denoise(gain * counts, method="adaptive", noise="poisson") / gain
    assert rms(result - rates) < 1.03 * rms(roots**2 / 4 - 3 / 8 - rates)


def test_padding_does_not_keep_the_noise_beside_it():
    padded = np.pad(CLEAN[:5] + NOISE[:5], [(0, 0), (30, 30)])
    result = denoise(padded, method="adaptive")
    assert rms(result[:, 30:-30] - CLEAN[:5]) < 0.33
    assert_array_equal(result[:, :30], 0)
