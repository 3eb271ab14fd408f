"""Each candidate spectrum fitted to the quiet readings from below.

That leaves out signal that is local in frequency, such as broad peaks and oscillations.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Array
from .bands import CELL, band_count, filter_bank
from .description import slow_gain
from .quiet import Readings
from .shapes import FREQUENCIES, candidates
from .white import AGREEMENT, LONGEST_TAILS, SHAPE_ERROR

STOP_BAND = 0.02  # Below this share of its plateau, a candidate says nothing precise.
# The error of a candidate's log gain grows by this share of its attenuation;
# `python -m benchmarks.scan_constants` shows how the result depends on it.
_SLOPE_ERROR = 0.1


class Responses(NamedTuple):
    """What the bands read from each candidate at unit density; arrays by band and candidate."""

    gain: Array
    error: Array
    passes: Array


@lru_cache
def responses(n_bands: int) -> Responses:
    power = np.abs(fft.rfft(filter_bank(n_bands).taps, 2 * len(FREQUENCIES) - 2)) ** 2
    gain = power @ candidates().spectrum.T / power.sum(axis=1, keepdims=True)
    return Responses(gain, SHAPE_ERROR + _SLOPE_ERROR * np.abs(np.log(gain)), gain > STOP_BAND)


class Fit(NamedTuple):
    """Candidates fitted to readings. The axes are row, band and candidate, or two of them."""

    gain: Array
    log_density: Array  # At frequency 0.
    excess: Array  # The log of each reading over the fit.
    deviate: Array  # The same in standard errors; 0 in a stop band.
    weight: Array  # One over the squared standard error in bands that agree; otherwise 0.
    freedom: Array


def fit_from_below(readings: Readings, n: int, chosen: slice) -> Fit:
    """Start each candidate near its lowest band, and move to the mean of those that agree."""
    n_bands = min(readings.quiet.shape[1], band_count(n))
    gain, shape_error, passes = (field[:, chosen] for field in responses(n_bands))
    freedom = (CELL * readings.cells / filter_bank(n_bands).redundancy())[:, :, None]
    # A variance on k degrees of freedom has a log error of √(2/k); neighbours overlap by half.
    precision = passes * freedom / (3 + shape_error**2 * freedom)
    error = np.maximum(precision, 1e-12) ** -0.5
    implied = np.log(np.maximum(readings.quiet, 1e-300))[:, :, None] - np.log(gain)
    level = (implied + 1.5 * error).min(axis=1, keepdims=True)
    for _ in range(3):
        weight = (implied - level < AGREEMENT * error) * precision
        total = np.maximum(weight.sum(axis=1, keepdims=True), 1e-300)
        level = (weight * implied).sum(axis=1, keepdims=True) / total
    excess = implied - level
    return Fit(gain, level[:, 0], excess, excess / error, weight, freedom)


def fitted_variance(readings: Readings, weight: Array, gain: Array, choice: Array) -> Array:
    """Return the variance that the agreeing bands imply, with the noise's long tails."""
    densities = np.minimum(readings.wide, LONGEST_TAILS * readings.quiet) / gain
    density = (weight * densities).sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-300)
    return density / slow_gain(candidates().correlation[choice])
