"""The one description of noise that every method uses: a level at each point, and a spectrum.

The covariance of points i and j is variance · √(profile[i] · profile[j]) · correlation[|i − j|].
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Array, bridge_gaps, row_means
from ..stats import long_run_ratio, relative_density

NOISE_LAGS = 128
WHITE = np.eye(1, NOISE_LAGS)[0]


class Noise(NamedTuple):
    """For each row, the noise at point i has the variance ``variance · profile[i]``."""

    variance: Array  # The mean over the points that have noise.
    profile: Array  # 1 throughout for even noise, and 0 in padded or saturated stretches.
    correlation: Array  # At lags 0 … `NOISE_LAGS` − 1.

    @classmethod
    def from_variances(cls, variances: Array, correlation: Array = WHITE) -> "Noise":
        """Describe noise with a known variance at each point of each row."""
        mean = variances.sum(axis=1) / np.maximum(np.count_nonzero(variances, axis=1), 1)
        profile = np.divide(
            variances, mean[:, None], out=np.ones(variances.shape), where=mean[:, None] > 0
        )
        return cls(mean, profile, np.broadcast_to(correlation, (len(mean), NOISE_LAGS)))

    def take(self, rows: Array | slice | list[int]) -> "Noise":
        return Noise(*(field[rows] for field in self))

    def put(self, rows: Array | list[int], other: "Noise") -> None:
        for whole, part in zip(self, other, strict=True):
            whole[rows] = part

    def variances(self) -> Array:
        """Return the variance at each point."""
        return self.variance[:, None] * self.profile

    def is_plain(self) -> Array:
        """Tell which rows' noise is white and, but for rounding, even."""
        return (np.ptp(self.profile, axis=1) < 1e-9) & ~self.correlation[:, 1:].any(axis=1)

    def mean_variance(self) -> Array:
        """Return the mean over all points, with or without noise."""
        return self.variance * row_means(self.profile)

    def density(self, frequencies: Array) -> Array:
        """Return each row's power spectrum, scaled so that white noise gives its variance."""
        return self.mean_variance()[:, None] * relative_density(self.correlation, frequencies)

    def slow_variance(self) -> Array:
        """Return the density at frequency 0, which is the noise that smoothing has to fight."""
        return self.mean_variance() * long_run_ratio(self.correlation)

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
