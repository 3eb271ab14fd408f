"""Containers and conventions of other libraries mean here what they mean there."""

import pickle
import threading
import time
import tracemalloc

import astropy.units as u
import hyperspy.api as hs
import netCDF4
import numpy as np
import pandas as pd
import pint
import pytest
import sklearn
import xarray as xr
import zarr
from mixtures import CLEAN, NOISY
from numpy.testing import assert_allclose, assert_array_equal
from released.record import transformer_types
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags

import svd_smoother as sv
from svd_smoother._data import stores
from svd_smoother.metrics import nrmsd

X, MEAN = NOISY[:40], sv.MovingAverageDenoiser(2)
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")


def write_netcdf(path, **arrays):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip("sw", arrays["x"].shape, strict=True):
            file.createDimension(name, size)
        for name, values in arrays.items():
            file.createVariable(name, "f8", ("s", "w"))[:] = values
    return path


@pytest.mark.parametrize("copies", [1, 80])
def test_masked_values_of_netcdf_are_gaps(copies, tmp_path):
    masked = np.ma.masked_greater(np.tile(X, (copies, 1)), 11)
    path = write_netcdf(tmp_path / "a.nc", x=masked)
    with netCDF4.Dataset(path) as file, sklearn.config_context(working_memory=16):
        result = sv.denoise(file["x"], method=MEAN, nan_policy="omit")
    assert_array_equal(np.isnan(result), masked.mask)
    assert np.nanmax(result) < 11


def test_netcdf_has_one_reader_at_a_time(tmp_path, monkeypatch):
    lock, clashes, unwrap = threading.Lock(), [], stores.unwrap

    def slowly(*arguments):
        clashes.append(lock.locked())
        with lock:
            time.sleep(0.02)
        return unwrap(*arguments)

    monkeypatch.setattr(stores, "unwrap", slowly)
    path = write_netcdf(tmp_path / "a.nc", x=np.tile(NOISY, (8, 1)))
    with netCDF4.Dataset(path) as file, sklearn.config_context(working_memory=16):
        sv.denoise(file["x"], method=MEAN, n_jobs=2)
    assert len(clashes) > 4
    assert not any(clashes)


def test_stores_that_cannot_take_the_result(tmp_path):
    path = write_netcdf(tmp_path / "a.nc", x=X)
    with netCDF4.Dataset(path) as file, pytest.raises(ValueError, match="Open it for writing"):
        sv.denoise(X, method=MEAN, out=file["x"])
    with zarr.storage.ZipStore(tmp_path / "a.zip", mode="w") as store:
        zipped = zarr.array(X, store=store)
        with pytest.raises(ValueError, match="ZipStore"):
            sv.denoise(X, method=MEAN, out=zipped)
        assert_array_equal(sv.denoise(zipped, method=MEAN, out=0 * X), MEAN.transform(X))


def test_zarr_in_memory_is_known_by_its_store():
    group = zarr.group()
    x, out = (zarr.array(X, store=group.store, path=name) for name in ("x", "out"))
    with pytest.raises(ValueError, match="must not be the input"):
        sv.denoise(zarr.open_array(group.store, path="x", mode="r"), method=MEAN, out=x)
    assert_array_equal(sv.denoise(x, method=MEAN, out=out)[:], MEAN.transform(X))


def test_a_file_that_xarray_opened_without_dask_is_read_in_blocks(tmp_path):
    values = np.tile(NOISY, (16, 1))
    with xr.open_dataarray(write_netcdf(tmp_path / "a.nc", x=values)) as lazy:
        expected, out = MEAN.transform(values), np.empty(values.shape)
        with sklearn.config_context(working_memory=16):
            tracemalloc.start()
            sv.denoise(lazy, method=MEAN, out=out)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            labelled = sv.denoise(lazy, method=MEAN)
    assert peak < values.nbytes / 4
    assert_array_equal(out, expected)
    xr.testing.assert_equal(labelled, xr.DataArray(expected, dims=("s", "w")))


def test_a_signal_of_hyperspy_brings_its_axis():
    signal = hs.signals.Signal1D(np.tile(np.arange(50.0), (3, 1)))
    signal.axes_manager.signal_axes[0].scale = -0.5
    assert_allclose(sv.Derivative().transform(signal), -2)
    with pytest.raises(ValueError, match="one signal axis"):
        sv.denoise(hs.signals.Signal2D(X))


