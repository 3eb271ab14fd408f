"""Steady tones in the residual: of one row, of the mean, or of all rows at their own phases.

In N rows of noise, the mean periodogram over the floor is a gamma variable of order N and mean 1.
"""

import numpy as np
from scipy import fft, ndimage, special

from ..arrays import TINY, Array, row_blocks, row_energy
from ..stats import periodogram, relative_density, side_floor, tone_limit
from .chances import chance_for
from .features import LEAST_SHARE
from .standardise import Removed, Sign

_SEARCHES = 3
_FAINTEST = 0.15  # In σ. A lower tone adds about 1 % to the noise's variance at most.
_SHORTEST, _SLOWEST = 48, 4  # Points, and cycles in the row. Slower waves are features.
_FINER = 2  # Frequencies for each one that the row resolves.
_SIDES, _BROAD = (9, 25), 137  # In those frequencies.
_LEVEL_ERROR = 1.15  # Of the noise's density in one row.
_LEAST_DENSITY = 0.4  # Of that which was read.
_FLOOR_ERROR = 1.3  # Of that floor, in the mean power of many rows.


def _powers(rows: Array) -> Array:
    window = np.sin(np.pi * (np.arange(rows.shape[1]) + 0.5) / rows.shape[1])
    return periodogram(rows, window.astype(rows.dtype), _FINER * len(window))


def lost_tones(removed: Removed, share: float) -> list[Sign]:
    """Seek them with this `share` of the false alarms."""
    (count, n), found = removed.residual.shape, list[Sign]()
    if n < _SHORTEST:
        return []
    frequencies = fft.rfftfreq(_FINER * n)
    density = relative_density(removed.traits.correlation[None], frequencies)[0]
    most, loudest = np.zeros(len(density)), np.zeros(len(density), int)
    total, sample = np.zeros(len(density)), removed.sample()
    raw_total = count * _powers(sample.raw).mean(axis=0, dtype=float)
    for block in row_blocks(removed.residual, 2**15):
        power = _powers(removed.residual[block])
        loudest = np.where(power.max(axis=0) > most, block.start + power.argmax(axis=0), loudest)
        most, total = np.maximum(most, power.max(axis=0)), total + power.sum(axis=0)

    def floor_of(power: Array) -> Array:
        # A tone can raise the noise that was read, but not a wide median of the residual's power.
        broad = ndimage.median_filter(power, _BROAD, mode="mirror") / np.log(2)
        usual = np.clip(_LEVEL_ERROR * broad, _LEAST_DENSITY * density, density)
        return np.maximum(usual, side_floor(power, _SIDES)) + TINY

    def seek(excess: Array, scores: Array, shares: Array | float, rows: Array | None) -> None:
        # The highest frequencies have no phase, so their power scatters more.
        heights = np.sqrt(np.pi**2 / 2 * excess / n)
        scores = scores * (shares > LEAST_SHARE**2) * (heights > _FAINTEST)
        scores[frequencies * n < _SLOWEST] = 0
        if scores[best := scores[: -2 * _FINER].argmax()] > 1:
            own = None if rows is None else rows[[best]]
            score = np.sqrt(2 * scores[best] * tone_limit(1, chance))
            found.append(Sign("tone", frequencies[best], 1 / n, heights[best], score, own))

    floor, chance = floor_of(total / count), chance_for("tone", share) / _SEARCHES / len(density)
    if count > 1:
        mean, raw = (count * _powers(x.mean(axis=0, dtype=float)[None])[0] for x in removed[:2])
        limit = -np.log(chance) * _LEVEL_ERROR * np.maximum(floor, floor_of(mean))
        seek(mean / count, mean / limit, mean / (raw + TINY), None)
        limit = special.gammainccinv(count, chance) / count * _FLOOR_ERROR * floor
        excess = total / count - floor
        shared = (most < total / 2) * total / count / limit
        seek(np.abs(excess), shared, count * excess / (raw_total + TINY), None)
    # A few loud points, as of counts or spikes, make their row loud at all frequencies.
    levels = np.maximum(row_energy(removed.residual) / n, 1)[loudest]
    levels /= max(np.median(levels), 1)
    seek(most, most / (-np.log(chance / count) * _LEVEL_ERROR * floor * levels), 1.0, loudest)
    shared = [sign for sign in found if sign.rows is None]
    return [max(shared, key=lambda sign: sign.size)] if shared else found
