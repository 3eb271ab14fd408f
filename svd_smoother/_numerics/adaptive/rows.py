"""The adaptive method on whole rows.

The estimate is Σₘ w[m] · shrink(x, m), over windows of m = 4, 8, … points and the row itself. The
weights w of `blend` change from point to point. Rows and results have the shape (rows, points).
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ..arrays import Array, is_straight, row_means
from ..noise import DEAD_RUN, Noise
from ..stats import long_run_ratio
from .blend import Estimate, blend
from .shrink import is_smoothed, shrink, workspace

# A second Wiener pass, mirrored ends, more thresholds and more sizes do not lower the error.
_SIZES = 2 ** np.arange(2, 13)
_PIECE, _MARGIN = 2**15, 2**11  # Longer spectra go in pieces, each with a margin at both ends.
_POINTS_AT_ONCE = 2**15  # More would leave the cache; with fewer, threads wait for the GIL.
_LONGEST_WINDOW = 0.6  # Of the row. Longer ones are too few to give left vectors.
_WEIGHTED_ROUNDS = 3
_NEARBY = 3.0  # Points: the standard deviation of the mean that gives the first weighted fit.
_NEARBY_DOF = 0.15  # That mean's weight of its own point, which is about 1 / (3·√2π).
_OWN_MARGIN = 1.5  # A point is taken to pull the fit this much more than the mean freedom says.
_LEAST_WEIGHT = 20  # A point's step is reckoned with at least 1/20 of its surroundings' weight.
_SURE_RESIDUAL = 4.0  # A miss of so many of a point's own errors is the fit's, and not the point's.
_NOISE_FREE = 1e-9  # Noise below this share of the range is rounding.
_QUIETEST = 1e-12  # Of the row's variance. It keeps the weight of a noise-free point finite.
# Weights pay if a variance's square and its neighbours' product differ by this factor, at this
# share of the points.
_JAGGED, _OFTEN = 1.5, 0.1
# Noise of 3 σ among points of 1 σ would pass for a line, if so narrow a stretch were not weighted.
_LONE, _LONE_REACH = 9.0, 4


def adaptive_bytes(n: int) -> int:
    """Return the peak memory for one row of `n` points, with its noise."""
    return 1500 * min(n, _PIECE + 2 * _MARGIN) + 80 * n


def _all_sizes(rows: Array, correlation: Array, variances: Array) -> Estimate:
    n = rows.shape[1]
    slow = variances * long_run_ratio(correlation)[:, None]
    sizes = _SIZES[max(_LONGEST_WINDOW * n, min(n, _SIZES[0])) >= _SIZES].tolist()
    smoothed = bool(is_smoothed(correlation).all())
    sizes = sizes[1:] if sizes[1:] and smoothed else sizes
    step = min(max(_POINTS_AT_ONCE // n, 1), len(rows))
    room, found = workspace(step, n), np.empty((2, step, len(sizes) + 1, n))
    out = Estimate(np.empty(rows.shape), np.empty(rows.shape))
    for start in range(0, len(rows), step):
        part = slice(start, start + step)
        some, colour, levels = rows[part], correlation[part], variances[part]
        estimates = found[:, : len(some)]
        for k, m in enumerate(sizes):
            estimates[:, :, k] = shrink(some, m, smoothed, colour, levels, room)
        # The input itself wins where every estimate misses by far more than the noise.
        estimates[0, :, -1], estimates[1, :, -1] = some, levels
        out.values[part], out.dof[part] = blend(some, Estimate(*estimates), slow[part])
    return out._replace(dof=out.dof / slow)


def _in_pieces(rows: Array, correlation: Array, variances: Array) -> Estimate:
    if (n := rows.shape[1]) <= _PIECE:
        return _all_sizes(rows, correlation, variances)
    out = Estimate(*np.zeros((2, *rows.shape)))
    edges = np.linspace(0, n, -(-n // _PIECE) + 1).astype(int)
    for start, stop in pairwise(edges):
        place = np.arange(max(start - _MARGIN, 0), min(stop + _MARGIN, n))
        piece = slice(place[0], place[-1] + 1)
        # Neighbouring pieces fade into one another over half of their margins.
        rising, falling = np.clip(np.array([place - start, stop - place]) / _MARGIN + 0.5, 0, 1)
        fade = (rising if start else 1) * (falling if stop < n else 1)
        own, level = (np.ascontiguousarray(array[:, piece]) for array in (rows, variances))
        for whole, part in zip(out, _all_sizes(own, correlation, level), strict=True):
            whole[:, piece] += fade * part
    return out


def _nearby(rows: Array) -> Array:
    return ndimage.gaussian_filter1d(rows, _NEARBY)


def _weighted(rows: Array, correlation: Array, variances: Array) -> Estimate:
    """Denoise rows whose errors differ from point to point, by steps of weighted least squares.

    Each residual is scaled by its point's precision over that of its surroundings. Where the
    fit follows single points, the scale goes to 1, since a longer step would overshoot.
    """
    weights = 1 / variances
    around = _nearby(weights)
    fit = Estimate(_nearby(weights * rows) / around, np.full(rows.shape, _NEARBY_DOF))
    for _ in range(_WEIGHTED_ROUNDS):
        own_share = np.minimum(_OWN_MARGIN * fit.dof, 1)
        own = np.maximum(weights, around / _LEAST_WEIGHT)
        scale = weights / (around + own_share * (own - around))
        # Whatever a point's weight, it just corrects a fit that misses it by many of its errors.
        residuals = np.maximum(weights * (rows - fit.values) ** 2, _SURE_RESIDUAL**2)
        scale = 1 + (scale - 1) * _SURE_RESIDUAL**2 / residuals
        level = _nearby(scale**2 * variances)
        fit = _in_pieces(fit.values + scale * (rows - fit.values), correlation, level)
    return fit


def _has_noise(rows: Array, noise: Noise) -> Array:
    return (np.sqrt(noise.variance) > _NOISE_FREE * np.ptp(rows, axis=1)) & ~is_straight(rows)


def _is_jagged(profile: Array) -> Array:
    """Tell which rows' variances leave their neighbours' trend often, or anywhere by far."""
    beside = np.maximum(profile[:, : -2 * _LONE_REACH], profile[:, 2 * _LONE_REACH :])
    lone = (profile[:, _LONE_REACH:-_LONE_REACH] > _LONE * beside).any(axis=1)
    kinks = profile[:, 2:] * profile[:, :-2] / profile[:, 1:-1] ** 2
    often = np.count_nonzero(np.maximum(kinks, 1 / kinks) > _JAGGED, axis=1)
    return lone | (often > _OFTEN * profile.shape[1])


def _padded_rows(profile: Array, noisy: Array) -> Iterator[tuple[int, Array]]:
    """Yield the rows that have stretches without noise, and their other points.

    Those are denoised alone. No estimate is exact in such a stretch, so the blend would prefer the
    input for hundreds of points around it.
    """
    if profile.all():
        return
    for row in np.flatnonzero(noisy & ~profile.all(axis=1)).tolist():
        dead = ndimage.binary_opening(profile[row] == 0, np.ones(DEAD_RUN))
        if dead.any():
            yield row, ~dead


def adaptive_estimate(rows: Array, noise: Noise) -> Estimate:
    """Denoise each row, given its noise. The freedom is a share of the local slow variance."""
    out, noisy = Estimate(rows.copy(), np.ones(rows.shape)), _has_noise(rows, noise)
    for row, live in _padded_rows(noise.profile, noisy):
        own = noise.take(slice(row, row + 1))
        part = adaptive_estimate(rows[row, live][None], own._replace(profile=own.profile[:, live]))
        out.values[row, live], out.dof[row, live], noisy[row] = *part, False
    if not noisy.any():
        return out
    profile = np.maximum(noise.profile, _QUIETEST)
    jagged = _is_jagged(profile) if (profile != 1).any() else False
    kinds = 2 * jagged + is_smoothed(noise.correlation)
    for kind in set(kinds[noisy].tolist()):
        chosen, method = noisy & (kinds == kind), _weighted if kind > 1 else _in_pieces
        some, std = rows[chosen], np.sqrt(noise.variance[chosen, None])
        mean = row_means(some)[:, None]
        values, out.dof[chosen] = method(
            (some - mean) / std, noise.correlation[chosen], profile[chosen]
        )
        out.values[chosen] = mean + std * values
    return out


def adaptive_denoise(rows: Array, noise: Noise) -> Array:
    """Denoise each row, given its noise."""
    return adaptive_estimate(rows, noise).values


def blend_estimates(
    rows: Array, noise: Noise, estimates: list[Estimate], log_odds_against: Array
) -> Estimate:
    """Mix estimates like those of `adaptive_estimate`, with log prior odds by row and estimate."""
    out = Estimate(rows.copy(), np.ones(rows.shape))
    level = noise.variance * long_run_ratio(noise.correlation)
    slow = np.maximum(noise.profile, _QUIETEST) * level[:, None]
    noisy = _has_noise(rows, noise)
    values, shares = (np.stack(field, axis=1)[noisy] for field in zip(*estimates, strict=True))
    own = Estimate(values, shares * slow[noisy, None])
    out.values[noisy], dof = blend(rows[noisy], own, slow[noisy], log_odds_against[noisy])
    out.dof[noisy] = dof / slow[noisy]
    return out
