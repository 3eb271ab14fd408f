"""The floor under a spectrum's lines.

A few smooth curves are tried first, since the right one is the most precise. If the best of them
leaves any significant stretch, the adaptive denoiser follows the floor instead.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._numerics.adaptive import adaptive_denoise
from .._numerics.arrays import TINIEST, Array
from .._numerics.noise import NoiseModel, anscombe
from .._numerics.stats import long_run_ratio
from ._lines import covered, find_lines
from ._scatter import Scatter, windows

_TERM_COST = 6.0  # In deviance; between Akaike's 2 and Schwarz's ln n.
_MASK_ALARM, _MISFIT_ALARM = 0.2, 0.03  # The chances that noise is masked, or taken for structure.
_SAME_MASK = 0.02  # A change in fewer of the bins is not worth another fit.
_LEAST_FREE = 0.1  # The share of bins that is always left to fit to.
_SHORTEST = 16  # Bins. A shorter spectrum gets a flat floor.
_BINS_FOR_A_TERM = 8  # The fewest from which one parameter of a curve is fitted.
_DEGREE, _COSINE_COUNTS = 4, (3, 6)  # Two resonances, and a ripple of up to three periods.
_SCORING_STEPS = 3  # The start is near, and Fisher scoring converges quadratically.
_FARTHEST = 30  # The factor by which a fit may leave the rough floor, or that the mean.
_ROUGH_PARTS, _FAINTEST = 12, 1e-3  # The rough floor's window, and its least share of the median.
_LOW_QUANTILE = 0.3  # It lies on the floor even if lines cover most of the bins.
_MOST_RATIO = 12.0  # Over the floor. One bin in 160,000 of a single spectrum passes it.
_MOST_DEVIANCE = 25  # 5 σ. A line that was not masked must count no more.
_BESIDE = 2.5  # Lengths of a stretch. Bins so near its centre show whether the curve fits there.
_SIDES_WORTH = 1.3  # Of one side's bins: there are two sides, but their nearer bins count most.
# The shift of Anscombe's inverse, between its algebraic 3/8 and its asymptotic 1/8; and the least
# rate that is believed. The level is scaled to the counts afterwards.
_INVERSE_SHIFT, _RAREST = 0.33, 0.02
# The bins beside a gap that a bridge must meet, the standard errors by which it may miss them, and
# the share of a side over which it bends.
_NEAREST, _PLAINLY, _BEND = 6, 3.0, 0.5
_WIDEST_RANGE = 1e60  # Around the median. Its fourth power is still finite.


class Floor(NamedTuple):
    level: Array
    scatter: Scatter
    free: Array  # The bins outside lines and dips.
    terms: Array | None  # How the log level changes with each parameter; None if it has none.

    def error_of_sum(self, spectrum: Array, part: slice) -> float:
        """Return the standard error of the level's sum over a stretch."""
        level, scatter = self.level[part], self.scatter.within(part)
        precision = (
            scatter.orders().mean()
            / long_run_ratio(scatter.correlation)
            * (level.mean() if scatter.counts else 1)
        )
        if self.terms is None:
            return float(level.sum() / np.sqrt(precision * _SIDES_WORTH * _side(len(level))))
        change, known = level @ self.terms[part], self.terms[self.free]
        variance = change @ np.linalg.pinv(known.T @ known) @ change / precision
        # The curve may be of the wrong kind, which the bins beside the stretch would show.
        beside = self.free & (
            np.abs(np.arange(len(spectrum)) - (part.start + part.stop) / 2) < _BESIDE * len(level)
        )
        if beside.any():
            miss = spectrum[beside].sum() / self.level[beside].sum() - 1
            variance += level.sum() ** 2 * max(miss**2 - 1 / (precision * beside.sum()), 0)
        return float(np.sqrt(variance))


