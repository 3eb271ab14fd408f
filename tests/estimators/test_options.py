"""Options that must work together, on mixtures of three spectra in unit noise."""

import warnings
from functools import partial

import numpy as np
import pytest
import xarray as xr
from mixtures import CLEAN, NOISE, NOISY, T, rms
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import svd_smoother as sv

pytestmark = pytest.mark.filterwarnings("error::svd_smoother.DenoisingWarning")

joint = partial(sv.denoise, method="joint")
LINE = 25.0 * (T == 380)


@pytest.mark.parametrize("loud", ["points", "rows", "columns"])
def test_neighbours_use_the_errors(loud, rng):
    shape = {"points": (400, 400), "rows": (400, 1), "columns": (1, 400)}[loud]
    errors = np.where(rng.random(shape) < 0.01, 40.0, 1.0)
    cube, told = (CLEAN + errors * NOISE).reshape(20, 20, 400), errors * np.ones((400, 400))
    told = told.reshape(cube.shape)
    used, unused = (
        rms(joint(cube, noise_std=told, neighbours=n).reshape(400, 400) - CLEAN)
        for n in (True, False)
    )
    assert used < 1.03 * unused < 0.3


@pytest.mark.parametrize(("width", "loudness"), [(1, 40), (3, 10), (6, 1000)])
def test_a_few_noisy_points_are_not_kept_as_lines(width, loudness):
    errors = np.where(width > (T + 20) % 130, loudness, 1.0)
    result = sv.denoise(CLEAN[:30] + errors * NOISE[:30], method="adaptive", noise_std=errors)
    assert rms(result - CLEAN[:30]) < 0.32


def test_neighbours_repair_the_noisy_rows_of_a_smooth_map(rng):
    clean = (2 + np.sin(np.arange(20) / 5))[:, None, None] * np.ones((20, 1)) * CLEAN[0]
    errors = np.where(rng.random((20, 20, 1)) < 0.05, 20.0, 1.0)
    cube = clean + errors * NOISE.reshape(clean.shape)
    used, unused = (rms(joint(cube, noise_std=errors, neighbours=n) - clean) for n in (True, False))
    assert used < 0.5 * unused


@pytest.mark.parametrize("shape", [(3, 3, 3, 3), (2,) * 7, (3, 1, 3, 4), (2, 16)])
def test_neighbours_in_any_number_of_dimensions(shape):
    count = np.prod(shape)
    result = joint(NOISY[:count].reshape(*shape, 400), neighbours=True).reshape(count, 400)
    assert rms(result - CLEAN[:count]) < 1.1 * rms(joint(NOISY[:count]) - CLEAN[:count])


def test_a_spike_remover_is_fitted_or_keeps_its_fit():
    rows = NOISY + LINE + 50 * np.eye(400)
    fitted = sv.SpikeRemover().fit(rows)
    expected = fitted.transform(rows)
    assert expected[:, 380].mean() > 24
    assert_array_equal(sv.denoise(rows[5], method=fitted), expected[5])
    assert_array_equal(sv.denoise(rows, method=sv.SpikeRemover()), expected)
    lazy = sv.denoise(xr.DataArray(rows).chunk(150), method=sv.SpikeRemover())
    assert lazy.chunks
    assert_array_equal(lazy, expected)


def test_a_pipeline_runs_on_a_map_and_is_left_unfitted():
    rows = NOISY + LINE + 50 * np.eye(400)
    pipeline = make_pipeline(sv.SpikeRemover(), "passthrough", sv.JointSVDDenoiser())
    result = sv.denoise(rows.reshape(20, 20, 400), method=pipeline).reshape(400, 400)
    assert not hasattr(pipeline[-1], "rank_")
    assert_array_equal(result, pipeline.fit_transform(rows))
    assert_allclose(sv.denoise(rows[7], method=pipeline), result[7])


def test_a_pipelines_options_reach_its_steps():
    rows = np.where(np.eye(60, 400), np.nan, NOISY[:60])
    plain = make_pipeline(sv.SpikeRemover(), sv.JointSVDDenoiser())
    expected = make_pipeline(sv.SpikeRemover(), sv.JointSVDDenoiser(2, nan_policy="fill"))
    result = sv.denoise(rows, method=plain, rank=2, nan_policy="fill")
    assert_array_equal(result, expected.fit_transform(rows))


def test_a_pipeline_may_hold_other_packages_steps():
    def doubled_in_place(rows):
        rows *= 2
        return rows

    rows, steps = (
        NOISY[:9].copy(),
        [FunctionTransformer(doubled_in_place), sv.AdaptiveSVDDenoiser()],
    )
    result = sv.denoise(rows, method=make_pipeline(*steps))
    assert_allclose(result, sv.denoise(2 * NOISY[:9], method="adaptive"))
    assert_array_equal(rows, NOISY[:9])
    for more, options, message in [
        ([], {"noise_std": 1}, "others change the noise"),
        ([PCA(2)], {}, "keep the shape"),
        ([Ridge()], {}, "Pipeline of transformers"),
        ([], {"m": 9}, "has no m"),
    ]:
        with pytest.raises(ValueError, match=message):
            sv.denoise(rows, method=make_pipeline(*steps, *more), **options)


