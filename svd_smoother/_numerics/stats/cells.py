"""Means over cells of a few points, in which stretches are judged."""

import numpy as np
from scipy import special

from ..arrays import Array

CELL_POINTS = 5


def cell_means(values: Array) -> Array:
    """Return the means of (rows, points) in each cell. The last one is completed by mirroring."""
    if rest := -values.shape[1] % CELL_POINTS:
        values = np.pad(values, [(0, 0), (0, rest)], "symmetric")
    means = values.reshape(-1, CELL_POINTS) @ np.full(CELL_POINTS, 1 / CELL_POINTS)
    return means.reshape(len(values), values.shape[1] // CELL_POINTS)


def to_points(cells: Array, n: int) -> Array:
    return np.repeat(cells, CELL_POINTS, axis=1)[:, :n]


def mean_square_limit(points: int, correlation: Array, chance: float) -> Array:
    """Return the mean square that so many points of unit noise pass with that chance."""
    lags = np.arange(1, min(points, correlation.shape[-1]))
    dof = points / (1 + 2 * correlation[..., lags] ** 2 @ (1 - lags / points))
    return special.chdtri(dof, chance) / dof
