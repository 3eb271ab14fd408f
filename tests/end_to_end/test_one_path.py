"""Every entry point, with every container and option, gives the plain array's result."""

import copy
from functools import cache, partial

import dask.array
import h5py
import joblib
import numpy as np
import pandas as pd
import pint
import polars as pl
import pytest
import xarray as xr
import zarr
from astropy import nddata, units
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import svd_smoother as sv
from svd_smoother import metrics, spectrometry
from svd_smoother._numerics.adaptive import rows as adaptive_rows
from svd_smoother._numerics.joint import fitting, learning
from svd_smoother.datasets import make_related_spectra

pytestmark = [
    pytest.mark.filterwarnings("error::svd_smoother.DenoisingWarning"),
    pytest.mark.filterwarnings("ignore:Most spectra hold noise"),
]

RNG = np.random.default_rng(0)
CLEAN = 20 + 30 * make_related_spectra((6, 6), 64, random_state=0)[1].reshape(36, 64)
ERRORS = RNG.lognormal(0, 0.5, CLEAN.shape)
ROWS = np.round(RNG.normal(CLEAN, ERRORS))
GAPPED = np.where(np.eye(36, 64, 5) * (np.arange(36) % 9 == 0)[:, None], np.nan, ROWS)
VOLT = pint.UnitRegistry().volt


def labels(n):
    return 400 + 2.5 * np.arange(n)


def hidden(values):
    return np.nan_to_num(values, nan=-9999), np.isnan(values)


def data_array(values):
    coords = {"a": labels(values.shape[0]), "b": labels(values.shape[1])}
    return xr.DataArray(values, coords, ("a", "b"))


def in_hdf5(values):
    store = h5py.File(f"{RNG.integers(2**62)}.h5", "w", driver="core", backing_store=False)
    return store.create_dataset("values", data=values)


def lazily_masked(values):
    return dask.array.from_array(np.ma.array(hidden(values)[0], mask=np.isnan(values)), (20, 40))


CONTAINERS = {
    "list": np.ndarray.tolist,
    "masked": lambda values: np.ma.array(hidden(values)[0], mask=np.isnan(values)),
    "pandas": lambda values: data_array(values).to_pandas(),
    "nullable pandas": lambda values: pd.DataFrame(values).astype("Float64").add_prefix("x"),
    "polars": lambda values: pl.DataFrame(values, orient="row").fill_nan(None),
    "xarray": data_array,
    "lazy xarray": lambda values: data_array(values).chunk({"a": 20, "b": 30}),
    "lazy masked xarray": lambda values: data_array(lazily_masked(values)),
    "dask": lambda values: dask.array.from_array(values, (20, 40)),
    "masked dask": lazily_masked,
    "astropy": lambda values: values * units.V,
    "masked astropy": lambda values: Masked(hidden(values)[0] * units.V, np.isnan(values)),
    "NDData": lambda values: nddata.NDData(hidden(values)[0], mask=np.isnan(values), unit="V"),
    "pint": lambda values: values * VOLT,
    "pint in xarray": lambda values: data_array(values * VOLT),
    "hdf5": in_hdf5,
    "zarr": zarr.array,
}

# The data, their errors, the estimator's parameters, and the arguments of a function.
OPTIONS = {
    "plain": (ROWS, None, {}, {}),
    "errors": (ROWS, ERRORS, {}, {}),
    "gaps": (GAPPED, None, {"nan_policy": "fill"}, {}),
    "counts": (ROWS, None, {"noise": "poisson"}, {}),
    "neighbours": (ROWS, None, {}, {"neighbours": True}),
    "axis": (ROWS.T, None, {}, {"axis": 0}),
    "together": (
        GAPPED.T,
        (ERRORS + 0 * GAPPED).T,
        {"nan_policy": "omit"},
        {"axis": 0, "neighbours": True},
    ),
}


def told(errors):
    return {} if errors is None else {"noise_std": errors}


def function_with(make, fitted=False):
    def run(x, errors, parameters, arguments):
        method = make(**parameters).fit(ROWS) if fitted else make(**parameters)
        return sv.denoise(x, method=method, **told(errors), **arguments)

    return run


def transformer_with(make, first):
    def run(x, errors, parameters, arguments):
        model = make(**parameters)
        if first == "fit_transform":
            return model.fit_transform(x, **told(errors))
        return getattr(model, first)(x, **told(errors)).transform(x, **told(errors))

    return run


def despiked_joint(**parameters):
    return make_pipeline(sv.SpikeRemover(), sv.JointSVDDenoiser(**parameters))


@cache
def fitted_on_other_rows(**parameters):
    """Such a model is not fitted again for each draw, which no container has a part in."""
    return sv.JointSVDDenoiser(**parameters).fit(np.random.default_rng(1).normal(CLEAN))


