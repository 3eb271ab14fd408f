"""A scan of what a method has removed: where is that more than the noise?

With r for what was removed over each point's noise, the mean E of r² over a stretch is at most a χ²
variable over its degrees of freedom. If it is more, then r also holds signal, and the least error
is left by removing only the share 1 / E of it, as in Wiener's filter. Up to twice that share still
leaves less than the raw error.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..stats import CELL_POINTS, any_sum_beyond, cell_means, mean_square_limit, to_points

_STRETCHES = (1, 3, 15, 75)  # In cells.
_LEVEL_ERROR = 1.15  # How far a variance may be read too low.
_FARTHEST = 1e13  # A running mean keeps three digits of the squares that follow one this large.


def _stretches(n: int, correlation: Array, chance: float) -> Iterator[tuple[int, Array]]:
    """Yield each length of stretch in cells, and a column of the limits of its mean square."""
    n_cells = -(-n // CELL_POINTS)
    for cells in sorted({min(length, n_cells) for length in _STRETCHES}):
        limit = mean_square_limit(
            min(CELL_POINTS * cells, n), correlation, chance * cells / n_cells
        )
        yield cells, _LEVEL_ERROR * np.reshape(limit, (-1, 1))


def _squares(scaled: Array) -> Array:
    return np.minimum(cell_means(scaled**2), _FARTHEST)


def has_excess(scaled: Array, correlation: Array, chance: float) -> Array:
    """Tell in which rows E passes its limit. They share one correlation. See `removable_shares`."""
    cells, limits = zip(*_stretches(scaled.shape[1], correlation, chance), strict=True)
    widths = np.array(cells)
    squares = (widths * np.ravel(limits)) ** 2
    return any_sum_beyond(_squares(scaled), widths, np.maximum(widths // 5, 1), squares)


def removable_shares(scaled: Array, correlation: Array, chance: float) -> Array:
    """Return the share of (rows, points), in units of their noise, that may be removed.

    It goes from 1 to 1 / E. The `chance` is that of a false alarm, by row and length of stretch.
    """
    squares = _squares(scaled)
    shares = np.ones(squares.shape)
    for cells, limit in _stretches(scaled.shape[1], correlation, chance):
        # What a short stretch has given back no longer counts against a long one.
        means = ndimage.uniform_filter1d(shares * squares, cells)
        if (within := limit / np.maximum(means, limit)).min() < 1:
            shares *= np.where(within < 1, within * (1 + (limit - 1) * within**2) / limit, 1)
    if shares.min() == 1:
        return np.ones(scaled.shape)
    # A cell's share holds all through it, and fades out beside it.
    points = to_points(shares, scaled.shape[1])
    return ndimage.uniform_filter1d(ndimage.minimum_filter1d(points, 3), 3)
