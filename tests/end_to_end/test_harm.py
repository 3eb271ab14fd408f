"""No automatic method leaves more error than the raw data had."""

import warnings

import numpy as np
import pytest
import xarray as xr
from mixtures import CLEAN, NOISE, NOISY, T, peak, rms
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import gmean

import svd_smoother as sv
from benchmarks.stress import scores
from svd_smoother._numerics.stats.counts import lattice_step

pytestmark = pytest.mark.filterwarnings("ignore::svd_smoother.DenoisingWarning")
TALL = 1e4 * peak(50, 2) + 2e3 * peak(150, 2) + 100 * peak(230, 2) + 300 * peak(360, 2)


def own_lines(rng, count=60):
    return 1000 * peak(rng.uniform(0, 400, (12, count, 1)), 2).sum(axis=0)


def ratio(result, noisy, clean, weight=1):
    return rms(weight * abs(result - clean)) / rms(weight * abs(noisy - clean))


@pytest.mark.parametrize("first", range(0, 160, 40))
def test_a_slice_of_the_stress_benchmark(first):
    origins = [scores.Origin(seed, "narrow") for seed in range(first, first + 40)]
    small = [origin for origin in origins if origin.measurement().case.noisy.size < 6000]
    found = [score for origin in small for score in scores.scores(origin, scores.METHODS)]
    for method in scores.METHODS:
        own = [score for score in found if score.method == method]
        silent = [score for score in own if not score.warnings]
        assert gmean([score.error for score in own]) < (0.9 if method == "circulant" else 0.7)
        assert sum(score.error > scores.HARM for score in silent) <= 1, method
        if method in ("auto", "joint"):
            assert max(score.error for score in silent) < 3, method


@pytest.mark.parametrize("route", ["plain", "new rows", "gaps", "neighbours", "lazy", "tiny"])
def test_lines_of_each_row_s_own_stay(route, rng):
    clean = own_lines(rng, 100)
    noisy, seen = clean + NOISE[:100], rng.random(clean.shape) > 0.01 * (route == "gaps")
    joint = sv.JointSVDDenoiser(nan_policy="fill")
    run = {
        "plain": lambda: sv.denoise(noisy, method="auto"),
        "new rows": lambda: joint.fit(own_lines(rng, 100) + NOISE[100:200]).transform(noisy),
        "gaps": lambda: joint.fit_transform(np.where(seen, noisy, np.nan)),
        "neighbours": lambda: sv.denoise(noisy, method=joint, neighbours=True),
        "lazy": lambda: sv.denoise(xr.DataArray(noisy).chunk(dim_0=40), method=joint).values,
        "tiny": lambda: joint.fit_transform(1e-200 * noisy) * 1e200,
    }[route]
    with warnings.catch_warnings(action="error"):
        result = run()
    assert ratio(result, noisy, clean, seen) < (0.8 if route == "gaps" else 0.63)


def test_complex_lines_of_each_row_s_own_stay(rng):
    clean = np.tensordot([1, 1j], own_lines(rng, 24).reshape(2, 12, -1), 1)
    noisy = clean + NOISE[:12] + 1j * NOISE[12:24]
    assert ratio(sv.denoise(noisy, method="joint"), noisy, clean) < 0.75


def test_lines_that_shift_are_denoised_as_well_as_alone(rng):
    places = rng.uniform(0, 400, (12, 1, 1)) + rng.normal(0, 1.5, (12, 12, 1))
    clean = np.sum(10 ** rng.uniform(1, 4, (12, 1, 1)) / (1 + ((T - places) / 2) ** 2), axis=0)
    noisy = clean + NOISE[:12]
    alone, auto = (rms(sv.denoise(noisy, method=m) - clean) for m in ("adaptive", "auto"))
    assert auto < 1.02 * alone < 0.85


@pytest.mark.parametrize("view", [np.asarray, np.fft.fft])
@pytest.mark.parametrize("drift", [0.01, 3])
def test_complex_rows_that_differ_are_no_worse_than_alone(view, drift, rng):
    time, rates = np.arange(512), rng.uniform(-3, 3, 5) + drift * rng.uniform(-1, 1, (6, 5))
    clean = np.exp((1j * rates[..., None] - 0.005) * time).transpose(0, 2, 1) @ [20, 20, 20, 20, 90]
    noisy = view(clean + rng.normal(size=clean.shape) + 1j * rng.normal(size=clean.shape))
    auto, alone = (rms(sv.denoise(noisy, method=m) - view(clean)) for m in ("auto", "adaptive"))
    assert auto < 1.05 * alone


