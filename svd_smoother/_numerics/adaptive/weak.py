"""Weak features, which the estimate of least error makes too low and too wide.

At each of a few widths, a Gaussian less one four times as wide is a matched filter for a peak. With
z for its score in the data, and `lost` for that in the residual r, both in units of their noise,

    result = estimate + w · (the mean of r under such a Gaussian).

The weight w is 1 around a lone place where z is beyond chance but not large, and `lost` has its
sign. In a batch, it is also 1 where r alone has a feature. Rows have the shape (rows, points).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from ..arrays import FAR_OFF, TINY, Array
from ..noise import Noise
from ..stats import relative_density

_WIDTHS = (25.0, 10.0, 4.0, 1.5)  # Points. Each finer one gives back what the last has left.
_ONE_POINT = 0.5  # A further width, for a line that a row of a batch has alone.
_AROUND = 4.0  # Times the width: that of the mean from which a feature stands out.
_FINER = 0.75  # Times the width: that of the Gaussian that gives back.
# Each weight goes from 0 to 1 between two scores. These count from √(2 ln (points / width)), which
# noise reaches by chance.
_SEEN, _ALONE, _LEAST_CHANCE = (0.6, 1.2), (0.9, 1.4), 3.0
_WEAK, _LOST = (12.0, 7.0), (1.2, 1.8)  # Strong features keep their shape anyway.
# In a tone, some crest has lost something by chance. It is known by a trough as deep as this share
# of it, within so many widths.
_LONE, _NEARBY = (0.75, 0.55), 12
_OUTLIER = 3.5  # In σ. A long tail of the noise counts no more.
_TAIL = 0.015  # The share of the points on one side that shows how long that tail is.
_QUIETEST, _LOUDER = 1e-12, 2.0  # Over the mean variance; over that of the points nearby.
_PIECE, _MARGIN = 2**15, 2**10  # Longer rows go in pieces. No filter reaches beyond the margin.
_LEAST_DENSITY = 0.05  # Over the variance. Less is not believed.


def _ramp(values: Array, ends: tuple[float, float]) -> Array:
    return np.minimum(np.maximum((values - ends[0]) * (1 / (ends[1] - ends[0])), 0), 1)


def _over_its_tails(rest: Array) -> Array:
    """Scale each side of a residual down by as much as its tail is longer than a normal one."""
    below, above = np.abs(np.quantile(rest, [_TAIL, 1 - _TAIL], axis=1, keepdims=True))
    tails = np.where(rest < 0, below, above) / -special.ndtri(_TAIL)
    return np.clip(rest / np.maximum(tails, 1), -FAR_OFF, FAR_OFF)


class _Filters(NamedTuple):
    """Arrays by width, then an axis for the rows, and then by frequency or by point."""

    peaks: Array  # The gains of the matched filters.
    bumps: Array  # Those of the narrow Gaussians alone.
    chance: Array  # The score that noise reaches.
    ends: Array  # The factor on the noise of `bumps`, whose mirror image doubles its variance.


@lru_cache(maxsize=4)
def _filters(n: int, n_whole: int, widths: tuple[float, ...]) -> _Filters:
    sizes, points = np.array(widths)[:, None, None], np.arange(n)
    narrow, wide = (np.exp(-((np.pi * k * sizes * points / n) ** 2) / 2) for k in (1, _AROUND))
    chance = np.maximum(np.sqrt(2 * np.log(n_whole / sizes)), _LEAST_CHANCE)
    ends = np.sqrt(1 + np.exp(-((np.minimum(points, points[::-1]) / sizes) ** 2)))
    return _Filters(narrow - wide, narrow, chance, ends)


@lru_cache
def _gaussian(width: float) -> Array:
    reach = int(3 * width + 0.5)
    return special.softmax(-((np.arange(-reach, reach + 1) / width) ** 2) / 2)


def _scores(spectra: Array, gains: Array, density: Array) -> Array:
    """Filter cosine transforms, so that noise of this density comes out with unit variance."""
    variances = (gains**2 @ density.T).swapaxes(1, 2) / density.shape[1]
    return fft.idct(spectra * (gains / np.sqrt(variances)), overwrite_x=True)


def _weights(
    own: Array, rest: Array, noise: Noise, std: Array, widths: tuple[float, ...], n_whole: int
) -> Array:
    """Return w by width, row and point. `rest` is in units of the noise, and `own` is not."""
    n, in_a_batch = rest.shape[1], widths[-1] == _ONE_POINT
    peaks, bumps, chance, ends = _filters(n, n_whole, widths)
    density = relative_density(noise.correlation, np.arange(n) / (2 * n))
    density = np.maximum(density, _LEAST_DENSITY)
    of_own, of_rest = fft.dct(np.array([own, rest.clip(-_OUTLIER, _OUTLIER)]))
    if in_a_batch:  # A line of one point is an outlier itself.
        of_rest = np.array([*[of_rest] * (len(widths) - 1), fft.dct(_over_its_tails(rest))])
    lost = _scores(of_rest, peaks, density)
    z = lost + _scores(of_own, peaks, density) / std
    size = np.abs(z)
    weights = _ramp(size - chance, _SEEN) * _ramp(size, _WEAK) * _ramp(lost * np.sign(z), _LOST)
    for k in np.flatnonzero(weights.any(axis=(1, 2))).tolist():
        some, reach = weights[k].any(axis=1), int(_NEARBY * widths[k]) | 1
        scores = z[k, some]
        both_ways = ndimage.maximum_filter1d(np.array([scores, -scores]), reach)
        weights[k, some] *= _ramp(np.minimum(*both_ways) / (np.abs(scores) + TINY), _LONE)
    if not in_a_batch:
        return weights
    alone = np.abs(_scores(of_rest, bumps, density)) / ends
    return np.maximum(weights, _ramp(alone - chance, _ALONE))


def _given_back(left: Array, weights: Array, width: float, profile: Array, real: Array) -> Array:
    """Return the mean of what is `left` in some rows, around the places that have `weights`."""
    weights = ndimage.maximum_filter1d(weights, int(3 * width) | 1)
    weights = ndimage.uniform_filter1d(weights, int(1.5 * width) | 1)
    precisions = real / (profile + _QUIETEST)
    sums, counts = ndimage.correlate1d([precisions * left, precisions], _gaussian(_FINER * width))
    # A quiet point takes nothing from the loud ones around it.
    return weights * np.minimum(_LOUDER * profile * counts, 1) * sums / (counts + TINY)


def _in_a_piece(
    arrays: list[Array], noise: Noise, widths: tuple[float, ...], n_whole: int
) -> Array:
    rows, values, own, real = arrays
    variances, out = noise.variances(), values.copy()
    std, real = np.sqrt(variances + TINY), real & (variances > 0)
    by_width = _weights(own, real * (rows - values) / std, noise, std, widths, n_whole)
    for k in np.flatnonzero(by_width.any(axis=(1, 2))).tolist():
        some = by_width[k].any(axis=1)
        left, profile = rows[some] - out[some], noise.profile[some]
        out[some] += _given_back(left, by_width[k, some], widths[k], profile, real[some])
    return out


def with_weak_features(
    rows: Array, values: Array, noise: Noise, shared: Array | None = None, real: Array | bool = True
) -> Array:
    """Return the estimate `values` with what it lost of features that the `real` points show.

    What a batch has `shared` with the rows is no feature.
    """
    n, out = rows.shape[1], values.copy()
    widths = tuple(w for w in _WIDTHS + (_ONE_POINT,) * (shared is not None) if 8 * w <= n)
    own = values if shared is None else values - shared
    arrays = rows, values, own, np.full(rows.shape, real)
    for start in range(0, n if widths else 0, _PIECE):
        before = min(start, _MARGIN)
        piece = np.s_[:, start - before : start + _PIECE + _MARGIN]
        there = noise._replace(profile=noise.profile[piece])
        result = _in_a_piece([array[piece] for array in arrays], there, widths, n)
        out[:, start : start + _PIECE] = result[:, before : before + _PIECE]
    return out
