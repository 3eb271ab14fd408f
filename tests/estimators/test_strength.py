"""The one control of the automatic, joint and adaptive denoisers."""

import numpy as np
import pytest
import xarray as xr
from mixtures import CLEAN, NOISE, NOISY, T, rms
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import svd_smoother as sv

X, TRUTH = NOISY[:30], CLEAN[:30]
METHODS = pytest.mark.parametrize("method", ["auto", "joint", "adaptive"])
COUNTS = np.random.default_rng(0).poisson(TRUTH / 3) * 1.0
DATA = {
    "plain": (X, {}),
    "counts": (COUNTS, {"noise": "poisson"}),
    "powers": (np.exp(TRUTH + NOISE[:30]), {"noise": "multiplicative"}),
    "complex": (X[:4] + 1j * NOISE[30:34], {}),
    "gaps": (np.where(T % 31 == 4, np.nan, X), {"nan_policy": "omit"}),
    "single precision": (X.astype("f4"), {}),
    "huge": (1e200 * X, {}),
}


@METHODS
@pytest.mark.parametrize("name", DATA)
def test_zero_returns_the_input_and_more_removes_ever_more(method, name):
    x, options = DATA[name]
    results = [sv.denoise(x, method=method, strength=s, **options) for s in (0, 0.2, 0.5, 1, 10)]
    assert_array_equal(results[0], x, strict=True)
    assert all((np.isnan(y) == np.isnan(x)).all() and y.dtype == x.dtype for y in results)
    assert "noise" not in options or np.min(results) >= 0
    removed = [np.nanmean(np.abs(np.log(x / y) if name == "powers" else x - y)) for y in results]
    assert np.all(np.diff(removed) > 0)


@METHODS
@pytest.mark.parametrize(
    ("one", "next_"), [(0, 0.02), (0.5, 0.51), (0.999, 1), (1, 1.01), (3, 3.02)]
)
def test_the_result_has_no_step(method, one, next_):
    first, second = (sv.denoise(X, method=method, strength=s) for s in (one, next_))
    assert 0 < rms(first - second) < 0.02


def test_padding_stays_and_a_dropped_point_does_not_come_back():
    x = np.pad(np.where(np.eye(30, 400, 30), 0, X + 100), [(0, 0), (0, 50)])
    for strength in 0.5, 2:
        result = sv.denoise(x, strength=strength)
        assert not result[:, 400:].any()
        assert result[:, :400].min() > 95


def test_a_loud_stretch_does_not_spread_into_a_quiet_one():
    noisy = TRUTH + NOISE[:30] * np.exp((T - 300).clip(0) / 10)
    assert rms((sv.denoise(noisy, strength=0.9) - TRUTH)[:, :300]) < 0.3


def test_lazy_data_give_the_same_and_a_fitted_model_takes_another_strength():
    expected, fitted = sv.denoise(X, strength=0.5), sv.AutoDenoiser().fit(X)
    assert_allclose(sv.denoise(X, method=fitted, strength=0.5), expected)
    lazy = sv.denoise(xr.DataArray(X).chunk(dim_0=10), method=fitted, strength=0.5)
    assert_allclose(lazy, expected, atol=1e-9)


def test_a_search_finds_the_least_error_near_one():
    grid = {"autodenoiser__strength": [0.2, 1, 10]}
    search = GridSearchCV(make_pipeline(sv.AutoDenoiser()), grid, cv=2).fit(NOISY[:60])
    assert search.best_params_ == {"autodenoiser__strength": 1}


@METHODS
def test_describe_gives_it_and_a_call_that_repeats_the_result(method):
    result, used = sv.denoise(X, method=method, strength=0.4, return_denoiser=True)
    words, call = used.describe().splitlines()
    assert "The strength was 0.4" in words
    assert_allclose(eval(call, vars(sv) | {"x": X}), result)


@METHODS
@pytest.mark.parametrize("value", [-0.1, np.nan, 100, "strong", [1], True])
def test_bad_values_are_refused(method, value):
    with pytest.raises(ValueError, match="strength must be a finite number of at least 0"):
        sv.denoise(X, method=method, strength=value)


def test_the_paper_s_method_has_none():
    with pytest.raises(ValueError, match="has no strength"):
        sv.denoise(X, m=50, strength=0.5)


def test_the_mask_of_spikes_is_what_was_replaced():
    rays = np.eye(30, 400, 200, dtype=bool)
    fitted = sv.AutoDenoiser().fit(X + 80 * rays)
    mask = fitted.detect_spikes(X + 80 * rays)
    assert mask[rays].all()
    assert mask.sum() < 1.2 * rays.sum()
    assert not sv.AutoDenoiser(despike=False).fit(X).detect_spikes(X + 80 * rays).any()
    for method in "auto", fitted:
        assert_array_equal(sv.denoise(X + 80 * rays, method=method, strength=0), X + 80 * rays)
