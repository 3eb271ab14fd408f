"""Taking the numbers, labels, mask and unit out of whatever the user holds, and putting them back.

No container's package is imported here: one that the caller has not imported cannot be in use.
"""

import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._numerics.arrays import Array, result_dtype
from .labels import MOST_NAMED, way_around

# Containers that hold more than one array, or none yet, and what to pass for each.
_NOT_ARRAYS = [
    ("xarray", "Dataset", "Pass one of its variables, as in {name}['counts']"),
    ("xarray", "DataTree", "Pass one of its variables, as in {name}['scan/counts']"),
    ("specutils", "Spectrum", "Pass its values, {name}.flux, and its errors as noise_std"),
    ("specutils", "SpectrumCollection", "Pass its values, {name}.flux"),
    ("polars", "LazyFrame", "Pass {name}.collect()"),
    ("zarr", "Group", "Pass one of its arrays, as in {name}['counts']"),
    ("astropy.table", "Table", "Pass one of its columns, as in {name}['flux']"),
]


class Contents(NamedTuple):
    """What a container holds, with the axes in its own order."""

    # An ndarray, or a Dask or stored array that was left unread. Masked points are NaN.
    values: Any
    masked: bool = False
    unit: Any = None  # Of astropy or pint, or the text of a DataArray's "units".
    labels: tuple[Any, ...] | None = None  # For each axis, its labels or None.
    dims: tuple[Any, ...] | None = None


class _SparseInput(TypeError, ValueError):
    """scikit-learn's transformers raise the one, and its functions the other."""


def is_a(data: Any, module: str, name: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(module), name, ()))


def is_pandas_frame(data: Any) -> bool:
    return is_a(data, "pandas", "DataFrame")


def _is_pandas(data: Any) -> bool:
    return is_pandas_frame(data) or is_a(data, "pandas", "Series")


def unit_text(unit: Any) -> str | None:
    """Return a unit's name, in a form that its package reads again whatever its settings."""
    if unit is None:
        return None
    return format(unit, "D") if is_a(unit, "pint", "Unit") else str(unit)


def is_lazy(values: Any) -> bool:
    return is_a(values, "dask.array", "Array")


def is_store(data: Any) -> bool:
    """Tell whether these are real numbers that can be read by slices, as of Zarr and HDF5."""
    dtype, plain = getattr(data, "dtype", None), not isinstance(data, np.ndarray | np.generic)
    sliced = hasattr(data, "__getitem__") and hasattr(data, "shape") and not is_lazy(data)
    return plain and sliced and isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def _refuse_collections(data: Any, name: str) -> None:
    if sparse.issparse(data):
        raise _SparseInput(f"{name} must be dense; got a sparse matrix. Call .toarray() first.")
    remedies = [remedy for *kind, remedy in _NOT_ARRAYS if is_a(data, *kind)]
    if hasattr(data, "spectral_axis") and hasattr(data, "flux"):  # specutils before version 2.
        remedies.append("Pass its values, {name}.flux")
    if isinstance(data, Mapping):
        remedies.append("Pass one of its arrays, as in {name}['counts']")
    if remedies:
        remedy = remedies[0].format(name=name)
        raise ValueError(f"{name} must be one array; got a {type(data).__name__}. {remedy}.")


