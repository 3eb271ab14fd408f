"""The fine detail of a batch, at the places where it behaves as noise does.

Signal can only add to a high difference, of a row or of what the components leave of it, so the
calmer of the two is taken. Noise keeps the ratio Σ (Δ²x)² / Σ (Δ⁶x)² near 1. Lines are smoother,
and raise it. A stick is as rough as noise, but louder than both its row and its column.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array
from ..noise import WHITE
from ..stats import (
    FINEST_ORDER,
    cell_means,
    difference_gain,
    differences,
    median_of_five,
    spanning_lag,
    to_points,
)

_AROUND = 9  # Points, over which energies are compared.
# Times less energy. The row and its residual share their noise, so this is no chance.
_CALMER = 2.0
_SMOOTHER, _QUARTILE = 5.0, 0.75  # Of the ratio in white noise: about its highest, and a quartile.
_LONE, _CELLS_APART = 8.0, 3  # A stick's energy over the median of five cells, so far apart.
_SMOOTHED = 0.2  # A correlation of adjacent points, from which the ratio of noise is not 1.
_STANDS_OUT = (2.0, 4.0)  # Times the variance. A median of five noisy values has 0.3 of it.
_NONE = 1e-14  # Of the usual energy. A stretch with less is flat.


class Detail(NamedTuple):
    """Arrays of the shape (rows, points), but for the column of factors."""

    values: Array  # With the noise's variance, over the factors. NaN at ends, gaps and bounds.
    calm: Array  # True where they behave as noise.
    levels: Array  # Of the signal. A stick does not raise them.
    energies: Array  # The mean square of the second differences around each point.
    factors: Array


def _centred(rows: Array, order: int, lag: int, correlation: Array | None) -> Array:
    out, reach = np.full(rows.shape, np.nan), order * lag // 2
    out[:, reach:-reach] = differences(rows, order, lag, correlation)
    return out


def _energies(values: Array) -> Array:
    squares = np.where(np.isnan(values), 0, values**2)
    return ndimage.correlate1d(squares, np.full(_AROUND, 1 / _AROUND)) + TINY


def _of_series(series: Array, correlation: Array) -> tuple[Array, Array, Array]:
    """Return the detail, and the local energies of the second and the sixth differences."""
    lag = spanning_lag(series.shape[1], correlation)
    second, sixth = _centred(series, 2, lag, correlation), _centred(series, FINEST_ORDER, 1, None)
    second, sixth = second + 0 * sixth, sixth + 0 * second  # So that they lack the same points.
    gain = difference_gain(FINEST_ORDER, 1, correlation) / difference_gain(FINEST_ORDER)
    # The higher order would look beyond smoothed noise.
    values = second if lag > 1 else sixth / np.sqrt(max(gain, TINY))
    return values, _energies(second), _energies(sixth)


def detail_of(
    rows: Array, residual: Array, measured: Array, factors: Array, correlation: Array | None
) -> Detail:
    """Compare rows with their residual, where they were `measured`.

    Without a `correlation`, the noise may have any.
    """
    colour = WHITE if correlation is None else correlation
    left, whole = (
        _of_series(np.where(measured, x / factors, np.nan), colour) for x in (residual, rows)
    )
    own = _CALMER * whole[1] < left[1]
    values, coarse, fine = (np.where(own, *pair) for pair in zip(whole, left, strict=True))
    known, ratios = ~np.isnan(values) & (fine > 2 * TINY), coarse / fine
    if known.any():
        known &= fine > _NONE * np.median(fine[known])
        if correlation is None or correlation[1] > _SMOOTHED:
            ratios /= max(np.quantile(ratios[known], 0.25) / _QUARTILE, 1)
    in_row = to_points(median_of_five(cell_means(coarse), _CELLS_APART), rows.shape[1])
    in_column = np.sort(np.where(known, coarse, np.inf), axis=0)[(len(rows) - 1) // 2]
    calm = known & (ratios < _SMOOTHER) & (coarse < _LONE * np.maximum(in_row, in_column))
    # Noise in the levels would flatten a law, so the residual counts only where it stands out.
    missed = median_of_five(residual)
    missed *= np.interp(missed**2 / (coarse * factors**2), _STANDS_OUT, (0, 1))
    levels = np.where(own, median_of_five(rows), rows - residual + missed)
    return Detail(np.where(known, values, np.nan), calm, levels, coarse, factors)
