"""How the noise's variance grows with the signal: not at all, in proportion, or as its square.

The three laws are compared by the likelihood of eighth differences, which hold little signal, much
as Box and Cox compare power transforms.

That is, the noise's size is taken to be a[i] · level^p in row i, with p = 0, ½ or 1. Sharp lines
are also roughest where they are tallest, so a law stands only if the reading bears it out.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..arrays import TINIEST, Array
from ..gaps import interpolate_gaps
from ..noise import ADDITIVE, MULTIPLICATIVE, POISSON, NoiseModel, estimate
from ..stats import (
    HIGH_ORDER,
    differences,
    median_std,
    sample_indices,
    sizes_after_a_gain,
    whole_count_size,
)

_SHORTEST = 16  # Points.
_AROUND = special.softmax(-(np.arange(-4, 5) ** 2) / 8)  # The mean that gives the signal's level.
_CAP = 4.0  # Times their mean size. Larger differences are lines or spikes, and count no more.
# Log likelihood for each point. With less, the noise differs by under a fifth from one place to
# another, and the models differ by a few per cent in error.
_LEAST_RATIO = 0.01
_LEAST_EVIDENCE = 8.0  # The same for all points together.
_FAINTEST = 1e-3  # Noise below this share of the level cannot be told from the signal's own detail.
# On the highest fifth of so many points, the reading must have this share of the law's variance.
_READ_POINTS, _TOP, _AS_LOUD = 2048, 0.8, 0.3


class Law(NamedTuple):
    model: NoiseModel
    log_likelihood_ratio: float = 0.0  # Over additive noise, in log likelihood for each point.
    spread: float = 0.0  # The noise over the level, at a typical point.


def _likelihoods(fine: Array, levels: Array, real: Array) -> list[float]:
    """Return those of Laplace's law at each p, with one factor a row, for each point.

    Where a point is not `real`, its size is 0 and its level 1.
    """
    sizes, counts = np.array([fine, fine / np.sqrt(levels), fine / levels]), real.sum(axis=1)
    means, divisors = np.full(sizes.shape[:2], np.inf), np.maximum(counts, 1)
    for _ in range(3):
        means = np.minimum(sizes, _CAP * means[..., None]).sum(axis=2) / divisors + TINIEST
    logs = np.log(means) @ counts + np.log(levels).sum() * np.array([0, 0.5, 1])
    return (logs / -counts.sum()).tolist()


def _is_read_so(rows: Array, levels: Array, std: Array) -> bool:
    """Tell whether the noise on the highest points is as loud as a law says."""
    some = sample_indices(len(rows), max(_READ_POINTS // rows.shape[1], 2))
    missing, levels, std = np.isnan(rows[some]), levels[some], std[some]
    read = estimate(
        interpolate_gaps(rows[some], missing), missing=missing, loudest=True
    ).variances()
    read = read[:, HIGH_ORDER:-HIGH_ORDER]
    top = levels >= np.quantile(levels, _TOP)
    return bool(np.median(read[top] / (std[top] ** 2 + TINIEST)) > _AS_LOUD)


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
    levels = ndimage.correlate1d(rows, _AROUND)[inner][inner]
    coarse = differences(rows, HIGH_ORDER)
    fine, coarse = np.abs(differences(coarse, HIGH_ORDER)), coarse[inner]
    # Saturation has no noise, and would suit any law that gives them least.
    real = (levels > 0) & ((fine > 1e-13 * levels) | counted)
    if real.sum() < _SHORTEST:
        return Law(ADDITIVE)
    levels, fine = np.where(real, levels, 1.0), np.where(real, fine, 0.0)
    even, counts, powers = _likelihoods(fine, levels, real)
    spread = float(median_std((coarse / levels)[real]))
    if counted:
        return Law(POISSON, counts - even, spread)
    log_likelihood_ratio = max(counts, powers) - even
    if log_likelihood_ratio < max(_LEAST_RATIO, _LEAST_EVIDENCE / real.sum()) or spread < _FAINTEST:
        return Law(ADDITIVE)
    model, power = (MULTIPLICATIVE, 1) if powers > counts else (POISSON, 0.5)
    scales = levels**power
    is_noise = _is_read_so(rows, levels * real, scales * median_std((fine / scales)[real]))
    return Law(model, log_likelihood_ratio, spread) if is_noise else Law(ADDITIVE)
