"""A quick and local reading of the noise: the differences of `scale`, in cells of a few points.

It follows sudden changes of the level. But it scatters by about a third, and crowded lines raise
it.

In a cell, the variance of normal differences d is about π / 2 · (mean |d|)².
"""

import math

import numpy as np
from scipy import ndimage, special

from ..arrays import FAR_OFF, Array, for_kernel
from ..jit import compiled

CELL_POINTS = 5  # The second differences of one narrow line reach two such cells at most.


def cell_means(values: Array) -> Array:
    """Return the means of (rows, points) in each cell. The last one is completed by mirroring."""
    if rest := -values.shape[1] % CELL_POINTS:
        values = np.hstack([values, values[:, : -rest - 1 : -1]])
    means = values.reshape(-1, CELL_POINTS) @ np.full(CELL_POINTS, 1 / CELL_POINTS)
    return means.reshape(len(values), values.shape[1] // CELL_POINTS)


def to_points(cells: Array, n: int) -> Array:
    return np.repeat(cells, CELL_POINTS, axis=1)[:, :n]


def faded_to_points(cells: Array, n: int) -> Array:
    """Return weights by point, which pass from one cell's to the next along a straight line."""
    return ndimage.correlate1d(to_points(cells, n), np.full(CELL_POINTS, 1 / CELL_POINTS))


def mean_square_limit(points: int, correlation: Array, chance: float) -> Array:
    """Return the mean square that so many points of unit noise pass with that chance."""
    lags = np.arange(1, min(points, correlation.shape[-1]))
    dof = points / (1 + 2 * correlation[..., lags] ** 2 @ (1 - lags / points))
    return special.chdtri(dof, chance) / dof


def variance_ratios(energies: Array, variances: Array) -> Array:
    return np.minimum(energies, FAR_OFF * variances) / variances


def median_of_five(cells: Array, step: int = 1) -> Array:
    """Return the running median of five cells, `step` apart. Sorting would take far longer."""
    n = cells.shape[1]
    padded = cells.take(np.arange(-2 * step, n + 2 * step), axis=1, mode="clip")
    a, b, c, d, e = (padded[:, k * step : k * step + n] for k in range(5))
    # These are the middle two of the first four.
    one = np.maximum(np.minimum(a, b), np.minimum(c, d))
    other = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.maximum(np.minimum(one, other), np.minimum(np.maximum(one, other), e))


def running_medians(cells: Array) -> Array:
    """Return running medians. Noise often rises at an end, but one low cell there is chance."""
    near, ends = median_of_five(cells), min(2, (cells.shape[1] - 1) // 2)
    for side in near, near[:, ::-1]:
        np.maximum(side[:, :ends], side[:, [ends]], out=side[:, :ends])
    return near


@compiled
def _difference_sizes(rows: Array, taps: tuple[float, ...], lag: int, out: Array) -> None:
    reach = (len(taps) - 1) * lag
    last = rows.shape[1] - reach - CELL_POINTS
    for row in range(len(rows)):
        x = rows[row]
        for cell in range(out.shape[1]):
            start, total = min(max(CELL_POINTS * cell - reach // 2, 0), last), 0.0
            for point in range(CELL_POINTS):
                difference = 0.0
                for k in range(len(taps)):
                    difference += taps[k] * x[np.uint64(start + point + k * lag)]
                total += abs(difference)
            out[row, cell] = total


def difference_variances(rows: Array, order: int, lag: int) -> Array:
    """Return the variance of the differences in each cell, from their mean size.

    The rows need a cell more than `order` lags.
    """
    sizes = np.empty((len(rows), -(-rows.shape[1] // CELL_POINTS)))
    taps = tuple((-1.0) ** k * math.comb(order, k) for k in range(order + 1))
    _difference_sizes(for_kernel(rows), taps, lag, sizes)  # A tuple unrolls the loop.
    return np.pi / 2 / CELL_POINTS**2 * sizes**2
