"""The candidates for what a spectrum's quiet places hold: white noise, noise that the instrument
smoothed, or white noise under a signal that is rough everywhere.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Array
from .bands import lags_of
from .description import NOISE_LAGS, WHITE, slow_gain

FREQUENCIES = fft.rfftfreq(2048)
_WALK_POWERS = (2, 4)
_SHARES = (0.1, 0.5, 2, 8, 40)  # A rough signal over the noise, at the highest frequency.


class Candidates(NamedTuple):
    """Arrays with one row for each candidate. The first is white noise alone."""

    correlation: Array  # The noise's.
    spectrum: Array  # All that is seen at `FREQUENCIES`, over the noise's density at 0.
    is_smoothed: Array
    is_rough: Array
    is_lines: Array  # The rough signals that are not walks.


def _savitzky_golay(window: int, order: int) -> Array:
    """Return the weights of a polynomial's least-squares fit, at the window's centre."""
    return np.linalg.pinv(np.vander(np.linspace(-1, 1, window), order + 1))[-1]


def _low_pass_lags(cutoff: float, order: int) -> Array:
    """Return the lags of Butterworth-filtered noise, tapered so that they can be cut off."""
    lags = fft.irfft(1 / (1 + (FREQUENCIES / cutoff) ** (2 * order)))[:NOISE_LAGS]
    return lags * np.exp(-((4 * np.arange(NOISE_LAGS) / NOISE_LAGS) ** 2) / 2)


def _smoothed_noises() -> Array:
    offset = np.arange(-30, 31)
    # An amplifier's time constant.
    responses = [pole ** np.arange(300) for pole in np.arange(0.15, 0.91, 0.05)]
    # Cross-talk between neighbours, windows, and shifts by part of a point.
    responses += [np.array([1, tap]) for tap in (0.15, 0.22, 0.3, 0.37, 0.45, 0.55, 0.7, 1.0)]
    responses += [np.array([tap, 1, tap]) for tap in (0.2, 0.25, 0.3, 0.4, 0.5)]
    # Smoothing and linear interpolation by the instrument's software.
    responses += [np.ones(width) for width in (*range(3, 12), 13, 15)]
    widths = (2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 10)
    responses += [np.maximum(1 - np.abs(offset) / width, 0) for width in widths]
    responses += [np.exp(-((offset / sigma) ** 2) / 2) for sigma in np.geomspace(0.8, 5, 10)]
    responses += [_savitzky_golay(window, 2) for window in range(5, 33, 2)]
    responses += [_savitzky_golay(window, 4) for window in range(7, 27, 2)]
    lags = [lags_of(response) for response in responses]
    # Anti-alias filters and splines, and at the highest order zero-filling.
    for order, count in (2, 12), (5, 18), (30, 28):
        lags += [_low_pass_lags(cutoff, order) for cutoff in np.geomspace(0.45, 0.035, count)]
    return np.array(lags) / np.array(lags)[:, :1]


def _rough_signals() -> Array:
    """Return the spectra of walks and of crowded lines that reach the highest frequency."""
    aliased = np.array([FREQUENCIES, 1 - FREQUENCIES])
    tails = [(np.sin(np.pi * FREQUENCIES) + 0.01) ** -power for power in _WALK_POWERS]
    tails += [np.exp(-4 * np.pi * width * aliased).sum(axis=0) for width in (0.8, 1.2, 1.7)]
    tails += [np.exp(-((2 * np.pi * width * aliased) ** 2)).sum(axis=0) for width in (0.8, 1.1)]
    return np.array([share * tail / tail[-1] for tail in tails for share in _SHARES])


@cache
def candidates() -> Candidates:
    noises, signals = np.vstack([WHITE, _smoothed_noises()]), _rough_signals()
    densities = (2 * fft.rfft(noises, 2048).real - 1) / slow_gain(noises)[:, None]
    index = np.arange(len(noises) + len(signals))
    return Candidates(
        np.vstack([noises, np.tile(WHITE, (len(signals), 1))]),
        np.vstack([np.maximum(densities, 1e-9), 1 + signals]),
        (index > 0) & (index < len(noises)),
        index >= len(noises),
        index >= len(noises) + len(_WALK_POWERS) * len(_SHARES),
    )
