"""What tells smoothed noise from crowded peaks, where their band readings are alike."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..arrays import Array
from .bands import CELL
from .description import slow_gain
from .shapes import candidates

_CURVATURE_LAGS = np.array([1, 2, 4, 8])
_SEGMENT = 128  # Points; enough to resolve the nulls of a filter 30 points wide.


def _skew_by_lag(rows: Array, places: Array, upward_only: bool) -> Array:
    """Return the skewness of the quiet places' curvature in standard errors, by row and lag."""
    n = rows.shape[1]
    quiet = np.repeat(places, CELL, axis=1)[:, :n]
    scores = np.zeros((len(rows), len(_CURVATURE_LAGS)))
    for column, lag in enumerate(_CURVATURE_LAGS[n > 4 * _CURVATURE_LAGS]):
        use = quiet[:, lag:-lag]
        count = np.maximum(use.sum(axis=1, keepdims=True), 1)
        curvature = (2 * rows[:, lag:-lag] - rows[:, 2 * lag :] - rows[:, : -2 * lag]) * use
        scale = np.abs(curvature).sum(axis=1, keepdims=True) / count
        bounded = np.clip(curvature / np.maximum(scale, 1e-300), -4, 4)
        bounded = (bounded - bounded.sum(axis=1, keepdims=True) / count) * use
        cubes = (bounded * bounded * bounded).sum(axis=1)
        scores[:, column] = cubes / np.sqrt(24 * lag * count[:, 0])
    return np.maximum(scores, 0) if upward_only else np.abs(scores)


def curvature_skew(rows: Array, places: Array, upward_only: bool) -> Array:
    """Return that skewness by row and candidate, at the scale of the candidate's own wiggles."""
    scale = 0.6 * slow_gain(candidates().correlation)
    nearest = np.abs(np.log(_CURVATURE_LAGS[:, None] / scale)).argmin(axis=0)
    return _skew_by_lag(rows, places, upward_only)[:, nearest]


def _ripple(spectra: Array) -> Array:
    """Return what log spectra have beyond their trend, above the frequencies of broad peaks."""
    logs = np.log(np.maximum(spectra, 1e-300))
    detail = logs - ndimage.gaussian_filter1d(logs, 4, mode="mirror")
    return np.clip(detail[:, _SEGMENT // 16 :], -2, 2)


@cache
def _candidate_ripples() -> Array:
    seen = ndimage.gaussian_filter1d(candidates().spectrum, 0.6 * 2048 / _SEGMENT, mode="mirror")
    ripples = _ripple(seen[:, :: 2048 // _SEGMENT] + 1e-4)
    return ripples / np.maximum(np.linalg.norm(ripples, axis=1, keepdims=True), 1)


def ripple_match(rows: Array) -> Array:
    """Return how well each candidate's nulls and edges match the rows', in standard errors."""
    if rows.shape[1] <= _SEGMENT:
        return np.zeros((len(rows), len(_candidate_ripples())))
    hop = max(_SEGMENT // 2, rows.shape[1] // 64)
    segments = sliding_window_view(np.diff(rows), _SEGMENT, axis=1)[:, ::hop]
    power = np.abs(fft.rfft(segments * np.hanning(_SEGMENT))) ** 2
    # Each segment counts alike, so that one tall peak does not decide.
    power /= np.maximum(power[..., _SEGMENT // 16 :].mean(axis=2, keepdims=True), 1e-300)
    difference_gain = np.sin(np.pi * np.maximum(fft.rfftfreq(_SEGMENT), 0.01)) ** 2
    ripples = _ripple(power.mean(axis=1) / difference_gain)
    return ripples @ _candidate_ripples().T * np.sqrt(segments.shape[1] / 2)


def harmonic_lock(rows: Array, places: Array) -> Array:
    """Return how far the highest frequencies follow the square of lower ones, in standard errors.

    The harmonics of sharp peaks do, and noise does not.
    """
    n = rows.shape[1]
    centre, cutoff = fft.rfftfreq(n), 0.36
    bends = np.pad(np.diff(rows, 2), ((0, 0), (1, 1))) * np.repeat(places, CELL, axis=1)[:, :n]
    spectrum = fft.rfft(bends / np.maximum(np.abs(bends).max(axis=1, keepdims=True), 1e-300))
    squares = fft.rfft(fft.irfft(spectrum * (centre < cutoff - 0.03), n) ** 2)
    products = (spectrum * squares.conj())[:, centre > cutoff]
    return np.abs(products.real.sum(axis=1)) / np.sqrt(
        (np.abs(products) ** 2).sum(axis=1) / 2 + 1e-300
    )
