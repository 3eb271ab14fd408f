"""The noise of a batch. At row i and column j, with the signal at the level x, its variance is

    factor[i]² · profile[j] · g(x).

Most steps need only factor[i]² · variances[j], which takes each column's usual level for x.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array
from ..noise import Noise
from ..stats import long_run_ratio, piled_up

_BESIDE = np.array([1, 2, 0, 2, 1]) / 6  # Weights that follow a point's own noise would bias a fit.
_MOST_OFF = 3.0  # In σ. A point that is further from those beside it is at its own level.


class BatchNoise(NamedTuple):
    """The noise of a row whose factor is 1."""

    variances: Array
    correlation: Array
    # The law g, if there is one, has these `gains` at these `levels`. Between them, g to that
    # `power` is straight; a power of 0 stands for the log.
    levels: Array | None = None
    gains: Array | None = None
    power: float = 1.0
    profile: Array | None = None
    by_point: bool = False  # Rows differ so much in level that each point needs its own weight.
    step: float = 0.0  # To which the values were rounded.
    bounded: bool = False  # Some lie at a threshold or a ceiling.

    @property
    def floor(self) -> float:
        """The variance of rounding."""
        return self.step**2 / 12

    def scaled(self, factor: float) -> "BatchNoise":
        """Return the noise with so many times the variance."""
        profile = None if self.profile is None else self.profile * factor
        return self._replace(variances=np.maximum(self.variances * factor, TINY), profile=profile)

    def slow_std(self) -> Array:
        """Return each column's noise as smooth components meet it."""
        return np.sqrt(self.variances * long_run_ratio(self.correlation))

    def gain(self, levels: Array) -> Array:
        """Return g."""
        if self.levels is None or self.gains is None:
            return np.ones(levels.shape)
        if not self.power:
            return np.exp(np.interp(levels, self.levels, np.log(self.gains)))
        return np.interp(levels, self.levels, self.gains**self.power) ** (1 / self.power)

    def at_points(self, rows: Array) -> Array:
        """Return the variances of (rows, points); in one row, if that will do for all."""
        if not self.by_point:
            return self.variances[None]
        reach = _MOST_OFF * np.sqrt(self.profile * self.gain(rows))
        levels = np.clip(
            ndimage.correlate1d(rows, _BESIDE, mode="mirror"), rows - reach, rows + reach
        )
        return np.maximum(self.profile * self.gain(levels), self.floor)

    def measurable(self, rows: Array) -> Array:
        """Return the same, with NaN at the bounds of the rows, which show no noise."""
        variances = self.at_points(rows)
        return np.where(piled_up(rows), np.nan, variances) if self.bounded else variances

    def of_rows(self, factors: Array) -> Noise:
        """Describe rows whose standard deviations are larger by these factors."""
        return Noise.from_variances(np.outer(factors**2, self.variances), self.correlation)
