"""The most that a batch's noise can be, as its rows show without any components.

Signal only adds to a row. So the noise lies under its quietest places, and under its quietest
frequencies. And if a signal that is not negative leaves the share p of the points under a threshold
T, then σ ≤ T / Φ⁻¹(p), with Φ the normal distribution.
"""

import numpy as np
from scipy import fft, special

from ..arrays import TINY, Array
from ..stats import (
    cell_means,
    differences,
    distance_from_bounds,
    periodogram,
    piled_up,
    relative_density,
    spanning_lag,
    white_floor,
)

_QUIET_CELLS, _OVER_CELLS = 0.1, 8.0  # In noise, a tenth of the cells are under a quarter of it.
_QUIET_FREQUENCIES, _OVER_FREQUENCIES = 0.25, 3.0
_FEWEST_CELLS = 4
_MOSTLY_UNDER = 0.6  # With less, the bound is over four times the threshold.


def _upper_median(values: Array) -> float:
    return float(np.sort(values)[len(values) // 2]) if values.size else np.inf


def room_in_rows(rows: Array, real: Array, variances: Array, correlation: Array) -> float:
    """Return the factor by which the noise can exceed these `variances`, of the rows' shape."""
    n, lag = rows.shape[1], spanning_lag(rows.shape[1], correlation)
    squares = differences(np.where(real, rows, np.nan), 2, lag, correlation) ** 2
    cells = cell_means(squares / variances[:, lag:-lag])
    cells = np.sort(np.where(cells > 1e-12, cells, np.nan))
    counts = np.count_nonzero(~np.isnan(cells), axis=1)
    quiet = cells[np.arange(len(cells)), (_QUIET_CELLS * counts + 0.5).astype(int)]

    window, density = np.blackman(n), relative_density(correlation[None], fft.rfftfreq(n))[0]
    seen = density > density.max() / 10
    floors = white_floor(periodogram(rows, window)[:, seen] / density[seen], _QUIET_FREQUENCIES)
    floors /= (variances * real) @ window**2 / (window @ window) + TINY
    return min(
        _OVER_CELLS * _upper_median(quiet[counts >= _FEWEST_CELLS]),
        _OVER_FREQUENCIES * _upper_median(floors),
    )


def most_under_a_threshold(rows: Array) -> float:
    """Return the largest variance that lets so many of the points lie at the lowest value."""
    share = np.mean(piled_up(rows) & (rows == np.nanmin(rows)))
    if share < _MOSTLY_UNDER:
        return np.inf
    return float(distance_from_bounds(rows).min() / special.ndtri(min(share, 0.999))) ** 2
