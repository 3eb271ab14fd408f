"""From rows, through their features and the colour's network, to logs of their noise."""

import numpy as np

from ...arrays import Array, row_means
from ..bands import CELL, band_count
from ..features import Measures, Rows
from ..knots import knots_in_bands, log_variances
from . import network
from .features import Features, describe

# In doubt, the network reads far less than the quiet places show, in a colour that means nothing.
# Rows read this much lower, as a log, would gain a few per cent at most.
_DOUBTFUL = -3.0


def _doubtful(features: Features, levels: Array, densities: Array, n_bands: int) -> Array:
    """Tell which rows are read far under what every one of their bands shows."""
    read = (np.exp(densities)[:, None] @ knots_in_bands()[:n_bands].T)[:, 0]
    over = np.log(read * row_means(np.exp(levels))[:, None]) - features.readings[:, :n_bands]
    return over.max(axis=1) < _DOUBTFUL


def _at_points(cells: Array, n: int) -> Array:
    """Interpolate linearly between the cells' centres."""
    padded = np.concatenate([cells[:, :1], cells, cells[:, -1:]], axis=1)
    place = (np.arange(n) + 0.5) / CELL + 0.5
    left = place.astype(int)
    before, after = (padded.take(index, axis=1) for index in (left, left + 1))
    return before + (place - left) * (after - before)


def read_again(values: Array, floors: Array) -> tuple[Array, Array]:
    """Return log variances and log densities at the knots, for (rows, points) all measured."""
    n, silent = values.shape[1], np.zeros(values.shape, bool)
    measures = Measures.of(Rows(values, ~silent, silent, floors))
    levels, densities = network.run(features := describe(measures))
    levels, densities = levels[:, : -(-n // CELL)].astype(float), densities.astype(float)
    doubtful = _doubtful(features, levels, densities, band_count(n))
    for logs in levels, densities:
        logs[doubtful] = logs[doubtful].min(axis=1, keepdims=True)
    total = log_variances(densities)
    return _at_points(levels, n) + total + np.log(measures.references)[:, None], densities - total