def uncertainty(x, errors, parameters, arguments):
    model = fitted_on_other_rows(**parameters)
    return sv.estimate_uncertainty(model, x, n_draws=2, **told(errors), **arguments)


ALL = set(OPTIONS)
IN_ROWS = {"plain", "errors", "gaps", "counts"}
# How to call each entry point, and the options that it can be given.
ENTRY_POINTS = {
    "denoise, circulant": (function_with(sv.CirculantSVDDenoiser), ALL),
    "denoise, adaptive": (function_with(sv.AdaptiveSVDDenoiser), ALL),
    "denoise, fitted": (function_with(sv.JointSVDDenoiser, fitted=True), ALL),
    "denoise, pipeline": (function_with(despiked_joint), ALL),
    "fit_transform": (transformer_with(sv.AdaptiveSVDDenoiser, "fit_transform"), IN_ROWS),
    "fit": (transformer_with(sv.JointSVDDenoiser, "fit"), IN_ROWS),
    "partial_fit": (transformer_with(sv.PooledSVDDenoiser, "partial_fit"), IN_ROWS - {"errors"}),
    "SpikeRemover": (transformer_with(sv.SpikeRemover, "fit"), {"plain", "gaps"}),
    "Derivative": (
        function_with(partial(sv.Derivative, x=np.arange(64))),
        {"plain", "axis", "errors"},
    ),
    "estimate_uncertainty": (uncertainty, {"together"}),
    "estimate_noise": (lambda x, _, __, where: sv.estimate_noise(x, **where), {"axis", "gaps"}),
    "nmtv": (lambda x, *_: metrics.nmtv(x), {"plain", "gaps"}),
    "net_area": (lambda x, *_: spectrometry.net_area(x, 3, 9, background=CLEAN), {"plain"}),
}
# What must be refused, with the words that name the cause. All else must run.
REFUSALS = {
    ("denoise, circulant", "errors"): "has no noise_std",
    ("denoise, circulant", "neighbours"): "needs method='joint'",
    ("denoise, circulant", "together"): "needs method='joint'",
    ("denoise, adaptive", "neighbours"): "needs method='joint'",
    ("denoise, adaptive", "together"): "needs method='joint'",
    ("Derivative", "errors"): "has no noise_std",
    ("estimate_noise", "gaps"): "row 0, column 5",
    ("nmtv", "gaps"): "row 0, column 5",
}
CALLS = [(entry, option) for entry, (_, given) in ENTRY_POINTS.items() for option in sorted(given)]


@cache
def plain_result(entry, option):
    return ENTRY_POINTS[entry][0](*OPTIONS[option])


@pytest.fixture
def each_sum_only_once(monkeypatch):
    """Let the slowest pure functions remember their results. Any other input is worked anew."""

    def remembering(function):
        results = {}

        def call(*arguments):
            if (key := joblib.hash(arguments)) not in results:
                results[key] = function(*arguments)
            return copy.deepcopy(results[key])

        return call

    slow = (learning, "read_batch"), (learning, "update"), (fitting, "design")
    for module, name in *slow, (adaptive_rows, "_all_sizes"):
        monkeypatch.setattr(module, name, remembering(getattr(module, name)))


@pytest.mark.usefixtures("each_sum_only_once")
@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize(("entry", "option"), CALLS)
def test_every_container_gives_the_plain_result(entry, option):
    values, errors, *rest = OPTIONS[option]
    for name, wrap in CONTAINERS.items():
        arguments = wrap(values), None if errors is None else wrap(errors), *rest
        if words := REFUSALS.get((entry, option)):
            with pytest.raises(ValueError, match=words):
                ENTRY_POINTS[entry][0](*arguments)
        else:
            result = np.asarray(ENTRY_POINTS[entry][0](*arguments))
            assert_allclose(result, plain_result(entry, option), atol=1e-7, err_msg=name)


@pytest.mark.parametrize(
    ("entry", "option"), [call for call in CALLS if call[0].startswith("denoise")]
)
def test_no_option_is_ignored(entry, option):
    if (entry, option) not in REFUSALS and option != "plain":
        result, plain = plain_result(entry, option), plain_result(entry, "plain")
        result = result if result.shape == plain.shape else result.T
        assert np.allclose(result, plain) == (option == "axis")


@pytest.mark.parametrize("option", sorted(IN_ROWS))
def test_the_function_is_the_transformer(option):
    assert_allclose(
        plain_result("denoise, adaptive", option), plain_result("fit_transform", option)
    )
    result = function_with(sv.JointSVDDenoiser)(*OPTIONS[option])
    assert_allclose(result, plain_result("fit", option))
