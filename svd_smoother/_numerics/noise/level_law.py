"""Noise that grows with the signal's level, as shot noise and speckle do."""

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..correlation import correlate_rows
from .bands import band_filters
from .estimator import Noise, estimate

_WINDOW = 31  # Features narrower than half of this do not count as level.
_EVIDENCE = 0.6  # A law must leave less than this share of the misfit of even noise.
# Candidates: variance ∝ (level + offset) ** power, with the level scaled to 0–1.
_LAWS = [(offset, 1) for offset in 3 / 2.5 ** np.arange(9)]
_LAWS += [(offset, 2) for offset in 1 / 2.5 ** np.arange(16)]


def _misfit(log_energy: Array, log_variance: Array) -> Array:
    """Return the mean distance of the local energy from a variance law of the best scale."""
    difference = log_energy - log_variance
    return np.abs(difference - difference.mean(axis=1, keepdims=True)).mean(axis=1)


def _running_median(rows: Array, window: int) -> Array:
    return np.array([ndimage.median_filter(row, window) for row in rows])


def estimate_uneven(rows: Array) -> tuple[Noise, Array]:
    """Return a `Noise` and a factor for each point, whose product is the local noise.

    The factor is 1 throughout, unless the finest band is clearly louder at higher levels.
    """
    n = rows.shape[1]
    noise, factor = estimate(rows), np.ones(rows.shape)
    if n < 8 * _WINDOW:
        return noise, factor
    taps, lengths = band_filters(n)
    reach = lengths[1] // 2
    centred = rows - rows[:, :1]
    energy = correlate_rows(centred, taps[1:2, : lengths[1]]) ** 2
    energy = energy / np.maximum(energy.max(axis=1, keepdims=True), 1e-300) + 1e-30
    level = _running_median(centred, _WINDOW)
    height = ndimage.gaussian_filter1d(level, 3, mode="nearest")
    height -= height.min(axis=1, keepdims=True)
    height /= np.maximum(height.max(axis=1, keepdims=True), 1e-300)

    # The median ignores the bursts that sharp features leave in the band.
    log_energy = np.log(_running_median(energy, 2 * _WINDOW - 1))
    least = _EVIDENCE * _misfit(log_energy, np.zeros_like(energy))
    # Padding, saturation and sparse counts give exact zeros, which any law would chase.
    least[np.mean(energy < 1e-24, axis=1) > 0.02] = -np.inf
    uneven = np.zeros(len(rows), bool)
    for offset, power in _LAWS:
        log_variance = power * np.log(height + offset)
        cost = _misfit(log_energy, log_variance[:, reach:-reach])
        better = cost < least
        least[better], factor[better] = cost[better], np.exp(log_variance[better] / 2)
        uneven |= better
    if uneven.any():
        slow = ndimage.gaussian_filter1d(level[uneven], 8, mode="nearest")
        noise.variance[uneven], noise.correlation[uneven] = estimate(
            (centred[uneven] - slow) / factor[uneven]
        )
    return noise, factor
