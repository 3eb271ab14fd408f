"""Whether values are counts, and how large one count is.

Counts of size g lie on a lattice of step g, and their variance is g times their mean. So the
`lattice_step` and the `dispersion` both estimate g, and they agree only for whole counts.
"""

import numpy as np

from ..arrays import Array

_CAP, _CAP_ROUNDS = 9, 8  # Of a square over its mean, which is 3 σ.
_SAME_VALUE = 1e-6  # Of the largest gap. A smaller one is the rounding of single precision.
# In steps. Single precision or a text file moves a value by less than the first. Differences beyond
# the second are not tested, since the step's own error grows with them.
_OFF_THE_LATTICE, _FURTHEST_MULTIPLE = 0.1, 30
_MOST_DISPERSION = 2.5  # Over the values' spacing. With more, that spacing is not one count.
# Dispersion and step agree within this factor, or within what chance gives: 3 standard errors of
# 2 / √m, for m filled bins.
AGREEMENT, _CHANCE = 1.25, 6.0


def dispersion(rows: Array) -> Array:
    """Return each row's variance over its mean, from second differences.

    For counts of size g, ``(a − 2b + c)² / (a + 4b + c)`` has the mean g at any rate.
    """
    left, middle, right = rows[:, :-2], rows[:, 1:-1], rows[:, 2:]
    weight = left + 4 * middle + right
    ratios = (left - 2 * middle + right) ** 2 / np.where(weight > 0, weight, np.inf)
    count = np.maximum(np.count_nonzero(weight, axis=1), 1)[:, None]
    size = np.full((len(rows), 1), np.inf)
    for _ in range(_CAP_ROUNDS):  # Sharp lines are capped, again and again.
        size = np.minimum(ratios, _CAP * size).sum(axis=1, keepdims=True) / count
    return size


def lattice_step(rows: Array) -> Array:
    """Return the step of which each row's values are multiples, or 0 if they show none."""
    gaps = np.diff(np.sort(rows, axis=1), prepend=0.0)
    least = np.where(gaps > _SAME_VALUE * gaps.max(axis=1, keepdims=True), gaps, np.inf).min(axis=1)
    # The few values of a thresholded row have a large least difference, but are no multiples of it.
    multiples = np.minimum(gaps / least[:, None], _FURTHEST_MULTIPLE)
    regular = np.abs(multiples - multiples.round()).max(axis=1) < _OFF_THE_LATTICE
    return np.where(np.isfinite(least) & regular, least, 0.0)[:, None]


def count_size(rows: Array) -> Array:
    """Return the size of one count in each row, which is the detector's gain.

    The spacing of the values gives it exactly, if their scatter agrees with that. Otherwise read
    noise or averaging has blurred them, and the scatter alone has to do.
    """
    scale = np.maximum(rows.max(axis=1, keepdims=True), 1e-290)
    step, scatter = lattice_step(rows), dispersion(rows / scale) * scale
    size = np.where(scatter / _MOST_DISPERSION < step, step, scatter)
    return np.maximum(size, 1e-12 * scale)


def whole_count_sizes(rows: Array) -> Array:
    """Return the size of one count in each of (rows, points), or 0 if it holds no whole counts."""
    sizes, likely = np.zeros(len(rows)), (rows.min(axis=1) >= 0) & (rows.shape[1] > 2)
    if likely.any():
        steps = lattice_step(rows[likely])[:, 0]
        # Values without a spacing have a tiny least step.
        spaced = steps * rows.shape[1] ** 1.5 > np.ptp(rows[likely], axis=1)
        likely[likely], steps = spaced, steps[spaced]
    if likely.any():
        scatter, filled = dispersion(rows[likely])[:, 0], np.count_nonzero(rows[likely], axis=1)
        room = np.maximum(AGREEMENT, 1 + _CHANCE / np.sqrt(filled))
        # Among a few counts, one spike sets the scatter. But nothing else is mostly 0 and 1.
        singles = np.isclose(rows[likely], steps[:, None], atol=0).sum(axis=1)
        sparse = (2 * filled < rows.shape[1]) & (4 * singles >= filled)
        sizes[likely] = steps * (sparse | (scatter < room * steps) & (steps < room * scatter))
    return sizes


def whole_count_size(values: Array) -> float:
    """Return the size of one count that all values share, gaps aside, or 0."""
    values = values[~np.isnan(values)][None]
    return float(whole_count_sizes(values)[0]) if values.size else 0.0


def on_the_lattice(rows: Array, steps: Array) -> Array:
    """Round each row to multiples of its step, in a column. A step of 0 leaves it as it is."""
    size = np.where(steps > 0, steps, 1)
    return np.where(steps > 0, np.round(rows / size) * size, rows)
