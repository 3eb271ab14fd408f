"""A spectrum of noise, as a straight line between its densities at some frequencies, the knots.

A filter's variance and the autocorrelation are both linear in those densities, of the shape (rows,
knots). So each is a product with a fixed matrix.
"""

from functools import cache

import numpy as np
from scipy import fft

from ..arrays import Array
from .bands import N_BANDS, filter_bank
from .description import NOISE_LAGS, taper

# In cycles a point. They lie five times closer at 0, where smoothed noise changes fastest.
KNOTS = np.polyval([3 / 8, 1 / 8, 0], np.linspace(0, 1, 24))
_BAND_GRID = 4 * NOISE_LAGS  # Frequencies, which resolve the narrowest band.


def knot_weights(frequencies: Array) -> Array:
    """Return each knot's weights at these frequencies, in linear interpolation."""
    return np.array([np.interp(frequencies, KNOTS, unit) for unit in np.eye(len(KNOTS))])


def band_gains() -> Array:
    """Return the power gain of each band, on an even grid of frequencies."""
    return np.abs(fft.rfft(filter_bank(N_BANDS).taps, _BAND_GRID)) ** 2


@cache
def knots_in_bands() -> Array:
    """Return each band's weights on the knots, which sum to 1."""
    weights = band_gains() @ knot_weights(fft.rfftfreq(_BAND_GRID)).T
    return weights / weights.sum(axis=1, keepdims=True)


@cache
def _lags_of_knots() -> Array:
    """Return the autocovariance that a unit of density at each knot adds."""
    return fft.irfft(knot_weights(fft.rfftfreq(16 * NOISE_LAGS)))[:, :NOISE_LAGS] * taper()


def autocovariances(densities: Array) -> Array:
    """Return those that go with log densities by row and knot."""
    return (np.exp(densities)[:, None] @ _lags_of_knots())[:, 0]


def log_variances(densities: Array) -> Array:
    """Return those in a column."""
    return np.log(np.exp(densities)[:, None] @ _lags_of_knots()[:, :1])[:, 0]
