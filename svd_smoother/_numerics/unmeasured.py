"""Zeros that are no measurements: padding at a row's ends, and points that were dropped.

A few zeros are dropped points if the values on both sides are many times their own second
differences, since no noise or line could then reach 0. Zeros at an end are padding if the rest of
the row has none, and does not stand still as coarse steps do.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Array

_LONGEST_DROP = 4  # Points. A longer run may hide anything under a threshold.
_FLANK = 3  # Points on each side, which have one second difference.
_SHEER = 4.0  # Times that. The flank of a line is less far above the point after it.
_FAR_BELOW = 10.0  # Times the row's median one, which is 1.65 σ in white noise.
# Fewer zeros at an end may be chance, unless the row falls to them sheer.
_SHORTEST_PADDING = 3
_MOST_REPEATS = 0.2  # Of the points that are left.


class Unmeasured(NamedTuple):
    """Masks of the shape (rows, points)."""

    padding: Array
    dropped: Array


def measured_lengths(rows: Array) -> Array:
    """Return how many points of (rows, points) are neither NaN nor zeros around all the others."""
    zeros, lengths = rows == 0, np.count_nonzero(~np.isnan(rows), axis=1)
    outer = sum(
        np.logical_and.accumulate(way, axis=1).sum(axis=1) for way in (zeros, zeros[:, ::-1])
    )
    # Among rare counts, zeros are measurements.
    padded = (outer == zeros.sum(axis=1)) & (lengths - outer > _LONGEST_DROP)
    return lengths - outer * padded


def _roughness(values: Array) -> tuple[Array, Array]:
    """Return the sizes of the second differences, and their median or the least step by row."""
    steps = np.diff(values)
    rough = np.abs(np.diff(steps))
    middle = np.count_nonzero(~np.isnan(rough), axis=1) // 2
    least = np.fmin.reduce(np.where(steps == 0, np.nan, np.abs(steps)), axis=1)
    return rough, np.maximum(np.sort(rough)[np.arange(len(rough)), middle], least)


def _judged(rows: Array, zeros: Array) -> Unmeasured:
    count, n = rows.shape
    values = np.pad(np.where(zeros, np.nan, rows), [(0, 0), (_FLANK,) * 2], constant_values=np.nan)
    rough, usual = _roughness(values)
    edges = np.diff(np.pad(zeros, [(0, 0), (1, 1)]).view(np.int8))
    (row, start), stop = (edges > 0).nonzero(), (edges < 0).nonzero()[1]
    before, after, length = (
        values[row, start + _FLANK - 1],
        values[row, stop + _FLANK],
        stop - start,
    )
    # One side may be cut short by a gap, or by the next zero.
    beside = np.fmin(before, after)
    least = np.maximum(
        _SHEER * np.fmax(rough[row, start], rough[row, stop + _FLANK]), _FAR_BELOW * usual[row]
    )
    at_an_end = (start == 0) | (stop == n)
    dropped = ~at_an_end & (beside > least) & (length <= _LONGEST_DROP)
    padding = at_an_end & ((length >= _SHORTEST_PADDING) | (np.abs(beside) > _SHEER * usual[row]))
    left = n - np.bincount(row, length * padding, count)
    repeats = np.count_nonzero(values[:, 1:] == values[:, :-1], axis=1)
    others = np.bincount(row, ~(padding | dropped), count)
    padding &= ((others == 0) & (2 * left > n) & (repeats < _MOST_REPEATS * left))[row]
    masks = np.zeros((2, count, n + 1), np.int8)
    for mask, found in zip(masks, (padding, dropped), strict=True):
        mask[row[found], start[found]], mask[row[found], stop[found]] = 1, -1
    return Unmeasured(*(masks.cumsum(axis=2, dtype=np.int8)[..., :n] > 0))


def _with_gaps_in_padding(rows: Array, zeros: Array) -> Array:
    """Add to the `zeros` any NaN that lies between them and an end, past nothing else."""
    blank, found = zeros | np.isnan(rows), zeros.copy()
    for way in np.s_[:, :], np.s_[:, ::-1]:
        outer = np.logical_and.accumulate(blank[way], axis=1)
        found[way] |= np.logical_or.accumulate((outer & zeros[way])[:, ::-1], axis=1)[:, ::-1]
    return found


def unmeasured_zeros(rows: Array) -> Unmeasured | None:
    """Return the padding and the dropped points of (rows, points), or None if there are neither."""
    if not (zeros := rows == 0).any():
        return None
    if np.isnan(rows).any():
        zeros = _with_gaps_in_padding(rows, zeros)
    # Rare counts leave most of a row at 0, or have many of their least value. That saves time.
    some = np.flatnonzero(zeros.any(axis=1) & (2 * zeros.sum(axis=1) < rows.shape[1]))
    own = rows[some]
    least = np.fmin.reduce(np.where(zeros[some], np.nan, np.abs(own)), axis=1, keepdims=True)
    ends, lowest = zeros[some, :2].all(axis=1) | zeros[some, -2:].all(axis=1), own == least
    ends &= np.count_nonzero(zeros[some, :-1] & lowest[:, 1:], axis=1) <= _LONGEST_DROP
    some = some[ends | (np.count_nonzero(lowest, axis=1) <= _LONGEST_DROP)]
    if not some.size or rows.shape[1] < 2 * _FLANK:
        return None
    found = Unmeasured(*np.zeros((2, *rows.shape), bool))
    with np.errstate(over="ignore", invalid="ignore"):
        found.padding[some], found.dropped[some] = _judged(rows[some].astype(float), zeros[some])
    return found if found.padding.any() or found.dropped.any() else None
