"""The quick test for noise that is plainly white and even, and its level.

Most rows need nothing more. It is one kernel, since for a single row the calls of NumPy would
take longer than the arithmetic.

In white noise, the log readings of all bands agree. That of a band with k degrees of freedom has a
variance of about 3 / k + 0.07².
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import TINIEST, Array
from ..jit import compiled, inner
from .bands import CELL, band_count, band_energies, filter_bank
from .quiet import SHARP_BANDS, Readings, read_quiet

AGREEMENT = 2.3  # Standard errors by which a band of noise exceeds its fit once in a hundred.
SHAPE_ERROR = 0.07  # Of a band's log reading, however long the row: no noise is exactly white.
LONGEST_TAILS = 1.3  # The most by which loud places may raise the variance.
FINE_BANDS = 6  # Down to 0.14 cycles a point, which only sharp signal reaches.
_STRAY = 2.4  # 4.3 standard errors of the roots of normal noise, for a unit of length.
_OVERLAP = 3  # A variance on k degrees of freedom has a log variance of 2/k; overlap adds half.
_START_ROOM = 1.5  # Standard errors: about how far the lowest of the bands lies below their mean.
_ROUNDS = 3
_CAP = 9.0  # Of a cell's energy over the reading, which is 3 σ.
_MOST_LOUD = 0.08  # Of the cells. Under more sharp features, the noise may be anything.
_USUAL_CELLS, _STRAY_GROWTH = 250, 0.06  # The largest of N normal values grows about as N^0.06.
_NARROWEST, _WIDENING = 5, 3  # Cells in a stretch, and the factor from one width to the next.
# The mean squared misfit of the fine bands. A short row may be crowded from end to end, so it gets
# less room.
_MOST_MISFIT, _MOST_MISFIT_IF_SHORT, _SHORT = 1.6, 1.0, 500


class White(NamedTuple):
    """Each row's noise as if it were white."""

    variance: Array
    level: Array  # The fine bands agree as well as chance allows.
    even: Array  # No stretch of the finest band is louder or quieter than chance allows.


@inner
def _fit(quiet: Array, wide: Array, dof: Array) -> tuple[float, float]:
    """Start near the lowest band, and move to the mean of those that agree with it.

    Return the variance, and the fine bands' mean squared deviation in standard errors.
    """
    level = np.inf
    for band in range(quiet.size):
        dof[band] = max(dof[band] / (_OVERLAP + SHAPE_ERROR**2 * dof[band]), 1e-12)
        level = min(level, math.log(max(quiet[band], TINIEST)) + _START_ROOM / math.sqrt(dof[band]))
    variance = misfit = 0.0
    for _ in range(_ROUNDS):
        total = logs = variance = 0.0
        for band in range(quiet.size):
            log = math.log(max(quiet[band], TINIEST))
            agrees = (log - level) * math.sqrt(dof[band]) < AGREEMENT and dof[band] > 1e-12
            weight = dof[band] if agrees else 0.0
            total += weight
            logs += weight * log
            variance += weight * min(wide[band], LONGEST_TAILS * quiet[band])
        level, variance = logs / max(total, TINIEST), variance / max(total, TINIEST)
    fine = min(quiet.size, FINE_BANDS)
    for band in range(fine):
        misfit += (math.log(max(quiet[band], TINIEST)) - level) ** 2 * dof[band] / fine
    return variance, misfit


@inner
def _strays(cells: Array, reading: float, sums: Array) -> bool:
    """Tell whether a band's energy, over its reading, strays in any stretch."""
    size = sums.size
    sums[0], loud = 0.0, 0
    for cell in range(cells.size):
        # The root of an energy is nearly normal, and the cap keeps single features from counting.
        known, loud = cells[cell] >= 0, loud + (cells[cell] > _CAP * reading)
        sums[cell + 1] = sums[cell] + (
            math.sqrt(min(cells[cell] / reading, _CAP)) if known else 1.0
        )
    if loud > _MOST_LOUD * cells.size:
        return True
    # A longer row has more stretches, and so strays further by chance.
    mean, limit = (
        sums[size - 1] / cells.size,
        _STRAY * max(size / _USUAL_CELLS, 1.0) ** _STRAY_GROWTH,
    )
    width = _NARROWEST
    while 8 * width <= 5 * size:
        largest = 0.0
        for start in range(size - width):
            largest = max(largest, abs(sums[np.uint64(start + width)] - sums[start] - mean * width))
        if largest > limit * math.sqrt(width * (1 - width / size)):
            return True
        width *= _WIDENING
    return False


@compiled
def _judge(
    energies: Array, readings: Readings, dof: Array, most_misfit: float, sums: Array, out: White
) -> None:
    for row in range(len(energies)):
        quiet = readings.quiet[row]
        out.variance[row], misfit = _fit(quiet, readings.wide[row], dof[row])
        out.level[row] = misfit < most_misfit
        out.even[row] = not _strays(energies[row, 0], max(quiet[0], 1e-200), sums)


@lru_cache
def _dof_of_a_cell(n_bands: int) -> Array:
    return CELL / filter_bank(n_bands).redundancy()


def plain_white_noise(rows: Array, floors: Array) -> tuple[Array, Array]:
    """Return each row's variance if its noise is white and even, and whether it plainly is."""
    count, n = rows.shape
    if band_count(n) <= SHARP_BANDS + 1:  # The short filters can show it, unless the row is short.
        return np.zeros(count), np.zeros(count, bool)
    energies = band_energies(rows, SHARP_BANDS)
    readings = read_quiet(energies, n, floors)
    dof = readings.cells * _dof_of_a_cell(SHARP_BANDS)
    out = White(np.empty(count), np.empty(count, bool), np.empty(count, bool))
    most = _MOST_MISFIT if n > _SHORT else _MOST_MISFIT_IF_SHORT
    _judge(energies, readings, dof, most, np.empty(energies.shape[2] + 1), out)
    return out.variance, out.level & out.even
