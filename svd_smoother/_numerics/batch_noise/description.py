"""The noise of a batch: at row i and column j, it has the variance factor[i]² · variances[j]."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..noise import Noise
from ..stats import long_run_ratio


class BatchNoise(NamedTuple):
    """The noise of a row whose factor is 1."""

    variances: Array
    correlation: Array

    def slow_std(self) -> Array:
        """Return each column's noise as smooth components meet it."""
        return np.sqrt(self.variances * long_run_ratio(self.correlation))

    def towards(self, other: "BatchNoise", share: float) -> "BatchNoise":
        """Return the geometric mean of two readings, with this share of the other."""
        correlation = (1 - share) * self.correlation + share * other.correlation
        return BatchNoise(self.variances ** (1 - share) * other.variances**share, correlation)

    def of_rows(self, factors: Array) -> Noise:
        """Describe rows whose standard deviations are larger by these factors."""
        return Noise.from_variances(np.outer(factors**2, self.variances), self.correlation)
