"""Noise as instruments and exports make it: laws of the level, rounding, bounds and zeros."""

import re
import runpy
from functools import partial

import numpy as np
import pytest
from mixtures import CLEAN, NOISE, T, peak, rms
from numpy.testing import assert_allclose
from scipy import ndimage

import svd_smoother as sv
from benchmarks.simulator import draw

pytestmark = pytest.mark.filterwarnings("ignore::svd_smoother.DenoisingWarning")
auto = partial(sv.denoise, method="auto")
pooled = partial(sv.estimate_noise, pooled=True, per_point=True)
TRUTH, WHITE = CLEAN[:100], NOISE[:100]


def ratio(result, noisy, clean, weight=1):
    return rms(weight * (result - clean)) / rms(weight * (noisy - clean))


def travelling(rng, count=100):
    return peak(rng.uniform(50, 350, (count, 1)), 25)


LAWS = {
    "shot and read noise": (1000, lambda x: np.sqrt(9 + x)),
    "source noise": (1000, lambda x: 1 + 0.02 * x),
    "absorbance": (2, lambda x: 1e-3 * 10**x),
    "decibels": (20, lambda x: 0.3 * 10 ** (-x / 10)),
    "neither of the usual ones": (1000, lambda x: 2 + 1.5 * np.sin(x / 200)),
}


@pytest.mark.parametrize("name", LAWS)
def test_any_smooth_law_of_the_level_is_read_and_used(name, rng):
    height, law = LAWS[name]
    clean = height * travelling(rng)
    std = law(clean)
    noisy = clean + std * WHITE
    assert rms(np.log(pooled(noisy) / std)) < 0.2
    ours, told = (sv.denoise(noisy, method="joint", noise_std=x) for x in (None, std))
    assert ratio(ours, noisy, clean, 1 / std) < 1.15 * ratio(told, noisy, clean, 1 / std)


@pytest.mark.parametrize("route", ["new rows", "gaps", "neighbours", "stream"])
def test_a_law_holds_on_every_route(route, rng):
    clean = 2 * peak(np.linspace(50, 350, 200)[:, None], 25)
    std, joint = 1e-3 * 10**clean, sv.JointSVDDenoiser(nan_policy="fill")
    noisy, seen = clean + std * NOISE[:200], rng.random(clean.shape) > 0.01 * (route == "gaps")
    result = {
        "new rows": lambda: joint.fit(clean + std * NOISE[200:]).transform(noisy),
        "gaps": lambda: joint.fit_transform(np.where(seen, noisy, np.nan)),
        "neighbours": lambda: sv.denoise(noisy, method=joint, neighbours=True),
        "stream": lambda: joint.partial_fit(noisy[::2]).partial_fit(noisy[1::2]).transform(noisy),
    }[route]()
    assert ratio(result, noisy, clean, seen / std) < 0.35


@pytest.mark.parametrize("count", [3, 6, 11])
def test_a_few_rows_show_their_loud_ends(count):
    std = 1 + 100 * np.linspace(-1, 1, 400) ** 12
    found = pooled(5 * TRUTH[:count] + std * WHITE[:count])
    assert rms(np.log(found / std)) < 0.3


