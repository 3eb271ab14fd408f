"""The noise of a batch of counts, which follows from their mean and the size of one count.

    variance[i, j] = size · (b[i] + floor) · (mean[j] + floor · level),

where b is a row's mean over the batch's `level`. The floor keeps one count from being a component.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array
from ..noise import WHITE
from ..stats import count_size, lattice_step, long_run_ratio, whole_count_size
from .description import BatchNoise
from .reading import noise_under_components, read_additive
from .rows import FEWEST_ROWS

_RAREST_COUNT = 3.0  # One count's scaled energy stays this far below rows + columns, the edge.
_COUNTS_IN_A_WIDTH = 60.0  # Of the Gaussian that smooths the variance; its error is then 7 %.

_UNDER_STEP, _OVER_STEP = 2.0, 1.25  # The factors by which the size of whole counts is misread.


class Counts(NamedTuple):
    """How rows of counts are scaled: a long sum of them has the variance size × its mean."""

    size: float
    level: float  # The mean of a row whose brightness is 1.
    floor: float  # Of brightness and spectrum, as a share, so that one count is no component.
    # The size by column, over `size`. It varies where bins are means of few or many pixels.
    profile: Array | float = 1.0
    unbiased: float = 0.0  # The share of `mixed_inverse` that keeps the sum of the shrunk totals.

    @classmethod
    def of(cls, size: float, level: float, n_rows: float, n: int) -> "Counts":
        floor = np.sqrt(_RAREST_COUNT * size / level / (n_rows + n))
        return cls(size, level, float(np.clip(floor, 1e-6, 1e6)))

    def brightness(self, rows: Array) -> Array:
        return rows.mean(axis=1) / self.level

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


def read_counts(sample: Array, n_rows: float) -> tuple[Counts, Array]:
    """Read the size of a count, and the counts' correlation, from a sample of `n_rows`.

    Counts that were shared between bins, or that sharp lines crowd, scatter otherwise than their
    spacing says. Their noise is read from what the batch's components leave.
    """
    (count, n), values, level = sample.shape, sample.reshape(1, -1), float(sample.mean())
    if level < np.sqrt(TINY):
        return Counts.of(1.0, 1.0, n_rows, n), WHITE
    if size := whole_count_size(values):
        return Counts.of(size, level, n_rows, n), WHITE
    plain = Counts.of(count_size(values).item(), level, n_rows, n)
    brightness, mean = plain.brightness(sample), sample.mean(axis=0)
    std = np.outer(plain.factors(brightness), plain.noise(mean, count, WHITE).slow_std())
    if count < FEWEST_ROWS:
        found = read_additive(sample / std)[0]
    else:
        found = noise_under_components(
            sample / std - np.mean(sample / std, axis=0), WHITE, np.zeros(n)
        )
    # The floors raised `std` over the noise of such counts by this much.
    share = np.mean(plain.size * np.outer(brightness, mean) / std**2)
    size = plain.size * float(np.average(found.slow_std() ** 2, weights=mean) / share)
    # Whole counts have at least their own noise. Far less shows that the step is one of rounding.
    if (step := lattice_step(values).item()) / _UNDER_STEP < size < step * _OVER_STEP:
        return Counts.of(step, level, n_rows, n), WHITE
    profile = found.variances / np.average(found.variances, weights=mean)
    return Counts.of(size, level, n_rows, n)._replace(profile=profile), found.correlation
