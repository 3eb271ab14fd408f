"""The quick test for narrow lines in a record's Fourier transform."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array
from ..noise import Noise, relative_density

FALSE_ALARM = 0.003  # The share of records of noise in which a tone is found.
LOWEST = 5  # Cycles in the record. Slower waves are a background, which short windows fit as well.
_LEAST_DENSITY = 0.02  # Over the variance. Less is not believed.
# The frequencies to either side that give a line's floor. The first lies outside the main lobe.
_NEAREST, _FARTHEST = 3, 16


class Spectrum(NamedTuple):
    """Powers by row and frequency, scaled so that white noise has its variance."""

    frequencies: Array
    power: Array
    noise: Array
    floor: Array  # That of the noise, or of the signal around each frequency where that is higher.


def limit(n: int) -> float:
    """Return the power over its mean that one of the frequencies of `n` points of noise reaches."""
    return float(np.log(2 * n / FALSE_ALARM))


def densities(noise: Noise, frequencies: Array) -> Array:
    """Return the noise's density over its variance, by row."""
    return np.maximum(relative_density(noise.correlation, np.abs(frequencies)), _LEAST_DENSITY)


@lru_cache(maxsize=16)
def windows(n: int) -> Array:
    """Return windows of unit energy, for steady tones and for those that decay."""
    time = (np.arange(n) + 0.5) / n
    shapes = np.array([np.sin(np.pi * time) ** 0.7, np.exp(-4 * time) * np.minimum(50 * time, 1)])
    return shapes / np.linalg.norm(shapes, axis=1, keepdims=True)


def _louder_side(power: Array, periodic: bool) -> Array:
    """Return the higher of the mean powers below and above each frequency.

    The spectrum of peaks or steps falls steeply, but does not stand above both of its sides.
    """
    size, taps = power.shape[1], np.ones(_FARTHEST - _NEAREST + 1)
    padded = np.pad(power, [(0, 0), (_FARTHEST, _FARTHEST)], "wrap" if periodic else "constant")
    sums = ndimage.correlate1d(padded, taps, origin=-(len(taps) // 2))
    counts = len(taps) if periodic else np.clip(np.arange(size) - _NEAREST + 1, 1, len(taps))
    above = sums[:, _FARTHEST + _NEAREST :][:, :size] / len(taps)
    return np.maximum(sums[:, :size] / counts, above)


def spectrum_of(rows: Array, noise: Noise, window: Array) -> Spectrum:
    """Return the spectrum of rows under a window, without their straight trend."""
    n = rows.shape[1]
    trend = np.linspace(0, 1, n) * (rows[:, -1:] - rows[:, :1])
    rows = rows - trend
    rows = (rows - (rows * window).sum(axis=1, keepdims=True) / window.sum()) * window
    if np.iscomplexobj(rows):
        frequencies, values = fft.fftfreq(n), fft.fft(rows)
    else:
        frequencies, values = fft.rfftfreq(n), fft.rfft(rows)
    power = values.real**2 + values.imag**2
    level = (noise.profile * window**2).sum(axis=1) * noise.variance
    own = level[:, None] * densities(noise, frequencies)
    return Spectrum(
        frequencies, power, own, np.maximum(_louder_side(power, np.iscomplexobj(rows)), own)
    )


def prominence(spectrum: Spectrum, n: int) -> Array:
    """Return how far each frequency stands above its floor; chance stays under 1."""
    heights = spectrum.power / (spectrum.floor * limit(n) + 1e-300)
    return heights * (np.abs(spectrum.frequencies) * n >= LOWEST)


def has_lines(rows: Array, noise: Noise) -> Array:
    """Tell which rows have a line in their spectrum."""
    n = rows.shape[1]
    found = [prominence(spectrum_of(rows, noise, w), n).max(axis=1) > 1 for w in windows(n)]
    return found[0] | found[1]
