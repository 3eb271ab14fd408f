"""The quick test for narrow lines in a record's Fourier transform.

A tone's power must pass ln(2n / α) times both the noise's density and the floor beside it, for the
false-alarm rate α. See `stats.periodogram`.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..arrays import TINY, Array, for_kernel
from ..jit import compiled
from ..noise import Noise
from ..stats import periodogram, relative_density, side_floor, tone_limit

FALSE_ALARM = 0.003  # The share of records of noise in which a tone is found.
LOWEST = 5  # Cycles in the record. Slower waves are a background, which short windows fit as well.
_LEAST_DENSITY = 0.02  # Over the variance. Less is not believed.
# The frequencies to either side that give a line's floor. The first lies outside the main lobe.
_SIDES = (3, 16)
# A power this many times the mean of all slower ones is a tone's, unless it is in the slowest part.
# A factor of 3 finds more short records of crowded tones, but also evenly spaced peaks.
_RISE, _SLOW_PART = 5.0, 16
_SURELY = 1.4  # Times what noise reaches, as it may be read a fifth too low. Sides cannot check it.


def limit(n: int) -> float:
    """Return the power over its mean that one of the frequencies of `n` points of noise reaches.

    It holds beside other tones too: a lower one there raised the error by 7 % on average.
    """
    return tone_limit(2 * n, FALSE_ALARM)


def densities(noise: Noise, frequencies: Array) -> Array:
    """Return the noise's density over its variance, by row."""
    if not noise.correlation[:, 1:].any():
        return np.ones((len(noise.correlation), len(frequencies)))
    return np.maximum(relative_density(noise.correlation, np.abs(frequencies)), _LEAST_DENSITY)


@lru_cache(maxsize=16)
def windows(n: int) -> Array:
    """Return windows of unit energy, for steady tones and for those that decay."""
    time = (np.arange(n) + 0.5) / n
    shapes = np.array([np.sin(np.pi * time) ** 0.7, np.exp(-4 * time) * np.minimum(50 * time, 1)])
    return shapes / np.linalg.norm(shapes, axis=1, keepdims=True)


@compiled
def _windowed(rows: Array, shapes: Array, out: Array) -> None:
    """Write each row under each window, without the straight line that fits it best there."""
    n = rows.shape[1]
    for k in range(len(shapes)):
        window, centre, spread = shapes[k], 0.0, 0.0
        for i in range(n):
            centre += i * window[i] ** 2
        for i in range(n):
            spread += ((i - centre) * window[i]) ** 2
        for row in range(len(rows)):
            x, mean, slope = rows[row], 0.0, 0.0
            for i in range(n):
                mean += x[i] * window[i] ** 2
                slope += x[i] * window[i] ** 2 * (i - centre) / spread
            for i in range(n):
                out[row, k, i] = (x[i] - mean - slope * (i - centre)) * window[i]


def _over_floors(power: Array, chance: Array, n: int, periodic: bool) -> Array:
    """Divide each power by what noise reaches by `chance`, or by what its louder side would."""
    heights = power / (chance + TINY)
    heights[..., :LOWEST] = 0
    if periodic:
        heights[..., 1 - LOWEST :] = 0
    if (loud := heights > 1).any():
        sides = side_floor(power, loud, _SIDES, periodic)[loud]
        heights[loud] = np.minimum(heights[loud], power[loud] / (limit(n) * sides + TINY))
    return heights


@compiled
def _rises(power: Array, over_noise: Array, out: Array) -> None:
    """Mark rows with a frequency above the noise that has more power than the slower ones.

    Crowded tones are one another's sides. But peaks and steps have most power at slow frequencies.
    """
    size = power.shape[2]
    for row in range(len(power)):
        for k in range(power.shape[1]):
            own, total = power[row, k], 0.0
            for i in range(size - _SIDES[0]):
                total, at = total + own[i], i + _SIDES[0]
                if i >= max(size // _SLOW_PART, LOWEST) and over_noise[row, k, at]:
                    out[row] |= own[at] * (i + 1) > _RISE * total


def _powers(rows: Array, noise: Noise, shapes: Array) -> tuple[Array, Array, Array]:
    """Return the frequencies, and by row and window the powers and those that noise reaches."""
    n, periodic = rows.shape[1], rows.dtype.kind == "c"
    parts = np.empty((1 + periodic, len(rows), *shapes.shape))
    for part, out in zip((rows.real, rows.imag) if periodic else (rows,), parts, strict=True):
        _windowed(for_kernel(part), shapes, out)
    frequencies = fft.fftfreq(n) if periodic else fft.rfftfreq(n)
    power = periodogram(parts[0] + 1j * parts[1] if periodic else parts[0])
    levels = limit(n) * noise.variance[:, None, None] * (shapes**2 @ noise.profile[..., None])
    return frequencies, power, levels * densities(noise, frequencies)[:, None]


def prominences(rows: Array, noise: Noise) -> tuple[Array, Array]:
    """Return the frequencies, and how far a steady tone stands out at each; chance gives 1."""
    frequencies, power, chance = _powers(rows, noise, windows(rows.shape[1])[:1])
    return frequencies, _over_floors(power, chance, rows.shape[1], rows.dtype.kind == "c")[:, 0]


def has_lines(rows: Array, noise: Noise) -> Array:
    """Tell which rows have a line in their spectrum, or crowded ones."""
    n, periodic = rows.shape[1], rows.dtype.kind == "c"
    _, power, chance = _powers(rows, noise, windows(n))
    found = _over_floors(power, chance, n, periodic).max(axis=(1, 2)) > 1
    for half in (np.s_[..., : n // 2], np.s_[..., : n // 2 : -1]) if periodic else (np.s_[...],):
        _rises(np.ascontiguousarray(power[half]), power[half] > _SURELY * chance[half], found)
    return found
