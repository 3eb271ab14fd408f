"""Small inputs on which a wrong reading of the noise does harm, or gives up the gain."""

import numpy as np
import pytest
from mixtures import CLEAN, NOISE, T, rms

import svd_smoother as sv
from benchmarks.stress import scores

pytestmark = pytest.mark.filterwarnings("error::svd_smoother.DenoisingWarning")
MIXTURES, WHITE = CLEAN[:100], NOISE[:100]


def lorentzians(rng, shape, low, high):
    heights, places = rng.uniform(low, high, (*shape, 1)), rng.uniform(0, 400, (*shape, 1))
    return np.sum(heights / (1 + ((T - places) / 1.5) ** 2), axis=1)


def left(method, noisy, clean, weight=1.0):
    """Return the error over the raw one. The adaptive method sees one row at a time."""
    result = sv.denoise(noisy, method=method)
    return rms(weight * abs(result - clean)) / rms(weight * abs(noisy - clean))


def test_crowded_lines_of_each_row_s_own_are_no_noise(rng):
    clean = lorentzians(rng, (30, 60), 0.2, 1)
    assert left("auto", clean + 0.003 * WHITE[:30], clean) < 1.01


@pytest.mark.parametrize("method", ["auto", "adaptive", "circulant"])
def test_the_peaks_of_decibels_are_quiet(method, rng):
    power = 20 + lorentzians(rng, (1, 12), 50, 15000)
    assert left(method, 10 * np.log10(power + WHITE[:20]), 10 * np.log10(power), power) < 1.1


def test_loud_columns_are_read():
    assert left("auto", MIXTURES + np.where(T % 57 == 9, 30, 1) * WHITE, MIXTURES) < 0.05


@pytest.mark.parametrize(("method", "limit"), [("auto", 0.03), ("adaptive", 0.35)])
def test_a_dark_end_is_read(method, limit):
    noisy = MIXTURES + np.exp((T - 300).clip(0) / 15) * WHITE
    assert left(method, noisy, MIXTURES) < limit


def test_an_impedance_with_proportional_noise():
    f = np.logspace(-2, 5, 71)
    clean = 5 + 1000 / (1 + 1j * f / 3) + 200 / (1 + 1j * f / 900)
    noisy = clean + 0.02 * abs(clean) * (WHITE[:10, :71] + 1j * WHITE[10:20, :71])
    assert left("adaptive", noisy, clean, 1 / abs(clean)) < 0.75


@pytest.mark.parametrize(("method", "limit"), [("adaptive", 0.2), ("circulant", 0.4)])
def test_a_comb_is_no_noise(method, limit, rng):
    clean = 100.0 * (np.arange(1000) % 5 == 0)
    assert left(method, rng.normal(clean, size=(6, 1000)), clean) < limit


def test_the_circulant_default_does_not_ring_at_a_steep_end():
    clean = MIXTURES + 300 * np.exp(-T / 12)
    assert left("circulant", clean + WHITE, clean, abs(T - 199.5) > 180) < 1


def test_the_circulant_default_does_not_ring_at_a_join():
    kept = (T < 150) | (T > 210)
    clean = (MIXTURES + T / 4)[:, kept]
    assert left("circulant", clean + WHITE[:, kept], clean, abs(T[:339] - 149.5) < 10) < 1


def test_the_circulant_default_smooths_between_sharp_lines():
    clean = MIXTURES + 3000 * (T % 130 == 60)
    assert left("circulant", clean + WHITE, clean) < 0.7


STILL_HARMED = pytest.mark.xfail(reason="in logs, the noise on peaks is read too high", strict=True)


@pytest.mark.parametrize(
    "seed",
    [555747, 555143, 555889, 122601537, 122600353]
    + [
        pytest.param(seed, marks=STILL_HARMED)
        for seed in (555794, 555893, 555046, 122600713, 122600165)
    ],
)
def test_hard_cases_of_the_stress_benchmark(seed):
    found = scores.scores(scores.Origin(seed, "narrow"), ["auto", "adaptive", "circulant"])
    assert max(score.error for score in found) < scores.HARM


def test_columns_that_a_threshold_has_emptied_invent_no_peaks():
    assert scores.scores(scores.Origin(471001581, "wide"), ["auto"])[0].error < 0.5
