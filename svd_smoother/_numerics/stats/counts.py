"""Whether values are counts, and how large one count is.

Counts of size g lie on a lattice of step g, and their variance is g times their mean. So the
`lattice_step` and the `dispersion` both estimate g, and they agree only for whole counts.
"""

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array, bridge_gaps
from .scale import differences, robust_variances

_CAP, _CAP_ROUNDS = 9, 8  # Of a square over its mean, which is 3 σ.
_SAME_VALUE = 1e-6  # Of the largest gap. A smaller one is the rounding of single precision.
# In steps. Single precision or a text file moves a value by less than the first. Differences beyond
# the second are not tested, since the step's own error grows with them.
_OFF_THE_LATTICE, _FURTHEST_MULTIPLE = 0.1, 30
_MOST_DISPERSION = 2.5  # Over the values' spacing. With more, that spacing is not one count.
# Dispersion and step agree within this factor, or within what chance gives: 3 standard errors of
# 2 / √m, for m filled bins.
AGREEMENT, _CHANCE = 1.25, 6.0
_NEARLY_ALL = 0.75  # Of the rows or the columns. Others may be too empty or crowded to tell.
_PAST_LINES, _FEWEST_DIFFERENCES = (6, 10), 12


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


def _agree_past_lines(rows: Array, steps: Array) -> Array:
    """Tell which rows scatter as counts of these sizes do, in high differences of their roots.

    Those see far less of tall lines. Smoothed noise may agree in one order, but not in two.
    """
    agree, roots = (
        steps > 0,
        2 * np.sqrt(np.where(rows > 0, rows, np.nan) / np.where(steps > 0, steps, 1)[:, None]),
    )
    for order in _PAST_LINES:
        if rows.shape[1] <= order:
            return agree & False
        fine = differences(roots, order)
        count = np.count_nonzero(~np.isnan(fine), axis=1)
        room = np.log(AGREEMENT) + _CHANCE / np.sqrt(np.maximum(count, 1))
        agree &= (count >= _FEWEST_DIFFERENCES) & (
            np.abs(np.log(robust_variances(fine) + TINY)) < room
        )
    return agree


def lattice_step(rows: Array) -> Array:
    """Return the step of which each row's values are multiples, or 0 if they show none."""
    gaps = np.sort(rows, axis=1).astype(float, copy=False)
    gaps[:, 1:] = gaps[:, 1:] - gaps[:, :-1]
    least = np.where(gaps > _SAME_VALUE * gaps.max(axis=1, keepdims=True), gaps, np.inf).min(axis=1)
    # The few values of a thresholded row have a large least difference, but are no multiples of it.
    multiples = np.minimum(gaps / least[:, None], _FURTHEST_MULTIPLE)
    regular = np.abs(multiples - multiples.round()).max(axis=1) < _OFF_THE_LATTICE
    return np.where(np.isfinite(least) & regular, least, 0.0)[:, None]


def _are_rare(rows: Array, steps: Array) -> Array:
    """Tell which rows are mostly 0, and often one step. Nothing but rare counts is."""
    filled = np.count_nonzero(rows, axis=1)
    singles = np.isclose(rows, steps[:, None], atol=0).sum(axis=1)
    return (2 * filled < rows.shape[1]) & (4 * singles >= filled)


def count_size(rows: Array) -> Array:
    """Return the size of one count in each row, which is the detector's gain.

    The spacing of the values gives it exactly, if their scatter agrees with that. Otherwise read
    noise or averaging has blurred them, and the scatter alone has to do.
    """
    scale = np.maximum(rows.max(axis=1, keepdims=True), 1e-290)
    step, scatter = lattice_step(rows), dispersion(rows / scale) * scale
    whole = scatter / _MOST_DISPERSION < step
    if (rest := (~whole & (step > 0))[:, 0]).any():
        own = rows[rest], step[rest, 0]
        whole[rest, 0] = _are_rare(*own) | _agree_past_lines(*own)
    size = np.where(whole, step, scatter)
    return np.maximum(size, 1e-12 * scale)


def whole_count_sizes(rows: Array) -> Array:
    """Return the size of one count in each of (rows, points), or 0 if it holds no whole counts."""
    sizes, likely = np.zeros(len(rows)), (rows.min(axis=1) >= 0) & (rows.shape[1] > 2)
    if likely.any():
        steps = lattice_step(rows[likely])[:, 0]
        # Values without a spacing have a tiny least step.
        spaced = steps * rows.shape[1] ** 1.5 > np.ptp(rows[likely], axis=1)
        if (fine := ~spaced & (steps > 0)).any():  # Tall lines have too, but all are its multiples.
            multiples = rows[likely][fine] / steps[fine, None]
            spaced[fine] = (np.abs(multiples - multiples.round()) < _SAME_VALUE**0.5).all(axis=1)
        likely[likely], steps = spaced, steps[spaced]
    if likely.any():
        scatter, filled = dispersion(rows[likely])[:, 0], np.count_nonzero(rows[likely], axis=1)
        room = np.maximum(AGREEMENT, 1 + _CHANCE / np.sqrt(filled))
        # Among a few counts, one spike sets the scatter.
        whole = _are_rare(rows[likely], steps) | (scatter < room * steps) & (steps < room * scatter)
        if (rest := ~whole & (scatter > steps)).any():
            whole[rest] = _agree_past_lines(rows[likely][rest], steps[rest])
        sizes[likely] = steps * whole
    return sizes


def whole_count_size(values: Array) -> float:
    """Return the size of one count that all values share, gaps aside, or 0."""
    values = values[~np.isnan(values)][None]
    return float(whole_count_sizes(values)[0]) if values.size else 0.0


def on_the_lattice(rows: Array, steps: Array) -> Array:
    """Round each row to multiples of its step, in a column. A step of 0 leaves it as it is."""
    size = np.where(steps > 0, steps, 1)
    return np.where(steps > 0, np.round(rows / size) * size, rows)


def sizes_after_a_gain(rows: Array) -> Array | None:
    """Return the size of a count in (rows, points) that are whole counts times a gain, or None.

    It is a column if each row has its own gain, and a row if the gain varies along the rows.
    """
    if np.mean((sizes := whole_count_sizes(rows)) > 0) > _NEARLY_ALL:
        return np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]))[:, None]
    if (
        len(rows) < _FEWEST_DIFFERENCES
        or np.mean((steps := lattice_step(rows.T).T) > 0) < _NEARLY_ALL
    ):
        return None
    # A column with few counts may lack a single one.
    steps = ndimage.median_filter(bridge_gaps(steps, steps == 0), (1, 5), mode="nearest")
    return steps if 1 / AGREEMENT < dispersion((rows / steps).reshape(1, -1)) < AGREEMENT else None
