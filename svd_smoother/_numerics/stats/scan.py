"""Features of any width, by matched filters.

A filter's score S has a known variance V in noise. Counts have longer tails than normal noise, so
every scan uses Bernstein's bound, with q for what one count adds to S (0 for normal noise):

    P(|S| > s) ≤ 2 exp(−s² / (2 V + ⅔ q s)).

`has_feature` uses boxcars, and is quick enough for every row. `Atoms` are Gaussians and their first
two derivatives, which are a peak's changes in height, place and width. In noise, an atom's squared
scores sum over the rows to a χ² variable.
"""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..arrays import FAR_OFF, Array, for_kernel
from ..jit import compiled
from .periodogram import long_run_ratio, relative_density

_BOXCARS = 8  # Their widths run from one point to a third of the row.
_WIDTHS = (1.4, 2.0)  # In bins. Each level doubles the bins, so widths are half an octave apart.
_ORDERS = {0: 0.6, 1: 0.3, 2: 0.1}  # Of the derivatives, with their shares of the false alarms.
_STRETCHES = (0.7, 1.0, 1.4)  # Of an atom that was found, to fit a shape that it only resembles.
_TAPS = 13
_FEWEST_BINS = 12  # Wider atoms would repeat the search among the lowest frequencies.
_LEVEL_ERROR = 1.03  # How far the noise's variance may be misread in one place.
_LEAST_FREE = 0.3  # An atom that lies further within the known components is mostly their error.
_AROUND, _LOW = 41, 40  # Bins, and the percentile of their sums that shows the noise.


def tail_exponents(scores: Array, variances: Array | float, quanta: Array | float = 0.0) -> Array:
    """Return the exponent of Bernstein's bound, without its sign."""
    return scores**2 / (2 * variances + 2 / 3 * quanta * np.abs(scores))


def as_if_normal(scaled: Array, quanta: Array | None) -> Array:
    """Return the sizes that normal noise reaches as rarely as unit noise of counts does these."""
    return scaled if quanta is None else np.sqrt(2 * tail_exponents(scaled, 1.0, quanta))


