"""`out=` never changes the input, and never succeeds without holding the result."""

import os
import pkgutil
import time

import astropy.units as u
import dask
import dask.array as da
import h5py
import hyperspy.api as hs
import numpy as np
import pandas as pd
import pint
import polars as pl
import pytest
import sklearn
import xarray as xr
import zarr
from astropy.nddata import NDData
from distributed import Client
from mixtures import CLEAN, NOISY
from numpy.testing import assert_allclose, assert_array_equal

import svd_smoother as sv

X, MEAN = NOISY[:6, :40], sv.MovingAverageDenoiser(2)
SMOOTH = MEAN.transform(X)


class Sliced:
    """A store of the user's own."""

    def __init__(self, values):
        self.values, self.shape, self.dtype, self.ndim = values, values.shape, values.dtype, 2

    def __getitem__(self, key):
        return self.values[key]

    def __setitem__(self, key, values):
        self.values[key] = values


def assert_refused(x, out, cause="must not be the input", **options):
    with pytest.raises(ValueError, match=cause):
        sv.denoise(x, method=MEAN, out=out, **options)


def assert_written(x, out, expected=SMOOTH):
    assert sv.denoise(x, method=MEAN, out=out) is out
    assert_allclose(out[:], expected, atol=1e-12)


WRAPPERS = {
    "DataArray": xr.DataArray,
    "DataFrame": lambda a: pd.DataFrame(a, copy=False),
    "columns": lambda a: pd.DataFrame(dict(enumerate(a.T)), copy=False),
    "polars": pl.from_numpy,
    "astropy": lambda a: a << u.m,
    "pint": lambda a: pint.Quantity(a, "m"),
    "NDData": NDData,
    "masked": lambda a: np.ma.masked_array(a, False),
    "HyperSpy": hs.signals.Signal1D,
    "rows": list,
    "memoryview": memoryview,
    "reversed": lambda a: a[::-1],
    "own": Sliced,
    "Dask": lambda a: da.from_array(Sliced(a), 3, inline_array=True),
    "delayed": lambda a: da.from_delayed(dask.delayed(np.copy)(a), a.shape, float),
}


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_the_input_is_known_under_any_wrapper(wrap):
    values = X.copy("F")
    for out in values, xr.DataArray(values), Sliced(values):
        assert_refused(wrap(values), out)
    assert_array_equal(values, X)
    sv.denoise(wrap(values), method=MEAN, out=(out := np.zeros(X.shape)))
    assert_allclose(np.sort(out, axis=0), np.sort(SMOOTH, axis=0))


def test_two_stores_may_share_their_axis():
    x, out = Sliced(X), Sliced(0 * X)
    x.axis = out.axis = np.arange(40.0)
    assert_written(x, out)


def test_the_errors_are_input_too():
    with pytest.raises(ValueError, match="must not be the input"):
        sv.denoise(X, method="adaptive", noise_std=xr.DataArray(std := X**2), out=std)


def test_parts_of_one_file(tmp_path):
    np.save(path := tmp_path / "a.npy", np.stack([X, 0 * X], axis=1))
    os.link(path, linked := tmp_path / "b.npy")
    one, other = (np.load(name, mmap_mode="r+") for name in (path, linked))
    assert_refused(one[:, 0], np.asarray(other)[::-1, 0])
    assert_refused(one[:4, 0], other[2:, 0])
    assert_refused(X, np.load(path, mmap_mode="c")[:, 1], "copy-on-write")
    assert_written(one[:, 0], other[:, 1])
    assert_allclose(np.load(path), np.stack([X, SMOOTH], axis=1), atol=1e-12)


