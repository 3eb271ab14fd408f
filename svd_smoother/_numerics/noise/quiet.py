"""Each band's reading where the spectrum is quiet.

Peaks and edges are loud in one place, which noise is not. So the places where a band is louder
than its own reading allows are left out, again and again until the rest is even.

A band's variance v solves v = mean(e | e < c · v) / k, for its energies e. The limit c follows from
the false-alarm rate, and k is the share of the mean that noise keeps under it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array
from ..jit import compiled, inner
from .bands import CELL, band_count, filter_bank

# The network is trained on these readings, so changing a constant here means training it again.
_FALSE_LOUD = 0.006  # The share of places that normal noise makes loud in one band.
_TAIL_ROOM = 1.8  # The factor on the limits that lets the long tails of real noise back in.
SHARP_BANDS = 7  # These are short enough to mark a place for all others too.
_LEAST_QUIET = 0.15  # The share of places below which no more are left out.
_MOST_ROUNDS = 60


class Readings(NamedTuple):
    """Arrays by row and band, but for `places`."""

    quiet: Array  # The variance in quiet places.
    cells: Array  # The number behind that.
    wide: Array  # The variance without the loudest places only.
    places: Array  # By row and cell: 1 where it is quiet.


@lru_cache
def _limits(n_bands: int) -> tuple[Array, Array]:
    """Return each band's limit on three cells' mean over the variance, and the share it keeps.

    That mean is nearly a gamma variable, whose truncated mean is a ratio of gamma integrals.
    """
    order = filter_bank(n_bands).dof(3 * CELL) / 2
    limit = special.gammainccinv(order, _FALSE_LOUD)
    return limit / order, special.gammainc(order + 1, limit) / (1 - _FALSE_LOUD)


@inner
def _neighbourhood_means(energies: Array, around: Array) -> None:
    """Average each cell with its two neighbours; a missing cell counts as silent."""
    for band in range(energies.shape[0]):
        cells, means, last = energies[band], around[band], energies.shape[1] - 1
        for cell in range(last + 1):
            means[cell] = cells[cell]
        for before, after in (0, 1), (1, 0):
            own, beside = means[before:], cells[after:]
            for cell in range(last):
                own[cell] += beside[cell] if beside[cell] > 0 else 0.0
        means[0] += cells[0] if cells[0] > 0 else 0.0  # An end is its own neighbour.
        means[last] += cells[last] if cells[last] > 0 else 0.0
        for cell in range(last + 1):
            means[cell] *= 1 / 3


@inner
def _read_below(
    energies: Array, around: Array, ceilings: Array, places: Array, means: Array, counts: Array
) -> float:
    """Average each band where it and all sharp bands are below their ceilings; count places."""
    n_bands, n_cells = energies.shape
    for cell in range(n_cells):
        places[cell] = 1.0
    for band in range(min(n_bands, SHARP_BANDS)):
        near, ceiling = around[band], ceilings[band]
        for cell in range(n_cells):
            places[cell] *= np.float64(not near[cell] > ceiling)
    for band in range(n_bands):
        cells, near, ceiling, total, count = energies[band], around[band], ceilings[band], 0.0, 0.0
        for cell in range(n_cells):
            energy, use = cells[cell], places[cell] * np.float64(near[cell] <= ceiling)
            total += energy if use > 0 else 0.0
            count += use
        counts[band] = count
        if count > 0:
            means[band] = total / count
    return counts[0]


@compiled
def _read(
    energies: Array,
    limits: Array,
    floors: Array,
    room: float,
    out: Readings,
    around: Array,
    ceilings: Array,
) -> None:
    for row in range(energies.shape[0]):
        cells, places, counts = energies[row], out.places[row], out.cells[row]
        _neighbourhood_means(cells, around)
        for band in range(limits.size):
            ceilings[band] = np.inf
        everything = _read_below(cells, around, ceilings, places, out.quiet[row], counts)
        # One strict round first, or many equal edges would pass for the noise.
        ceilings[0] = max(out.quiet[row, 0], limits[0] * floors[row])
        kept = _read_below(cells, around, ceilings, places, out.quiet[row], counts)
        for _ in range(_MOST_ROUNDS):
            for band in range(limits.size):
                ceilings[band] = limits[band] * max(out.quiet[row, band], floors[row])
            before = kept
            kept = _read_below(cells, around, ceilings, places, out.quiet[row], counts)
            if abs(before - kept) <= kept / 200 or kept < _LEAST_QUIET * everything:
                break
        for band in range(limits.size):
            ceilings[band] *= room
        _read_below(cells, around, ceilings, places, out.wide[row], counts)
        for band in range(limits.size):
            ceilings[band] /= room
        _read_below(cells, around, ceilings, places, out.quiet[row], counts)


def read_quiet(energies: Array, n: int, floors: Array) -> Readings:
    """Read each band. A row's floor is a variance that never counts as loud."""
    n_rows, n_bands, n_cells = energies.shape
    limits, kept_share = _limits(min(n_bands, band_count(n)))
    quiet, cells, wide = np.zeros((3, n_rows, n_bands))
    out = Readings(quiet, cells, wide, np.empty((n_rows, n_cells)))
    _read(
        energies, limits, floors, _TAIL_ROOM, out, np.empty((n_bands, n_cells)), np.empty(n_bands)
    )
    return out._replace(quiet=out.quiet / kept_share)
