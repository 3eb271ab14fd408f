"""The one description of noise: a factor by row, a profile by column, a law, and a correlation.

The covariance of points i and j is variance · √(profile[i] · profile[j]) · correlation[|i − j|].
Rows that were read alone have all three along a first axis. A batch has them once, for its typical
row. Any row of it then has a factor of its own, and the noise may follow the signal's level x:

    variance[i, j] = factor[i]² · variance · profile[j] · g(x[i, j]) / g(usual x[j]).
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, bridge_gaps, row_means
from ..stats import long_run_ratio, relative_density

NOISE_LAGS = 128
WHITE = np.eye(1, NOISE_LAGS)[0]
_BESIDE = np.array([1, 2, 0, 2, 1]) / 6  # Weights that follow a point's own noise would bias a fit.
_KNOTS = (0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 1)  # Of the law: quantiles of the level.
_MOST_OFF = 3.0  # In σ. A point that is further from those beside it is at its own level.


def levels_of(rows: Array, std: Array) -> Array:
    """Return the signal's level at each point, as far as may be without that point's own noise."""
    beside = ndimage.correlate1d(rows, _BESIDE, mode="mirror")
    return np.clip(beside, rows - _MOST_OFF * std, rows + _MOST_OFF * std)


def law_terms(levels: Array, known: Array) -> tuple[Array, Array]:
    """Return the knots of a law for some levels, and the share that each knot has in each level."""
    knots = np.unique(np.quantile(levels[known], _KNOTS))
    numbers = np.arange(len(knots), dtype=float)
    shares = np.subtract.outer(numbers, np.interp(levels, knots, numbers))
    np.subtract(1, np.abs(shares, out=shares), out=shares)
    return knots, np.maximum(shares, 0, out=shares)


class LevelLaw(NamedTuple):
    """The function g, whose log is straight between some levels."""

    levels: Array
    logs: Array
    usual: Array  # The log of g by column.
    by_point: bool  # Rows differ so much in level that a fit gains by a weight for each point.

    def gains(self, levels: Array) -> Array:
        return np.exp(np.interp(levels, self.levels, self.logs) - self.usual)


class Noise(NamedTuple):
    """The noise of some rows, or that of a batch."""

    variance: Array  # The mean over the points that have noise.
    profile: Array  # 1 throughout for even noise, and 0 in padded or saturated stretches.
    correlation: Array  # At lags 0 … `NOISE_LAGS` − 1.
    law: LevelLaw | None = None
    factors: tuple[float, float] = (1.0, 1.0)  # The least and the greatest that were read.
    in_doubt: bool = False  # What looks like noise may be signal, so far less was read than that.

    @classmethod
    def from_variances(cls, variances: Array, correlation: Array = WHITE) -> "Noise":
        """Describe noise with a known variance at each point: of (rows, points), or of a batch."""
        mean = variances.sum(axis=-1) / np.maximum((variances != 0).sum(axis=-1), 1)
        profile = np.divide(
            variances, mean[..., None], out=np.ones(variances.shape), where=mean[..., None] > 0
        )
        return cls(mean, profile, np.broadcast_to(correlation, (*mean.shape, NOISE_LAGS)))

    def with_variances(self, variances: Array) -> "Noise":
        variance, profile = Noise.from_variances(variances)[:2]
        return self._replace(variance=variance, profile=profile)

    def take(self, rows: Array | slice | list[int]) -> "Noise":
        return Noise(self.variance[rows], self.profile[rows], self.correlation[rows])

    def put(self, rows: Array | list[int], other: "Noise") -> None:
        self.variance[rows], self.profile[rows], self.correlation[rows] = other[:3]

    def variances(self) -> Array:
        """Return the variance at each point."""
        return self.variance[..., None] * self.profile

    @property
    def by_point(self) -> bool:
        return self.law is not None and self.law.by_point

    def at_points(self, rows: Array) -> Array:
        """Return a batch's variances in (rows, points) of the factor 1; in one row if all agree."""
        variances = self.variances()[None]
        if self.law is None:
            return variances
        return variances * self.law.gains(
            levels_of(rows, np.sqrt(variances * self.law.gains(rows)))
        )

    def of_rows(self, factors: Array, rows: Array | None = None) -> "Noise":
        """Describe those rows of a batch that have these factors, and maybe these values."""
        variances = self.variances() if rows is None else self.at_points(rows)
        return Noise.from_variances(factors[:, None] ** 2 * variances, self.correlation)

    def widened(self, old: Array) -> "Noise":
        """Return a batch's noise with more columns, among which `old` marks its own."""

        def spread(values: Array) -> Array:
            return np.interp(np.arange(len(old)), np.flatnonzero(old), values)

        law = self.law and self.law._replace(usual=spread(self.law.usual))
        return self.with_variances(spread(self.variances()))._replace(law=law)

    def is_plain(self) -> Array:
        """Tell which rows' noise is white and, but for rounding, even."""
        return (np.ptp(self.profile, axis=-1) < 1e-9) & ~self.correlation[..., 1:].any(axis=-1)

    def mean_variance(self) -> Array:
        """Return the mean over all points, with or without noise."""
        return self.variance * row_means(self.profile)

    def density(self, frequencies: Array) -> Array:
        """Return each row's power spectrum, scaled so that white noise gives its variance."""
        return self.mean_variance()[:, None] * relative_density(self.correlation, frequencies)

    def slow_variance(self) -> Array:
        """Return the density at frequency 0, which is the noise that smoothing has to fight."""
        return self.mean_variance() * long_run_ratio(self.correlation)

    def slow_std(self) -> Array:
        """Return the root of that density at each point."""
        return np.sqrt(self.variances() * long_run_ratio(self.correlation)[..., None])

    def draw(self, white: Array) -> Array:
        """Turn unit white noise of the rows' shape into noise like theirs."""
        n = white.shape[-1]
        if self.correlation[:, 1:].any():
            gain = np.sqrt(relative_density(self.correlation, fft.rfftfreq(n)))
            white = fft.irfft(fft.rfft(white) * gain, n)
        return white * np.sqrt(self.variances())


def taper() -> Array:
    """Return weights for the lags, with which a spectrum stays positive when they are cut off."""
    return np.exp(-8 * (np.arange(NOISE_LAGS) / NOISE_LAGS) ** 2)


def finite_variances(std: Array, scale: Array) -> Array:
    """Square known errors in each row's `scale`; a missing point takes its neighbours' error."""
    with np.errstate(over="ignore"):
        # In one layout, so that sums round alike whatever held the errors.
        scaled = np.minimum(std / scale[:, None], 1e40, order="C")
    return bridge_gaps(scaled, np.isinf(std, order="C")) ** 2
