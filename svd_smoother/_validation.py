"""Checks of data and parameters. Each error gives the value received and what is allowed."""

import math
import sys
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import get_config

from ._numerics.arrays import Array

# Rows go through in blocks of about this many points, which stay in the processor's cache.
BLOCK_POINTS = 2**15


def memory_limit() -> float:
    """Return the bytes that the decomposition of one spectrum may take."""
    return get_config()["working_memory"] * 2**20


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def is_pandas_frame(data: Any) -> bool:
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


def labelled_like(X: Any, values: Array) -> Any:
    """Return `values` with the labels of `X`, if that is a pandas or polars DataFrame."""
    if is_pandas_frame(X):
        return sys.modules["pandas"].DataFrame(values, X.index, X.columns, copy=False)
    if "polars" in sys.modules and isinstance(X, sys.modules["polars"].DataFrame):
        return sys.modules["polars"].DataFrame(values, schema=X.columns, orient="row")
    return values


def bad_parameter(name: str, allowed: str, value: Any) -> ValueError:
    return ValueError(f"{name} must be {allowed}; got {value!r}.")


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise bad_parameter(name, "one of " + ", ".join(map(repr, choices)), value)


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise bad_parameter(name, "True or False", value)


def check_integer(
    name: str, value: Any, low: int, high: float = math.inf, *, optional: bool = False
) -> None:
    if (optional and value is None) or (is_integer(value) and low <= value <= high):
        return
    allowed = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
    raise bad_parameter(name, f"{'None or ' * optional}an integer {allowed}", value)


def check_number(
    name: str,
    value: Any,
    *,
    at_least: float = -math.inf,
    above: float = -math.inf,
    below: float = math.inf,
    optional: bool = False,
) -> None:
    if optional and value is None:
        return
    if not (is_number(value) and value >= at_least and above < value < below):
        bounds = (("of at least", at_least), ("above", above), ("below", below))
        limits = " and".join(f" {word} {bound:g}" for word, bound in bounds if math.isfinite(bound))
        raise bad_parameter(name, f"{'None or ' * optional}a finite number{limits}", value)


def check_real_and_unmasked(data: Any, name: str, axis: int = -1) -> None:
    """Reject what a plain conversion to floats would silently drop."""
    if isinstance(data, list | tuple) and any(np.ma.is_masked(row) for row in data):
        data = np.ma.array(data)
    if isinstance(data, np.ma.MaskedArray) and np.ma.is_masked(data):
        mask = np.moveaxis(np.atleast_1d(np.ma.getmaskarray(data)), axis, -1)
        row, column = divmod(int(mask.argmax()), mask.shape[-1])
        raise ValueError(
            f"{name} has a masked point at row {row}, column {column}. "
            "Fill or interpolate masked points first."
        )
    if getattr(getattr(data, "dtype", None), "kind", "") == "c":
        raise ValueError(
            f"Complex data not supported: {name} has dtype {data.dtype}, and only real numbers "
            "are allowed. Pass the real and imaginary parts, or the magnitude, separately."
        )


def row_blocks(rows: Array, points: int = BLOCK_POINTS) -> list[slice]:
    size = max(1, points // rows.shape[1])
    return [slice(start, start + size) for start in range(0, len(rows), size)]


def check_values(rows: Array, name: str, noise: str = "additive") -> Array:
    """Reject values that are not finite or that `noise` forbids; return each row's magnitude."""
    low, high = np.empty((2, len(rows)))
    for block in row_blocks(rows):
        low[block], high[block] = rows[block].min(axis=1), rows[block].max(axis=1)

    def reject(bad_rows: Array, is_bad: Any, rule: str) -> None:
        if bad_rows.any():
            row = int(bad_rows.argmax())
            column = int(is_bad(rows[row]).argmax())
            value = f"{float(rows[row, column]):g}".replace("nan", "NaN")
            value = value.replace("inf", "infinity")
            raise ValueError(f"{name} has {value} at row {row}, column {column}. {rule}")

    magnitude = np.maximum(high, -low)
    reject(
        ~np.isfinite(magnitude),
        lambda row: ~np.isfinite(row),
        "Only finite values are allowed: fill or interpolate such points first.",
    )
    if noise == "multiplicative":
        reject(
            low <= 0,
            lambda row: row <= 0,
            "Power spectra (noise='multiplicative') need positive values. Pass linear power, not "
            "decibels, and cut off empty bins. For other data, a denoiser takes noise='poisson' "
            "or noise='additive'.",
        )
    elif noise == "poisson":
        reject(
            low < 0,
            lambda row: row < 0,
            "noise='poisson' needs counts of at least 0. Denoise before subtracting a "
            "background or a dark level, add a constant to lift read noise above 0, or use "
            "noise='additive'.",
        )
    return magnitude


def as_rows(data: ArrayLike, name: str, axis: int = -1) -> tuple[Array, tuple]:
    """Return the spectra along `axis` as rows, uncopied if possible, and the batch's shape."""
    if sparse.issparse(data):
        raise ValueError(f"{name} must be dense; got a sparse matrix. Call .toarray() first.")
    array = np.asarray(data)
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"{name} must hold at least one spectrum; got shape {array.shape}.")
    check_integer("axis", axis, -array.ndim, array.ndim - 1)
    check_real_and_unmasked(array if array.dtype.kind == "c" else data, name, axis)
    if array.dtype.kind == "O":
        array = array.astype(float)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers; got dtype {array.dtype}.")
    spectra = np.moveaxis(array, axis, -1)
    return spectra.reshape(-1, spectra.shape[-1]), spectra.shape[:-1]


def as_float_rows(data: ArrayLike, name: str, noise: str = "additive") -> tuple[Array, tuple]:
    """Return checked float64 rows, and the shape of the batch that they came from."""
    rows, batch_shape = as_rows(data, name)
    check_values(rows, name, noise)
    return np.ascontiguousarray(rows, dtype=float), batch_shape


def per_spectrum(values: Array, batch_shape: tuple) -> Any:
    """Return a plain number for one spectrum, and an array shaped like the batch for many."""
    return values.reshape(batch_shape) if batch_shape else values.item()


def result_dtype(data: Array) -> type:
    return np.float32 if data.dtype.kind == "f" and data.dtype.itemsize == 4 else np.float64
