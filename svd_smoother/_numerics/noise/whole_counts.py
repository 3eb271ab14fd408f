"""Whole counts, whose noise need not be read: it is Poisson's, if their scatter agrees.

At the rate λ, the root 2 √(x + 3/8) has a variance of about 1 − exp(−1.26 λ).
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..stats import dispersion, lattice_step, whole_count_sizes
from .flat_runs import QUANTISATION_VARIANCE
from .transforms import anscombe_variance, plain_inverse
from .white import AGREEMENT

_LEAST_DISPERSION = 0.7  # Sharing between bins lowers it. Other noise and sharp lines raise it.
_RATE_WIDTH = 8.0  # Points. Only rates below about 3 matter, and those need many.


class CountingNoise(NamedTuple):
    # 0 where counts were shared between bins, and all but 0 unless they are whole.
    variances: Array
    is_all: Array  # True for rows that show no other noise.


def counting_noise(roots: Array) -> CountingNoise:
    """Return the noise that counting gives rows which have passed Anscombe's transform."""
    squares = roots**2 / 4
    size = lattice_step(squares - squares.min(axis=1, keepdims=True))
    counts = plain_inverse(roots / np.sqrt(np.where(size > 0, size, np.inf)))
    counts = np.maximum(counts.round(6), 0)  # Empty bins are to be exactly 0 again.
    whole, rates = whole_count_sizes(counts) > 0, ndimage.gaussian_filter1d(counts, _RATE_WIDTH)
    scatter = dispersion(counts)[:, 0]
    counted = whole | (scatter > _LEAST_DISPERSION)
    # Sharp lines can mislead the transform about the gain, and the counts come back shifted.
    whole |= counted & (scatter < AGREEMENT)
    variances = np.maximum(anscombe_variance(rates), QUANTISATION_VARIANCE)
    return CountingNoise(variances * size * counted[:, None], whole)
