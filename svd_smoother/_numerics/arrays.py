"""Array types and the small measures that all methods share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Within 2**±100, squares and sums of squares neither overflow nor vanish.
_SAFE_EXPONENT = 100
# A singular vector that varies by less than this share of its size is a constant plus rounding.
FLAT = 1e-9
FWHM = 2.355  # A Gaussian's width at half height over its standard deviation: √(8 ln 2).
# Rows go through in blocks of about this many points, which stay in the processor's cache.
BLOCK_POINTS = 2**15
TINIEST = 1e-300  # It keeps a quotient or a log finite, and changes nothing else.
TINY = 1e-80  # A variance that stands for none, for rows within 2**±100.
# A miss over the noise, or its square, counts up to this. More would drown the rest of a sum.
FAR_OFF = 1e6


def row_blocks(rows: Array, points: int = BLOCK_POINTS) -> list[slice]:
    size = max(1, points // rows.shape[1])
    return [slice(start, start + size) for start in range(0, len(rows), size)]


def take_rows(by_row: dict[str, Array], rows: Any) -> dict[str, Array]:
    return {name: values[rows] for name, values in by_row.items()}


def result_dtype(data: Array) -> type:
    if data.dtype.kind == "c":
        return np.complex64 if data.dtype.itemsize == 8 else np.complex128
    return np.float32 if data.dtype.kind == "f" and data.dtype.itemsize == 4 else np.float64


def for_kernel(array: Array) -> Array:
    """Return a contiguous, writable float64 array, since one array type means one compilation."""
    array = np.ascontiguousarray(array, dtype=float)
    return array if array.flags.writeable else array.copy()


def is_ordinary(magnitude: Array) -> Array:
    return np.abs(np.frexp(magnitude)[1]) <= _SAFE_EXPONENT


def safe_scale(magnitude: Array) -> Array:
    """Return 1 for ordinary magnitudes, else a power of two that brings them near 1."""
    exponent = np.frexp(magnitude)[1]
    return np.ldexp(1.0, (exponent - 1) * (np.abs(exponent) > _SAFE_EXPONENT))


def magnitudes(rows: Array) -> Array:
    """Return the largest size in each row. Real rows need no copy for that."""
    if rows.dtype.kind == "c":
        return np.abs(rows).max(axis=-1)
    return np.maximum(rows.max(axis=-1), -rows.min(axis=-1))


def scale_of(rows: Array) -> Array:
    """Return `safe_scale` for each row, shaped to divide the rows by."""
    return safe_scale(magnitudes(rows)[..., None])


def row_means(rows: Array) -> Array:
    """Return each row's mean, without the overhead of `mean`, which one short row would feel."""
    return np.add.reduce(rows, -1) / rows.shape[-1]


def row_medians(rows: Array) -> Array:
    """Return those along the last axis, in a column. For short rows `median` is far slower."""
    ordered, n = np.sort(rows), rows.shape[-1]
    return (ordered[..., (n - 1) // 2, None] + ordered[..., n // 2, None]) / 2


def row_energy(rows: Array) -> Array:
    """Return each row's sum of squares."""
    return np.einsum("...i,...i->...", rows, rows)


def nmtv(rows: Array, flat: float = 0.0) -> Array:
    """Return the NMTV along the last axis; 0 where the range is within `flat` of the size."""
    high, low = rows.max(axis=-1), rows.min(axis=-1)
    span = high - low
    varies = span > flat * np.maximum(high, -low)
    mean_step = np.abs(np.diff(rows)).sum(axis=-1) / max(rows.shape[-1] - 1, 1)
    return np.divide(mean_step, span, out=np.zeros_like(span), where=varies)


def is_straight(rows: Array) -> Array:
    """Tell which rows are straight lines to within rounding."""
    n = rows.shape[1]
    first, last = rows[:, :1], rows[:, -1:]
    tolerance = 16 * np.finfo(float).eps * np.maximum(np.abs(first), np.abs(last))
    slope = (last - first) / max(n - 1, 1)
    # One point rules out nearly every row, and saves a pass over the data.
    straight = (np.abs(rows[:, n // 2, None] - first - slope * (n // 2)) <= tolerance)[:, 0]
    if straight.any():
        straight &= (np.abs(rows - first - slope * np.arange(n)) <= tolerance).all(axis=1)
    return straight


def least_cost(candidates: Iterable[tuple[Array, Array]]) -> Array:
    """From (results, costs) pairs, take each row's first result of least cost."""
    remaining = iter(candidates)
    best, least = (array.copy() for array in next(remaining))
    for results, costs in remaining:
        better = costs < least
        best[better], least[better] = results[better], costs[better]
    return best


def bridge_gaps(rows: Array, missing: Array) -> Array:
    """Return a copy with straight lines across the gaps. A row with nothing left becomes 0."""
    bridged = np.where(missing, 0.0, rows)
    for row in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1)):
        known, unknown = np.flatnonzero(~missing[row]), np.flatnonzero(missing[row])
        bridged[row, unknown] = np.interp(unknown, known, rows[row, known])
    return bridged


def constant_values(lines: Array) -> Array:
    """Return the one value that each line has wherever it has any, or NaN."""
    # Two points rule out nearly every line, and save two passes over the data.
    first, last, values = lines[:, 0], lines[:, -1], np.full(len(lines), np.nan)
    some = ~((first < last) | (first > last))
    low = np.fmin.reduce(lines[some], axis=1)
    values[some] = np.where(low == np.fmax.reduce(lines[some], axis=1), low, np.nan)
    return values
