"""Whether writing into one array would change another, through any wrapper, link or view.

An array's values lie in one or more places. A place is a space, such as the memory or one file, and
the addresses in it. Two arrays overlap if two of their places have one space, and addresses that
`numpy.shares_memory` finds to meet. `_places` opens wrappers until it reaches arrays whose places
are known, and reads no value on the way.
"""

import mmap
import os
import sys
from collections.abc import Hashable, Iterator
from contextlib import suppress
from math import prod
from numbers import Number
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .containers import is_a, is_lazy, is_pandas_frame

_MOST_WORK = 10**6  # Steps of NumPy's exact test. Views that need more are taken to overlap.
_FILE_START = 2**12  # The address that stands for a file's first byte. NumPy refuses 0.
_PLAIN = (Number, np.generic, str, bytes, type(None), type, FunctionType, ModuleType)


class _Place(NamedTuple):
    space: Hashable  # The memory, a file, or an array that is stored in a way of its own.
    addresses: Array | None = None  # An array that lies there, and is never read. None is all.


def _identity(path: Any) -> Hashable:
    """Return what all names of a file or a folder have in common."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):  # It is remote, or within an archive.
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _in_file(path: Any, offset: int, like: Array) -> _Place:
    """Return the place of values that are laid out `like` these, from an offset in a file on."""
    layout = like.__array_interface__ | {"data": (_FILE_START + offset, True)}
    return _Place(_identity(path), np.asarray(SimpleNamespace(__array_interface__=layout)))


def memory_map_under(array: Any) -> np.memmap | None:
    """Return the memory map, as it was opened, of which an array is a view."""
    while array is not None:
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return array
        array = array.obj if isinstance(array, memoryview) else getattr(array, "base", None)
    return None


def _of_numpy(array: Array) -> Iterator[_Place]:
    yield _Place("memory", array)
    # A view keeps the `offset` of the whole map, so its own comes from the addresses.
    if (whole := memory_map_under(array)) is not None and whole.filename:
        yield _in_file(whole.filename, whole.offset + array.ctypes.data - whole.ctypes.data, array)


def _of_hdf5(dataset: Any) -> Iterator[_Place]:
    h5py, path = sys.modules["h5py"], dataset.file.filename
    yield _Place((_identity(path), h5py.h5o.get_info(dataset.id).addr))  # Links share that.
    parts = [(path, dataset.id.get_offset(), dataset.nbytes), *(dataset.external or ())]
    for name, offset, size in parts:
        if offset is not None:  # These bytes can be mapped into memory.
            block = np.lib.stride_tricks.as_strided(np.empty(1, "u1"), [min(size, dataset.nbytes)])
            yield _in_file(name, offset, block)
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        name = os.path.join(os.path.dirname(path), source.file_name)
        for candidate in [path] if source.file_name == "." else {name, source.file_name}:
            with suppress(OSError, KeyError), h5py.File(candidate, "r") as file:
                yield from _of_hdf5(file[source.dset_name])


def _of_zarr(array: Any) -> Iterator[_Place]:
    store = array.store
    while hasattr(store, "_store"):  # Caches and logs wrap another store.
        store = store._store
    folder = getattr(store, "root", getattr(store, "path", None))
    if isinstance(folder, str | os.PathLike):
        yield _Place(_identity(os.path.join(folder, array.path)))
    else:  # Several stores in memory may be views of one dictionary.
        held = getattr(store, "_store_dict", getattr(store, "_mutable_mapping", store))
        yield _Place((id(held), array.path))


def _held_by(data: Any) -> list[Any]:
    """Return whatever a container may keep its values in."""
    if is_a(data, "xarray", "DataArray"):  # Its coordinates are not written to.
        return [data.variable._data]
    if is_a(data, "h5netcdf.core", "BaseVariable"):
        return [data._h5ds]
    if is_lazy(data):
        layers = data.dask.layers.values()
        # A source is a node of the graph, or an argument of the tasks that slice it.
        nodes = [node for layer in layers if layer.is_materialized() for node in layer.values()]
        return nodes + [index[0] for layer in layers for index in getattr(layer, "indices", ())]
    if is_pandas_frame(data):
        return [column for _, column in data.items()]
    if is_a(data, "polars", "DataFrame"):
        return data.get_columns()
    if is_a(data, "pandas", "Series") or is_a(data, "polars", "Series"):
        return [data.to_numpy()]
    if isinstance(data, memoryview) or "__array_interface__" in dir(type(data)):
        return [np.asarray(data)]
    if isinstance(data, list | tuple):
        return [part for part in data if not isinstance(part, _PLAIN)]
    if is_a(data, "xarray.backends", "BackendArray") and hasattr(data, "get_array"):
        return [data.get_array()]
    return _attributes_of(data)


def _attributes_of(data: Any) -> list[Any]:
    """Return what an unknown wrapper holds: all if it is one of Dask's tasks, or else arrays."""
    is_task = type(data).__module__.startswith("dask")
    names = [name for kind in type(data).__mro__ for name in getattr(kind, "__slots__", ())]
    held = [getattr(data, name, None) for name in (*names, *getattr(data, "__dict__", ()))]
    # A smaller array, such as an axis that two stores share, cannot hold the values.
    return [part for part in held if is_task or _size(part) >= max(_size(data), 1)]


def _size(data: Any) -> int:
    is_array = any(hasattr(type(data), name) for name in ("__getitem__", "__array__"))
    shape = getattr(data, "shape", None) if is_array else None
    return prod(shape) if isinstance(shape, tuple) else 0


def _places(data: Any) -> Iterator[_Place]:
    pending, seen = [data], dict[int, Any]()  # What was seen is held, or its id could be reused.
    while pending:
        if isinstance(part := pending.pop(), _PLAIN) or id(part) in seen:
            continue
        seen[id(part)] = part
        if isinstance(part, np.ndarray):
            yield from _of_numpy(np.asarray(part))
        elif is_a(part, "h5py", "Dataset"):
            yield from _of_hdf5(part)
        elif is_a(part, "netCDF4", "Variable"):
            yield _Place((_identity(part.group().filepath()), part.group().path, part.name))
        elif is_a(part, "zarr", "Array"):
            yield from _of_zarr(part)
        else:
            yield _Place(("object", id(part)))
            pending += _held_by(part)


def _overlap(one: _Place, other: _Place) -> bool:
    if one.space != other.space:
        return False
    if one.addresses is None or other.addresses is None:
        return True
    try:
        return bool(np.shares_memory(one.addresses, other.addresses, max_work=_MOST_WORK))  # type: ignore[arg-type]
    except np.exceptions.TooHardError:
        return True


def refuse_overwriting(out: Any, *inputs: Any) -> None:
    written = [] if out is None else list(_places(out))
    if written and any(_overlap(own, read) for read in _places(inputs) for own in written):
        raise ValueError(
            "out must not be the input, which an interrupted run would leave half denoised. Write "
            "into another array."
        )
