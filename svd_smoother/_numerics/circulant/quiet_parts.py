"""``threshold="auto"`` under uneven noise: quiet parts get back what cannot be their noise.

One filter serves the whole row, so it carries the noise and the ringing of a loud stretch into the
quiet ones. If a stretch of variance v loses the mean square E, the least error is left by removing
the share v / E of that, as in Wiener's filter. Up to twice that share still leaves less than v.
"""

import numpy as np
from scipy import ndimage

from ..arrays import Array, row_means
from ..noise import Noise
from ..stats import (
    CELL_POINTS,
    HIGH_ORDER,
    cell_means,
    difference_variances,
    faded_to_points,
    long_run_ratio,
    median_of_five,
    variance_ratios,
)
from .auto_threshold import NOISE_FREE

_STRETCH = 5  # Cells.
_ROOM = 1.4  # Times Wiener's share, so that chance alone gives little back.
_CELL_ERROR = 1.6  # The factor by which a cell of white noise often reads too low.
_MOST_QUIETER = 1e3  # Than the reader found.
# Of E / v over the row. It is 1 where just the noise goes, and 2 where as much error is left.
_HARM = (1.0, 1.6)


def _local_variances(rows: Array, noise: Noise) -> Array:
    """Return the reader's variances by cell, lowered where fourth differences fall."""
    read, usual = cell_means(noise.variances()), noise.variance[:, None]
    exact = read <= NOISE_FREE * usual  # As padding is.
    read = np.where(exact, usual, read)
    cells = difference_variances(rows, HIGH_ORDER, 1) / read
    cells = np.maximum(cells, median_of_five(cells))
    # They are taken against their own usual size, and scatter the more the smoother the noise is.
    typical = np.median(cells, axis=1, keepdims=True)
    margin = _CELL_ERROR * np.maximum(long_run_ratio(noise.correlation), 1)[:, None]
    shares = np.divide(margin * cells, typical, out=np.ones(cells.shape), where=typical > 0)
    return read * np.clip(shares * ~exact, 1 / _MOST_QUIETER, 1)


def removed_shares(rows: Array, dropped: Array, noise: Noise) -> Array | None:
    """Return the share of `dropped` that may be removed at each point; None if all of it may."""
    n, uneven = rows.shape[1], np.flatnonzero(np.ptp(noise.profile, axis=1) > 0)
    uneven = uneven[noise.variance[uneven] > NOISE_FREE * rows[uneven].var(axis=1)]
    if n < _STRETCH * CELL_POINTS or not uneven.size:
        return None
    variances = _local_variances(rows[uneven], noise.take(uneven))
    ratios = variance_ratios(cell_means(dropped[uneven] ** 2), variances)
    harm = np.interp(row_means(ratios), _HARM, (0, 1))[:, None]
    if not harm.any():
        return None
    back = 1 - _ROOM / np.maximum(ndimage.uniform_filter1d(ratios, _STRETCH), _ROOM)
    shares = np.ones(rows.shape)
    shares[uneven] -= faded_to_points(harm * back, n)
    return shares
