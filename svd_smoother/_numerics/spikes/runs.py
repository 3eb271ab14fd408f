"""Short runs of points that stand above the top of any line.

A run's score is (top − sides − shape · spread) / σ. The spread is the range of its flanks beyond
what noise gives, and shape · spread is how far a Lorentzian with such flanks would rise above them.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, for_kernel, row_medians
from ..jit import compiled, inner
from .levels import Levels

THRESHOLD = 5.0  # In standard deviations of the noise.
_NARROW = 0.7  # With this share of the threshold, a run counts towards a shared line.
LONGEST_TRACK = 15  # Points. The longest in `cl_spikes_map` has 12.
_SIDE = 5  # Points on each side of a run that show the spectrum's own shape.
_NOISE_RANGE = 2.33  # The mean range of five normal values.
_ROOM = 1.35  # For lines that are not quite Lorentzian, or not centred on the run.
_LEAST_OF_TRACK = 0.25  # Of its highest point. With that, no Gaussian has a shape above 1.
_NEAR = 12  # Points on each side whose differences show noise that rises under a peak.
# Their mean size is 1.95 σ in white noise. Three quarters of it pass σ by chance 1 time in 8.
_NEAR_SHARE = 0.75 / 1.95
_CALM = 6  # A line's two sides differ in range by less than this factor.
_DIP, _CROWDED = 5.0, 1.6  # A side that turns up again by so many σ shows too little depth.
_CLEARANCE = 2.0  # In σ, of each point of a run over the higher of its sides.


class Rule(NamedTuple):
    """What counts as a spike."""

    threshold: float = THRESHOLD
    max_width: int = 3  # Lines have one point more at half height.
    tracks: bool = False  # So do longer runs with sheer edges.
    only_sheer: bool = False  # A run with the profile of a line stays.


def starts_of(mask: Array) -> Array:
    """Return the first point of each run."""
    starts = mask.copy()
    starts[:, 1:] &= ~mask[:, :-1]
    return starts


@lru_cache(maxsize=16)
def _line_shapes(max_width: int, longest: int) -> Array:
    """Return, by a run's width, how far a line's top stands above its sides, over their range."""
    shapes = np.full(longest + 1, _ROOM)
    for width in range(1, min(max_width, longest) + 1):
        line = 1 / (1 + ((2 * np.arange(width + _SIDE) - width + 1) / (max_width + 1)) ** 2)
        shapes[width] *= (line[:width].mean() - line[width]) / (line[width] - line[-1])
    return shapes


@inner
def _near_noise(x: Array, start: int, stop: int) -> float:
    total, count = 0.0, 0
    for k in range(3, 3 + _NEAR):
        for i in start - 1 - k, stop + k:
            if _SIDE < i < len(x) - _SIDE - 1:
                total, count = total + abs(x[i - 1] - 2 * x[i] + x[i + 1]), count + 1
    return _NEAR_SHARE * total / max(count, 1)


@inner
def _side(x: Array, first: int, step: int, slope: float) -> tuple[float, float, float]:
    """Return a side's range, its end's height over its lowest, and its mean's over its start."""
    low = high = value = total = x[first]
    for k in range(1, _SIDE):
        value = x[first + k * step] - slope * k * step
        low, high, total = min(low, value), max(high, value), total + value
    return high - low, value - low, total / _SIDE - x[first]