@lru_cache(maxsize=4)
def _curves(n: int) -> list[tuple[Array, bool]]:
    """Return bases for the log level, or for its inverse, in which a resonance is a parabola."""
    axis = np.linspace(-1, 1, n)
    powers = np.polynomial.legendre.legvander(axis, _DEGREE)
    cosines = np.cos(np.pi * np.outer((axis + 1) / 2, np.arange(max(_COSINE_COUNTS)) + 1))
    power_law = np.column_stack([powers[:, 0], np.log(np.arange(1, n + 1))])
    curves = [
        (powers[:, :1], False),
        (powers[:, :2], False),
        (power_law, False),
        (powers[:, :3], True),
        (powers, True),
    ]
    curves += [(np.hstack([powers[:, :2], cosines[:, :count]]), False) for count in _COSINE_COUNTS]
    return [
        (np.asfortranarray(basis), inverse)
        for basis, inverse in curves
        if _BINS_FOR_A_TERM * basis.shape[1] <= max(n, _BINS_FOR_A_TERM)
    ]


def _fit(
    spectrum: Array, free: Array, basis: Array, inverse: bool, start: Array, most: float
) -> tuple[Array, Array]:
    """Fit a curve by Fisher scoring of the gamma likelihood, which has no bias from the log."""
    level, terms, least, greatest = start, basis, start / _FARTHEST, start * _FARTHEST
    for turn in range(_SCORING_STEPS):
        if inverse or not turn:
            terms = basis * level[:, None] if inverse else basis
            known = terms * free[:, None]
            gram = known.T @ terms
            gram += np.diag(1e-12 * np.diag(gram) + TINIEST)
        step = np.minimum(spectrum / level, most) - 1
        curve = basis @ np.linalg.solve(
            gram, (1 - step if inverse else np.log(level) + step) @ known
        )
        # Where a long gap leaves the curve free, it must stay near the data.
        wanted = 1 / np.maximum(curve, TINIEST) if inverse else np.exp(np.minimum(curve, 700))
        level = np.minimum(np.maximum(wanted, least), greatest)
    return level, terms


