"""How loud each row's noise is, against that of its batch.

With y for the log of the variance of row i's second differences over the typical row's, and L for
what chance gives at most, ln factor[i]² = y · max(1 − L⁴ / y⁴, 0).
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..arrays import TINY, Array
from ..noise import SHORTEST_ROW
from ..stats import long_run_ratio, periodogram, relative_density, row_variances, white_floor
from .description import BatchNoise
from .unshared import leading_components

FEWEST_ROWS = 12  # A smaller batch has no components to speak of.
FEWEST_POINTS = 16  # A shorter row alone does not show what is noise, and what is a feature.
_TONE = 1.5  # Differences so much larger than the spectrum's floor hold a tone.
_QUIET_BY_CHANCE = 1e-4


def under_tones(scaled: Array, variances: Array, correlation: Array) -> Array:
    """Lower the variances of loud rows to what their spectra show. A fast tone is rough too."""
    n, loud = scaled.shape[1], variances > _TONE / long_run_ratio(correlation)
    if n < SHORTEST_ROW or not loud.any():
        return variances
    density = relative_density(correlation[None], fft.rfftfreq(n))[0]
    seen = density > density.max() / 10
    floors = white_floor(periodogram(scaled[loud], np.hanning(n))[:, seen] / density[seen], 0.5)
    variances = variances.copy()
    variances[loud] = np.where(_TONE * floors < variances[loud], floors, variances[loud])
    return variances


def own_variances(rows: Array, std: Array, correlation: Array) -> Array:
    """Read each row alone, over the batch's `std`, whose roughness an offset would take on."""
    return row_variances((rows - rows.min(axis=1, keepdims=True)) / std, correlation)


def row_factors(variances: Array, n: int) -> Array:
    """Turn rows' variances over the batch's into factors, which are 1 unless clearly not."""
    if n < FEWEST_POINTS:
        return np.ones(len(variances))
    logs, limit = np.log(np.maximum(variances, TINY)), 6 / np.sqrt(min(n, 500))
    # Few points read far too low more often than far too high. Three of them count as one.
    lowest = min(np.log(special.gammaincinv(n / 6, _QUIET_BY_CHANCE) / (n / 6)), -limit)
    limits = np.where(logs > 0, limit, lowest)
    return np.exp(logs * (1 - (limits**2 / np.maximum(logs**2, limits**2)) ** 2) / 2)


class RowNoiseScale(NamedTuple):
    """Measures a row's noise against a batch's, past the signal that the batch shares."""

    noise: BatchNoise
    # The mean and the components of each half of a sample. No row is in both, so the larger of
    # the two residuals has all of its own noise.
    halves: list[tuple[Array, Array]]

    @classmethod
    def of(cls, sample: Array, noise: BatchNoise) -> "RowNoiseScale":
        halves = []
        for half in (sample[::2], sample[1::2]) if len(sample) >= FEWEST_ROWS else ():
            scaled = (half - half.mean(axis=0)) / noise.slow_std()
            halves.append((half.mean(axis=0), leading_components(scaled)[1]))
        return cls(noise, halves)

    def variances(self, rows: Array) -> Array:
        std, correlation = np.sqrt(self.noise.variances), self.noise.correlation
        alone, residuals = own_variances(rows, std, correlation), []
        for mean, components in self.halves:
            scaled = (rows - mean) / std
            residuals.append(
                row_variances(scaled - (scaled @ components.T) @ components, correlation)
            )
        return np.minimum(alone, np.max(residuals, axis=0)) if residuals else alone
