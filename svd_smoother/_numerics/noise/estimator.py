"""The noise estimator that all methods share.

`bands` reads the noise at several frequencies, away from signal that is local in position.
Here a small family of noise spectra is fitted to those readings from below, which leaves out
signal that is local in frequency.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..correlation import two_sided
from .bands import band_filters, read_bands

NOISE_LAGS = 32

# The cost, in log likelihood, of calling a band's excess signal. Signal is likelier at low
# frequencies, so an excess there says less about the noise.
_SIGNAL_COSTS = np.array([1.5, 3.0, 3.0, 3.0, 3.0, 2.5, 1.5, 1.0])
_CORRELATION_COST = 2.5  # The evidence needed to prefer correlated noise to white.
_STRONG_CORRELATION = 0.36  # Between neighbours; logged Hann-window spectra have 0.3.
_LONGEST_TAILS = 1.3  # The most by which loud places may raise the variance.


def slow_gain(correlation: Array) -> Array:
    """Return the density at frequency 0 over the variance, for lags along the last axis."""
    return 2 * correlation.sum(axis=-1) - 1


class Noise(NamedTuple):
    """Each row's noise variance and its autocorrelation at lags 0 … `NOISE_LAGS` − 1."""

    variance: Array
    correlation: Array

    def density(self, frequencies: Array) -> Array:
        """Return each row's power spectrum, scaled so that white noise gives its variance."""
        waves = np.cos(2 * np.pi * np.arange(1 - NOISE_LAGS, NOISE_LAGS)[:, None] * frequencies)
        shape = np.einsum("rl,lf->rf", two_sided(self.correlation), waves)
        return self.variance[:, None] * np.maximum(shape, 0)

    def slow_variance(self) -> Array:
        """Return the density at frequency 0, which is the noise that smoothing has to fight."""
        return self.variance * slow_gain(self.correlation)

    def colour(self, white: Array) -> Array:
        """Turn unit white noise of shape (..., rows, n) into noise like each row's."""
        n = white.shape[-1]
        return np.fft.irfft(np.fft.rfft(white) * np.sqrt(self.density(np.fft.rfftfreq(n))), n)


def _lags(taps: Array) -> Array:
    """Return the autocorrelation of `taps`, cut or padded to `NOISE_LAGS`."""
    full = np.correlate(taps, taps, "full")[len(taps) - 1 :]
    return np.pad(full, (0, NOISE_LAGS))[:NOISE_LAGS]


@cache
def _shapes() -> Array:
    """Return the candidate autocorrelations: white, low-pass filtered, and locally averaged."""
    responses = [np.ones(1)]
    responses += [pole ** np.arange(200) for pole in np.arange(0.1, 0.81, 0.05)]
    responses += [np.array([1, tap]) for tap in (0.15, 0.22, 0.3, 0.37, 0.45, 0.55, 0.7, 1.0)]
    responses += [np.array([tap, 1, tap]) for tap in (0.2, 0.25, 0.3, 0.4, 0.5, 1.0)]
    responses += [np.ones(4), np.ones(5), np.array([1, 4, 6, 4, 1]), np.array([1, 2, 3, 2, 1])]
    lags = np.array([_lags(response) for response in responses])
    return lags / lags[:, :1]


@lru_cache
def _band_model(n: int) -> tuple[Array, Array]:
    """Return each band's gain for each shape, and its outputs per independent value."""
    lags = two_sided(np.array([_lags(taps) for taps in band_filters(n)[0]]))
    shapes = _shapes() if len(lags) > 4 else _shapes()[:1]
    return lags @ two_sided(shapes).T, (lags**2).sum(axis=1)


def _is_lopsided(rows: Array) -> Array:
    """Tell which rows curve more sharply one way than the other.

    Overlapping peaks have the power spectrum of strongly correlated noise, but they all point
    the same way. The clip keeps a few tall peaks above real noise from deciding.
    """
    curvature = rows[:, 6:] + rows[:, :-6] - 2 * rows[:, 3:-3]
    limit = np.maximum(4.5 * np.median(np.abs(curvature), axis=1, keepdims=True), 1e-150)
    bounded = np.clip(curvature / limit, -1, 1)
    bounded -= bounded.mean(axis=1, keepdims=True)
    skew = np.abs((bounded**3).mean(axis=1))
    return skew > max(0.23, 5 / np.sqrt(rows.shape[1])) * bounded.std(axis=1) ** 3


def estimate(rows: Array) -> Noise:
    """Estimate the noise of each row from that row alone. Under three points give 0."""
    n_rows, n = rows.shape
    if n < 3:
        return Noise(np.zeros(n_rows), _shapes()[np.zeros(n_rows, int)])
    gains, redundancy = _band_model(n)
    quiet, wide, count = read_bands(rows)
    # One over the squared error of a log variance, with room for the shapes' misfit.
    weight = (count / (3.5 * redundancy + 0.003 * count))[:, :, None]
    signal_cost = _SIGNAL_COSTS[: len(gains), None]

    # Axes: row, band, shape. Each band implies a log variance for each shape. The level starts
    # near the lowest and moves to the mean of the bands that agree with it.
    implied = np.log(np.maximum(quiet, 1e-300))[:, :, None] - np.log(gains)
    error = np.where(weight > 0, np.maximum(weight, 1e-9) ** -0.5, 1e6)
    level = (implied + 1.5 * error).min(axis=1, keepdims=True)
    ceiling = np.sqrt(2 * signal_cost) * error
    for _ in range(3):
        used = (implied - level < ceiling) * weight
        total = np.maximum(used.sum(axis=1, keepdims=True), 1e-300)
        level = (used * implied).sum(axis=1, keepdims=True) / total
    cost = (weight * np.minimum(implied - level, ceiling) ** 2).sum(axis=1) / 2
    cost[:, 1:] += _CORRELATION_COST
    strong = _shapes()[: cost.shape[1], 1] > _STRONG_CORRELATION
    # Rough signal also falls with frequency, but unevenly, or on down to the lowest band. So
    # correlated noise has to explain nearly all bands, and strong correlation the lowest too.
    excess = (implied - level) / ceiling
    cost[:, 1:][(excess[:, :-2, 1:] > 1.2).sum(axis=1) > 1] = np.inf
    cost[strong & (excess[:, -1] > 2)] = np.inf
    doubtful = np.flatnonzero(strong[cost.argmin(axis=1)])
    if doubtful.size:
        cost[np.ix_(doubtful[_is_lopsided(rows[doubtful])], strong)] = np.inf
    best = cost.argmin(axis=1)

    variances = np.minimum(wide, _LONGEST_TAILS * quiet) / gains.T[best]
    shares = (used / total)[np.arange(n_rows), :, best]
    return Noise((shares * variances).sum(axis=1), _shapes()[best])