@pytest.mark.parametrize(("count", "n"), [(6, 400), (100, 400), (150, 60)])
def test_lines_of_each_row_s_own_are_no_noise(count, n, rng):
    clean = 300 * peak(rng.uniform(0, n, (max(n // 40, 2), count, 1)), 2).sum(axis=0)[:, :n]
    assert 0.7 < np.median(pooled(clean + NOISE[:count, :n])) < 1.6


def test_rounding_is_a_floor_under_the_noise():
    clean = TRUTH / 500 + 0.05
    noisy = np.round(clean + 2e-4 * WHITE, 3)
    told = auto(noisy, noise_std=3e-4)
    assert ratio(auto(noisy), noisy, clean) < 1.1 * ratio(told, noisy, clean)


def test_values_under_a_threshold_are_no_sign_of_silence():
    noisy = np.where(TRUTH + WHITE < 2.5, 0, TRUTH + WHITE)
    assert ratio(auto(noisy), noisy, TRUTH) < 1.05 * ratio(auto(noisy, noise_std=1), noisy, TRUTH)


@pytest.mark.parametrize("side", [1, -1])
def test_padding_is_a_gap_that_stays_zero(side, rng):
    measured = (rng.uniform(240, 390, (100, 1)) > T)[:, ::side]
    result, gapped = (auto(np.where(measured, TRUTH + WHITE, x)) for x in (0, np.nan))
    assert np.mean(result[~measured] == 0) > 0.999  # A zero or two near the signal may be measured.
    assert rms((result - TRUTH)[measured]) < 1.02 * rms((gapped - TRUTH)[measured])


def test_dropped_points_are_filled_but_empty_bins_are_not(rng):
    clean, dropped = 10 * TRUTH + 50, rng.random(TRUTH.shape) < 0.003
    dropped[:, [0, -1]] = False  # Those pass for padding.
    assert np.abs(auto(np.where(dropped, 0, clean + WHITE)) - clean).max() < 3
    counts = rng.poisson(3 + TRUTH)
    assert auto(counts).sum() == pytest.approx(counts.sum(), rel=0.002)


def test_counts_of_tall_and_narrow_lines_have_a_gain_of_one(rng):
    counts = rng.poisson(1e4 * peak(50, 2) + 2e3 * peak(150, 2) + 5e3 * peak(300, 2))
    assert "a gain of 1." in auto(counts, return_denoiser=True)[1].describe()


def test_bright_counts_that_were_normalised_lose_nothing(rng):
    rates = (50 + 100 * TRUTH) * np.geomspace(1, 100, 100)[:, None]
    counts = rng.poisson(rates)
    totals = rates.sum(axis=1, keepdims=True)
    whole, scaled = auto(counts), totals * auto(counts / totals)
    assert rms((scaled - rates) / rates**0.5) < 1.15 * rms((whole - rates) / rates**0.5)


@pytest.mark.parametrize("loudness", [1, 100])
@pytest.mark.parametrize("n", [32, 64])
def test_an_offset_and_a_tilt_that_jump_in_a_series_are_noise(n, loudness, rng):
    axis, time = np.linspace(-1, 1, n), np.arange(130)[:, None]
    bands = 10 * np.exp(-(((axis - [[-0.4], [0.4]]) / 0.2) ** 2))
    clean = loudness * np.exp(-time / [40, 70]) @ bands
    noisy = rng.normal(clean + loudness * rng.normal(size=(130, 2)) @ [np.ones(n), axis], 0.15)
    assert ratio(sv.denoise(noisy, method="joint", neighbours=True), noisy, clean) < 0.3


def test_fast_kinetics_and_amounts_in_no_order_are_no_noise(rng):
    slow = ndimage.gaussian_filter1d(rng.normal(size=(200, 1)), 4, axis=0)
    for amounts in 1000 * (slow - slow.min()), np.column_stack([T[:200] / 4, 30 * rng.random(200)]):
        clean = amounts @ np.array([peak(100, 40), peak(280, 50)])[: amounts.shape[1]]
        assert rms(auto(clean + NOISE[:200], neighbours=True) - clean) < 0.15


def test_the_pooled_reading_follows_the_unit(rng):
    clean = 1000 * travelling(rng, 30)
    noisy = rng.normal(clean, np.sqrt(9 + clean))
    assert_allclose(pooled(1e-7 * noisy) * 1e7, pooled(noisy), rtol=1e-5)


@pytest.mark.parametrize("gain", ["flat field", "normalisation"])
def test_dim_counts_stay_counts_after_a_gain(gain, rng):
    rates = 0.05 + TRUTH * rng.uniform(0.3, 1, (100, 1))
    counts = rng.poisson(rates)
    gains = np.linspace(1, 1.5, 400) if gain == "flat field" else 1 / rates.sum(1, keepdims=True)
    whole, scaled = auto(counts), auto(counts * gains) / gains
    assert rms((scaled - rates) / rates**0.5) < 1.15 * rms((whole - rates) / rates**0.5)


def words(x):
    return sv.AutoDenoiser(noise="additive").fit(x).describe()


def test_the_law_is_stated_in_the_user_s_terms(rng):
    clean = 1000 * travelling(rng)
    found = re.search(
        r"variance = (\S+) \+ (\S+) × signal\.", words(clean + np.sqrt(40 + 2 * clean) * WHITE)
    )
    assert_allclose([*map(float, found.groups())], [40, 2], rtol=0.3)
    found = re.search(
        r"× 10\^\((\S+) × signal", words(clean / 500 + 1e-3 * 10 ** (clean / 500) * WHITE)
    )
    assert float(found[1]) == pytest.approx(2, rel=0.15)
    assert "rounded to 0.001." in words(np.round(TRUTH / 500 + 2e-4 * WHITE, 3))
    assert "threshold" in words(np.where(TRUTH + WHITE < 2.5, 0, TRUTH + WHITE))
    assert not re.search("variance|rounded|threshold", words(TRUTH + WHITE))


def test_a_single_row_s_dropped_points_are_filled():
    clean = 10 * TRUTH[0] + 50
    noisy = np.where(np.isin(T, [30, 222]), 0, clean + WHITE[0])
    assert np.abs(auto(noisy) - clean).max() < 3


def test_a_staircase_becomes_its_slope_and_true_steps_stay(rng):
    clean = 3.3 + np.linspace(0, 0.03, 4000)
    noisy = np.round(clean + 3e-5 * rng.normal(size=4000), 3)
    assert ratio(auto(noisy), noisy, clean) < 0.4
    steps = np.repeat(np.arange(10.0), 40)
    assert_allclose(auto(steps), steps, atol=1e-9)


def test_infinities_and_ragged_rows_are_told_their_remedy():
    with pytest.raises(ValueError, match=re.escape("np.where(np.isfinite(x), x, np.nan)")):
        auto(np.where(T == 7, np.inf, TRUTH))
    with pytest.raises(ValueError, match="Pad the short ones with NaN"):
        auto([TRUTH[0], TRUTH[1, :-1]])


def test_the_band_of_the_joint_method_follows_the_batch_s_law():
    noisy = TRUTH + (0.2 + TRUTH / 12) * WHITE
    band = sv.estimate_uncertainty(sv.JointSVDDenoiser(), noisy, n_draws=8)
    errors, high = sv.denoise(noisy, method="joint") - TRUTH, TRUTH > 4
    for part in high, ~high:
        assert rms(band[part]) == pytest.approx(rms(errors[part]), rel=0.5)


def test_a_measured_series_of_ion_blobs_gains_from_its_neighbours(measured):
    noisy, error = runpy.run_path(str(measured.folder() / "score.py"))["qtof_profile"]()
    assert error(auto(noisy, neighbours=True)) < 0.9


@pytest.mark.parametrize("seed", [3469, 3673, 4402, 6455, 6874])
def test_gains_and_own_lines_in_a_series_are_no_flicker(seed):
    series = draw(seed, "narrow")
    assert series.error(auto(series.given(), neighbours=True)) < 1.05


def test_a_row_of_sticks_among_whole_counts_is_not_read_as_noise():
    sticks = draw(4665, "narrow")
    noisy = sticks.given()
    assert np.abs(auto(noisy) - noisy).max() < 0.2 * noisy.max()


def test_zeros_beside_a_missing_row_come_back():
    rows = np.vstack([np.zeros((4, 8)), np.full(8, np.nan)])
    np.testing.assert_array_equal(auto(rows), rows)


def test_loud_shot_noise_on_narrow_peaks_is_read_as_well_as_told():
    std = np.sqrt(1 + 3 * TRUTH)
    noisy = TRUTH + std * WHITE
    read, told = (rms((auto(noisy, noise_std=known) - TRUTH) / std) for known in (None, std))
    assert read < 1.25 * told