def test_errors_broadcast_and_reach_every_way_of_fitting():
    errors = np.geomspace(0.3, 30, 400)[:, None]
    rows, whole = CLEAN + errors * NOISE, np.tile(errors, 400)
    expected = sv.JointSVDDenoiser().fit_transform(rows, noise_std=whole)
    assert_allclose(joint(rows, noise_std=errors), expected)
    assert_allclose(joint(rows.T, noise_std=errors.T, axis=0).T, expected)
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(sv.JointSVDDenoiser().set_fit_request(noise_std=True))
        pipeline.fit(rows, noise_std=errors)
        assert_allclose(pipeline.transform(rows, noise_std=errors), expected)
    stream = sv.JointSVDDenoiser()
    for part in np.arange(400).reshape(100, 4).T:
        stream.partial_fit(rows[part], noise_std=errors[part])
    assert rms(stream.transform(rows, noise_std=errors) - CLEAN) < 1.1 * rms(expected - CLEAN)
    with pytest.raises(ValueError, match=r"broadcasts to the shape \(50, 400\); got shape \(50,\)"):
        joint(rows[:50], noise_std=errors[:50, 0])


@pytest.mark.parametrize("mark", [np.nan, -9999])
@pytest.mark.parametrize("method", ["adaptive", "joint"])
def test_a_gap_needs_no_error(method, mark):
    gaps = np.eye(30, 400, dtype=bool)
    run = partial(sv.denoise, np.where(gaps, np.nan, NOISY[:30]), method=method, nan_policy="fill")
    assert_allclose(
        run(noise_std=np.where(gaps, mark, 1)), run(noise_std=np.where(gaps, np.inf, 1))
    )
    with pytest.raises(ValueError, match="row 0, column 399"):
        run(noise_std=np.where(gaps[:, ::-1], mark, 1))


@pytest.mark.parametrize("method", ["adaptive", "joint"])
@pytest.mark.parametrize("gain", [0.1, 3])
def test_errors_from_the_counts_themselves_are_told(method, gain, rng):
    rate = 0.3 + gain * CLEAN[:30]
    counts = rng.poisson(rate)
    for errors in np.sqrt(counts), np.sqrt(counts + 1), np.sqrt(np.maximum(counts, 1)):
        with pytest.warns(sv.DenoisingWarning, match="noise='poisson'"):
            sv.denoise(counts, method=method, noise_std=errors)
    many = rng.poisson(1e4 * rate)
    with warnings.catch_warnings(action="error"):
        sv.denoise(counts, method=method, noise_std=np.sqrt(rate))
        sv.denoise(many, method=method, noise_std=np.sqrt(many))


def test_uncertainty_follows_the_errors_and_the_axis():
    errors = np.geomspace(0.3, 3, 6)[:, None]
    rows, denoiser = CLEAN[:6] + errors * NOISE[:6], sv.AdaptiveSVDDenoiser()
    bands = sv.estimate_uncertainty(denoiser, rows.T, axis=0, noise_std=errors.T, n_draws=10).T
    misses = np.abs(denoiser.transform(rows, noise_std=errors) - CLEAN[:6])
    assert 0.88 < np.mean(misses < 1.96 * bands) < 0.995


def test_uncertainty_is_smaller_with_neighbours():
    clean = (2 + np.sin(np.arange(100) / 20))[:, None] * CLEAN[0]
    rows, denoiser = clean + NOISE[:100], sv.JointSVDDenoiser()
    used, unused = (
        sv.estimate_uncertainty(denoiser, rows, neighbours=n, n_draws=6) for n in (True, False)
    )
    assert rms(used) < 0.85 * rms(unused)
    assert np.mean(np.abs(joint(rows, neighbours=True) - clean) < 1.96 * used) > 0.85


def test_a_labelled_measured_map_runs_through_a_pipeline(measured):
    values, shift = (measured.load("raman_cartilage", key) for key in "Yx")
    cube = xr.DataArray(values, {"shift": shift}, ("y", "x", "shift")).transpose("shift", ...)
    pipeline = make_pipeline(sv.SpikeRemover(), sv.JointSVDDenoiser(nan_policy="fill"))
    result = sv.denoise(cube, axis="shift", method=pipeline)
    expected = pipeline.fit_transform(values.reshape(-1, len(shift))).reshape(values.shape)
    xr.testing.assert_allclose(result, cube.copy(data=np.moveaxis(expected, -1, 0)))
    assert np.isfinite(result).all()
