"""Whole counts, whose noise need not be read: it is Poisson's, if their scatter agrees."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Array
from .flat_runs import FLICKER_VARIANCE
from .transforms import anscombe_variance, dispersion, lattice_step, plain_inverse

# Scatter over that of Poisson counts. Sharing between bins lowers it; other noise and sharp lines
# raise it. Chance keeps 400 points within these limits in 96 % of rows or more.
_LEAST_SCATTER, _MOST_SCATTER = 0.7, 1.25
_CHANCE = 6.0  # The scatter of m filled bins is off by less than this over √m.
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
    scatter = dispersion(counts)[:, 0]
    counted, rates = scatter > _LEAST_SCATTER, ndimage.gaussian_filter1d(counts, _RATE_WIDTH)
    variances = np.maximum(anscombe_variance(rates), FLICKER_VARIANCE)
    return CountingNoise(variances * size * counted[:, None], counted & (scatter < _MOST_SCATTER))


def whole_count_sizes(rows: Array) -> Array:
    """Return the size of one count in the rows that hold whole counts, and 0 in the others."""
    sizes, likely = np.zeros(len(rows)), (rows.min(axis=1) >= 0) & (rows.shape[1] > 2)
    if likely.any():
        steps = lattice_step(rows[likely])[:, 0]
        # Values without a spacing have a tiny least step.
        spaced = steps * rows.shape[1] ** 1.5 > np.ptp(rows[likely], axis=1)
        likely[likely], steps = spaced, steps[spaced]
    if likely.any():
        scatter, filled = dispersion(rows[likely])[:, 0], np.count_nonzero(rows[likely], axis=1)
        room = _MOST_SCATTER + _CHANCE / np.sqrt(filled)
        # Among a few counts, one spike sets the scatter. But nothing else is mostly 0 and 1.
        singles = np.isclose(rows[likely], steps[:, None], atol=0).sum(axis=1)
        sparse = (2 * filled < rows.shape[1]) & (4 * singles >= filled)
        sizes[likely] = steps * (sparse | (scatter < room * steps) & (steps < room * scatter))
    return sizes
