"""Tones, in the periodogram P(f) = |Σₜ w(t) x(t) exp(−2πi f t)|² / Σₜ w(t)².

For noise of spectral density S(f), P(f) / S(f) is exponential with mean 1. So the largest of m
frequencies passes ln(m / α) with the chance α. A peak or a step is loud at many frequencies, so a
tone must also stand above the floor on both of its sides.
"""

import numpy as np
from scipy import fft

from ..arrays import Array, for_kernel
from ..correlation import two_sided
from ..jit import compiled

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


@compiled
def _side_means(
    power: Array, wanted: Array, nearest: int, farthest: int, periodic: bool, out: Array
) -> None:
    size = power.shape[1]
    for row in range(len(power)):
        own = power[row]
        for i in range(size):
            if wanted[row, i]:
                below, above, count = 0.0, 0.0, 0
                for step in range(nearest, farthest + 1):
                    if periodic or step <= i:
                        below, count = below + own[(i - step) % size], count + 1
                    if periodic or i + step < size:
                        above += own[(i + step) % size]
                out[row, i] = max(below / max(count, 1), above / (farthest - nearest + 1))


def side_floor(
    power: Array, wanted: Array, sides: tuple[int, int], periodic: bool = False
) -> Array:
    """Return the mean on the louder side of each `wanted` frequency, and 0 at the others.

    The `sides` are the nearest and the farthest distance, in frequencies along the last axis.
    """
    table = for_kernel(power).reshape(-1, power.shape[-1])
    out, wanted = np.zeros(table.shape), np.ascontiguousarray(wanted).reshape(table.shape)
    _side_means(table, wanted, *sides, periodic, out)
    return out.reshape(power.shape)
