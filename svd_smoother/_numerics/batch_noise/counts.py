"""The noise of a batch of counts, which follows from their mean and the size of one count.

    variance[i, j] = size · (b[i] + floor) · (mean[j] + floor · level),

where b is a row's mean over the batch's `level`. The floor keeps one count from being a component.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array, scale_of
from ..gaps import mirror_into_gaps
from ..noise import WHITE
from ..stats import (
    count_size,
    dispersion,
    lattice_step,
    long_run_ratio,
    row_variances,
    sizes_after_a_gain,
    whole_count_size,
    whole_count_sizes,
)
from .description import BatchNoise
from .reading import Sample, noise_under_components, read_additive
from .rows import FEWEST_ROWS

_RAREST_COUNT = 3.0  # One count's scaled energy stays this far below rows + columns, the edge.
_COUNTS_IN_A_WIDTH = 60.0  # Of the Gaussian that smooths the variance; its error is then 7 %.

_BRIGHT = 16.0  # At this rate, counts are normal but for a skew of a quarter.
# The deciles of rows' log variances lie about 6 / √n apart by chance. Real rows add a little.
_SAME_SIZE, _BY_CHANCE = 0.3, 8.0
_SAME_STEP = 0.05  # Sizes of a count that differ by less give the same result.
_FAR_QUIETER = 0.1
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

    def other_sizes(self, rows: Array, scale: float) -> Array:
        """Return the size of a count in each of (rows, points), over that of the fitted ones.

        It is 1 unless the row is plainly of whole counts of another size, or scatters far less than
        any fitted one could. More scatter may be signal. `scale` turns `size` into the rows' unit.
        """
        ratios, size = np.ones(len(rows)), self.size * scale
        if not self.whole or self.by_row:
            return ratios
        steps = np.abs(np.diff(rows))
        least = np.fmin.reduce(np.where(steps > 0, steps, np.inf), axis=1, initial=np.inf)
        other = ~np.isclose(least, size, rtol=_SAME_STEP, atol=0) & np.isfinite(least)
        other &= np.count_nonzero(rows > 0, axis=1) >= _FEWEST_FILLED
        if other.any():
            own = mirror_into_gaps(rows[other], np.isnan(rows[other]))
            units = scale_of(own)
            with np.errstate(over="ignore"):
                whole = whole_count_sizes(own / units) * units[:, 0] / size
                scatter = (dispersion(own / units) * units)[:, 0] / size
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

    def noise(self, mean: Array, exposure: float, correlation: Array) -> BatchNoise:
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
        return BatchNoise(np.maximum(slow / long_run_ratio(correlation), TINY), correlation)


def _are_scaled_by_row(sample: Array, fit: Array, std: Array) -> bool:
    """Tell whether rows differ in the size of a count, as they do once they are normalised."""
    logs = np.log(row_variances(sample - fit * (len(sample) > 2), WHITE, std**2) + TINY)
    return bool(
        np.ptp(np.quantile(logs, [0.1, 0.9])) > _SAME_SIZE + _BY_CHANCE / sample.shape[1] ** 0.5
    )


def read_counts(sample: Array, n_rows: float) -> tuple[Counts | None, Array]:
    """Read the size of a count, and the counts' correlation, from a sample of `n_rows`.

    Counts that were shared between bins, or that sharp lines crowd, scatter otherwise than their
    spacing says. Their noise is read from what the batch's components leave. Bright rows that share
    no size give None, and are read as any other noise with a law.
    """
    (count, n), values, level = sample.shape, sample.reshape(1, -1), float(sample.mean())
    if level < np.sqrt(TINY):
        return Counts.of(1.0, 1.0, n_rows, n), WHITE
    if size := whole_count_size(values):
        return Counts.of(size, level, n_rows, n), WHITE
    if (sizes := sizes_after_a_gain(sample)) is not None:
        counts = Counts.of(float(np.sum(sizes * sample) / sample.sum()), level, n_rows, n)
        by_row = len(sizes) > 1
        return counts._replace(
            by_row=by_row, profile=1.0 if by_row else sizes[0] / counts.size
        ), WHITE
    plain = Counts.of(count_size(values).item(), level, n_rows, n)
    brightness, mean = plain.brightness(sample), sample.mean(axis=0)
    std = np.outer(plain.factors(brightness), plain.noise(mean, count, WHITE).slow_std())
    fit = np.outer(brightness, mean)
    if np.median(sample) > _BRIGHT * plain.size and _are_scaled_by_row(sample, fit, std):
        return None, WHITE
    if count < FEWEST_ROWS:
        found = read_additive(sample / std).noise
    else:
        even = Sample(sample / std, np.ones((count, 1)), np.ones(std.shape, bool), has_law=False)
        found = noise_under_components(even, BatchNoise(np.full(n, np.inf), WHITE))
    # The floors raised `std` over the noise of such counts by this much.
    share = np.mean(plain.size * fit / std**2)
    size = plain.size * float(np.average(found.slow_std() ** 2, weights=mean) / share)
    # Whole counts have at least their own noise. Far less shows that the step is one of rounding.
    if (step := lattice_step(values).item()) / _UNDER_STEP < size < step * _OVER_STEP:
        return Counts.of(step, level, n_rows, n), WHITE
    profile = found.variances / np.average(found.variances, weights=mean)
    return Counts.of(size, level, n_rows, n)._replace(
        profile=profile, whole=False
    ), found.correlation
