"""Missing points: first guesses for them.

A short gap gets the values that make Σ (Δ² x)² least, which is a cubic spline. A long one gets a
straight line.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import linalg, ndimage

from .arrays import Array, bridge_gaps
from .stats import median_std

_REFILLS, _SETTLED = 3, 0.2  # In σ: a guess that moves less is final.
_SHORT_GAP = 4  # Points; a curve is drawn through these, and a straight line through more.
_ANCHOR_WIDTH = 2.0  # Points, over which the ends of that line are averaged.
_RIDGE = 1e-9  # Keeps a spline's equations solvable where it has too few real points.


def long_gaps(missing: Array) -> Array:
    """Return the missing points that lie in long runs along the last axis."""
    count, long = max(missing.shape[-1] - _SHORT_GAP, 0), np.zeros(missing.shape, bool)
    shifts = [np.s_[..., shift : shift + count] for shift in range(_SHORT_GAP + 1)]
    starts = reduce(np.logical_and, (missing[shift] for shift in shifts))
    for shift in shifts:
        long[shift] |= starts
    return long


def mirror_into_gaps(rows: Array, missing: Array) -> Array:
    """Fill gaps with the real values beside them, which keeps the range and the statistics."""
    filled, n, empty = rows.copy(), rows.shape[1], missing.all(axis=1, keepdims=True)
    filled[missing & empty], missing = 1.0, missing & ~empty
    # All rows are laid end to end. `first`, `last` and `after` are places in `known`.
    known, unknown = np.flatnonzero(~missing), np.flatnonzero(missing)
    bounds = np.searchsorted(known, n * np.arange(len(rows) + 1))
    first, last = bounds[unknown // n], bounds[unknown // n + 1] - 1
    after = unknown - np.arange(len(unknown))
    left = np.where(after > first, unknown - known[after - 1], n)
    right = np.where(after <= last, known[np.minimum(after, last)] - unknown, n)
    source = np.where(left <= right, after - left, after + right - 1)
    filled.flat[unknown] = filled.flat[known[np.clip(source, first, last)]]
    return filled


def _spline(rows: Array, gaps: Array) -> Array:
    """Return the values in the gaps that make each row's second differences least.

    With D for those differences, DᵀD·row vanishes at the gaps. That is one banded system for the
    gaps of all rows.
    """
    n, order, stencil = rows.shape[1], 2, np.array([1.0, -2.0, 1.0])
    couplings = np.zeros((order + 2, n))  # Of DᵀD, by distance and point. Further ones are 0.
    for distance in range(order + 1):
        products = stencil[distance:] * stencil[: order + 1 - distance]
        couplings[distance, : n - distance] = np.convolve(np.ones(n - order), products)
    places = np.flatnonzero(gaps)
    bands = np.zeros((order + 1, len(places)))
    for offset, band in enumerate(bands[: len(places)]):
        own = places[: len(places) - offset]
        band[: len(own)] = couplings[np.minimum(places[offset:] - own, order + 1), own % n]
    bands[0] += _RIDGE
    known, columns, pull = np.where(gaps, 0, rows).ravel(), places % n, np.zeros(len(places))
    for distance in range(1, order + 1):  # No coupling reaches from one row into the next.
        pull += couplings[distance, columns] * known.take(places + distance, mode="clip")
        pull += couplings[distance, columns - distance] * known.take(places - distance, mode="clip")
    return linalg.solveh_banded(bands, -pull, lower=True)


def _bridges(rows: Array, gaps: Array) -> Array:
    """Return local means of the real points, with straight lines across the gaps."""
    sums, weights = (
        ndimage.gaussian_filter1d(np.where(gaps, 0.0, part), _ANCHOR_WIDTH) for part in (rows, 1.0)
    )
    return bridge_gaps(sums / np.where(gaps, 1.0, weights), gaps)


def interpolate_gaps(rows: Array, missing: Array) -> Array:
    """Guess the missing points: by a spline in short gaps, and between local means in long ones."""
    filled, gapped = rows.copy(), missing.any(axis=1) & ~missing.all(axis=1)
    if not gapped.any():
        return filled
    gaps = missing[gapped]
    levels = rows[gapped, gaps.argmin(axis=1), None]
    values, long = rows[gapped] - levels, long_gaps(gaps)
    for way in np.s_[:, :], np.s_[:, ::-1]:  # A spline would swing freely in a gap at an end.
        ends = np.flatnonzero(gaps[way][:, 0])
        long[way][ends] |= np.logical_and.accumulate(gaps[way][ends], axis=1)
    if (bridged := long.any(axis=1)).any():
        values[long] = _bridges(values[bridged], gaps[bridged])[long[bridged]]
    if (short := gaps & ~long).any():
        values[short] = _spline(values, short)
    filled[missing & np.reshape(gapped, (-1, 1))] = (
        values[gaps] + np.broadcast_to(levels, gaps.shape)[gaps]
    )
    return filled


def refill(method: Callable[[Array], Array], filled: Array, missing: Array) -> Array:
    """Run `method`, and put its result into the gaps, a few times over."""
    for _ in range(_REFILLS):
        filled = np.where(missing, method(filled), filled)
    return method(filled)


def refill_until_settled(
    method: Callable[[Array, Array], Array], filled: Array, missing: Array
) -> Array:
    """Do as `refill`, but stop early for each row whose gaps no longer move.

    `method` takes some rows and their indices.
    """
    rows, result = np.arange(len(filled)), np.empty(filled.shape)
    for _ in range(_REFILLS + 1):
        result[rows] = found = method(filled, rows)
        removed = filled - found
        moved = np.abs(removed * missing).max(axis=1) > _SETTLED * median_std(removed)
        if not moved.any():
            break
        rows, filled, missing = rows[moved], np.where(missing, found, filled)[moved], missing[moved]
    return result
