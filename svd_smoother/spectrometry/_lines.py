"""Lines in a spectrum, by matched filters of many widths.

A line has to stand above the floor, and also above the spectrum on both of its own sides. A step,
a roll-off, the shoulder of a dip and the wing of another line all fail the second test, however
well or badly the floor follows them.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.arrays import FWHM, TINIEST, Array
from ._scatter import Scatter, Window, windows

_SIDE_REACH = 6  # In widths of the filter.
_SIDE_ROOM = 0.5  # The lowest place on a side lies about this far below its level, in noise.
_TO_SPLIT = 1.2  # The further contrast that each of several peaks within one line needs.
_WIDEST = 0.11  # A bump that is wider at half height, as a share of the length, is floor.
_SPECKLE_ROOM = 0.5  # A wider line is a small share of all bins, so a lower limit holds on it.
# The rules below were set by trial on the floors and lines of `tests/cases/floors.py`.
_NARROW = 6  # Bins. However short the spectrum is, such a bump is a line.
_DIP_SCREEN = 0.2  # A dip's plain depth is at least this share of its deviate.
_MUCH_WIDER = 3  # Such a filter sees a line whole, where a narrow one sees the noise on it.
# A feature on a line is real from this multiple of the limit. Means of few bins have deep dips.
_SURE, _SURE_IF_FEW, _FEW_BINS = 1.4, 2.2, 8
_FAIR_CONTRAST = 0.6  # A wider view replaces a line only if it has this share of its contrast.
# A rise at an end is fitted as a floor, by power laws and decays, and as a peak.
_LONGEST_RISE, _LONGEST_RISE_BINS = 40, 25  # A peak there spans at most 1/40 of the bins, or 25.
_LAW_OFFSETS, _LAW_POWERS = (0.3, 1, 3, 10), np.arange(0.5, 3.1, 0.25)[:, None]
_DECAY_LENGTHS = np.geomspace(1, 30, 24)[:, None]  # These three are shares of the rise's length.
_PEAK_WIDTHS, _LAST_CENTRE, _CENTRES = np.geomspace(0.04, 1, 12)[:, None], 0.7, 8
_BETTER = 6  # In deviance: the cost of one more term, as in `_floor`.
_REWEIGHTINGS = 4
# A Gaussian is masked until it has fallen to about 1/30 of the floor, and to 1/15 of its height.
_WING_OF_FLOOR, _WING_OF_HEIGHT, _WING_TRIM = 30, 15, 0.9
# A tall line is Lorentzian if it still has 4 % of its height between 3 and 5 standard deviations.
_TALL, _WING_START, _WING_STOP, _LORENTZIAN_WING = 3, 3, 5, 0.04


class Line(NamedTuple):
    start: float  # Where it is at half of its prominence.
    stop: float
    height: float  # Over the floor, as a share of it.
    width: float  # Of the filter that sees it best.
    match: float  # Its signal over the floor's noise in that filter.
    contrast: float

    @property
    def centre(self) -> float:
        return (self.start + self.stop) / 2


def _least_misfit(values: Array, shapes: Array, scatter: Scatter) -> float:
    """Return the deviance of the best of some shapes, each scaled and on a constant."""
    level = np.broadcast_to(np.maximum(values, values.mean() / 3), shapes.shape)
    for _ in range(_REWEIGHTINGS):
        weight = level ** (-1.0 if scatter.counts else -2.0)
        weight /= weight.sum(axis=1, keepdims=True)
        centred = shapes - (weight * shapes).sum(axis=1, keepdims=True)
        height = (weight * centred) @ values / ((weight * centred**2).sum(axis=1) + TINIEST)
        level = np.maximum(
            (weight @ values)[:, None] + height[:, None] * centred, 1e-4 * values.mean()
        )
    return scatter.misfit(values, level).sum(axis=1).min()


def _is_floor_at_start(spectrum: Array, line: Line, scatter: Scatter) -> bool:
    """Tell whether a rise towards the first bin is broad, or like 1/f noise or a slow decay."""
    if line.start >= line.stop / 2:
        return False
    if line.start < 1 and line.stop > max(len(spectrum) / _LONGEST_RISE, _LONGEST_RISE_BINS):
        return True
    first = slice(4 * int(line.stop) + 8)
    values, scatter = spectrum[first], scatter.within(first)
    scale = 1 if scatter.counts else values.mean()
    bins, sizes = np.arange(len(values)), line.stop * _PEAK_WIDTHS
    laws = np.vstack(
        [(bins + start) ** -_LAW_POWERS for start in _LAW_OFFSETS]
        + [np.exp(-bins / line.stop / _DECAY_LENGTHS)]
    )
    squares = np.vstack(
        [
            ((bins - centre) / sizes) ** 2
            for centre in np.linspace(0, _LAST_CENTRE * line.stop, _CENTRES)
        ]
    )
    peaks = np.vstack([np.exp(-squares / 2), 1 / (1 + squares)])
    return (
        _least_misfit(values / scale, laws, scatter)
        < _least_misfit(values / scale, peaks, scatter) + _BETTER
    )


def _own_contrast(
    spectrum: Array, place: int, window: Window, scatter: Scatter, sign: int
) -> float:
    """Return how far the spectrum itself, whatever the floor, stands out from both sides."""
    reach, half = int(_SIDE_REACH * window.width) + 1, window.reach
    start, stop = max(place - reach, 0), min(place + reach + 1, len(spectrum))
    low = max(start - half, 0)
    means = (
        sign
        * window.sums(spectrum[low : stop + half])[start - low : stop - low]
        / window.mass[start:stop]
    )
    sides = means[: place - start + 1], means[place - start :]
    # A side that an end cuts short cannot speak against a peak.
    bases = [side.min() for side in sides if len(side) > reach or sign < 0] or [means.min()]
    top, base = abs(means[place - start]), abs(max(bases))
    return float(
        scatter.contrast(
            np.array(max(top, base)),
            np.array(min(top, base)),
            scatter.worth(window)[place],
            np.ones(()),
        )
    )


def _summits(
    spectrum: Array,
    ratio: Array,
    floor: Array,
    window: Window,
    scatter: Scatter,
    limit: float,
    sign: int,
) -> list[Line]:
    """Return what one filter sees; `ratio` is its mean of the spectrum over the floor."""
    from scipy.signal import find_peaks, peak_prominences, peak_widths

    n, worth = len(ratio), scatter.worth(window)
    # The plain excess bounds the deviate, and quickly rules out most places.
    spread = np.sqrt(worth * floor) if scatter.counts else np.sqrt(worth)
    beyond = sign * (ratio - 1) * spread > limit * (1 if sign > 0 else _DIP_SCREEN)
    beyond[beyond] = sign * scatter.deviate(ratio[beyond], worth[beyond], floor[beyond]) > limit
    if not beyond.any():
        return []
    # A peak may lie at an end, where the floor stands in for its other side; a dip may not.
    curve = (
        np.concatenate([[0.0], ratio, [0.0]])
        if sign > 0
        else np.pad(-np.minimum(ratio, 1e6), 1, "edge")
    )
    tops = find_peaks(curve, plateau_size=(None, _SIDE_REACH * window.width))[0]
    if not (tops := tops[beyond[tops - 1]]).size:
        return []
    bases = peak_prominences(curve, tops, 2 * int(_SIDE_REACH * window.width) + 3)
    top = ratio[tops - 1]
    side = np.maximum(top - sign * bases[0], 0)
    contrast = scatter.contrast(
        np.maximum(top, side), np.minimum(top, side), worth[tops - 1], floor[tops - 1]
    )
    limit += _SIDE_ROOM
    for k in np.flatnonzero(contrast > limit):
        contrast[k] = min(contrast[k], _own_contrast(spectrum, tops[k] - 1, window, scatter, sign))
    if not (real := contrast > limit).any():
        return []
    tops, top = tops[real], top[real]
    above_floor = np.minimum(bases[0][real], np.abs(top - 1))
    starts, stops = peak_widths(curve, tops, 0.5, (above_floor, bases[1][real], bases[2][real]))[2:]
    match = np.abs(top - 1) * np.sqrt(worth[tops - 1])
    fields = (
        np.maximum(starts - 1, 0),
        np.minimum(stops - 1, n - 1),
        top - 1,
        0 * top + window.width,
        match,
        contrast[real],
    )
    return [Line(*line) for line in zip(*(field.tolist() for field in fields), strict=True)]


def _without_speckle(
    lines: list[Line], wider: list[Line], mean: Array, floor: Array, scatter: Scatter, limit: float
) -> list[Line]:
    """Drop what was only the noise on a much wider line, whose filter gives this `mean`."""
    worths = {window.width: window for window in windows(len(mean))}

    def is_speckle(line: Line) -> bool:
        place = round(line.centre)
        if line.width > wider[0].width / _MUCH_WIDER or not any(
            abs(place - w.centre) < w.stop - w.start for w in wider
        ):
            return False
        level = np.maximum(mean[place], TINIEST)
        worth = scatter.worth(worths[line.width])[place]
        if line.contrast > limit * (_SURE if worth > _FEW_BINS else _SURE_IF_FEW):
            return False
        deviate = scatter.deviate((1 + line.height) / level, worth, floor[place] * level)
        return bool(np.sign(line.height) * deviate < limit - _SPECKLE_ROOM)

    return [line for line in lines if not is_speckle(line)]


def _merge(lines: list[Line], wider: list[Line], limit: float) -> list[Line]:
    """Add what a wider filter sees: as a new line, as a better view of one, or not at all."""
    centres, keep, new = np.array([line.centre for line in lines]), np.ones(len(lines), bool), []
    for line in wider:
        inside = np.flatnonzero((centres >= line.start - 1) & (centres <= line.stop + 1))
        distinct = [k for k in inside if lines[k].contrast > limit + _TO_SPLIT]
        if len(distinct) < 2 and all(
            line.match > lines[k].match and line.contrast > _FAIR_CONTRAST * lines[k].contrast
            for k in inside
        ):
            keep[inside] = False
            new.append(line)
    return [line for line, kept in zip(lines, keep, strict=True) if kept] + new


def find_lines(
    spectrum: Array,
    floor: Array,
    scatter: Scatter,
    limit: float,
    signs: tuple[int, ...] = (1,),
    step: int = 1,
) -> list[Line]:
    """Return the peaks (sign 1) or dips (−1) beyond `limit`, by every `step`th filter."""
    n, ratio = len(spectrum), np.minimum(spectrum / floor, 1e100)
    found: dict[int, list[Line]] = {sign: [] for sign in signs}
    for window in windows(n)[::-step][::-1]:
        mean = np.maximum(window.mean(ratio), 0)
        for sign in signs:
            if wider := _summits(spectrum, mean, floor, window, scatter, limit, sign):
                real = _without_speckle(found[sign], wider, mean, floor, scatter, limit)
                found[sign] = _merge(real, wider, limit)

    def is_floor(line: Line) -> bool:
        mirrored = line._replace(start=n - 1 - line.stop, stop=n - 1 - line.start)
        rises = _is_floor_at_start(spectrum, line, scatter) or _is_floor_at_start(
            spectrum[::-1], mirrored, scatter.within(slice(None, None, -1))
        )
        return rises or line.stop - line.start > max(_WIDEST * n, _NARROW)

    return [line for lines in found.values() for line in lines if not is_floor(line)]


def covered(spectrum: Array, floor: Array, lines: list[Line]) -> Array:
    """Return the bins under the lines and their wings."""
    mask = np.zeros(len(spectrum), bool)
    for line in lines:
        centre, sigma = round(line.centre), (line.stop - line.start) / FWHM
        reach = (
            sigma
            * np.sqrt(2 * np.log(_WING_OF_HEIGHT + _WING_OF_FLOOR * abs(line.height)))
            * _WING_TRIM
            + 1
        )
        near, far = int(_WING_START * sigma) + 1, int(_WING_STOP * sigma) + 2
        wings = [
            spectrum[part] / floor[part]
            for part in (
                slice(max(centre - far, 0), max(centre - near, 0)),
                slice(centre + near, centre + far),
            )
        ]
        if (
            line.height > _TALL
            and min((wing.mean() for wing in wings if wing.size), default=0)
            > 1 + _LORENTZIAN_WING * line.height
        ):
            reach = max(reach, min(sigma * np.sqrt(8 * line.height), len(mask) / 8))  # Lorentzian.
        mask[max(centre - int(reach), 0) : centre + int(reach) + 1] = True
    return mask
