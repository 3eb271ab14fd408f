"""What a batch shows to be real: its shared narrow lines, its lines' widths and its shapes.

A cosmic ray falls on any point with the same chance. So narrow features that meet in one column
more often than that are a line. The statistics of (rows, points) merge in any order.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..arrays import FWHM, TINIEST, Array
from ..stats import lots, signal_subspace
from .levels import local_std, noise_levels
from .profiles import Runs, are_like_lines, over_surroundings
from .removal import MARGIN, MOST_SPIKES, TALLER_ONES, Shared, find_spikes, fitted, over_neighbours
from .runs import Rule, narrow_runs, starts_of

_SAMPLE_ROWS, _SAMPLE_POINTS = 128, 2**19
_FEWEST_ROWS = 5  # Fewer say too little about what is usual.
FEWEST_FOR_PROOF = 10  # Fewer do not show that a feature is one row's alone.
_FEWEST_EVENTS = 30
# A narrow line is shared by at least so many rows, which chance gives in this share of batches.
_FEWEST_SHARING, _BY_CHANCE = 3, 0.01
_NARROWER_ONES = 0.1  # The quantile of the lines' widths that gives the instrument's resolution.
_POOLED_VALUES = 100  # To either side of a column. They give its scatter to about 5 %.
_SURELY_LOUDER = 3.0  # Standard errors, by which one column alone must show more scatter than that.
_PROMINENT = 6.0  # In σ. Noise has no such peaks, once it is smoothed by a point.
_MEASURED_ROWS = 24
WIDEST_SPIKE = 5  # The `max_width` that a batch can earn.
_BACKGROUND = 0.15  # Of the row. A wider hump says nothing about the instrument's resolution.
# A rare line may be this share as wide as the narrowest of the common ones, and must stay.
_RARE_LINE = 0.65
_FEW_COLUMNS = 0.03  # Narrow features in so few are hot pixels, and no sign of narrow lines.
_MOST_IN_A_ROW = 2  # Spikes of one kind, on average.
_ALIKE = 1.15  # The quartiles of the heights of single photons lie this near one another.
_QUIETEST = 0.1  # Of the mean noise.
_MOST_SHAPES = 12
_PRIVATE = 0.3  # A component that one row has this share of may be that row's spike.


class Lines(NamedTuple):
    limits: Array  # The height that a spike must pass, by column.
    rule: Rule
    shared: Shared | None


def shared_columns(counts: Array, n_rows: int, by_chance: float = _BY_CHANCE) -> Array:
    """Return the columns in which more rows have a narrow feature than chance would put in any."""
    rate = np.minimum(counts, 2 * np.median(counts) + 2).mean()
    # The gamma integral is the Poisson chance of that many or more.
    chances = special.gammainc(np.maximum(counts, 1), rate)
    unlikely = (counts >= _FEWEST_SHARING) & (chances < by_chance / len(counts))
    return np.flatnonzero(unlikely | (counts > max(n_rows / 2, 1)))


def _line_limits(columns: Array, heights: Array, n_rows: int, n: int) -> Array:
    """Return the height that a narrow feature must pass in each column to be a spike.

    `columns` and `heights` list the batch's narrow features. The limit is 0 in unshared columns.
    """
    limits = np.zeros(n)
    for column in shared_columns(np.bincount(columns, minlength=n), n_rows):
        own = np.sort(heights[columns == column])
        limits[column] = MARGIN * own[int(TALLER_ONES * (len(own) - 1))]
    return ndimage.maximum_filter1d(limits, 3)


def _are_shared(mask: Array) -> bool:
    """Tell whether the marked features come in the same columns, or are too many for spikes."""
    columns = mask.nonzero()[1]
    recur = _line_limits(columns, np.ones(len(columns)), *mask.shape).any()
    return bool(recur or starts_of(mask).sum() > _MOST_IN_A_ROW * len(mask))


def _line_widths(rows: Array) -> Array:
    """Return the widths at half height of the prominent peaks in these rows."""
    from scipy.signal import find_peaks

    smooth, levels, found = ndimage.gaussian_filter1d(rows, 1), noise_levels(rows), []
    # Among rare counts the level reads 0, and each count would be a line.
    for row, std in zip(smooth, np.maximum(levels.std, levels.sizes[:, None] / 2), strict=True):
        found += [*find_peaks(row, prominence=_PROMINENT * std, width=0)[1]["widths"]]
    return np.sqrt(np.maximum(np.square(found) - FWHM**2, 0))


def _narrowest_width(rows: Array) -> float:
    """Return the width at half height of the narrower lines of despiked rows, or 0 if none."""
    widths = _line_widths(rows)
    # Spikes that are still there are among the narrowest, but lines that narrow would be common.
    wide = widths[widths > WIDEST_SPIKE + 1]
    if len(wide) < max(len(rows), len(widths)) / 2:
        return 0.0
    return float(np.quantile(wide, _NARROWER_ONES))


def _shared(rows: Array) -> Shared:
    """Return the mean and the components that stand above the noise, of despiked rows."""
    std = local_std(rows - np.median(rows, axis=0))
    # Among sparse counts, most of that is 0.
    std = np.maximum(std, _QUIETEST * std.mean() + 1e-9 * np.abs(rows).max() + TINIEST)
    scales = np.mean(std / std.mean(axis=1, keepdims=True), axis=0)
    scaled = rows / scales / (std / scales).mean(axis=1, keepdims=True)
    _, left, rank = signal_subspace(scaled, len(rows))
    shared_ones = np.flatnonzero((left[:, :rank] ** 2).max(axis=0) < _PRIVATE)
    shapes = left[:, np.union1d([0], shared_ones)[: min(_MOST_SHAPES, left.shape[1])]].T @ scaled
    shared = Shared(np.linalg.qr(np.vstack([shapes, 1 / scales]).T)[0].T, scales, scales)
    residuals = rows - fitted(rows, shared)
    levels = np.maximum((local_std(residuals) / scales).mean(axis=1, keepdims=True), 1e-12)
    # Each column's largest value may be a spike that is still there.
    squares = np.sort((over_neighbours(residuals) / levels) ** 2, axis=0)[:-1].sum(axis=0) / 1.5
    squares /= len(rows) - 1.4 * np.log(len(rows))  # The largest of N squares is about 1.4 ln N.
    near = ndimage.uniform_filter1d(squares, 2 * -(-_POOLED_VALUES // len(rows)) + 1)
    chance = 1 + _SURELY_LOUDER * np.sqrt(2 / len(rows))
    return shared._replace(scatter=np.sqrt(np.maximum(near, squares / chance).clip(0)))


class SpikeStatistics(NamedTuple):
    """The narrow features of some rows, and a sample of those that their order does not affect."""

    n_rows: int
    columns: Array
    heights: Array
    events: Array  # By run: its column, height and score, and whether it is like a line.
    sample: Array

    @classmethod
    def of(cls, rows: Array, real: Array, scale: Array, rule: Rule) -> "SpikeStatistics":
        levels = noise_levels(rows)
        scores, heights = narrow_runs(rows, rows, levels, rule)
        narrow = (scores > 0) & real
        tall = narrow & (scores > rule.threshold)
        with np.errstate(over="ignore"):
            heights, firsts = heights * scale, starts_of(tall)
        sample = (rows * scale)[np.ptp(rows, axis=1) > 0]
        runs, events = Runs.of(tall, rows), np.zeros((4, 0))
        if runs.row.size:
            with np.errstate(over="ignore"):
                scores = np.minimum(scores[firsts], over_surroundings(rows, runs))
            like_lines = are_like_lines(rows, levels, runs)
            events = np.array([runs.first, heights[firsts], scores, like_lines])
        return cls(len(rows), narrow.nonzero()[1], heights[narrow], events, sample)

    @classmethod
    def merged(cls, parts: list["SpikeStatistics"]) -> "SpikeStatistics":
        counts, *lists, samples = zip(*parts, strict=True)
        (columns, heights, events), sample = map(np.hstack, lists), np.vstack(samples)
        # A row's lot comes from its shape, so that neither the order nor the unit matters.
        shapes = sample / np.abs(sample).max(axis=1, keepdims=True)
        drawn = lots(2**10 * (shapes * np.linspace(0.5, 1, sample.shape[1])).sum(axis=1))
        most = max(min(_SAMPLE_ROWS, _SAMPLE_POINTS // sample.shape[1]), FEWEST_FOR_PROOF)
        return cls(sum(counts), columns, heights, events, sample[np.argsort(drawn)[:most]])

    def _has_photons(self) -> bool:
        """Tell whether narrow features are too many for spikes, or many and all of one height."""
        heights = self.events[1]
        if len(heights) <= max(_FEWEST_EVENTS, _MOST_IN_A_ROW * self.n_rows):
            return False
        low, high = np.quantile(heights, [0.25, 0.75])
        return (
            len(heights) > MOST_SPIKES * self.n_rows * self.sample.shape[1] or high < _ALIKE * low
        )

    def _limits(self) -> Array:
        limits = _line_limits(self.columns, self.heights, self.n_rows, self.sample.shape[1])
        if self._has_photons():
            return np.maximum(limits, MARGIN * np.quantile(self.events[1], TALLER_ONES))
        return limits

    def unshared(self) -> tuple[Array, Array]:
        """Return the scores of the runs that are not shared, and which are like lines."""
        columns, heights, scores, alike = self.events
        own = heights > self._limits()[columns.astype(int)] if scores.size else slice(None)
        return scores[own], alike[own] > 0

    def resolution(self) -> float:
        """Return the width of the narrower lines, once sheer spikes are gone; infinity if none."""
        if np.mean(self._limits() > 0) >= _FEW_COLUMNS:
            return 0.0
        rows, rule = self.sample / np.abs(self.sample).max(), Rule(only_sheer=True)
        some, broad = rows[:_MEASURED_ROWS], _BACKGROUND * rows.shape[1]
        calm = find_spikes(some, np.ones(some.shape, bool), rule, 0.0, None).replaced
        widths = _line_widths(calm)
        if np.sum(widths < broad) < _FEWEST_SHARING:  # Faint lines show only in all rows together.
            typical = np.sort(rows, axis=0)[: -len(rows) // 10].mean(axis=0)[None]  # Less spikes.
            if not np.any((shared := _line_widths(typical)) < broad):
                return np.inf
            widths = np.append(widths, shared)
        return float(np.quantile(widths[widths < broad], _NARROWER_ONES))

    def lines(self, rule: Rule, may_widen: bool) -> Lines:
        """Return what the batch shows. If asked, widen the rule where no line is narrow."""
        limits, n = self._limits(), self.sample.shape[1]
        if len(self.sample) < _FEWEST_ROWS or n < 4 * (WIDEST_SPIKE + 1):
            return Lines(limits, rule, None)
        scale, real = np.abs(self.sample).max(), np.ones(self.sample.shape, bool)
        search = partial(find_spikes, self.sample / scale, real, limits=limits / scale, shared=None)
        found = search(rule)
        if may_widen and np.mean(limits > 0) < _FEW_COLUMNS:
            narrowest = _narrowest_width(found.replaced[:_MEASURED_ROWS]) * (not limits.any())
            widest = int(np.clip(_RARE_LINE * narrowest - 1, rule.max_width, WIDEST_SPIKE))
            wider = rule._replace(max_width=widest, tracks=True)
            more = search(wider)
            if not _are_shared(more.mask & ~found.mask):
                rule, found = wider, more
        return Lines(limits, rule, _shared(found.replaced))