def test_a_refined_row_does_not_depend_on_the_others_of_its_call(rng):
    noisy = own_lines(rng) + NOISE[:60]
    joint = sv.JointSVDDenoiser().fit(noisy)
    assert_allclose(joint.transform(noisy[7:9]), joint.transform(noisy)[7:9], atol=1e-6)


def test_an_absorbance_is_not_harmed():
    clean = CLEAN[:100] / 3 + 0.05
    noisy = -np.log10(np.maximum(10**-clean + 1e-3 * NOISE[:100], 1e-5))
    assert ratio(sv.denoise(noisy, method="auto"), noisy, clean, clean < 1.5) < 0.9


@pytest.mark.parametrize("count", [1, 40])
def test_thresholded_lines_keep_their_height(count):
    noisy = TALL + 4 * NOISE[:count]
    noisy[noisy < 12] = 0
    assert ratio(sv.denoise(noisy, method="auto"), noisy, TALL, TALL > 20) < 1.001


def test_padding_is_not_taken_for_rare_counts(rng):
    clean = (300 * CLEAN[:4] + 2000) * (T < 250)
    noisy = rng.poisson(clean) * np.linspace(1, 1.001, 400)
    result = sv.denoise(noisy, method="adaptive", noise="poisson")
    assert ratio(result, noisy, clean) < 0.6


def test_a_few_values_are_no_lattice():
    assert_array_equal(lattice_step(np.array([[0, 37, 425, 0], [0, 37, 111, 0.0]])), [[0], [37]])


def test_gaps_do_not_bias_the_way_back_from_the_log(rng):
    clean = np.exp(T / 40)
    noisy = clean * rng.normal(1, 1e-3, (5, 400))
    seen = np.abs(T - 360) > 30
    gapped = np.where(seen, noisy, np.nan)
    result = sv.denoise(gapped, method="adaptive", noise="multiplicative", nan_policy="fill")
    assert ratio(result, noisy, clean, seen / clean) < 0.5


def test_the_circulant_default_spares_quiet_parts():
    std = 1 + 100 * np.linspace(-1, 1, 400) ** 12
    clean = 5 * CLEAN[:50]
    noisy = clean + std * NOISE[:50]
    result = sv.denoise(noisy, method="circulant")
    assert ratio(result, noisy, clean, 1 / std) < 1
    assert ratio(result, noisy, clean) < 0.8  # The loud ends are still smoothed.
    assert_allclose(sv.decompose(noisy[0]).reconstruct(), result[0], atol=1e-6)
    assert ratio(sv.denoise(noisy, threshold=0.1), noisy, clean, 1 / std) > 2


@pytest.mark.parametrize("method", ["adaptive", "joint"])
def test_the_quiet_peaks_of_decibels_are_not_harmed(method, rng):
    places = rng.uniform(0, 400, (5, 8, 1))
    power = 20 + np.sum(3000 / (1 + ((T - places) / 4) ** 2), axis=0)
    noisy, clean = 10 * np.log10(power + NOISE[:8]), 10 * np.log10(power)
    assert ratio(sv.denoise(noisy, method=method), noisy, clean, power) < 0.9


@pytest.mark.parametrize("kind", ["sticks in uneven noise", "threshold", "end of padding"])
def test_what_only_looks_like_a_spike_stays(kind):
    x = {
        "sticks in uneven noise": NOISE[0] * np.where(T > 300, 15, 1) + 900 * (T % 90 == 40),
        "threshold": np.where(NOISE[0] + 20 * CLEAN[0] > 2.3, NOISE[0] + 20 * CLEAN[0], 0),
        "end of padding": (NOISY[0] + 60 * peak(300, 0.8)) * (T <= 300),
    }[kind]
    assert not sv.denoise(x, method="auto", return_denoiser=True)[1].despike_


def test_measured_lines_stay_in_single_rows(measured):
    for x in *measured.load("otdr_raman")[:, 0], *measured.load("radio_hydrogen")[:3]:
        assert not sv.denoise(x, method="auto", return_denoiser=True)[1].despike_


@pytest.mark.parametrize("name", ["cl_spikes_map", "raman_pork_repeats"])
def test_measured_cosmic_rays_go(name, measured):
    raw, reference = measured.load(name), measured.load(name, "reference")
    excess = raw - reference
    if name == "cl_spikes_map":
        rays = measured.load(name, "spikes") > 0
    else:
        rays = excess > 20 * np.median(np.abs(excess), axis=-1, keepdims=True)
    # By default, those stay that have the profile or the foot of a line.
    for despike, least in (True, 0.95), (None, 0.65):
        left = (sv.denoise(raw, despike=despike) - reference)[rays] / excess[rays]
        assert np.mean(left < 0.2) > least


