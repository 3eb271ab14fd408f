"""Shrinkage of the right singular vectors by their local energy, blended over several m.

At one m, the left vectors are an orthonormal basis for all windows of m points, and the scaled
right vectors are those windows' coordinates. Rows are in units of their noise here. The
constants were chosen on `benchmarks.signals.development`, where the optimum is broad.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from .arrays import Array, is_straight
from .circulant import PAPER_THRESHOLD, Settings, default_m, dropped_part, fit_rows
from .noise import NOISE_LAGS, Noise, slow_gain

_SIZES = 2 ** np.arange(2, 13)
_COMPONENTS = 32  # At each m. Finer detail than these resolve is left to a smaller m.
_KEEP_ABOVE = 4.0  # Local energy over the noise's, at which a coordinate starts to count.
_SMOOTHNESS_PRIOR = 25.0  # Orders the left vectors from smooth to rough where data do not.
_SPARSITY_POWER = 1.7  # How strongly fits with few degrees of freedom are preferred.
# The blend weighs risk over three ranges: (points, weight, cost of a degree of freedom).
# Stein's cost is 2; more is needed because the same noise also steers the choice.
_RANGES = ((13, 0.18, 3.5), (41, 0.15, 3.75), (235, 0.025, 3.0))


class Estimate(NamedTuple):
    values: Array
    freedom: Array  # The covariance of each value with its own noise.


@lru_cache
def _cosines(m: int) -> tuple[Array, Array]:
    """Return the smoothest cosines on `m` points, in rows, and their autocorrelations."""
    waves = np.cos(np.pi * np.arange(min(m, _COMPONENTS))[:, None] * (np.arange(m) + 0.5) / m)
    waves /= np.linalg.norm(waves, axis=1, keepdims=True)
    return waves, fft.irfft(np.abs(fft.rfft(waves, 2 * (m + NOISE_LAGS))) ** 2)[:, :NOISE_LAGS]


def _rotation(coordinates: Array) -> Array:
    """Return the left singular vectors in the basis of cosines.

    The constant stays a component of its own, so that every window keeps its level.
    """
    varying = coordinates[:, 1:]
    prior = _SMOOTHNESS_PRIOR / np.arange(1, coordinates.shape[1]) ** 2
    rotation = np.eye(coordinates.shape[1])
    rotation[1:, 1:] = np.linalg.eigh(varying.T @ varying / len(varying) + np.diag(prior))[1]
    return rotation


def _shrink(x: Array, m: int, correlation: Array, local_variance: Array) -> Estimate:
    """Shrink the columns of the m-row matrix that do not wrap around, and average back."""
    cosines, lags = _cosines(m)
    hop, last = max(m // _COMPONENTS, 1), len(x) - m
    starts = np.linspace(0, last, -(-last // hop) + 1).round().astype(int)
    positions = starts[:, None] + np.arange(m)
    coordinates = x[positions] @ cosines.T
    rotation = _rotation(coordinates)
    right = rotation.T @ coordinates.T

    colour = np.maximum(2 * lags @ correlation - 1, 0.02) @ rotation**2
    variance = colour[:, None] * local_variance[positions].mean(axis=1)
    energy = uniform_filter1d(np.minimum(right**2 / variance, 1e6), m // (2 * hop) | 1)
    gain = 1 - (_KEEP_ABOVE / np.maximum(energy, _KEEP_ABOVE)) ** 2
    gain[0] = 1
    # A gain that is still rising follows the noise, which costs more freedom than the gain itself.
    freedom = (np.where(gain > 0, 3 - 2 * gain, 0) * variance).sum(axis=0)

    # Windows that need few components, such as those beside an edge, count most.
    weight = (freedom / variance[0]) ** -_SPARSITY_POWER
    taper = np.sin(np.pi * (np.arange(m) + 0.5) / m) ** 0.3

    def add_up(windows: Array) -> Array:
        return np.bincount(positions.ravel(), windows.ravel())

    total = add_up(np.outer(weight, taper))
    values = add_up((gain * right * weight).T @ (rotation.T @ cosines * taper))
    return Estimate(values / total, add_up(np.outer(weight * freedom / m, taper)) / total)


def _papers_rule(x: Array, slow_variance: Array) -> Estimate:
    m = default_m(len(x))
    fit = fit_rows(x[None], Settings(m, PAPER_THRESHOLD, False, None, True, "auto", np.inf))
    values = x - dropped_part(fit.centred, fit.mean, fit.cut.taps)[0]
    return Estimate(values, 1.5 * slow_variance * (fit.cut.rank[0] + 1) / m)


def _local_mean(rows: Array, width: int) -> Array:
    return uniform_filter1d(uniform_filter1d(rows, width), width)


def _blend(
    x: Array, estimates: list[Estimate], slow_variance: Array, handicaps: Array | float = 0.0
) -> Estimate:
    """Mix the estimates point by point, with weights that fall with their local risk."""
    values = np.array([estimate.values for estimate in estimates])
    freedom = np.array([estimate.freedom for estimate in estimates]) / slow_variance
    misfit = np.minimum((x - values) ** 2 / slow_variance, 1e6)
    risk = _SPARSITY_POWER * np.log(freedom) + handicaps
    for width, share, cost in _RANGES:
        risk += share * width * _local_mean(misfit + cost * freedom, width)
    weight = np.exp(risk.min(axis=0) - risk)
    weight = _local_mean(weight / weight.sum(axis=0), 5)
    return Estimate((weight * values).sum(axis=0), (weight * freedom).sum(axis=0) * slow_variance)


def _denoise_row(x: Array, correlation: Array, local_variance: Array) -> Estimate:
    slow_variance = local_variance * slow_gain(correlation)
    sizes = _SIZES[max(0.6 * len(x), 4) >= _SIZES].clip(max=len(x)).tolist()
    estimates = [_shrink(x, m, correlation, local_variance) for m in sizes]
    # The input itself wins where every estimate misses by far more than the noise.
    estimates += [_papers_rule(x, slow_variance), Estimate(x, local_variance)]
    return _blend(x, estimates, slow_variance)


def _has_noise(rows: Array, noise: Noise) -> Array:
    return (np.sqrt(noise.variance) > 1e-9 * np.ptp(rows, axis=1)) & ~is_straight(rows)


def adaptive_estimate(rows: Array, noise: Noise) -> Estimate:
    """Denoise each row, given its noise. The freedom is a share of the local slow variance."""
    out = Estimate(rows.copy(), np.ones(rows.shape))
    for row in np.flatnonzero(_has_noise(rows, noise)):
        mean, std = rows[row].mean(), np.sqrt(noise.variance[row])
        profile, correlation = np.maximum(noise.profile[row], 1e-12), noise.correlation[row]
        values, freedom = _denoise_row((rows[row] - mean) / std, correlation, profile)
        out.values[row] = mean + std * values
        out.freedom[row] = freedom / (profile * slow_gain(correlation))
    return out


def adaptive_denoise(rows: Array, noise: Noise) -> Array:
    """Denoise each row, given its noise."""
    return adaptive_estimate(rows, noise).values


def blend_estimates(
    rows: Array, noise: Noise, estimates: list[Estimate], handicaps: Array
) -> Array:
    """Mix estimates like those of `adaptive_estimate` by their local risk.

    `handicaps` adds to that, by row and estimate.
    """
    out = rows.copy()
    for row in np.flatnonzero(_has_noise(rows, noise)):
        slow = (
            noise.variance[row]
            * np.maximum(noise.profile[row], 1e-12)
            * slow_gain(noise.correlation[row])
        )
        own = [Estimate(values[row], freedom[row] * slow) for values, freedom in estimates]
        out[row] = _blend(rows[row], own, slow, handicaps[row, :, None]).values
    return out
