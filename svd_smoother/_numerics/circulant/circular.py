"""Circular autocorrelations and filters of (rows, points).

They take SciPy's FFT where the length suits it. Any other is padded, or cut into pieces that stay
in the cache, and goes to `convolution`, which is then up to three times as fast.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..arrays import Array
from ..correlation import correlate_rows, two_sided
from .convolution import convolve_by_splitting

_LONGEST_SPLIT = 2**17  # Longer signals would leave the cache at every split.
_PIECE = 2**14


def _pieces(signal: Array, length: int, step: int, count: int) -> Array:
    """Return stretches that start a `step` apart. Zeros follow the signal's end."""
    padded = np.zeros((count - 1) * step + length)
    padded[: len(signal)] = signal
    return sliding_window_view(padded, length)[::step]


def _convolve_long(signal: Array, kernel: Array, n_out: int) -> Array:
    """Convolve in pieces that stay in the cache. Either the kernel or the result is short."""
    step = _PIECE + 1 - min(len(kernel), n_out)
    if len(kernel) <= n_out:  # Overlap and save.
        pieces = _pieces(signal, _PIECE, step, -(-n_out // step))
        return convolve_by_splitting(pieces, kernel[None]).ravel()[:n_out]
    count = -(-len(kernel) // step)
    kernels = _pieces(kernel[::-1], step, step, count)[:, ::-1]
    return convolve_by_splitting(_pieces(signal, _PIECE, step, count), kernels).sum(axis=0)


def convolve_rows(signals: Array, kernels: Array) -> Array:
    """Convolve each row with its own kernel, where they overlap, with errors spread evenly."""
    n, n_out = signals.shape[1], signals.shape[1] - kernels.shape[1] + 1
    if n > 2 * _PIECE and min(kernels.shape[1], n_out) <= _PIECE // 4:
        rows = [_convolve_long(*pair, n_out) for pair in zip(signals, kernels, strict=True)]
        return np.array(rows) if rows[1:] else rows[0][None]
    if n <= _LONGEST_SPLIT:
        return convolve_by_splitting(signals, kernels)
    return correlate_rows(signals, kernels[:, ::-1])


def _is_quick(n: int) -> bool:
    """Tell whether a Fourier transform of just that length beats a padded convolution."""
    return n <= 2 * _PIECE and fft.next_fast_len(n, real=True) == n


def circular_autocorrelation(rows: Array, m: int) -> Array:
    """Return the first `m` lags of each row's circular autocorrelation."""
    if _is_quick(n := rows.shape[1]):
        spectra = fft.rfft(rows)
        spectra *= spectra.conj()
        return fft.irfft(spectra, n)[:, :m]
    return convolve_rows(np.concatenate([rows, rows[:, : m - 1]], axis=1), rows[:, ::-1])


def circular_filter(rows: Array, lags: Array) -> Array:
    """Apply zero-phase circular filters, given by their taps at lags 0 … m−1."""
    n, reach = rows.shape[1], lags.shape[1] - 1
    if _is_quick(n):
        spectra = fft.rfft(rows)
        spectra *= 2 * fft.rfft(lags, n).real - lags[:, :1]
        return fft.irfft(spectra, n)
    wrapped = np.concatenate([rows[:, n - reach :], rows, rows[:, :reach]], axis=1)
    return convolve_rows(wrapped, two_sided(lags))
