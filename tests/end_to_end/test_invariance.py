"""What a result must not depend on: the unit, rounding, chunks, threads and the batch's size."""

import numpy as np
import pytest
import xarray as xr
from cases import sizes
from mixtures import CLEAN, NOISE, NOISY, T, peak, rms
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from sklearn import config_context
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import svd_smoother as sv
from benchmarks.simulator import draw

pytestmark = pytest.mark.filterwarnings("ignore::svd_smoother.DenoisingWarning")
MEASURE = {
    "additive": lambda rng, clean: rng.normal(clean),
    "poisson": lambda rng, clean: 1.0 * rng.poisson(clean + 0.5),
    "multiplicative": lambda rng, clean: (clean + 1) * rng.gamma(8, 1 / 8, clean.shape),
}


def joint(x, **options):
    return sv.denoise(x, method="joint", **options)


@pytest.mark.parametrize("neighbours", [False, True])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("photons", [0.1, 0.5, 3, 300])
def test_the_total_of_counts_is_kept_at_any_rate(photons, gaps, neighbours, rng):
    shape = peak(140, 30)[::4] + 0.2
    counts = 1.0 * rng.poisson(photons * shape / shape.sum(), (32, 32, 100))
    counts[..., 30:50] = np.nan if gaps else counts[..., 30:50]
    result = joint(counts, noise="poisson", neighbours=neighbours, nan_policy="omit")
    assert np.nansum(result) == pytest.approx(np.nansum(counts), rel=0.04 if gaps else 0.01)


def test_pixels_of_one_photon_are_not_taken_for_copies(rng):
    shapes = np.array([peak(60, 5) + peak(250, 15) / 2, peak(140, 8)]) + 1e-3
    clean = np.tile((shapes / shapes.sum(axis=1, keepdims=True)).repeat(24, axis=0), (48, 1, 1))
    counts = rng.poisson(clean)
    result = joint(counts, noise="poisson", neighbours=True)
    assert rms(result - clean) < 0.07 * rms(counts - clean)


@pytest.mark.parametrize("neighbours", [False, True])
@pytest.mark.parametrize("noise", MEASURE)
def test_results_follow_the_unit_and_move_only_by_rounding(noise, neighbours, rng):
    x = MEASURE[noise](rng, CLEAN[:60])
    result = sv.denoise(x, method="auto", neighbours=neighbours)
    for factor in 10, 3e-7, 1 + 1e-15 * rng.normal(size=x.shape):
        other = sv.denoise(x * factor, method="auto", neighbours=neighbours) / factor
        assert rms(other - result) < 1e-4 * rms(x - result)


def test_a_measured_series_moves_only_by_rounding(measured, rng):
    x = measured.load("ta_visible")[0]
    result, other = (
        joint(x * rng.normal(1, size, x.shape), neighbours=True) for size in (0, 1e-15)
    )
    assert rms(other - result) < 0.001 * rms(x - result)


@pytest.mark.parametrize("flaw", ["enlarged, with a blank middle", "mostly missing"])
def test_results_ignore_chunks_and_threads(flaw, rng):
    x = rng.normal(CLEAN[rng.integers(200, size=(90, 90)), ::4])
    if flaw == "mostly missing":
        x[:63] = np.nan
    else:
        x = ndimage.zoom(x[:30, :30], (2, 2, 1), order=1)
        x[20:40] = 0
    with config_context(working_memory=8):
        result, fitted = joint(x, nan_policy="omit", return_denoiser=True)
        assert fitted.rank_ <= 4
        assert_array_equal(joint(x, nan_policy="omit", n_jobs=2), result)
        for chunks in {"dim_0": 4}, {"dim_0": 22, "dim_1": 22}:
            assert_allclose(
                joint(xr.DataArray(x).chunk(chunks), nan_policy="omit"), result, atol=1e-5
            )


