"""Weak features, which the estimate of least error makes too low and too wide.

At each of a few widths, a Gaussian less one four times as wide is a matched filter for a peak. With
z for its score in the data, and `lost` for that in the residual r, both in units of their noise,

    result = estimate + w · (the mean of r under such a Gaussian).

The weight w is 1 around a lone place where z is beyond chance but not large, and `lost` has its
sign. In a batch, it is also 1 where r alone has a feature. Rows have the shape (rows, points).
"""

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
_LEAST_DENSITY = 0.05  # Over the variance. Less is not believed.


def _ramp(values: Array, ends: tuple[float, float]) -> Array:
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)


def _over_its_tails(rest: Array) -> Array:
    """Scale each side of a residual down by as much as its tail is longer than a normal one."""
    below, above = np.abs(np.quantile(rest, [_TAIL, 1 - _TAIL], axis=1, keepdims=True))
    tails = np.where(rest < 0, below, above) / -special.ndtri(_TAIL)
    return np.clip(rest / np.maximum(tails, 1), -FAR_OFF, FAR_OFF)


def _weights(z: Array, lost: Array, width: float, chance: float) -> Array:
    size = np.abs(z)
    weights = _ramp(size - chance, _SEEN) * _ramp(size, _WEAK) * _ramp(lost * np.sign(z), _LOST)
    if (some := weights.any(axis=1)).any():
        both_ways = ndimage.maximum_filter1d([z[some], -z[some]], int(_NEARBY * width) | 1)
        weights[some] *= _ramp(both_ways.min(axis=0) / (size[some] + TINY), _LONE)
    return weights


def with_weak_features(
    rows: Array, values: Array, noise: Noise, shared: Array | None = None, real: Array | bool = True
) -> Array:
    """Mend the estimate's `values`, as far as the `real` points tell.

    What a batch has `shared` with the rows is no feature.
    """
    n, variances = rows.shape[1], noise.variances()
    std, real = np.sqrt(variances + TINY), real & (variances > 0)
    frequencies, out = np.arange(n) / (2 * n), values.copy()
    density = np.maximum(relative_density(noise.correlation, frequencies), _LEAST_DENSITY)
    of_own = fft.dct(values if shared is None else values - shared)
    rest = real * (rows - values) / std
    of_rest = fft.dct(np.clip(rest, -_OUTLIER, _OUTLIER))
    widths = _WIDTHS if shared is None else (*_WIDTHS, _ONE_POINT)

    for width in (width for width in widths if 8 * width <= n):
        if width == _ONE_POINT:
            of_rest = fft.dct(_over_its_tails(rest))
        narrow, wide = np.exp(-2 * (np.pi * width * np.outer([1, _AROUND], frequencies)) ** 2)
        peaks, bumps = (
            gain / np.sqrt(np.mean(gain**2 * density, axis=1, keepdims=True))
            for gain in (narrow - wide, narrow)
        )
        lost, chance = fft.idct(of_rest * peaks), max(np.sqrt(2 * np.log(n / width)), _LEAST_CHANCE)
        weights = _weights(lost + fft.idct(of_own * peaks) / std, lost, width, chance)
        if shared is not None:
            # The mirror image doubles the variance at an end.
            ends = 1 + np.exp(-((np.minimum(np.arange(n), np.arange(n)[::-1]) / width) ** 2))
            alone = np.abs(fft.idct(of_rest * bumps)) / np.sqrt(ends)
            weights = np.maximum(weights, _ramp(alone - chance, _ALONE))
        if (some := weights.any(axis=1)).any():
            weights = ndimage.maximum_filter1d(weights[some], int(3 * width) | 1)
            weights = ndimage.uniform_filter1d(weights, int(1.5 * width) | 1)
            precisions = real[some] / (noise.profile[some] + _QUIETEST)
            sums, counts = ndimage.gaussian_filter1d(
                [precisions * (rows - out)[some], precisions], _FINER * width, truncate=3
            )
            # A quiet point takes nothing from the loud ones around it.
            weights *= np.minimum(_LOUDER * noise.profile[some] * counts, 1)
            out[some] += weights * sums / (counts + TINY)
    return out
