"""Arrays with labels, masks or units. Their packages are used only if the caller imported them."""

import sys
from typing import Any

import numpy as np

from .._numerics.arrays import Array


def _is(data: Any, module: str, name: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(module), name, ()))


def is_pandas_frame(data: Any) -> bool:
    return _is(data, "pandas", "DataFrame")


def is_data_array(data: Any) -> bool:
    return _is(data, "xarray", "DataArray")


def labelled_like(X: Any, values: Array) -> Any:
    """Return `values` with the labels of `X`, if that is a DataFrame, Series or DataArray."""
    if is_pandas_frame(X):
        return sys.modules["pandas"].DataFrame(values, X.index, X.columns, copy=False)
    if _is(X, "pandas", "Series"):
        return sys.modules["pandas"].Series(values, X.index, name=X.name, copy=False)
    if _is(X, "polars", "DataFrame"):
        return sys.modules["polars"].DataFrame(values, schema=X.columns, orient="row")
    return X.copy(data=values) if is_data_array(X) else values


def axis_number(data: Any, axis: Any) -> Any:
    """Turn a dimension's name into its number; anything else is left for the caller to check."""
    if not isinstance(axis, str):
        return axis
    names: dict[Any, int] = {}
    if is_data_array(data):
        names = {name: number for number, name in enumerate(data.dims)}
    elif is_pandas_frame(data) or _is(data, "pandas", "Series"):
        for number, (labels, name) in enumerate(zip(data.axes, ("index", "columns"), strict=False)):
            names |= {name: number, labels.name or name: number}
    if axis not in names:
        raise ValueError(
            f"axis must be an integer or one of the names {list(names)}; got {axis!r}."
        )
    return names[axis]


def labels_along(data: Any, axis: int = -1) -> Any:
    """Return the labels of the points along an axis, or None."""
    if is_data_array(data):
        return data.indexes.get(data.dims[axis])
    if is_pandas_frame(data) or _is(data, "pandas", "Series"):
        return data.axes[axis]
    return data.columns if _is(data, "polars", "DataFrame") and axis in (1, -1) else None


def mask_of(data: Any) -> Array | None:
    """Return the mask of a NumPy or astropy array, or of a list of them, if any is set."""
    if isinstance(data, list | tuple):
        masks = [mask_of(row) if hasattr(row, "mask") else None for row in data]
        if all(mask is None for mask in masks):
            return None
        return np.array(
            [
                np.zeros(np.shape(r), bool) if m is None else m
                for r, m in zip(data, masks, strict=True)
            ]
        )
    masked = isinstance(data, np.ma.MaskedArray) or _is(data, "astropy.utils.masked", "Masked")
    return np.broadcast_to(data.mask, data.shape) if masked and np.any(data.mask) else None


def masked_as_nan(data: Any) -> Any:
    """Return a plain copy with NaN under the mask, or `data` itself if nothing is masked."""
    if (mask := mask_of(data)) is None:
        return data
    values = np.asarray(
        [np.ma.getdata(row) for row in data] if isinstance(data, list | tuple) else data
    )
    return np.where(mask, np.nan, values)


def check_numeric_columns(data: Any, name: str) -> None:
    """Name the first column of a DataFrame that does not hold numbers."""
    if is_pandas_frame(data):
        suspects = [
            data.iloc[:, i] for i, kind in enumerate(data.dtypes) if kind.kind not in "biufc"
        ]
    elif _is(data, "polars", "DataFrame"):
        suspects = [column for column in data if not column.dtype.is_numeric()]
    else:
        return
    for column in suspects:
        try:
            [float(value) for value in column if value is not None]
        except (TypeError, ValueError):
            raise ValueError(
                f"{name} must hold only numbers; column {column.name!r} has {column.dtype} values "
                f"such as {next(iter(column))!r}. Drop it, or make it the index."
            ) from None


def in_units_of(value: Any, reference: Any, name: str) -> Any:
    """Convert an astropy Quantity to the unit of another. A bare number is taken to be in it."""
    if not (
        _is(value, "astropy.units", "Quantity") and _is(reference, "astropy.units", "Quantity")
    ):
        return value
    if not value.unit.is_equivalent(reference.unit):
        raise ValueError(f"{name} must be in units like {reference.unit}; got {value.unit}.")
    return value.to(reference.unit)
