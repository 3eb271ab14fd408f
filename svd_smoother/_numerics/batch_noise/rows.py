"""How loud each row's noise is, against that of its batch.

With y for the log of the variance of row i's second differences over the typical row's, and L for
what chance gives at most, ln factor[i]² = y · max(1 − L⁴ / y⁴, 0).
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..arrays import TINY, Array, row_blocks
from ..noise import SHORTEST_ROW
from ..stats import (
    long_run_ratio,
    periodogram,
    piled_up,
    relative_density,
    row_variances,
    white_floor,
)
from .description import BatchNoise
from .unshared import leading_components

FACTOR_RANGE = (1e-3, 1e6)  # Of a row's noise over the typical one's, lest it outweigh all others.
FEWEST_ROWS = 12  # A smaller batch has no components to speak of.
FEWEST_POINTS = 16  # A shorter row alone does not show what is noise, and what is a feature.
_TONE = 1.5  # Differences so much larger than the spectrum's floor hold a tone.
_QUIET_BY_CHANCE = 1e-4


def under_tones(scaled: Array, variances: Array, correlation: Array) -> Array:
    """Lower the variances of loud rows to what their spectra show. A fast tone is rough too."""
    n, loud = scaled.shape[1], variances > _TONE
    if n < SHORTEST_ROW or not loud.any():
        return variances
    density = relative_density(correlation[None], fft.rfftfreq(n))[0]
    seen = density > density.max() / 10
    floors = white_floor(periodogram(scaled[loud], np.hanning(n))[:, seen] / density[seen], 0.5)
    variances, floors = variances.copy(), floors * long_run_ratio(correlation)
    variances[loud] = np.where(_TONE * floors < variances[loud], floors, variances[loud])
    return variances


def row_factors(variances: Array, rows: Array, noise: BatchNoise) -> Array:
    """Turn rows' variances over the batch's into factors, which are 1 unless clearly not."""
    n = np.full(len(rows), rows.shape[1])
    if noise.bounded:
        free = ~piled_up(rows)
        n = np.count_nonzero(free[:, 2:] & free[:, 1:-1] & free[:, :-2], axis=1) + 2
    least = max(noise.floor / np.median(noise.variances), TINY) if noise.step else TINY
    logs = np.where(n < FEWEST_POINTS, 0, np.log(np.fmax(variances, min(least, 1))))
    sizes, index = np.unique(n, return_inverse=True)
    highest = 6 / np.sqrt(np.minimum(sizes, 500))
    # Few points read far too low more often than far too high. Three of them count as one.
    lowest = np.log(special.gammaincinv(sizes / 6, _QUIET_BY_CHANCE) / (sizes / 6))
    limits = np.where(logs > 0, highest[index], np.minimum(lowest, -highest)[index])
    return np.exp(logs * (1 - (limits**2 / np.maximum(logs**2, limits**2)) ** 2) / 2)


class RowNoiseScale(NamedTuple):
    """A batch's noise, and how to measure a row's against it, past the signal that they share."""

    noise: BatchNoise
    reference: BatchNoise  # The reading that rows are compared with. It may be an earlier one.
    # The mean and the components of each half of a sample. No row is in both, so the larger of
    # the two residuals has all of its own noise.
    halves: list[tuple[Array, Array]]
    typical: float = 1.0  # The median row's variance over that reading.

    @classmethod
    def of(cls, sample: Array, noise: BatchNoise) -> "RowNoiseScale":
        halves = []
        for half in (sample[::2], sample[1::2]) if len(sample) >= FEWEST_ROWS else ():
            scaled = (half - half.mean(axis=0)) / noise.slow_std()
            halves.append((half.mean(axis=0), leading_components(scaled)[1]))
        variances = cls(noise, noise, halves)._variances(sample)
        variances = variances[~np.isnan(variances)]
        return cls(noise, noise, halves, max(np.median(variances), TINY) if variances.size else 1.0)

    def _variances(self, rows: Array) -> Array:
        """Return each row's over the reference, or NaN if it lies at its bounds throughout."""
        std, correlation = np.sqrt(self.reference.variances), self.reference.correlation
        shapes = self.reference.measurable(rows)
        alone, residuals = row_variances(rows, correlation, shapes), []
        for mean, components in self.halves:
            scaled = (rows - mean) / std
            residual = (scaled - (scaled @ components.T) @ components) * std
            residuals.append(row_variances(residual, correlation, shapes))
        return np.minimum(alone, np.max(residuals, axis=0)) if residuals else alone

    def factors(self, rows: Array, observed: Array | float = 1.0) -> Array:
        """Return those of (rows, points), of which the share `observed` was not filled in."""
        variances = np.concatenate([self._variances(rows[block]) for block in row_blocks(rows)])
        return np.clip(
            row_factors(variances / self.typical / observed, rows, self.reference), *FACTOR_RANGE
        )

    def by_point(self, sample: Array) -> "RowNoiseScale":
        """Return the reading in which any law holds at each point, even if a fit gains nothing."""
        if self.noise.gains is None or self.noise.by_point:
            return self
        again = self.of(sample, self.noise._replace(by_point=True))
        return again._replace(noise=again.noise.scaled(min(again.typical, 1)))

    def at_points(self, rows: Array) -> Array:
        """Return the variance at each of (rows, points)."""
        return self.factors(rows)[:, None] ** 2 * self.noise.at_points(rows)