def test_saturated_lines_that_shift_are_not_taken_for_loud_columns(rng):
    places = np.array([90, 110, 135, 300])[:, None, None] + rng.uniform(0, 6, (4, 40, 1))
    clean = np.sum(3000 / (1 + ((T - places) / 4) ** 2), axis=0)
    noisy, clean = np.minimum(clean + NOISE[:40], 1500), np.minimum(clean, 1500)
    assert ratio(sv.denoise(noisy, method="auto"), noisy, clean) < 1


def test_a_steeply_rising_end_is_not_taken_for_signal(rng):
    std = 0.1 + 40 * np.exp(-T[:56] / 1.5)
    clean = rng.random((30, 1)) * 8 * peak(12, 5)[:56] + 3000 * np.exp(-T[:56] / 2)
    noisy = clean + std * NOISE[:30, :56]
    with warnings.catch_warnings(action="error"):
        assert ratio(sv.denoise(noisy, method="joint"), noisy, clean, 1 / std) < 0.7


def test_filled_gaps_do_not_keep_the_noise_of_rare_counts(rng):
    clean = np.tile(0.3 * np.exp(-T[:100] / 15), (600, 1))
    counts, seen = rng.poisson(clean), rng.random(clean.shape) > 0.03
    gapped = np.where(seen, counts, np.nan)
    result = sv.denoise(gapped, method="joint", noise="poisson", nan_policy="fill")
    whole = sv.denoise(counts, method="joint", noise="poisson")
    assert ratio(result, whole, clean, seen) < 1.2


def test_a_row_of_rare_counts_with_gaps_and_a_feature_is_still_smoothed(rng):
    clean = np.tile(0.3 * np.exp(-T[:100] / 15), (600, 1))
    clean[:20] += 1.5 * peak(80, 2)[:100]
    counts, seen = rng.poisson(clean), T[:100] % 30 != 7
    joint = sv.JointSVDDenoiser(noise="poisson", nan_policy="fill").fit(counts[20:])
    gapped, whole = (joint.transform(x[:20]) for x in (np.where(seen, counts, np.nan), counts))
    assert ratio(gapped, whole, clean[:20], seen) < 1.1


def test_single_counts_do_not_lower_the_noise_on_their_peaks(rng):
    clean = 0.07 + 7 * np.exp(-(((np.arange(1000) % 330 - 200) / 20) ** 2))
    found = sv.estimate_noise(rng.poisson(clean, (20, 1000)), per_point=True) / np.sqrt(clean)
    assert np.median(found[:, (clean > 1) & (clean < 4)], axis=1).min() > 0.6


@pytest.mark.parametrize("top", [1, 1e4])
def test_rays_on_decays_go(top, rng):
    clean = top * np.exp(-T / rng.uniform(40, 90, (200, 1))) + 0.05
    counts, places = rng.poisson(clean), rng.integers(5, 200, 100)
    rays = np.zeros(clean.shape)
    for row, place, width in zip(rays[::2], places, rng.integers(1, 4, 100), strict=True):
        row[place : place + width] = np.round(30 * (1 + np.sqrt(clean[0, place])))
    # A decay has no line whose width would prove them rays.
    left = (sv.denoise(counts + rays, despike=True) - clean)[rays > 0] / rays[rays > 0]
    assert np.mean(left < 0.2) > 0.97


@pytest.mark.parametrize("seed", [879, 1146])
def test_a_spike_takes_no_signal_that_the_batch_lacks_along(seed):
    assert scores.scores(scores.Origin(seed, "narrow"), ["auto"])[0].error < 0.7


@pytest.mark.parametrize("seed", [655, 1454])
def test_a_row_s_own_reading_is_not_believed_too_far(seed):
    assert scores.scores(scores.Origin(seed, "narrow"), ["auto"])[0].error < 1.1


def test_the_circulant_default_does_not_ring_at_a_steep_end():
    clean = CLEAN[:100] + 300 * np.exp(-T / 12)
    noisy = clean + NOISE[:100]
    assert ratio(sv.denoise(noisy, method="circulant"), noisy, clean, abs(T - 199.5) > 180) < 1


def test_the_circulant_default_does_not_ring_at_a_join():
    kept = (T < 150) | (T > 210)
    clean = (CLEAN[:100] + T / 4)[:, kept]
    noisy, at_the_join = clean + NOISE[:100, kept], abs(T[: kept.sum()] - 149.5) < 10
    assert ratio(sv.denoise(noisy, method="circulant"), noisy, clean, at_the_join) < 1
