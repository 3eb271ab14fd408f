"""The quick test for narrow lines in a record's Fourier transform."""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..arrays import Array, for_kernel
from ..jit import compiled
from ..noise import Noise, relative_density

FALSE_ALARM = 0.003  # The share of records of noise in which a tone is found.
LOWEST = 5  # Cycles in the record. Slower waves are a background, which short windows fit as well.
_LEAST_DENSITY = 0.02  # Over the variance. Less is not believed.
# The frequencies to either side that give a line's floor. The first lies outside the main lobe.
_NEAREST, _FARTHEST = 3, 16


def limit(n: int) -> float:
    """Return the power over its mean that one of the frequencies of `n` points of noise reaches."""
    return float(np.log(2 * n / FALSE_ALARM))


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
    """Write each row under each window, without its straight trend and its mean there."""
    n = rows.shape[1]
    for row in range(len(rows)):
        x, slope = rows[row], (rows[row, n - 1] - rows[row, 0]) / (n - 1)
        for k in range(len(shapes)):
            window, total, mass = shapes[k], 0.0, 0.0
            for i in range(n):
                total, mass = total + (x[i] - slope * i) * window[i], mass + window[i]
            for i in range(n):
                out[row, k, i] = (x[i] - slope * i - total / mass) * window[i]


@compiled
def _over_floors(
    power: Array, levels: Array, colour: Array, periodic: bool, most: float, out: Array
) -> None:
    """Divide each power by that of the noise, or by the mean on its louder side.

    The spectrum of peaks or steps falls steeply, but does not stand above both of its sides.
    Powers and `levels` are by row and window. Chance gives `most` times the floor.
    """
    size = power.shape[2]
    for row in range(len(power)):
        for k in range(power.shape[1]):
            own = power[row, k]
            for i in range(size):
                out[row, k, i] = own[i] / (most * levels[row, k] * colour[row, i] + 1e-300)
            for i in range(size):
                if i < LOWEST or (periodic and i > size - LOWEST):
                    out[row, k, i] = 0.0
                elif out[row, k, i] > 1:
                    below, above, count = 0.0, 0.0, 0
                    for step in range(_NEAREST, _FARTHEST + 1):
                        if periodic or step <= i:
                            below, count = below + own[(i - step) % size], count + 1
                        if periodic or i + step < size:
                            above += own[(i + step) % size]
                    side = max(below / count, above / (_FARTHEST - _NEAREST + 1))
                    out[row, k, i] = min(out[row, k, i], own[i] / (most * side + 1e-300))


def prominences(rows: Array, noise: Noise, shapes: Array) -> tuple[Array, Array]:
    """Return the frequencies, and how far each stands out by row and window; chance gives 1."""
    n, periodic = rows.shape[1], rows.dtype.kind == "c"
    parts = np.empty((1 + periodic, len(rows), *shapes.shape))
    for part, out in zip((rows.real, rows.imag) if periodic else (rows,), parts, strict=True):
        _windowed(for_kernel(part), shapes, out)
    if periodic:
        frequencies, values = fft.fftfreq(n), fft.fft(parts[0] + 1j * parts[1])
    else:
        frequencies, values = np.arange(n // 2 + 1) / n, fft.rfft(parts[0])
    levels = (noise.profile[:, None] @ shapes.T**2)[:, 0] * noise.variance[:, None]
    heights = np.empty(values.shape)
    power = values.real**2 + values.imag**2
    _over_floors(power, levels, densities(noise, frequencies), periodic, limit(n), heights)
    return frequencies, heights


def has_lines(rows: Array, noise: Noise, n_windows: int = 2) -> Array:
    """Tell which rows have a line in their spectrum, under any of the first windows."""
    return prominences(rows, noise, windows(rows.shape[1])[:n_windows])[1].max(axis=(1, 2)) > 1
