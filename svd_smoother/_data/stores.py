"""Arrays on disk: reading them by slices, and what may be written into."""

import sys
import threading
from contextlib import nullcontext
from typing import Any

import numpy as np

from .._numerics.arrays import Array, result_dtype
from .._numerics.deferred import Box, Deferred
from .containers import is_a, is_lazy, unwrap
from .labels import in_order, places_of
from .overlap import memory_map_under

_NETCDF_LOCK = threading.Lock()


def in_layout(box: Box, axis: int) -> Box:
    """Return the slices of a box in an array whose spectra run along `axis`."""
    return (*box[:axis], slice(None), *box[axis:])


def _turn_at(store: Any) -> Any:
    """Return the lock under which a store is read or written. netCDF allows one thread at a time.

    xarray may be reading another file meanwhile, so its lock for that library is ours too.
    """
    if not is_a(store, "netCDF4", "Variable"):
        return nullcontext()
    backend = sys.modules.get("xarray.backends.netCDF4_")
    return getattr(backend, "NETCDF4_PYTHON_LOCK", _NETCDF_LOCK)


def _stored_chunks(store: Any) -> list[int]:
    """Return the sides of the boxes in which a store keeps its values."""
    if is_a(store, "xarray", "Variable"):
        return [store.encoding.get("preferred_chunks", {}).get(dim, 1) for dim in store.dims]
    is_netcdf = is_a(store, "netCDF4", "Variable")
    chunks = store.chunking() if is_netcdf else getattr(store, "chunks", None)
    return list(chunks) if isinstance(chunks, tuple | list) else [1] * len(store.shape)


def deferred(store: Any, axis: int, name: str) -> Deferred:
    """Return a store as spectra along the last axis, which are read when they are needed."""
    grain, shape, dtype = _stored_chunks(store), list(store.shape), result_dtype(store)
    shape.append(shape.pop(axis))
    del grain[axis]

    def read(box: Box) -> Array:
        with _turn_at(store):
            values = unwrap(store[in_layout(box, axis)], name).values
        return np.moveaxis(values, axis, -1)

    return Deferred(read, tuple(shape), np.dtype(dtype), tuple(grain))


def _by_name(out: Any, x: Any) -> Any:
    """Return a view of a DataArray with the dimensions of `x`, if it has their names."""
    if not is_a(x, "xarray", "DataArray"):
        return out
    if set(out.dims) == set(x.dims):
        out = out.transpose(*x.dims)
    for axis, dim in enumerate(out.dims):
        if dim in x.dims and x.dims.index(dim) != axis:
            raise ValueError(f"out must have the dimensions of x, {x.dims}; got {out.dims}.")
        if dim in out.indexes and dim in x.indexes:
            places = places_of(x.indexes[dim], out.indexes[dim])
            if places is not None and not in_order(places, len(places)):
                raise ValueError(
                    f"out has the {dim!r} of x in another order. Pass out.reindex_like(x)."
                )
    return out


def _why_unwritable(out: Any) -> str | None:
    """Tell why what is written into `out` would not end up there."""
    mode = getattr(memory_map_under(out), "mode", None) or getattr(
        getattr(out, "file", 0), "mode", 0
    )
    in_memory = isinstance(out, np.ndarray)
    if mode == "r" or getattr(out, "read_only", False) or (in_memory and not out.flags.writeable):
        return "out is read-only. Open it for writing."
    if is_a(getattr(out, "store", None), "zarr.storage", "ZipStore"):
        return (
            "out is in a ZipStore, which cannot rewrite a chunk. Write to a folder, and zip that."
        )
    if is_a(out, "netCDF4", "Variable") or is_a(out, "h5netcdf.core", "BaseVariable"):
        try:  # Neither tells how its file was opened.
            out[(0,) * out.ndim] = out[(0,) * out.ndim]
        except (OSError, RuntimeError) as error:
            return f"out is read-only ({error}). Open it for writing."
    if mode == "c":
        return "out is a copy-on-write map, whose file would stay as it is. Open it with mode 'r+'."
    if in_memory and any(
        n > 1 and not step for n, step in zip(out.shape, out.strides, strict=True)
    ):
        return "out is broadcast, so its spectra share their memory. Pass a copy of it."
    if getattr(out, "hardmask", False) and np.any(out.mask):
        return "out has a hard mask, under which nothing can be written. Call out.soften_mask()."
    return None


def writable(out: Any, x: Any, shape: tuple[int, ...], is_complex: bool) -> Any:
    """Return the array through which `out` takes a result like `x`, or refuse it."""
    if is_a(out, "xarray", "DataArray"):
        # xarray copies what it has opened when that is first written to, and changes the copy.
        if not out.variable._in_memory:
            raise ValueError(
                "out is a DataArray that is not in memory, and xarray would not write through to "
                "its file. Pass the Zarr or HDF5 array that exists there."
            )
        out = _by_name(out, x).data
    is_array = hasattr(out, "__setitem__") and isinstance(getattr(out, "dtype", None), np.dtype)
    if not is_array or is_lazy(out) or not getattr(out, "_in_memory", True):
        raise ValueError(
            "out must be a Zarr, HDF5, memory-mapped or NumPy array that exists; got a "
            f"{type(out).__name__}."
        )
    if tuple(out.shape) != shape:
        raise ValueError(f"out must have the shape of x, {shape}; got {tuple(out.shape)}.")
    if out.dtype.kind not in ("c" if is_complex else "fc"):
        wanted = "complex" if is_complex else "floating-point"
        raise ValueError(
            f"out must have a {wanted} dtype, or the result would be cut; got {out.dtype}."
        )
    if reason := _why_unwritable(out):
        raise ValueError(reason)
    return out


class Writer:
    """Writes boxes of spectra into a store, whose type must be able to hold their values."""

    def __init__(self, out: Any, axis: int) -> None:
        self._out, self._axis, self._limits, self._largest = out, axis, np.finfo(out.dtype), 0.0

    def _refusal(self) -> ValueError:
        return ValueError(
            f"out has the dtype {self._out.dtype}, which cannot hold a result that reaches "
            f"{self._largest:.3g}. Give it a wider one."
        )

    def __call__(self, box: Box, chunk: Array) -> None:
        if np.finfo(chunk.dtype).bits > self._limits.bits:
            self._largest = max(
                self._largest, float(np.fmax.reduce(np.abs(chunk), None, initial=0))
            )
            if self._largest > float(self._limits.max):
                raise self._refusal()
        with _turn_at(self._out):
            self._out[in_layout(box, self._axis)] = np.moveaxis(chunk, -1, self._axis)

    def finish(self) -> None:
        if 0 < self._largest < float(self._limits.tiny):
            raise self._refusal()
        getattr(self._out, "flush", lambda: None)()