def mean_error(count, n):
    errors = []
    for seed in range(max(30_000 // (count * n), 1)):
        rng = np.random.default_rng(seed)
        clean = rng.random((count, 3)) @ ndimage.zoom(CLEAN[:3], (1, n / 400), order=1)
        errors.append(rms(joint(rng.normal(clean)) - clean))
    return np.mean(errors)


@pytest.mark.parametrize(
    ("one", "next_"),
    [((100, n), (100, n + 1)) for n in (15, 23, 35, 63, 127, 191)]
    + [((count, 100), (count + 1, 100)) for count in (11, 23, 29, 192)]
    + [((6000, 127), (6000, 128))],
    ids=str,
)
def test_the_error_has_no_step_in_the_size(one, next_):
    assert mean_error(*next_) == pytest.approx(mean_error(*one), rel=0.12)


@pytest.mark.parametrize(
    ("count", "n"), [(4, 8), (4, 16), (11, 8), (12, 31), (100, 8), (9000, 128)]
)
def test_plain_mixtures_are_near_pca_that_knows_the_rank(count, n, rng):
    ratios = [sizes.over_pca(count, n, rng) for _ in range(1 if count > 100 else 8)]
    assert max(ratios) < (1.15 if n > 8 else 1.35)  # So few points, in doubt, keep their noise.
    assert np.median(ratios) < (1.25 if (count, n) == (11, 8) else 1.1)


def test_a_blank_border_does_not_hide_counts(rng):
    counts = np.zeros((32, 32, 1024))
    counts[1:-1, 1:-1] = rng.poisson(0.05 + np.resize(peak(140, 8), 1024), (30, 30, 1024))
    assert sv.denoise(counts, method="auto", return_denoiser=True)[1].noise_ == "poisson"


def test_partial_fit_goes_on_from_a_fit_with_neighbours(rng):
    shapes = 10 * np.array([peak(60, 5), peak(140, 8), peak(320, 4)])
    first, clean = rng.normal(rng.random((20, 20, 2)) @ shapes[:2]), rng.random((400, 3)) @ shapes
    later, fitted = rng.normal(clean), joint(first, neighbours=True, return_denoiser=True)[1]
    assert rms(fitted.partial_fit(later).transform(later) - clean) < 0.11


def test_every_step_that_learns_is_fitted_for_a_band():
    steps = make_pipeline(sv.SpikeRemover(), sv.AdaptiveSVDDenoiser())
    assert (
        sv.estimate_uncertainty(steps, NOISY[:20] + 40 * (T == 370), n_draws=5)[:, 370].mean() < 2
    )


def test_a_denoiser_of_complex_spectra_describes_them_and_says_why_it_takes_no_others():
    clean = CLEAN[:50] * np.exp(0.7j)
    fitted = joint(clean + NOISE[:50] + 1j * NOISE[50:100], return_denoiser=True)[1]
    assert fitted.components_.shape == (fitted.rank_, 400)
    assert rms(abs(fitted.mean_ - clean.mean(axis=0))) < 0.2
    assert np.median(fitted.noise_std_) == pytest.approx(np.sqrt(2), rel=0.05)
    with pytest.raises(NotFittedError, match="complex"):
        fitted.transform(NOISY)


def test_the_argument_wins_over_a_step_s_own_policy():
    gapped, step = np.where(T == 5, np.nan, NOISY[0]), sv.AdaptiveSVDDenoiser(nan_policy="fill")
    with pytest.raises(ValueError, match="NaN"):
        sv.denoise(gapped, method=step, nan_policy="raise")


def test_huge_counts_with_gaps_do_not_overflow(rng):
    clean = 1e10 * (1 + peak(rng.uniform(20, 380, (30, 1)), 3))
    counts = np.where(T == 7, np.nan, rng.normal(clean, np.sqrt(clean)))
    assert np.isfinite(joint(counts, noise="poisson", nan_policy="fill")).all()


def test_a_ceiling_with_gaps_in_it_does_not_make_the_result_depend_on_the_unit():
    x = draw(128, "narrow").given()
    result, other = (joint(x * unit, nan_policy="fill") / unit for unit in (1, 10))
    assert rms(other - result) < 1e-6


def test_an_offset_does_not_change_how_loud_a_row_is_read(rng):
    std = np.outer(np.geomspace(1, 10, 8), np.where(T % 100 < 50, 1, 5))
    x = rng.normal(CLEAN[:8], std)
    low, high = (sv.estimate_noise(x + offset, pooled=True) for offset in (0, 1e5))
    assert_allclose(high, low, rtol=1e-4)
