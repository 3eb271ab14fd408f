"""The noise of a batch: masks, dead bands, copies, few bands, bright rows and shared counts."""

from functools import partial

import numpy as np
import pytest
from cases import noises
from mixtures import CLEAN, NOISE, NOISY, PURE, T, peak, rms
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from benchmarks.measured import Case
from svd_smoother import JointSVDDenoiser, denoise, estimate_noise
from svd_smoother.datasets import make_schottky

joint = partial(denoise, method="joint")
pooled = partial(estimate_noise, pooled=True)
MAP, CLEAN_MAP = NOISY.reshape(20, 20, -1), CLEAN.reshape(20, 20, -1)
COUNTS = np.random.default_rng(1).poisson(5 + 10 * CLEAN) * 1.0


@pytest.mark.parametrize(
    ("noise", "rows", "value"),
    [("additive", NOISY, -1), ("poisson", COUNTS, 0), ("multiplicative", np.exp(NOISY / 9), 1)],
)
@pytest.mark.parametrize("neighbours", [False, True])
def test_constant_lines_change_nothing_and_come_back_unchanged(noise, rows, value, neighbours):
    cube = rows[:144].reshape(12, 12, -1)
    pad = partial(np.pad, pad_width=[(5, 9), (7, 0), (100, 500)], constant_values=value)
    plain, padded = (joint(x, noise=noise, neighbours=neighbours) for x in (cube, pad(cube)))
    outside = pad(np.full(cube.shape, 9)) != 9
    assert_array_equal(padded[outside], value)
    assert rms(padded - pad(plain)) < 0.02 * rms(plain - cube)


def test_dead_columns_in_the_attributes_and_with_gaps():
    rows = np.where(np.arange(400) % 50 == 9, 7.0, NOISY)
    rows[3, 9], rows[5], rows[5, 100] = np.nan, 0, np.nan
    model = JointSVDDenoiser(nan_policy="fill").fit(rows)
    assert (model.rank_, model.mean_[9], model.noise_std_[9]) == (3, 7, 0)
    assert not model.components_[:, 9].any()
    result = model.transform(rows)
    assert (result[3, 9], result[5, 100]) == (7, 0)
    assert rms((result - CLEAN)[6:, 10:59]) < 0.12


def test_a_stream_may_start_blank_and_a_dead_column_may_come_to_life():
    model, early = JointSVDDenoiser(), NOISY[:200] * (np.arange(400) < 380)
    for part in np.zeros((50, 400)), early, np.zeros((9, 400)), NOISY[200:]:
        model.partial_fit(part)
    assert model.n_samples_seen_ == 459
    assert rms(model.transform(NOISY) - CLEAN) < 0.11


def test_empty_pixels_among_rare_counts_are_measurements(rng):
    counts = rng.poisson(2 * PURE[0] / PURE[0].sum(), (20, 20, 400))
    empty = ~counts.any(axis=2)
    totals = joint(counts, noise="poisson", neighbours=True).sum(axis=2)
    assert totals[empty].mean() > 1.5


@pytest.mark.parametrize(
    "enlarge",
    [
        lambda cube: np.repeat(cube, 4, 0),
        lambda cube: cube.reshape(400, -1)[np.random.default_rng(0).permutation(1200) % 400],
        lambda cube: ndimage.zoom(cube, (2, 2, 1)),
        lambda cube: ndimage.zoom(cube, (1.4, 1.4, 1), order=1),
        lambda cube: ndimage.zoom(cube, (3, 1, 1)),
        lambda cube: np.round(ndimage.zoom(30 * cube, (2, 2, 1))),
    ],
    ids=["repeated", "shuffled copies", "cubic", "linear", "along one axis", "whole numbers"],
)
def test_copies_and_interpolated_rows_count_for_what_they_are_worth(enlarge):
    case = Case(enlarge(MAP), enlarge(CLEAN_MAP))
    assert case.error(joint(case.noisy)) < 0.11


def test_replicates_of_many_rough_spectra_are_not_copies(rng):
    clean = np.repeat(rng.normal(0, 5, (50, 400)), 8, axis=0)
    assert np.median(pooled(clean + NOISE)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("n", "rank"), [(4, 2), (8, 3), (24, 3), (40, 3)])
@pytest.mark.parametrize("noise", ["even", "uneven", "counts"])
def test_few_bands_are_near_pca_at_the_true_rank(n, rank, noise, rng):
    clean = rng.random((1000, rank)) @ rng.uniform(0, 10, (rank, n))
    case = {
        "even": Case(rng.normal(clean), clean),
        "uneven": Case(rng.normal(clean, np.linspace(0.7, 1.5, n)), clean),
        "counts": Case(rng.poisson(30 * clean) * 1.0, 30 * clean),
    }[noise]
    centred = case.noisy - case.noisy.mean(axis=0)
    axes = np.linalg.svd(centred, full_matrices=False)[2][:rank]
    room = 1.02 if noise == "even" else 1.15
    result = joint(case.noisy, noise="poisson" if noise == "counts" else "additive")
    if n == 4 and noise != "even":  # Two components and uneven noise would fit any four bands.
        assert case.error(result) < 1.001
        return
    assert case.error(result) < room * case.error(case.noisy - centred + centred @ axes.T @ axes)