@inner
def _judge(
    x: Array, start: int, stop: int, std: float, shape: float, is_track: bool
) -> tuple[float, float]:
    """Return a run's score, and its height over its sides."""
    left, width = start - 1, stop - start
    before = (x[left] - x[start - _SIDE]) / (_SIDE - 1)
    across = (x[stop] - x[left]) / (width + 1)
    after = (x[stop + _SIDE - 1] - x[stop]) / (_SIDE - 1)
    # The slope that both sides and the chord between agree on: none at a peak or a step.
    slope = max(min(before, across, after), 0.0) + min(max(before, across, after), 0.0)
    right = x[stop] - slope * (width + 1)
    mean, low, high = 0.0, np.inf, -np.inf
    for i in range(start, stop):
        value = x[i] - slope * (i - left)
        mean, low, high = mean + value / width, min(low, value), max(high, value)
    sides, higher = (x[left] + right) / 2, max(x[left], right)
    # It must clear the higher side too, which the top of a step does not.
    if low - higher <= _CLEARANCE * std or mean - higher <= (mean - sides) / 2:
        return 0.0, 0.0
    if is_track and low - sides < _LEAST_OF_TRACK * (high - sides):
        return 0.0, 0.0
    one, one_dip, one_rise = _side(x, left, -1, slope)
    other, other_dip, other_rise = _side(x, stop, 1, slope)
    spread = max(one, other)
    # A line slopes on both sides, so one calm side speaks for the other, which may hold a second
    # spike. The padding beyond an end does not.
    if start >= 2 * _SIDE and stop <= len(x) - 2 * _SIDE and not is_track:
        spread = min(spread, _CALM * min(one, other))
    if max(one_dip, other_dip) > _DIP * std:
        spread *= _CROWDED
    top = low if is_track else mean
    if start == _SIDE or stop == len(x) - _SIDE:  # At an end, a slope is no height.
        sides = higher
    score = top - sides - shape * max(spread - _NOISE_RANGE * std, 0.0)
    # Two low points beside it make no spike of an ordinary one.
    return min(score, high - sides - (one_rise + other_rise) / 2) / std, mean - sides


@compiled
def _scan(
    padded: Array,
    values: Array,
    stds: Array,
    sizes: Array,
    shapes: Array,
    max_width: int,
    least: float,
    out: Array,
) -> None:
    n = stds.shape[1]
    for row in range(len(padded)):
        x, size = padded[row], sizes[row]
        for first in range(n):
            start, total = first + _SIDE, 0.0
            for width in range(1, min(len(shapes), n - first + 1)):
                stop, std = start + width, stds[row, first]
                total += x[stop - 1]
                # Slopes aside, a run stands above the mean of its sides. Few do.
                if total - width * (x[start - 1] + x[stop]) / 2 <= width * least * std:
                    continue
                if size > 0:
                    left, right = first - 1, first + width
                    left, right = left if left >= 0 else right, right if right < n else left
                    level = values[row, min(left, n - 1)] + values[row, max(right, 0)]
                    # The one count more allows for the long tail of few counts.
                    std = max(std, np.sqrt(size * level / 2)) + size
                score, height = _judge(x, start, stop, std, shapes[width], width > max_width)
                near = _near_noise(x, start, stop) if score > least else 0.0
                if near > std:
                    score, height = _judge(x, start, stop, near, shapes[width], width > max_width)
                for i in range(first, first + width * (score > least)):
                    out[0, row, i] = max(out[0, row, i], score)
                    out[1, row, i] = max(out[1, row, i], height)


def narrow_runs(rows: Array, values: Array, levels: Levels, rule: Rule) -> tuple[Array, Array]:
    """Return how far each point's run stands above any line's top, in σ, and above its sides.

    Both are 0 outside runs that count as narrow. `rows` are the `values`, or what a fit leaves.
    """
    ends = [
        row_medians(end).repeat(_SIDE, 1) for end in (rows[:, : _SIDE + 2], rows[:, -_SIDE - 2 :])
    ]
    longest = min(max(rule.max_width, LONGEST_TRACK * rule.tracks), rows.shape[1])
    out, shapes = np.zeros((2, *rows.shape)), _line_shapes(rule.max_width, longest)
    arrays = map(
        for_kernel, (np.hstack([ends[0], rows, ends[1]]), values, levels.std, levels.sizes)
    )
    _scan(*arrays, shapes, int(rule.max_width), _NARROW * rule.threshold, out)
    return out[0], out[1]
