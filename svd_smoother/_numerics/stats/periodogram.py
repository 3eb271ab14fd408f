"""Tones, in the periodogram P(f) = |Σₜ w(t) x(t) exp(−2πi f t)|² / Σₜ w(t)².

For noise of spectral density S(f), P(f) / S(f) is exponential with mean 1. So the largest of m
frequencies passes ln(m / α) with the chance α. A peak or a step is loud at many frequencies, so a
tone must also stand above the floor on both of its sides.
"""

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array
from ..correlation import two_sided

_FINE_GRID = 1024  # Frequencies, between which the density is as good as straight.


def long_run_ratio(correlation: Array) -> Array:
    """Return the density at frequency 0 over the variance, for lags along the last axis."""
    return 2 * correlation.sum(axis=-1) - 1


def relative_density(correlation: Array, frequencies: Array) -> Array:
    """Return each row's density over its variance, at frequencies in cycles a point."""
    density = np.ones((len(correlation), len(frequencies)))
    if (coloured := correlation[:, 1:].any(axis=1)).any():
        spectra = np.abs(fft.rfft(two_sided(correlation[coloured]), _FINE_GRID))
        grid = fft.rfftfreq(_FINE_GRID)
        density[coloured] = [np.interp(frequencies, grid, spectrum) for spectrum in spectra]
    return density


def periodogram(rows: Array, window: Array | None = None, size: int | None = None) -> Array:
    """Return P along the last axis, at `size` frequencies of the circle; if real, of its half.

    Under a `window`, the mean is taken out first. Without one, the sum is not divided.
    """
    if window is not None:
        rows = (rows - rows.mean(axis=-1, keepdims=True)) * (window / np.linalg.norm(window))
    values = (fft.fft if np.iscomplexobj(rows) else fft.rfft)(rows, size)
    return values.real**2 + values.imag**2


def tone_limit(n_frequencies: float, false_alarm: float) -> float:
    return float(np.log(n_frequencies / false_alarm))


def white_floor(power: Array, quantile: float) -> Array:
    """Return the mean of noise along the last axis, from a quantile that tones leave alone."""
    rank = int(quantile * power.shape[-1])
    return np.partition(power, rank)[..., rank] / -np.log1p(-quantile)


def side_floor(power: Array, sides: tuple[int, int], periodic: bool = False) -> Array:
    """Return the mean on the louder side of each frequency along the last axis.

    The `sides` are the nearest and the farthest distance.
    """
    (nearest, farthest), size = sides, power.shape[-1]
    count, places = farthest - nearest + 1, np.arange(-farthest, size + farthest)
    padded = power.take(places, -1, mode="wrap") * (((places >= 0) & (places < size)) | periodic)
    # Not a running sum, in which a quiet side would keep the rounding of a loud line.
    sums = ndimage.correlate1d(padded, np.ones(count), origin=-(count // 2))
    # Beyond the highest frequency there is nothing, but below 0 there may be anything.
    below = count if periodic else np.minimum(np.maximum(np.arange(size) - nearest + 1, 1), count)
    return np.maximum(sums[..., :size] / below, sums[..., farthest + nearest :][..., :size] / count)