@compiled
def _any_beyond(
    rows: Array,
    quanta: Array,
    widths: Array,
    steps: Array,
    squares: Array,
    sums: Array,
    found: Array,
) -> None:
    for row in range(len(rows)):
        total, own, beyond = 0.0, row % len(quanta), False
        for i in range(rows.shape[1]):
            total += rows[row, i]
            sums[i + 1] = total
        for k in range(len(widths)):
            for start in range(0, sums.size - widths[k], steps[k]):
                size = abs(sums[np.uint64(start + widths[k])] - sums[np.uint64(start)])
                beyond |= (
                    size * (size - quanta[own, np.uint64(start + widths[k] // 2)]) > squares[k]
                )
        found[row] = beyond


def any_sum_beyond(
    rows: Array, widths: Array, steps: Array, squares: Array, quanta: Array | None = None
) -> Array:
    """Tell which of (rows, points) have a stretch whose sum S has S² > square + quantum · |S|.

    For each of the `widths` there is a square, and a step from one stretch to the next.
    """
    n, found = rows.shape[1], np.empty(len(rows), bool)
    quanta = np.zeros((1, n)) if quanta is None else for_kernel(quanta)
    _any_beyond(for_kernel(rows), quanta, widths, steps, squares, np.zeros(n + 1), found)
    return found


@lru_cache
def _boxcars(n: int) -> Array:
    return np.unique(np.geomspace(1, max(n // 3, 1), _BOXCARS).astype(int))


def has_feature(
    scaled: Array, correlation: Array, quanta: Array | None, false_alarm: float
) -> Array:
    """Tell which of (rows, points) in unit noise have a stretch whose sum is no chance.

    For counts, `quanta` is one count at each point.
    """
    widths, limit = _boxcars(scaled.shape[1]), np.log(0.5 * scaled.shape[1] / false_alarm)
    overlaps = np.maximum(widths[:, None] - np.arange(len(correlation)), 0)
    squares, steps = 2 * limit * (2 * overlaps @ correlation - widths), np.maximum(widths // 3, 1)
    tails = None if quanta is None else 2 / 3 * limit * quanta
    return any_sum_beyond(scaled, widths, steps, squares, tails)


@cache
def _shapes() -> tuple[Array, Array]:
    """Return the atoms as taps on the bins, and the share of the false alarms that each may use."""
    places = (np.arange(_TAPS) - _TAPS // 2) / np.array(_WIDTHS)[:, None]
    taps = np.vstack([special.eval_hermite(k, places) * np.exp(-(places**2) / 2) for k in _ORDERS])
    shares = np.repeat([*_ORDERS.values()], len(_WIDTHS)) / len(_WIDTHS)
    return taps / np.linalg.norm(taps, axis=1, keepdims=True), shares


@compiled
def _put_responses(padded: Array, taps: Array, start: int, out: Array) -> None:
    places = padded.shape[1] - _TAPS + 1
    for row in range(len(padded)):
        for shape in range(len(taps)):
            for place in range(places):
                score = np.float32(0)
                for k in range(_TAPS):
                    score += taps[shape, k] * padded[row, np.uint64(place + k)]
                out[row, np.uint64(start + shape * places + place)] = score


@compiled
def _add_energies(padded: Array, taps: Array, weights: Array, caps: Array, out: Array) -> None:
    """Sum the rows' capped squared scores by shape and place, and keep the largest one."""
    for row in range(len(padded)):
        for shape in range(len(taps)):
            for place in range(weights.shape[1]):
                score = np.float32(0)
                for k in range(_TAPS):
                    score += taps[shape, k] * padded[row, np.uint64(place + k)]
                energy, peak = score * score * weights[shape, place], out[1, shape, place]
                out[0, shape, place] += energy if energy < caps[row] else caps[row]
                out[1, shape, place] = energy if energy > peak else peak


def _levels(rows: Array) -> Iterator[Array]:
    """Yield the rows in bins of 1, 2, 4, … points, scaled so that unit noise stays so."""
    while rows.shape[1] >= _FEWEST_BINS:
        yield rows
        pairs = rows.shape[1] // 2
        rows = (rows[:, : 2 * pairs : 2] + rows[:, 1 : 2 * pairs : 2]) * rows.dtype.type(0.5**0.5)


def _padded(bins: Array, level_ends: bool = False) -> Array:
    """Return the bins with room for the taps: zeros, or else the values at the ends."""
    padded, reach = np.zeros((len(bins), bins.shape[1] + _TAPS - 1), np.float32), _TAPS // 2
    padded[:, reach:-reach] = bins
    if level_ends:
        padded[:, :reach], padded[:, -reach:] = bins[:, :1], bins[:, -1:]
    return padded


def _energies(bins: Array, weights: Array, caps: Array | float) -> tuple[Array, Array]:
    out, taps = np.zeros((2, *weights.shape), np.float32), _shapes()[0].astype(np.float32)
    by_row = np.full(len(bins), caps, np.float32)
    _add_energies(_padded(bins), taps, weights.astype(np.float32), by_row, out)
    return out[0].astype(float), out[1].astype(float)


class Atoms(NamedTuple):
    """All atoms for rows of `n` points, as flat arrays."""

    n: int
    level: Array
    shape: Array
    place: Array
    variance: Array  # Of a score, in noise whose density at frequency 0 is 1.
    chance: Array  # The false alarms that each may give.

    @classmethod
    def beside(cls, known: Array, correlation: Array) -> "Atoms":
        """Describe them for rows from which these orthonormal directions were taken."""
        (taps, shares), parts = _shapes(), []
        frequencies = (np.arange(_TAPS * 2) + 0.5) / (_TAPS * 4)
        gains = np.abs(taps @ np.exp(2j * np.pi * np.outer(np.arange(_TAPS), frequencies))) ** 2
        levels = [*_levels(known)]
        for level, bins in enumerate(levels):
            size = (len(taps), bins.shape[1])
            density = relative_density(correlation[None], frequencies / 2**level)[0]
            colour = np.maximum(
                gains @ density / gains.sum(axis=1) / long_run_ratio(correlation), 0.05
            )
            free = np.maximum(1 - _energies(bins, np.ones(size), np.inf)[0], _LEAST_FREE)
            # Neighbouring atoms overlap, and err together about half of the time.
            chance = np.broadcast_to(2 * shares[:, None] / len(levels) / size[1], size)
            fields = np.full(size, level), *np.indices(size), colour[:, None] * free, chance
            parts.append([field.ravel() for field in fields])
        return cls(known.shape[1], *map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def within(cls, n: int, correlation: Array) -> "Atoms | None":
        """Describe them for whole rows, if those are long enough."""
        return cls.beside(np.zeros((0, n)), correlation) if n >= _FEWEST_BINS else None

    def scan(self, rows: Array, caps: Array | float) -> tuple[Array, Array]:
        """Return each atom's sum of capped squared scores, over their variance, and the largest."""
        found = [
            _energies(bins, 1 / self.variance[self.level == level].reshape(-1, bins.shape[1]), caps)
            for level, bins in enumerate(
                _levels(np.clip(rows, -FAR_OFF, FAR_OFF).astype(np.float32))
            )
        ]
        sums, peaks = (np.concatenate(part, axis=None) for part in zip(*found, strict=True))
        return sums, peaks

    def responses(self, rows: Array, level_ends: bool = False) -> Array:
        """Return the rows themselves, followed by every atom's product with them."""
        out, start = np.empty((len(rows), self.n + len(self.level)), np.float32), self.n
        out[:, :start], taps = rows, _shapes()[0].astype(np.float32)
        for bins in _levels(out[:, : self.n]):
            _put_responses(_padded(bins, level_ends), taps, start, out)
            start += len(taps) * bins.shape[1]
        return out

    def geometry(self) -> tuple[Array, Array, Array, Array]:
        """Return each atom's centre and standard deviation in points, its order and its height."""
        size, (orders, kinds) = 2.0**self.level, np.divmod(self.shape, len(_WIDTHS))
        heights = np.abs(_shapes()[0]).max(axis=1)[self.shape] / np.sqrt(size)
        return (self.place + 0.5) * size - 0.5, size * np.take(_WIDTHS, kinds), orders, heights

    def limits(self, count: float, false_alarm: float) -> Array:
        """Return the sums that `count` rows of noise pass anywhere, with that chance."""
        chances, inverse = np.unique(self.chance, return_inverse=True)
        return _LEVEL_ERROR * special.chdtri(count, false_alarm * chances)[inverse]

    def floors(self, sums: Array, count: float) -> Array:
        """Return how much louder than was read the noise is around each atom, by its like."""
        low, reach = [], _AROUND // 2
        for own in np.split(sums, np.flatnonzero(np.diff(self.level)) + 1):
            padded = np.pad(own.reshape(len(_shapes()[0]), -1), [(0, 0), (reach,) * 2], "symmetric")
            # SciPy's filter is far quicker on one long line.
            line = ndimage.percentile_filter(padded.ravel(), _LOW, _AROUND)
            low.append(line.reshape(padded.shape)[:, reach:-reach])
        return np.maximum(np.concatenate(low, axis=None) / count, 1)

    def of_points(self, values: Array) -> Array:
        """Return what a point of this height, by column, adds to the bin at each atom's centre."""
        levels = enumerate(_levels(values[None]))
        return np.concatenate([np.tile(bins[0], len(_shapes()[0])) / 2**k for k, bins in levels])

    def fitted_near(self, index: int, row: Array) -> Array:
        """Return the mix of a Gaussian and its derivatives near this atom that fits best."""
        size = 2.0 ** self.level[index]
        width = size * _WIDTHS[self.shape[index] % len(_WIDTHS)]
        offsets, fits = np.arange(self.n) - (self.place[index] + 0.5) * size + 0.5, []
        for stretch in _STRETCHES:
            places = np.clip(offsets / (stretch * width), -30, 30)
            shapes = [places**order * np.exp(-(places**2) / 2) for order in _ORDERS]
            basis = np.linalg.qr(np.transpose(shapes))[0]
            fits.append(basis @ (row @ basis))
        return max(fits, key=np.linalg.norm)

    def scores(self, rows: Array, indices: Array) -> Array:
        """Return these atoms' scores in columns, with unit noise."""
        out = np.empty((len(rows), len(indices)))
        for column, index in enumerate(indices.tolist()):
            size = 2 ** int(self.level[index])
            taps = np.repeat(_shapes()[0][self.shape[index]], size) / np.sqrt(size)
            start = (self.place[index] - _TAPS // 2) * size
            low, high = max(start, 0), min(start + len(taps), self.n // size * size)
            out[:, column] = rows[:, low:high] @ taps[low - start : high - start]
        return out / np.sqrt(self.variance[indices])


def can_scan(count: float, n: int) -> bool:
    return n >= 2 * _FEWEST_BINS and count >= 2
