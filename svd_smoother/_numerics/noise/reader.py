"""The learned reader: from rows, through their features and the network, to their noise.

The network gives logs l by cell and d by frequency. The noise's density at a point and a frequency
is reference · exp(l + d).
"""

from functools import cache

import numpy as np
from scipy import fft

from ..arrays import Array, row_means
from . import network
from .bands import CELL, N_BANDS, band_count, filter_bank
from .description import NOISE_LAGS, WHITE, Noise, taper
from .features import Features, describe

# A log level or log density that strays by less than this, in RMS, is flat. Reading it wrongly by
# that much costs under 0.5 % of the error, and flat noise is faster to work with.
_FLAT = 0.1
# In doubt, the network reads far less than the quiet places show, in a colour that means nothing.
# Rows read this much lower, as a log, would gain a few per cent at most.
_DOUBTFUL = -3.0
_BAND_GRID = 4 * NOISE_LAGS  # Frequencies, which resolve the narrowest band.
_POINTS_AT_ONCE = 2**14  # More would gain nothing.


def knot_weights(frequencies: Array) -> Array:
    """Return each knot's weights at these frequencies, in linear interpolation."""
    units = np.eye(len(network.KNOTS))
    return np.array([np.interp(frequencies, network.KNOTS, unit) for unit in units])


@cache
def _lags_of_knots() -> Array:
    """Return the autocovariance that a unit of density at each knot adds."""
    return fft.irfft(knot_weights(fft.rfftfreq(16 * NOISE_LAGS)))[:, :NOISE_LAGS] * taper()


@cache
def knots_in_bands() -> Array:
    """Return each band's weights on the knots, which sum to 1."""
    frequencies = fft.rfftfreq(_BAND_GRID)
    gains = np.abs(fft.rfft(filter_bank(N_BANDS).taps, _BAND_GRID)) ** 2
    weights = gains @ knot_weights(frequencies).T
    return weights / weights.sum(axis=1, keepdims=True)


def _doubtful(features: Features, levels: Array, densities: Array, n_bands: int) -> Array:
    """Tell which rows are read far under what every one of their bands shows."""
    read = (np.exp(densities)[:, None] @ knots_in_bands()[:n_bands].T)[:, 0]
    over = np.log(read * row_means(np.exp(levels))[:, None]) - features.readings[:, :n_bands]
    return over.max(axis=1) < _DOUBTFUL


def _at_points(cells: Array, n: int) -> Array:
    """Interpolate linearly between the cells' centres."""
    padded = np.concatenate([cells[:, :1], cells, cells[:, -1:]], axis=1)
    place = (np.arange(n) + 0.5) / CELL + 0.5
    left = place.astype(int)
    before, after = (padded.take(index, axis=1) for index in (left, left + 1))
    return before + (place - left) * (after - before)


def _flattened(logs: Array) -> tuple[Array, Array]:
    """Return logs that are constant where they nearly are, and which rows those are."""
    mean = row_means(logs)[:, None]
    flat = row_means((logs - mean) ** 2) < _FLAT**2
    return np.where(flat[:, None], mean, logs), flat


def _read_block(rows: Array, floors: Array) -> Noise:
    n = rows.shape[1]
    features, reference = describe(rows, floors)
    levels, densities = network.run(features)
    levels, densities = levels[:, : -(-n // CELL)].astype(float), densities.astype(float)
    doubtful = _doubtful(features, levels, densities, band_count(n))
    for logs in (levels, densities) if doubtful.any() else ():
        logs[doubtful] = logs[doubtful].min(axis=1, keepdims=True)
    (levels, even), (densities, white) = _flattened(levels), _flattened(densities)
    lags = (np.exp(densities)[:, None] @ _lags_of_knots())[:, 0]
    profile = np.exp(_at_points(levels, n))
    mean = row_means(profile)
    return Noise(
        reference * lags[:, 0] * mean,
        np.where(even[:, None], 1.0, profile / mean[:, None]),
        np.where(white[:, None], WHITE, lags / lags[:, :1]),
    )


def read(rows: Array, floors: Array) -> Noise:
    """Read the noise of rows that vary. A row's floor is the variance of its quantisation."""
    size = max(_POINTS_AT_ONCE // rows.shape[1], 1)
    blocks = [
        _read_block(rows[start : start + size], floors[start : start + size])
        for start in range(0, len(rows), size)
    ]
    return Noise(*map(np.concatenate, zip(*blocks, strict=True)))
