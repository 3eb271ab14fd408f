"""How the noise's variance grows with the signal: not at all, in proportion, or as its square.

The three laws are compared by the likelihood of eighth differences, which hold little signal, much
as Box and Cox compare power transforms.

That is, the noise's size is taken to be a[i] · level^p in row i, with p = 0, ½ or 1.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import TINIEST, Array
from ..noise import ADDITIVE, MULTIPLICATIVE, POISSON, NoiseModel
from ..stats import HIGH_ORDER, differences, median_std, sizes_after_a_gain, whole_count_size

_SHORTEST = 16  # Points.
_LEVEL_WIDTH = 2.0  # Of the Gaussian mean that gives the signal's level, in points.
_CAP = 4.0  # Times their mean size. Larger differences are lines or spikes, and count no more.
# Log likelihood for each point. With less, the noise differs by under a fifth from one place to
# another, and the models differ by a few per cent in error.
_LEAST_RATIO = 0.01
_LEAST_EVIDENCE = 8.0  # The same for all points together.
_BLOCK, _MOST_UNEVEN = 32, 3.5  # In even noise, the deciles of such blocks differ by a factor of 2.
_FAINTEST = 1e-3  # Noise below this share of the level cannot be told from the signal's own detail.
# The highest fifth of the points must have this share of the others' roughness. On the stress
# benchmark, less lets tall lines pass for shot noise, and more turns true counts away.
_TOP, _AS_ROUGH = 0.8, 0.7


class Law(NamedTuple):
    model: NoiseModel
    log_likelihood_ratio: float = 0.0  # Over additive noise, in log likelihood for each point.
    spread: float = 0.0  # The noise over the level, at a typical point.


def _likelihood(fine: Array, scales: Array, real: Array) -> float:
    """Return that of Laplace's law with these scales and one factor a row, for each point."""
    sizes, counts = real * fine / scales, np.maximum(real.sum(axis=1, keepdims=True), 1)
    mean = np.full((len(sizes), 1), np.inf)
    for _ in range(3):
        mean = np.minimum(sizes, _CAP * mean).sum(axis=1, keepdims=True) / counts + TINIEST
    return -float(np.log(mean * scales)[real].mean())


def _is_even(sizes: Array, real: Array) -> bool:
    """Tell whether a law leaves noise of one size. Sharp lines are also roughest where tall."""
    sizes = (sizes / (sizes.sum(axis=1, keepdims=True) + TINIEST))[real]
    size = min(_BLOCK, len(sizes))
    blocks = np.sort(sizes[: len(sizes) // size * size].reshape(-1, size))[:, size // 2]
    low, high = np.quantile(blocks, [0.1, 0.9])
    return bool(high < _MOST_UNEVEN * low)


def _is_as_rough_on_top(fine: Array, coarse: Array, levels: Array) -> bool:
    """Tell whether the highest points differ as the others do. Lines are smoother than noise."""
    roughness, top = fine / (coarse + TINIEST), levels >= np.quantile(levels, _TOP)
    return bool(top.all() or np.median(roughness[top]) > _AS_ROUGH * np.median(roughness[~top]))


def _are_counted(rows: Array) -> bool:
    """Tell whether these are whole counts, be it after a gain."""
    if whole_count_size(rows):
        return True
    complete = rows[~np.isnan(rows).any(axis=1)]
    return len(complete) > 1 and sizes_after_a_gain(complete) is not None


def noise_law(rows: Array) -> Law:
    """Judge a sample of (rows, points) without negative values. They may have gaps."""
    if rows.shape[1] < _SHORTEST or not (largest := np.fmax.reduce(rows, axis=None)) > 0:
        return Law(ADDITIVE)
    rows = rows / largest
    if not (counted := _are_counted(rows)):
        rows = np.where(rows > 0, rows, np.nan)  # Those zeros are padding, or under a threshold.
    inner = np.s_[:, HIGH_ORDER // 2 : -HIGH_ORDER // 2]
    levels = ndimage.gaussian_filter1d(rows, _LEVEL_WIDTH, truncate=2)[inner][inner]
    coarse = differences(rows, HIGH_ORDER)
    fine, coarse = np.abs(differences(coarse, HIGH_ORDER)), np.abs(coarse[inner])
    # Saturation has no noise, and would suit any law that gives them least.
    real = (levels > 0) & ((fine > 1e-13 * levels) | counted)
    if real.sum() < _SHORTEST:
        return Law(ADDITIVE)
    levels, fine = np.where(real, levels, 1.0), np.where(real, fine, 0.0)
    even, counts, powers = (_likelihood(fine, levels**p, real) for p in (0, 0.5, 1))
    spread = float(median_std((coarse / levels)[real]))
    if counted:
        return Law(POISSON, counts - even, spread)
    log_likelihood_ratio = max(counts, powers) - even
    if log_likelihood_ratio < max(_LEAST_RATIO, _LEAST_EVIDENCE / real.sum()) or spread < _FAINTEST:
        return Law(ADDITIVE)
    model, power = (MULTIPLICATIVE, 1) if powers > counts else (POISSON, 0.5)
    is_noise = _is_even(fine / levels**power, real) and _is_as_rough_on_top(
        fine[real], coarse[real], levels[real]
    )
    return Law(model, log_likelihood_ratio, spread) if is_noise else Law(ADDITIVE)
