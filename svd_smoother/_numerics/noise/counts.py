"""The noise of a batch of counts, which follows from their mean and the size of one count.

    variance[i, j] = size · (b[i] + floor) · (mean[j] + floor · level),

where b is a row's mean over the batch's `level`. The floor keeps one count from being a component.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array, scale_of
from ..gaps import mirror_into_gaps
from ..stats import (
    difference_gain,
    dispersion,
    lattice_step,
    long_run_ratio,
    sizes_after_a_gain,
    whole_count_size,
    whole_count_sizes,
)
from .batch import read_batch
from .description import WHITE, Noise
from .factors import factor_reader

_RAREST_COUNT = 3.0  # One count's scaled energy stays this far below rows + columns, the edge.
_COUNTS_IN_A_WIDTH = 60.0  # Of the Gaussian that smooths the variance; its error is then 7 %.

_ALIKE = 0.25  # The scatter of the log size of a count from row to row.
_SAME_STEP = 0.05  # Sizes of a count that differ by less give the same result.
_FAR_QUIETER = 0.1
_FAINTEST = 0.05  # Of the mean level.
_FEWEST_FILLED = 8  # Bins. Fewer may all hold several counts, or be spikes.
_UNDER_STEP, _OVER_STEP = 2.0, 1.25  # The factors by which the size of whole counts is misread.


class Counts(NamedTuple):
    """How rows of counts are scaled: a long sum of them has the variance size × its mean."""

    size: float
    level: float  # The mean of a row whose brightness is 1.
    floor: float  # Of brightness and spectrum, as a share, so that one count is no component.
    # The size by column, over `size`. It varies where bins are means of few or many pixels.
    profile: Array | float = 1.0
    unbiased: float = 0.0  # The share of `mixed_inverse` that keeps the sum of the shrunk totals.
    by_row: bool = False  # Each row was scaled, and its own spacing gives the size of its counts.
    whole: bool = True  # The size is the values' spacing, and was not read from their scatter.

    @classmethod
    def of(cls, size: float, level: float, n_rows: float, n: int) -> "Counts":
        floor = np.sqrt(_RAREST_COUNT * size / level / (n_rows + n))
        return cls(size, level, float(np.clip(floor, 1e-6, 1e6)))

    def brightness(self, rows: Array) -> Array:
        return rows.mean(axis=1) / self.level

    def row_sizes(self, rows: Array) -> Array:
        """Return the size of a count in each of (rows, points), over `size`."""
        steps = lattice_step(rows)[:, 0] if self.by_row else np.zeros(len(rows))
        return np.where(steps > 0, steps / self.size, 1)

    def other_sizes(self, rows: Array, scale: float, correlation: Array) -> Array:
        """Return the size of a count in each of (rows, points), over that of the fitted ones.

        It is 1 unless the row is plainly of whole counts of another size, or scatters far less than
        any fitted one could. More scatter may be signal. `scale` turns `size` into the rows' unit.
        """
        ratios, size = np.ones(len(rows)), self.size * scale
        if self.by_row:
            return ratios
        steps = np.abs(np.diff(rows))
        least = np.fmin.reduce(np.where(steps > 0, steps, np.inf), axis=1, initial=np.inf)
        other = ~np.isclose(least, size, rtol=_SAME_STEP, atol=0) & np.isfinite(least)
        other &= np.count_nonzero(rows > 0, axis=1) >= _FEWEST_FILLED
        if other.any():
            own = mirror_into_gaps(rows[other], np.isnan(rows[other]))
            units = scale_of(own)
            with np.errstate(over="ignore"):
                whole = self.whole * whole_count_sizes(own / units) * units[:, 0] / size
                scatter = (dispersion(own / units) * units)[:, 0] / size
            # Counts that were shared between bins scatter less.
            scatter *= (
                long_run_ratio(correlation) * 6 / max(difference_gain(2, 1, correlation), TINY)
            )
            found = np.where(
                whole > 0,
                whole,
                np.where(scatter < _FAR_QUIETER * np.min(self.profile), scatter, 1),
            )
            differs = (found > TINY) & (found < 1 / TINY) & (np.abs(found - 1) > _SAME_STEP)
            ratios[other] = np.where(differs, found, 1)
        return ratios

    def factors(self, brightness: Array) -> Array:
        return np.sqrt(brightness + self.floor)

    def noise(self, mean: Array, exposure: float, correlation: Array) -> Noise:
        """Return the noise, given the `scatter` of rows with that summed brightness."""
        # A variance that follows its own few counts would weigh the low ones most.
        wanted = _COUNTS_IN_A_WIDTH * self.size / (self.level * max(exposure, TINY))
        width = np.clip(wanted, 0.01, len(mean) / 10)
        smooth = np.maximum(ndimage.gaussian_filter1d(mean, width), 0)
        while (width := width / 2) > 0.5:  # Peaks have enough counts in less.
            sharper = ndimage.gaussian_filter1d(mean, width)
            enough = 4 * width * sharper > wanted * mean.mean()
            smooth = np.where(enough, np.maximum(sharper, smooth), smooth)
        slow = self.size * self.profile * (smooth + self.floor * self.level)
        return Noise.from_variances(
            np.maximum(slow / long_run_ratio(correlation), TINY), correlation
        )


def whole_counts_of(sample: Array, n_rows: float) -> Counts | None:
    """Return the size of a count if a sample of `n_rows` has whole ones, be it after a gain."""
    n, level = sample.shape[1], float(sample.mean())
    if level < np.sqrt(TINY):
        return Counts.of(1.0, 1.0, n_rows, n)
    if size := whole_count_size(sample.reshape(1, -1)):
        return Counts.of(size, level, n_rows, n)
    if (sizes := sizes_after_a_gain(sample)) is None:
        return None
    counts = Counts.of(float(np.sum(sizes * sample) / sample.sum()), level, n_rows, n)
    by_row = len(sizes) > 1
    return counts._replace(by_row=by_row, profile=1.0 if by_row else sizes[0] / counts.size)


def read_counts(sample: Array, n_rows: float) -> tuple[Counts | None, Array]:
    """Read the size of a count, and the counts' correlation, from (rows, points) of `n_rows`.

    Counts that were shared between bins, or that sharp lines crowd, scatter otherwise than their
    spacing says, and their noise is read as any other. Rows that share no size give None.
    """
    if counts := whole_counts_of(sample, n_rows):
        return counts, WHITE
    (count, n), values, level = sample.shape, sample.reshape(1, -1), float(sample.mean())
    noise = read_batch(roots := np.sqrt(sample))  # Their noise is even, and so easier to read.
    variances = factor_reader(roots, noise)(roots)[:, None] ** 2 * noise.at_points(roots)
    # The floor keeps a column of zeros from outweighing all others.
    variances = (
        4 * np.maximum(sample, _FAINTEST * level) * variances * long_run_ratio(noise.correlation)
    )
    size = float(variances.mean() / level)
    # Whole counts have at least their own noise. Far less shows that the step is one of rounding.
    if (step := lattice_step(values).item()) / _UNDER_STEP < size < step * _OVER_STEP:
        return Counts.of(step, level, n_rows, n), WHITE
    counts = Counts.of(size, level, n_rows, n)
    expected = counts.noise(sample.mean(axis=0), count, WHITE).variances()
    by_row = variances.mean(axis=1) / counts.factors(counts.brightness(sample)) ** 2
    if np.std(np.log(by_row)) > _ALIKE:
        return None, WHITE
    return counts._replace(
        profile=variances.mean(axis=0) / expected, whole=False
    ), noise.correlation