def test_logarithmic_units_are_converted():
    flux = 1 + CLEAN[0]
    assert nrmsd(flux * u.Jy, (flux * u.Jy).to(u.ABmag)) == pytest.approx(0, abs=1e-9)
    power = pint.Quantity(flux, "mW")
    assert nrmsd(power.to("dBm"), power) == pytest.approx(0, abs=1e-9)
    with pytest.raises(ValueError, match="units like"):
        sv.denoise(power.to("dBm"), noise_std=pint.Quantity(0.1, "mW"))


@pytest.mark.parametrize("style", ["~L", "~H", "~P"])
def test_how_pint_prints_a_unit_changes_nothing(style):
    units = pint.UnitRegistry()
    units.formatter.default_format = style
    model = sv.JointSVDDenoiser().fit(units.Quantity(X, "mV/s**2"))
    result = model.transform(units.Quantity(X / 1000, "V/s**2"))
    assert_allclose(1000 * result, model.transform(X), atol=1e-6)


@pytest.mark.parametrize("option", [{"noise_std": 0.2}, {"neighbours": True}])
def test_a_frozen_step_gets_errors_and_neighbours(option):
    fitted = sv.JointSVDDenoiser().fit(NOISY)
    result = sv.denoise(X, method=make_pipeline(FrozenEstimator(fitted)), **option)
    assert_array_equal(result, sv.denoise(X, method=fitted, **option))
    assert not np.allclose(result, fitted.transform(X))


def test_the_score_takes_routed_errors_and_weights():
    errors = np.full(X[:4].shape, 0.5)
    with sklearn.config_context(enable_metadata_routing=True):
        step = sv.AdaptiveSVDDenoiser().set_transform_request(noise_std=True)
        routed = make_pipeline(sv.SpikeRemover(), step).fit(X[:4]).score(X[:4], noise_std=errors)
    assert routed == step.score(X[:4], noise_std=errors) != step.score(X[:4])
    error = np.mean((step.transform(X, noise_std=1) - CLEAN[:40]) ** 2, axis=1) / X.var(axis=1)
    assert -step.score(X, noise_std=1) == pytest.approx(error.mean(), abs=0.01)

    first, second = (MEAN.score(X[:2], sample_weight=weights) for weights in np.eye(2))
    assert first != second
    assert MEAN.score(X[:2], sample_weight=[3, 1]) == pytest.approx((3 * first + second) / 4)
    with pytest.raises(ValueError, match="sample_weight"):
        MEAN.score(X[:2], sample_weight=[1, -1])


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_columns_in_another_order_keep_their_names(output):
    table = pd.DataFrame(X, columns=900 + 2 * np.arange(400))
    model = sv.JointSVDDenoiser().fit(table)
    expected = model.transform(table)[1000]
    result = model.set_output(transform=output).transform(table.iloc[:, ::-1])
    assert_allclose(result["1000" if output == "polars" else 1000], expected)


@pytest.mark.parametrize("kind", transformer_types(), ids=lambda kind: kind.__name__)
class TestEveryTransformer:
    @pytest.mark.parametrize("output", ["default", "pandas", "polars"])
    def test_its_tag_says_whether_it_needs_fit(self, kind, output):
        with sklearn.config_context(transform_output=output):
            if get_tags(kind()).requires_fit:
                with pytest.raises(NotFittedError):
                    kind().transform(X[:2] + 9)
            else:
                module = type(kind().transform(X[:2] + 9)).__module__
                assert module.startswith(output.replace("default", "numpy"))

    def test_it_asks_for_errors_only_if_it_takes_them(self, kind):
        takes = "noise_std" in kind().get_params()
        assert ("noise_std" in kind().get_metadata_routing().transform.requests) == takes
        if not takes:
            with pytest.raises(ValueError, match="has no noise_std"):
                kind().fit(X + 9, noise_std=1)

    def test_its_pickle_holds_no_row(self, kind):
        fitted = kind().fit(rows := X + 9)
        stored = pickle.dumps(fitted)
        assert not any(row[100:104].tobytes() in stored for row in rows)
        if hasattr(fitted, "describe"):
            assert pickle.loads(stored).describe() == fitted.describe()


def test_noise_models_that_forbid_negative_values_say_so():
    assert not get_tags(MEAN).input_tags.positive_only
    counting = sv.MovingAverageDenoiser(noise="poisson")
    assert get_tags(counting).input_tags.positive_only
    with pytest.raises(ValueError, match="Negative values in data"):
        counting.fit(X)