def test_a_line_in_one_of_few_bands_is_not_its_noise(rng):
    clean = np.zeros((1000, 12))
    clean[:, [1, 3, 5, 7, 9]] = rng.uniform(0, 20, (1000, 5))
    assert rms(joint(rng.normal(clean)) - clean) < 0.7


@pytest.mark.parametrize(("count", "gain"), [(1, 500), (3, 500), (10, 1e4)])
def test_bright_rows_do_not_sway_the_others(count, gain):
    clean = CLEAN * np.where(np.arange(400) < count, gain, 1)[:, None]
    left = joint(clean + NOISE) - clean
    assert rms(left[count:]) < 0.1
    assert rms(left[:count]) < 0.7


@pytest.mark.parametrize("kind", ["zero-filled 4 times", "shifted by a spline", "first order, 0.6"])
def test_smoothed_noise_gives_no_components(kind):
    assert JointSVDDenoiser().fit(CLEAN + noises.KINDS[kind](NOISE)).rank_ == 3


@pytest.mark.parametrize("taps", [[0.2, 0.6, 0.2], [1, 1, 1]])
def test_counts_may_be_shared_between_bins(taps):
    case = Case(*(ndimage.convolve1d(x, taps) for x in (COUNTS, 5 + 10 * CLEAN)))
    assert case.error(joint(case.noisy, noise="poisson")) < 0.25


@pytest.mark.parametrize("law", ["laplace", "gumbel"])  # The second is that of a power's log.
def test_long_tails_count_as_noise_and_give_no_components(law, rng):
    noise = getattr(rng, law)(size=(60, 1600))
    model = JointSVDDenoiser().fit(5 * np.sin(np.arange(1600) / 40) + noise / noise.std())
    assert rms(model.noise_std_) == pytest.approx(1, abs=0.02)
    assert model.rank_ <= 1


def test_single_windowed_power_spectra_give_no_components():
    powers = make_schottky(60, n_averages=1, hann=True, random_state=1).psd
    assert JointSVDDenoiser(noise="multiplicative").fit(powers).rank_ == 0


def test_diffraction_patterns_as_counts(measured):
    case = measured.diffraction()
    assert case.error(joint(case.noisy, noise="poisson")) < 0.25


@pytest.mark.parametrize("count", [2, 5, 60])
def test_pooled_noise_of_dark_frames_is_not_their_fixed_pattern(count, rng):
    frames = rng.normal(0, 10, 400) + NOISE[:count]
    assert np.median(estimate_noise(frames)) > 8
    assert_allclose(pooled(frames), np.ones(count), rtol=0.12)


def test_pooled_noise_is_that_of_the_joint_denoiser_by_row_and_column():
    std = np.outer(np.where(np.arange(400) == 7, 5, 1), 1 + 2 * peak(0, 100))
    rows = np.pad(CLEAN + std * NOISE, [(0, 9), (0, 5)])
    found = pooled(rows.T, axis=0, per_point=True).T
    assert_allclose(found, np.pad(std, [(0, 9), (0, 5)]), rtol=0.2)
    assert_allclose(found[0], JointSVDDenoiser().fit(rows).noise_std_)
    assert pooled(NOISY[0]) == estimate_noise(NOISY[0])
    assert_array_equal(pooled(np.ones((3, 50))), 0)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("n", "limit"), [(40, 0.29), (64, 0.23)])
def test_many_short_rows_keep_their_rank(n, limit, seed):
    rng = np.random.default_rng(seed)
    bands = 8 * np.exp(-(((np.linspace(0, 1, n) - [[0.2], [0.5], [0.8]]) / 0.07) ** 2) / 2)
    clean = rng.random((15_000, 3)) @ bands
    model = JointSVDDenoiser()
    assert rms(model.fit_transform(rng.normal(clean)) - clean) < limit
    assert model.rank_ == 3


def fast_tones_in_a_few_rows(rng):
    tones = 100 * np.sin(rng.uniform(2.3, 2.8, (100, 1)) * T)
    return CLEAN[:100] + (np.arange(100) % 33 == 7)[:, None] * tones


def bright_rows_with_sharp_lines(rng):
    lines = rng.random((200, 2)) @ [peak(100, 1) + peak(200, 1), np.sin(1.5 * T)]
    return lines * np.geomspace(1, 3000, 200)[:, None]


def sticks_that_vary_on_their_own(rng):
    return CLEAN[:30] + rng.uniform(0, 20, (30, 400)) * (T % 20 == 10)


@pytest.mark.parametrize(
    ("draw", "limit"),
    [
        (fast_tones_in_a_few_rows, 0.16),
        (bright_rows_with_sharp_lines, 0.16),
        (sticks_that_vary_on_their_own, 0.35),
    ],
)
def test_rough_signal_is_not_taken_for_a_loud_row_or_column(draw, limit, rng):
    clean = draw(rng)
    assert rms(joint(rng.normal(clean)) - clean) < limit


def test_the_law_of_long_rows_is_refined(rng):
    humps = np.exp(-(((np.arange(10_000) - rng.uniform(0, 10_000, (4, 1))) / 400) ** 2) / 2)
    std = 1 + 0.02 * (clean := 1000 * rng.random((16, 4)) @ humps)
    found = estimate_noise(rng.normal(clean, std), pooled=True, per_point=True)
    assert rms(np.log(found / std)) < 0.1
