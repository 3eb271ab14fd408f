"""How loud each row's noise is, against that of its batch."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..arrays import TINY, Array
from ..jit import compiled, inner
from ..noise import SHORTEST_ROW, long_run_ratio, relative_density
from .description import BatchNoise
from .unshared import leading_components

FEWEST_ROWS = 12  # A smaller batch has no components to speak of.
_SAME_LEVEL = 0.3  # A row whose log variance is this near the batch's has the batch's.
FEWEST_POINTS = 16  # A shorter row alone does not show what is noise, and what is a feature.
_TONE = 1.5  # Bends that show so much more noise than the spectrum's floor hold a tone.
_QUIET_BY_CHANCE = 1e-4
_CAP, _UNDER_CAP, _CAPPING_ROUNDS = 4.0, 0.92, 5  # A cap at 2 σ keeps 92 % of the variance.


def differences(n: int, correlation: Array, order: int) -> tuple[int, int, float]:
    """Return the lag and order of differences that see the noise, and their gain."""
    lag = max(min(round(0.6 * float(long_run_ratio(correlation))), n // 3, 30), 1)
    order = order if lag == 1 else 2  # A higher one would look beyond smoothed noise.
    # The stencil's autocorrelation is the stencil of twice the order.
    weights = [(-1) ** k * math.comb(2 * order, order + k) for k in range(1, order + 1)]
    lags = correlation[::lag][1 : order + 1]
    return lag, order, math.comb(2 * order, order) * correlation[0] + 2 * lags @ weights


def squared_bends(rows: Array, correlation: Array) -> Array:
    """Return squared high differences that have the noise's variance as their mean."""
    lag, order, gain = differences(rows.shape[1], correlation, 6)
    for _ in range(order):
        rows = rows[:, lag:] - rows[:, :-lag]
    return rows**2 / gain


@inner
def _capped_mean(squares: Array) -> float:
    mean = np.inf
    for step in range(_CAPPING_ROUNDS + 1):
        total = 0.0
        for i in range(squares.size):
            total += min(squares[i], _CAP * mean)
        mean = total / squares.size / (_UNDER_CAP if step else 1.0)
    return mean


@compiled
def _capped_means(squares: Array, out: Array) -> None:
    for row in range(len(squares)):
        out[row] = _capped_mean(squares[row])


def capped_means(squares: Array) -> Array:
    """Return the variance behind each row's squares of normal values. Some may hold signal too."""
    _capped_means(np.ascontiguousarray(squares), out := np.empty(len(squares)))
    return out


@compiled
def _bend_variances(rows: Array, lag: int, step: int, squares: Array, out: Array) -> None:
    for row in range(len(rows)):
        x = rows[row]
        for i in range(squares.size):
            start = i * step
            squares[i] = (x[start] + x[start + 2 * lag] - 2 * x[start + lag]) ** 2
        out[row] = _capped_mean(squares)


def row_variances(scaled: Array, correlation: Array) -> Array:
    """Return each row's noise variance, from a few hundred of its second differences."""
    n, out = scaled.shape[1], np.zeros(len(scaled))
    if n < 3:
        return out
    lag, _, gain = differences(n, correlation, 2)
    step = max(n // 330, 1) | 1
    squares = np.empty(len(range(2 * lag, n, step)))
    _bend_variances(np.ascontiguousarray(scaled), lag, step, squares, out)
    return out / gain


def under_tones(scaled: Array, variances: Array, correlation: Array) -> Array:
    """Lower the variances of loud rows to what their spectra show. A fast tone bends like noise."""
    n, loud = scaled.shape[1], variances > np.exp(_SAME_LEVEL) / long_run_ratio(correlation)
    if n < SHORTEST_ROW or not loud.any():
        return variances
    window, density = np.hanning(n), relative_density(correlation[None], fft.rfftfreq(n))[0]
    power = np.abs(fft.rfft(scaled[loud] * window)) ** 2 / (window @ window)
    seen = density > density.max() / 10
    # The median of an exponential variable is ln 2 of its mean.
    floors = np.median(power[:, seen] / density[seen], axis=1) / np.log(2)
    variances = variances.copy()
    variances[loud] = np.where(_TONE * floors < variances[loud], floors, variances[loud])
    return variances


def row_factors(variances: Array, n: int) -> Array:
    """Turn rows' variances over the batch's into factors, which are 1 unless clearly not."""
    if n < FEWEST_POINTS:
        return np.ones(len(variances))
    logs, limit = np.log(np.maximum(variances, TINY)), _SAME_LEVEL + 6 / np.sqrt(min(n, 500))
    # Few points read far too low more often than far too high. Three of them count as one.
    lowest = min(np.log(special.gammaincinv(n / 6, _QUIET_BY_CHANCE) / (n / 6)), -limit)
    return np.where((logs > limit) | (logs < lowest), np.exp(logs / 2), 1.0)


class RowNoiseScale(NamedTuple):
    """Measures a row's noise against a batch's, past the signal that the batch shares."""

    noise: BatchNoise
    # The mean and the components of each half of a sample. No row is in both, so the larger of
    # the two residuals has all of its own noise.
    halves: list[tuple[Array, Array]]

    @classmethod
    def of(cls, sample: Array, noise: BatchNoise) -> "RowNoiseScale":
        halves = []
        for half in (sample[::2], sample[1::2]) if len(sample) >= FEWEST_ROWS else ():
            scaled = (half - half.mean(axis=0)) / noise.slow_std()
            halves.append((half.mean(axis=0), leading_components(scaled)[1]))
        return cls(noise, halves)

    def variances(self, rows: Array) -> Array:
        std, correlation = np.sqrt(self.noise.variances), self.noise.correlation
        alone, residuals = row_variances(rows / std, correlation), []
        for mean, components in self.halves:
            scaled = (rows - mean) / std
            residuals.append(
                row_variances(scaled - (scaled @ components.T) @ components, correlation)
            )
        return np.minimum(alone, np.max(residuals, axis=0)) if residuals else alone