def _is_text(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return value is not None and not is_a(value, "pandas._libs.missing", "NAType")
    return False


def _text_error(name: str, value: Any, place: str, cast: str) -> ValueError:
    return ValueError(
        f"{name} must hold only numbers; got {value!r} {place}. If that marks a missing point, "
        f"make it NaN with {cast}."
    )


def _refuse_text_columns(columns: list[Any], name: str, cast: str) -> None:
    """Reject text among a column's numbers by its cell, and columns of labels by their names."""
    labels = []
    for column in columns:
        texts = [(row, value) for row, value in enumerate(column) if _is_text(value)]
        # A channel may overflow in every row, but then it lies on the axis.
        if texts and (2 * len(texts) <= len(column) or not _is_text(column.name)):
            row, value = texts[0]
            raise _text_error(name, value, f"at row {row} of column {column.name!r}", cast)
        labels += [column.name] * bool(texts)
    if labels:
        where = " and ".join(f"column {label!r}" for label in labels[:MOST_NAMED])
        raise ValueError(
            f"{name} must hold only numbers; got labels in {where}. {way_around(name)}"
        )


def _refuse_text_cells(array: Array, name: str) -> None:
    for index, value in np.ndenumerate(array):
        if isinstance(value, str) and _is_text(value):
            cast = f"pandas.DataFrame({name}).apply(pandas.to_numeric, errors='coerce')"
            raise _text_error(name, str(value), f"at index {list(index)}", cast)


def _check_dtype(dtype: np.dtype, name: str) -> None:
    if dtype.kind not in "biufcO":
        raise ValueError(f"{name} must hold real numbers; got dtype {dtype}.")


def refuse_complex(values: Any, name: str) -> None:
    if values.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {name} has dtype {values.dtype}, and only real numbers "
            "are allowed here. svd_smoother.denoise takes complex spectra, with method='adaptive' "
            "or method='joint'."
        )


def _numbers(data: Any, name: str) -> Array:
    array = np.asarray(data)
    try:
        _check_dtype(array.dtype, name)
        return array.astype(float) if array.dtype.kind == "O" else array
    except ValueError:
        _refuse_text_cells(array, name)
        raise


def _under_mask(contents: Contents, mask: Any) -> Contents:
    if mask is None or not np.any(mask):
        return contents
    values = contents.values.astype(result_dtype(contents.values))
    values[np.broadcast_to(np.asarray(mask, dtype=bool), values.shape)] = np.nan
    return contents._replace(values=values, masked=True)


def _plain_chunk(chunk: Any, dtype: type) -> Array:
    return unwrap(chunk, "a chunk").values.astype(dtype, copy=False)


def _from_dask(data: Any, name: str, lazy: bool) -> Contents:
    if not lazy or data.dtype.kind == "c":
        return unwrap(data.compute(), name)
    _check_dtype(data.dtype, name)
    dtype = result_dtype(data)  # Any chunk may turn out to have a mask.
    return Contents(data.map_blocks(_plain_chunk, dtype, meta=np.empty((0,) * data.ndim, dtype)))


def _from_pandas(data: Any, name: str) -> Contents:
    table = data if data.ndim == 2 else data.to_frame(0)
    kinds = list(table.dtypes)
    suspects = [table.iloc[:, i] for i, kind in enumerate(kinds) if kind.kind not in "biufc"]
    _refuse_text_columns(suspects, name, f"{name}.apply(pandas.to_numeric, errors='coerce')")
    nullable = not all(isinstance(kind, np.dtype) for kind in kinds)
    values = data.to_numpy(float, na_value=np.nan) if nullable else data
    return Contents(_numbers(values, name), labels=tuple(data.axes))


def _from_rows(data: list | tuple, name: str) -> Contents:
    """Stack spectra that come one by one, each in a container of its own."""
    parts = [unwrap(row, name) for row in data]
    first, units = parts[0], {str(unit_text(part.unit)) for part in parts} - {"None"}
    if len(units) > 1:
        raise ValueError(f"{name} must be in one unit throughout; got {sorted(units)}.")
    if len(shapes := {part.values.shape for part in parts}) > 1:
        raise ValueError(
            f"{name} must hold spectra of one length; got shapes {sorted(shapes)}. Pad the short "
            "ones with NaN and pass nan_policy='omit', or denoise them one by one."
        )
    values = np.array([part.values for part in parts])
    return Contents(values, any(part.masked for part in parts), first.unit)


def _from_hyperspy(signal: Any, name: str, lazy: bool) -> Contents:
    manager = signal.axes_manager
    if [axis.index_in_array for axis in manager.signal_axes] != [signal.data.ndim - 1]:
        raise ValueError(
            f"{name} must have one signal axis, the last of its data; got {signal!r}. Pass "
            f"{name}.as_signal1D(spectral_axis), or {name}.data with its axis."
        )
    axes = sorted((*manager.navigation_axes, *manager.signal_axes), key=lambda a: a.index_in_array)
    return unwrap(signal.data, name, lazy)._replace(labels=tuple(axis.axis for axis in axes))


