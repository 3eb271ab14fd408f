"""Cosmic rays: runs of one to three points that no line of 4 points at half height could make."""

import numpy as np
from scipy import ndimage, special

from .arrays import Array
from .gaps import estimate_with_gaps
from .noise import ADDITIVE, find_flat_runs

_SIDE = 5  # Points on each side of a run that show the spectrum's own shape.
# By the run's width: how far a line's top stands above the points beside it, over the range of
# those sides. A Lorentzian of 4 points at half height has 0.30, 0.58 and 0.92; this adds a third.
_LINE_SHAPE = {1: 0.42, 2: 0.76, 3: 1.2}
_NOISE_RANGE = 2.33  # The mean range of five normal values.
SPIKE, NARROW = 5.0, 3.5  # In standard deviations of the noise: to be flagged, and to be counted.
_SHARED_MARGIN = 3.0  # A spike on a shared line has to be this much taller than that line.


def noise_levels(filled: Array, missing: Array) -> Array:
    """Return the noise at each point, and at least what makes one count or flicker ordinary."""
    std = np.sqrt(estimate_with_gaps(filled, missing, ADDITIVE).variances())
    least = np.maximum(0.6 * find_flat_runs(filled, counts=False)[1], 1e-6 * np.ptp(filled, axis=1))
    return np.maximum(std, np.maximum(least, 1e-300)[:, None])


def narrow_heights(rows: Array, std: Array) -> tuple[Array, Array]:
    """Return how far each point's run stands above any wider line's top, and above its sides.

    Both are in units of the noise, and 0 outside runs that count as narrow.
    """
    n, pad = rows.shape[1], _SIDE + 2
    ends = [
        np.repeat(np.median(end, axis=1, keepdims=True), pad, 1)
        for end in (rows[:, :7], rows[:, -7:])
    ]
    padded = np.hstack([ends[0], rows, ends[1]])
    scores, heights = np.zeros((2, *rows.shape))
    for width, shape in _LINE_SHAPE.items():
        offsets = np.arange(-_SIDE, width + _SIDE)
        sides = padded[:, pad - 1 : pad - 1 + n] + padded[:, pad + width : pad + width + n]
        # Slopes aside, a run stands above the mean of its sides; few do, and only they go on.
        mean = sum(padded[:, pad + k : pad + k + n] for k in range(width)) / width
        row, start = np.nonzero((mean - sides / 2 > NARROW * std)[:, : max(n - width + 1, 0)])
        window = padded[row[:, None], pad + start[:, None] + offsets] / std[row, start, None]
        corners = window[:, [0, _SIDE - 1, -_SIDE, -1]]
        slopes = np.diff(corners) / [_SIDE - 1, width + 1, _SIDE - 1]
        # The slope that both sides and the chord between agree on: none at a peak or a step.
        slope = np.maximum(slopes.min(axis=1), 0) + np.minimum(slopes.max(axis=1), 0)
        window -= slope[:, None] * offsets
        run, before, after = window[:, _SIDE:-_SIDE], window[:, :_SIDE], window[:, -_SIDE:]
        ranges = np.ptp([before, after], axis=2)
        # A line slopes on both sides, so one calm side speaks for the other, which may hold a
        # second spike. The padding beyond an end does not.
        inside = (start >= _SIDE) & (start + width + _SIDE <= n)
        spread = np.minimum(ranges.max(axis=0), np.where(inside, 6 * ranges.min(axis=0), np.inf))
        # Beside another line, the sides turn up again before they show the full depth.
        crowded = (
            np.maximum(before[:, 0] - before.min(axis=1), after[:, -1] - after.min(axis=1)) > 5
        )
        spread *= np.where(crowded, 1.6, 1)
        height = run.mean(axis=1) - (before[:, -1] + after[:, 0]) / 2
        score = height - shape * np.maximum(spread - _NOISE_RANGE, 0)
        # It must clear the higher side too, which the top of a step does not.
        clearance = run - np.maximum(before[:, -1], after[:, 0])[:, None]
        score *= (
            (score > NARROW) & (clearance.min(axis=1) > 2) & (clearance.mean(axis=1) > height / 2)
        )
        for k in range(width):
            np.maximum.at(scores, (row, start + k), score)
            np.maximum.at(heights, (row, start + k), height * (score > 0))
    return scores, heights


def shared_line_limits(columns: Array, heights: Array, n_rows: int, n: int) -> Array:
    """Return the height that a narrow feature must pass in each column to be a spike.

    `columns` and `heights` list the batch's narrow features. The limit is 0, unless more rows
    have one there than chance would put in any column.
    """
    counts, limits = np.bincount(columns, minlength=n), np.zeros(n)
    rate = np.minimum(counts, 2 * np.median(counts) + 2).mean()
    # The gamma integral is the Poisson chance of that many or more.
    unlikely = (counts >= 3) & (special.gammainc(np.maximum(counts, 1), rate) < 0.01 / n)
    for column in np.flatnonzero(unlikely | (counts > max(n_rows / 2, 1))):
        own = np.sort(heights[columns == column])
        limits[column] = _SHARED_MARGIN * own[int(0.9 * (len(own) - 1))]
    return ndimage.maximum_filter1d(limits, 3)