def _rough_floor(spectrum: Array, free: Array) -> Array:
    width, floor = (
        max(len(spectrum) // _ROUGH_PARTS, 1) | 1,
        _FAINTEST * np.median(spectrum) or spectrum.mean() / _FARTHEST,
    )
    sums, counts = ndimage.uniform_filter1d(
        np.array([np.log(spectrum + floor) * free, free]), width
    )
    known = np.flatnonzero(counts > 0.5 / width)
    level = np.exp(np.interp(np.arange(len(spectrum)), known, sums[known] / counts[known]))
    return level * max(np.mean((spectrum / level)[free]), _FAINTEST)


def _best_curve(spectrum: Array, free: Array, scatter: Scatter) -> Floor:
    start = _rough_floor(spectrum, free)
    most = np.inf if scatter.counts else _MOST_RATIO

    def cost(fit: tuple[Array, Array]) -> float:
        return (
            np.minimum(scatter.misfit(spectrum, fit[0]), _MOST_DEVIANCE) @ free
            + _TERM_COST * fit[1].shape[1]
        )

    level, terms = min(
        (_fit(spectrum, free, *curve, start, most) for curve in _curves(len(spectrum))), key=cost
    )
    return Floor(level, scatter, free, terms)


def _misfits(spectrum: Array, floor: Floor) -> bool:
    """Tell whether any stretch outside the lines is significantly off the floor."""
    ratio = np.where(floor.free, np.minimum(spectrum / floor.level, 1e100), 1.0)
    limit = floor.scatter.limit(len(ratio), _MISFIT_ALARM)
    for window in windows(len(ratio))[2:]:
        mean = np.maximum(window.mean(ratio), 0)
        if (
            np.abs(floor.scatter.deviate(mean, floor.scatter.worth(window), floor.level)).max()
            > limit
        ):
            return True
    return False


def _side(gap: int) -> int:
    """Return how many bins on each side set the level across a gap."""
    return gap // 2 + 4


def _bridged(values: Array, free: Array, std: Array) -> Array:
    """Draw a line across each gap, between the means of the free bins on its sides.

    Where the nearest bins are plainly off that line, it bends to meet them without a step.
    """
    filled, known = values.copy(), np.flatnonzero(free)
    for (gap,) in ndimage.find_objects(ndimage.label(~free)[0]):
        place, side = np.searchsorted(known, gap.start), _side(gap.stop - gap.start)
        ends = [
            end
            for end in (known[max(place - side, 0) : place], known[place : place + side])
            if end.size
        ]
        places, means = np.transpose([(end.mean(), values[end].mean()) for end in ends])
        filled[gap] = np.interp(bins := np.arange(gap.start, gap.stop), places, means)
        for end in ends:
            near = end[np.argsort(np.abs(end - bins.mean()))[:_NEAREST]]
            miss = np.mean(values[near] - np.interp(near, places, means))
            chance = _PLAINLY * std[near].mean() / np.sqrt(len(near))
            miss *= 1 - (chance / max(abs(miss), chance)) ** 4
            filled[gap] += miss * np.exp(-np.abs(bins - near[0]) / (_BEND * side))
    return filled


def _followed(spectrum: Array, free: Array, scatter: Scatter) -> Floor:
    stable = anscombe(spectrum * scatter.order) if scatter.counts else np.log(spectrum)
    noise = scatter.stabilised(len(stable))
    smooth = adaptive_denoise(_bridged(stable, free, noise.slow_std()[0])[None], noise)[0]
    level = (
        np.maximum(smooth**2 / 4 - _INVERSE_SHIFT, _RAREST) if scatter.counts else np.exp(smooth)
    )
    gain = (
        spectrum[free].sum() / level[free].sum()
        if scatter.counts
        else np.minimum(spectrum / level, _MOST_DEVIANCE)[free].mean()
    )
    return Floor(level * gain, scatter, free, None)


def find_floor(spectrum: Array, model: NoiseModel, line: slice = slice(0)) -> Floor:
    """Return one spectrum's floor, and its noise. `line` is a stretch known to hold a line."""
    n, unit = len(spectrum), np.median(spectrum) or spectrum.max()
    if np.ptp(spectrum) == 0 or n < _SHORTEST:
        level = np.full(n, max(spectrum.mean(), np.finfo(float).tiny))
        return Floor(level, Scatter.of(spectrum, model), np.ones(n, bool), np.ones((n, 1)))
    scaled = np.clip(spectrum / unit, (not model.counts) / _WIDEST_RANGE, _WIDEST_RANGE)
    scatter = Scatter.of(scaled, model)
    # A low first guess: lines need no floor to be seen, only to be told from its bumps.
    level = np.full(
        n, max(np.quantile(scaled, _LOW_QUANTILE), scaled.mean() / _FARTHEST * scatter.counts)
    )
    floor = Floor(level, scatter, np.ones(n, bool), None)
    limit = scatter.limit(n, _MASK_ALARM)
    for first in True, False:
        lines = find_lines(scaled, level, scatter, limit, *(((1,), 2) if first else ((1, -1), 1)))
        free = ~covered(scaled, level, lines)
        if free.mean() < _LEAST_FREE:
            free = scaled <= np.quantile(scaled, 3 * _LEAST_FREE)
        if free.sum() - free[line].sum() >= _BINS_FOR_A_TERM:
            free[line] = False
        if first or np.mean(free != floor.free) > _SAME_MASK:
            floor = _best_curve(scaled, free, scatter)
        if not first and _misfits(scaled, floor):
            floor = _followed(scaled, free, scatter)
        level = floor.level
    scatter = scatter.checked(scaled, level, free)
    scatter = scatter._replace(order=scatter.order / unit) if scatter.counts else scatter
    return floor._replace(level=level * unit, scatter=scatter)