def test_links_in_hdf5(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file, h5py.File(tmp_path / "b.h5", "w") as second:
        file["x"], file["out"], second["x"] = X, 0 * X, 0 * X
        file["hard"], file["soft"] = file["x"], h5py.SoftLink("/x")
        second["external"] = h5py.ExternalLink("a.h5", "x")
        layout = h5py.VirtualLayout(X.shape, float)
        layout[:] = h5py.VirtualSource("a.h5", "x", X.shape)
        virtual = second.create_virtual_dataset("virtual", layout)
        file.flush()
        mapped = np.memmap(file.filename, float, "r+", file["x"].id.get_offset(), X.shape)
        for same in file["hard"], file["soft"], second["external"], virtual, mapped:
            assert_refused(file["x"], same)
            assert_refused(same, file["x"])
        assert_written(file["hard"], file["out"])
        assert_written(file["x"], second["x"])


def test_what_xarray_has_opened(tmp_path):
    path, dims = tmp_path / "a.zarr", ("time", "shift")
    xr.Dataset({"x": (dims, X), "out": (dims, 0 * X)}).to_zarr(path, consolidated=False)
    (tmp_path / "link").symlink_to(path)
    group = zarr.open_group(tmp_path / "link")
    for chunks in None, {}:
        opened = xr.open_zarr(path, chunks=chunks, consolidated=False)
        assert_refused(opened.x, group["x"])
        assert_refused(opened.x, opened.out, "would not write through")
        assert_written(opened.x, group["out"])


def test_dimensions_are_matched_by_name():
    x = xr.DataArray(X[:4].reshape(2, 2, -1), {"y": [1, 2]}, ("y", "x", "shift"))
    out = xr.zeros_like(x).transpose("x", "y", "shift")
    assert_written(x, out, SMOOTH[:4].reshape(2, 2, -1).swapaxes(0, 1))
    assert_refused(x, out.rename(x="column"), "dimensions of x")
    assert_refused(x, xr.zeros_like(x)[::-1], "another order")


@pytest.mark.parametrize(("size", "dtype"), [(7e4, "f2"), (1e-9, "f2"), (1e40, "f4")])
def test_a_type_that_cannot_hold_the_result(size, dtype):
    assert_refused(size * X, np.zeros(X.shape, dtype), "cannot hold")
    assert_allclose(sv.denoise(X, method=MEAN, out=np.zeros(X.shape, dtype)), SMOOTH, atol=0.01)


def test_arrays_that_would_drop_values():
    assert_refused(X, np.lib.stride_tricks.as_strided(np.zeros(40), X.shape, (0, 8)), "broadcast")
    assert_refused(X, np.ma.masked_array(0 * X, X > 0, hard_mask=True), "hard mask")


@pytest.mark.parametrize("lazy", [False, True])
def test_nothing_is_written_after_an_error(lazy):
    class Failing(Sliced):
        def __getitem__(self, key):
            if (values := self.values[key]).size:
                time.sleep(0.05 if key[0].start == 0 else 0.3)
                if key[0].start == 0:
                    raise OSError("unreadable")
            return values

    x, out = Failing(np.tile(NOISY, (8, 1))), np.zeros((3200, 400))
    x = da.from_array(x, (100, -1), name=False) if lazy else x
    with sklearn.config_context(working_memory=16), pytest.raises(OSError, match="unreadable"):
        sv.denoise(x, method=MEAN, out=out, n_jobs=2)
    then = out.copy()
    time.sleep(0.5)
    assert_array_equal(out, then)


def test_a_cluster_diagnoses_a_result_in_hdf5(tmp_path):
    x, result = np.tile(NOISY[:, :100], (7, 1)), np.tile(CLEAN[:, :100] / 2, (7, 1))
    with h5py.File(tmp_path / "a.h5", "w") as file, sklearn.config_context(working_memory=8):
        file["out"], expected = result, sv.diagnose(x, result).findings[0]
        with Client(processes=False, host="tcp://127.0.0.1", dashboard_address=None):
            found = sv.diagnose(da.from_array(x, (700, -1)), file["out"]).findings[0]
    assert (found.kind, found.place) == (expected.kind, pytest.approx(expected.place, abs=1))


def test_a_method_in_the_place_of_m():
    with pytest.raises(ValueError, match="method='auto'"):
        sv.denoise(X, "auto")


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("opener", ["netCDF4.Dataset", "h5netcdf.legacyapi.Dataset"])
def test_a_netcdf_variable_is_known_through_another_handle(opener, tmp_path, rng):
    opened, raw = pkgutil.resolve_name(opener), rng.normal(size=(4, 50))
    with opened(tmp_path / "a.nc", "w") as file:
        for name, size in zip("sw", raw.shape, strict=True):
            file.createDimension(name, size)
        for name in "raw", "out":
            file.createVariable(name, "f8", ("s", "w"))[:] = raw
    with opened(tmp_path / "a.nc", "a") as one, opened(tmp_path / "a.nc", "a") as other:
        with pytest.raises(ValueError, match="must not be the input"):
            sv.denoise(one["raw"], method="adaptive", out=other["raw"])
        sv.denoise(one["raw"], method="adaptive", out=other["out"])
        assert np.array_equal(one["raw"][:], raw)
        assert np.array_equal(other["out"][:], sv.denoise(raw, method="adaptive"))
