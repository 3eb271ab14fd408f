"""The quick test for narrow lines in a record's Fourier transform.

A tone's power must pass ln(2n / α) times both the noise's density and the floor beside it, for the
false-alarm rate α. See `stats.periodogram`.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..arrays import TINY, Array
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


@lru_cache(maxsize=16)
def _lines(n: int) -> Array:
    """Return, by window, the constant and the slope under it, orthonormal and in rows."""
    squares, time = windows(n) ** 2, np.arange(n)
    slopes = windows(n) * (time - (squares @ time)[:, None])
    return np.stack([windows(n), slopes / np.linalg.norm(slopes, axis=1, keepdims=True)], axis=1)


def _over_floors(power: Array, chance: Array, n: int, periodic: bool) -> Array:
    """Divide each power by what noise reaches by `chance`, or by what its louder side would."""
    heights = power / (chance + TINY)
    heights[..., :LOWEST] = 0
    if periodic:
        heights[..., 1 - LOWEST :] = 0
    if (loud := heights.max(axis=-1) > 1).any():
        sides = side_floor(power[loud], _SIDES, periodic)
        heights[loud] = np.minimum(heights[loud], power[loud] / (limit(n) * sides + TINY))
    return heights


def _rises(power: Array, over_noise: Array) -> Array:
    """Tell which rows have a frequency above the noise with more power than the slower ones.

    Crowded tones are one another's sides. But peaks and steps have most power at slow frequencies.
    """
    size, gap = power.shape[2], _SIDES[0]
    first = max(size // _SLOW_PART, LOWEST)
    slower = np.cumsum(power[..., :-gap], axis=2)[..., first:] / np.arange(
        first + 1, size - gap + 1
    )
    above = np.s_[..., first + gap :]
    return (over_noise[above] & (power[above] > _RISE * slower)).any(axis=(1, 2))


def _powers(rows: Array, noise: Noise, n_windows: int) -> tuple[Array, Array, Array]:
    """Return the frequencies, and by row and window the powers and those that noise reaches.

    Each row is taken without the straight line that fits it best under that window.
    """
    n = rows.shape[1]
    shapes, lines = windows(n)[:n_windows], _lines(n)[:n_windows]
    under = rows[:, None, None] * shapes[:, None]
    size = fft.next_fast_len(n, real=True)  # Factors of 7 and 11 are slow, for complex rows too.
    power = periodogram((under - under @ lines.swapaxes(1, 2) @ lines)[:, :, 0], size=size)
    frequencies = fft.fftfreq(size) if rows.dtype.kind == "c" else np.arange(size // 2 + 1) / size
    levels = limit(n) * noise.variance[:, None, None] * (shapes**2 @ noise.profile[..., None])
    return frequencies, power, levels * densities(noise, frequencies)[:, None]


def prominences(rows: Array, noise: Noise) -> tuple[Array, Array]:
    """Return the frequencies, and how far a steady tone stands out at each; chance gives 1."""
    frequencies, power, chance = _powers(rows, noise, 1)
    return frequencies, _over_floors(power, chance, rows.shape[1], rows.dtype.kind == "c")[:, 0]


def has_lines(rows: Array, noise: Noise) -> Array:
    """Tell which rows have a line in their spectrum, or crowded ones."""
    n, periodic = rows.shape[1], rows.dtype.kind == "c"
    _, power, chance = _powers(rows, noise, 2)
    found = _over_floors(power, chance, n, periodic).max(axis=(1, 2)) > 1
    middle = power.shape[2] // 2
    for half in (np.s_[..., :middle], np.s_[..., :middle:-1]) if periodic else (np.s_[...],):
        found |= _rises(power[half], power[half] > _SURELY * chance[half])
    return found
