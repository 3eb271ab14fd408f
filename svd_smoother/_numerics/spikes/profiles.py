"""Whether a narrow feature has the profile of a line, or the sheer edges of a cosmic ray.

A line is η / (1 + z²) + (1 − η) · 2^(−z²), with z in half widths, on a straight baseline. A ray is
up to three free points on such a baseline. Their χ² are compared.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import TINIEST, Array, bridge_gaps
from .levels import Levels
from .runs import starts_of

_REACH = 5  # Points on each side of the top.
# At half height, in points. A spectrometer is built to spread its narrowest line over two.
_LINE_WIDTHS = np.geomspace(1.75, 6, 12)
_OFFSETS = np.linspace(-0.7, 0.7, 15)  # Of a line's centre from its highest point.
_LORENTZIAN_SHARES = (0.0, 0.5, 1.0)
_LONGEST_RUN = 3
_CHANCE = 4.0  # In variances: the χ² of one more parameter passes it 1 time in 20.
_ROOM = 0.07  # Of the height, for lines between those tried, or a little lopsided.
# A ray leaves the points around it as they were. A step across it, between the means of so many
# points, counts from this share of its height plus this many σ.
_SIDE, _STEP_SHARE, _STEP_BY_CHANCE = 4, 0.01, 4.0
# Points on each side, and what white noise reaches there, in σ.
_NEAR, _LARGEST_DIFFERENCE = 17, 5.5
_FOOT = 0.25  # Of the height. Charge spreads from a ray into one point at most, under this.
_FAINT = 0.02  # Less is no foot. A Lorentzian of one point at half height has three points above.


def _without_baseline(shapes: Array) -> Array:
    line = np.linalg.qr(np.vander(np.arange(shapes.shape[-1]), 2))[0]
    return shapes - shapes @ line @ line.T


@cache
def _models() -> tuple[Array, Array]:
    """Return pseudo-Voigt lines of unit energy, and the projections onto runs of free points."""
    places, lines = np.arange(-_REACH, _REACH + 1), []
    for width, offset, share in product(_LINE_WIDTHS, _OFFSETS, _LORENTZIAN_SHARES):
        squares = (2 * (places - offset) / width) ** 2
        lines.append(share / (1 + squares) + (1 - share) * 2**-squares)
    shapes, points = _without_baseline(np.array(lines)), _without_baseline(np.eye(len(places)))
    runs = [points[_REACH - before :][:_LONGEST_RUN] for before in range(_LONGEST_RUN)]
    bases = np.array([np.linalg.qr(run.T)[0].T for run in runs])
    return shapes / np.linalg.norm(shapes, axis=1, keepdims=True), bases


class Runs(NamedTuple):
    """The runs of a mask, in order. Their heights are over a straight line across each."""

    row: Array
    first: Array
    last: Array
    top: Array
    height: Array
    foot: Array  # The points on its longer side that are under a quarter of that height.

    @classmethod
    def of(cls, mask: Array, rows: Array) -> "Runs":
        if not mask.any():
            return cls(*np.zeros((6, 0), int))
        (row, point), excess = mask.nonzero(), (rows - bridge_gaps(rows, mask))[mask]
        begins = starts_of(mask)[mask]
        starts, run = np.flatnonzero(begins), np.cumsum(begins) - 1
        first, last = point[starts], np.maximum.reduceat(point, starts)
        highest = np.lexsort((-excess, run))[starts]
        body, whole = (
            np.where(excess >= share * excess[highest][run], point, point[highest][run])
            for share in (_FOOT, _FAINT)
        )
        feet = (
            np.abs(end.reduceat(body, starts) - end.reduceat(whole, starts))
            for end in (np.minimum, np.maximum)
        )
        return cls(row[starts], first, last, point[highest], excess[highest], np.maximum(*feet))


def _around(rows: Array, runs: Runs, places: Array) -> Array:
    return rows[runs.row[:, None], np.clip(places, 0, rows.shape[1] - 1)]


def _fit_a_line(rows: Array, levels: Levels, runs: Runs) -> Array:
    """Tell at which runs a line fits as well as a few free points do."""
    windows = _around(rows, runs, runs.top[:, None] + np.arange(-_REACH, _REACH + 1))
    lines, free = _models()
    as_line = np.max(windows @ lines.T, axis=1, initial=0) ** 2
    as_run = np.max(np.sum((free @ windows.T) ** 2, axis=1), axis=0)
    heights = np.ptp(windows, axis=1)
    variances = levels.std[runs.row, runs.first] ** 2 + levels.sizes[runs.row] * heights / 2
    return as_run - as_line < _CHANCE * variances + (_ROOM * heights) ** 2


def _sides(rows: Array, runs: Runs, size: int = _SIDE, apart: int = 0) -> Array:
    """Return the points before and after each run, in the shape (2, runs, size)."""
    starts = runs.first - apart - size, runs.last + apart + 1
    return np.array([_around(rows, runs, start[:, None] + np.arange(size)) for start in starts])


def _steps_across(rows: Array, runs: Runs) -> Array:
    """Return how far the level changes across each run, beyond a slope that both sides have."""
    left, right = _sides(rows, runs)
    across, distance = right.mean(axis=1) - left.mean(axis=1), runs.last - runs.first + 1 + _SIDE
    slopes = np.sign(across) * [(side[:, -1] - side[:, 0]) / (_SIDE - 1) for side in (left, right)]
    return np.abs(across) - distance * slopes.max(axis=0) * (slopes.min(axis=0) > 0)


def over_surroundings(rows: Array, runs: Runs) -> Array:
    """Return each run's height, in the σ that the largest second difference near it suggests.

    That allows for noise which rises suddenly, or has long tails.
    """
    largest = np.abs(np.diff(_sides(rows, runs, _NEAR, apart=1), 2)).max(axis=(0, 2))
    return _LARGEST_DIFFERENCE * runs.height / (largest + TINIEST)


def are_like_lines(rows: Array, levels: Levels, runs: Runs, fit: Array | float = 0.0) -> Array:
    """Tell which runs may be lines. The others fall sheer, to one level on both sides.

    A line need not have a usual profile: a log sharpens it, and padding, a threshold or an end
    cuts it off. The `fit` of a batch's shapes takes away the slopes of shared lines.
    """
    # Busy signal around a run reads as noise, and is a reason for doubt itself.
    std = np.minimum(levels.std[runs.row, runs.first], np.median(levels.std, axis=1)[runs.row])
    most = _STEP_SHARE * runs.height + _STEP_BY_CHANCE * (std + levels.sizes[runs.row])
    own = rows - fit
    on_a_step = _steps_across(own, runs) > most
    at_an_end = (runs.first == 0) | (runs.last == rows.shape[1] - 1)
    flat = np.ptp(_sides(rows, runs), axis=2).min(axis=0) == 0
    cut_off = flat & (levels.sizes[runs.row] == 0)
    return _fit_a_line(own, levels, runs) | (runs.foot > 1) | on_a_step | at_an_end | cut_off