def unwrap(data: Any, name: str, lazy: bool = False) -> Contents:
    """Open a container, and any inside it. `lazy` leaves a Dask array or a store unread."""
    if type(data) is np.ndarray:
        return Contents(_numbers(data, name))
    _refuse_collections(data, name)
    if is_a(data, "xarray", "DataArray"):
        # Without Dask, `data.data` would load a file's whole variable, where slices load little.
        unread = lazy and data.chunks is None and not data.variable._in_memory
        inner = unwrap(data.variable if unread else data.data, name, lazy)
        unit = data.attrs.get("units") if inner.unit is None else inner.unit
        labels = tuple(data.indexes.get(dim) for dim in data.dims)
        return inner._replace(unit=unit, labels=labels, dims=data.dims)
    if _is_pandas(data):
        return _from_pandas(data, name)
    if is_a(data, "polars", "DataFrame"):
        suspects = [column for column in data if not column.dtype.is_numeric()]
        _refuse_text_columns(suspects, name, f"{name}.cast(polars.Float64, strict=False)")
        return Contents(_numbers(data, name), labels=(None, data.columns))
    if is_lazy(data):
        return _from_dask(data, name, lazy)
    if is_a(data, "hyperspy.signal", "BaseSignal"):
        return _from_hyperspy(data, name, lazy)
    if is_a(data, "pint", "Quantity"):
        return unwrap(data.magnitude, name, lazy)._replace(unit=data.units)
    if is_a(data, "astropy.nddata", "NDData"):
        return _under_mask(unwrap(data.data, name)._replace(unit=data.unit), data.mask)
    if is_a(data, "astropy.nddata", "NDUncertainty"):
        std = data.represent_as(sys.modules["astropy.nddata"].StdDevUncertainty)
        return Contents(_numbers(std.array, name), unit=std.unit)
    if isinstance(data, np.ma.MaskedArray) or is_a(data, "astropy.utils.masked", "Masked"):
        # A masked array of NumPy hides the unit of a Quantity inside it.
        unit = getattr(data, "unit", None) or getattr(np.ma.getdata(data), "unit", None)
        return _under_mask(Contents(_numbers(data, name), unit=unit), data.mask)
    if (
        isinstance(data, list | tuple)
        and data
        and np.iterable(data[0])
        and not isinstance(data[0], str)
    ):
        return _from_rows(data, name)
    if lazy and is_store(data):
        return Contents(data)
    if is_store(data):  # By slices, which have netCDF's mask where `numpy.asarray` has its filling.
        return unwrap(np.asanyarray(data[(slice(None),) * len(data.shape)]), name)
    # Astropy's quantities and columns, and all else that NumPy can read.
    unit = getattr(data, "unit", None) if isinstance(data, np.ndarray) else None
    return Contents(_numbers(data, name), unit=unit)


def labelled_like(source: Any, values: Any) -> Any:
    """Return `values` with the labels of `source`, if that is a DataFrame, Series or DataArray."""
    if is_pandas_frame(source):
        return sys.modules["pandas"].DataFrame(values, source.index, source.columns, copy=False)
    if is_a(source, "pandas", "Series"):
        return sys.modules["pandas"].Series(values, source.index, name=source.name, copy=False)
    if is_a(source, "polars", "DataFrame"):
        return sys.modules["polars"].DataFrame(values, schema=source.columns, orient="row")
    if not is_a(source, "xarray", "DataArray"):
        return values
    result = source.copy(data=values)
    result.encoding = {}  # The input's packing on disk would round the result when it is saved.
    return result


def axis_number(data: Any, axis: Any) -> Any:
    """Turn a dimension's name into its number; anything else is left for the caller to check."""
    if not isinstance(axis, str):
        return axis
    names: dict[Any, int] = {}
    if is_a(data, "xarray", "DataArray"):
        names = {name: number for number, name in enumerate(data.dims)}
    elif _is_pandas(data):
        for number, (labels, name) in enumerate(zip(data.axes, ("index", "columns"), strict=False)):
            names |= {name: number, labels.name or name: number}
    if axis not in names:
        raise ValueError(
            f"axis must be an integer or one of the names {list(names)}; got {axis!r}."
        )
    return names[axis]
