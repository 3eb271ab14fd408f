"""The errors of statistics, and bands in filled gaps."""

import numpy as np
import pytest
from mixtures import CLEAN, NOISE, NOISY, T, peak
from numpy.testing import assert_allclose

import svd_smoother as sv
from benchmarks.intervals import peak_coverage


def test_a_sum_has_the_error_that_theory_gives():
    errors = sv.estimate_uncertainty(sv.MovingAverageDenoiser(2), NOISY[:12], statistic=np.sum)
    assert errors.shape == (12,)
    assert errors.mean() == pytest.approx(20, rel=0.15)


def test_the_bias_of_a_flattened_peak_is_counted():
    denoiser, rows = sv.MovingAverageDenoiser(6), 8 * peak(200, 2) + NOISE[:20]
    errors = sv.estimate_uncertainty(denoiser, rows, statistic=lambda y: y[200], n_draws=10)
    assert errors.mean() == pytest.approx(8 - denoiser.transform(rows)[:, 200].mean(), rel=0.15)


@pytest.mark.parametrize("denoiser", [sv.AdaptiveSVDDenoiser(), sv.JointSVDDenoiser()], ids=str)
def test_fitted_peaks_are_covered(denoiser, rng):
    ours, reported, ratios = peak_coverage(denoiser, (8, 250, 4), 30, 1, rng, n_draws=12)
    assert ours.min() >= 0.8
    assert ours.mean() >= 0.9
    assert reported.max() < 0.6
    assert ratios.max() < 2


def test_shapes_failures_and_bad_statistics():
    cube, calls = NOISY[:6, :100].reshape(2, 3, 100), []

    def fails_at_times(row):
        calls.append(row)
        if len(calls) > 6 and len(calls) % 17 == 0:
            raise RuntimeError("no fit")
        return row[[10, 60]]

    chosen = sv.AutoDenoiser().fit(cube.reshape(6, -1))
    errors = sv.estimate_uncertainty(chosen, cube, statistic=fails_at_times, n_draws=4)
    assert errors.shape == (2, 3, 2)
    assert np.all((errors > 0) & (errors < 2))
    smooth = sv.MovingAverageDenoiser()
    one = sv.estimate_uncertainty(smooth, NOISY[0], statistic=np.mean)
    assert_allclose(sv.estimate_uncertainty(smooth, 1e6 * NOISY[0], statistic=np.mean), 1e6 * one)
    assert isinstance(one, float)
    for statistic in "max", lambda y: None:
        with pytest.raises(ValueError, match=r"^statistic must"):
            sv.estimate_uncertainty(smooth, cube, statistic=statistic)


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, 4)], ids=["all", "some"])
def test_a_band_covers_the_peak_that_a_gap_hides(rows):
    gapped, gap = NOISY[:20].copy(), (rows, (T >= 312) & (T < 328))
    gapped[gap] = np.nan
    denoiser = sv.AdaptiveSVDDenoiser(nan_policy="fill")
    errors = sv.estimate_uncertainty(denoiser, gapped, n_draws=8)
    misses = np.abs(denoiser.transform(gapped) - CLEAN[:20])
    assert np.mean((misses < 1.96 * errors)[gap]) > 0.85
    assert errors[gap].mean() < 2.5 * misses[gap].mean()
    assert errors[:, :300].max() < 1.5


def test_endless_draws_are_refused():
    with pytest.raises(ValueError, match="n_draws must be an integer from 2 to 10000"):
        sv.estimate_uncertainty(sv.AdaptiveSVDDenoiser(), np.arange(99.0), n_draws=10**9)
