"""A map over overlapping tiles, for work in which adjacent rows help one another."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._numerics.arrays import Array
from .._numerics.deferred import Box, Shape, boxes
from .threads import map_tasks, one_blas_thread

_HALO = 16  # Rows. The widest mean over neighbours has this standard deviation.
_TILE_VALUES = 2**19  # Borrowing from neighbours makes about 30 copies of them.


def _tile_sides(shape: Shape, width: int) -> Shape:
    """Return nearly equal sides, which cut each axis evenly."""
    sides, rows = list(shape), _TILE_VALUES / width
    for done, axis in enumerate(np.argsort(shape).tolist()):
        side = max(int(rows ** (1 / (len(shape) - done))), 2 * _HALO)
        sides[axis] = -(-shape[axis] // -(-shape[axis] // side))
        rows /= sides[axis]
    return tuple(sides)


def map_tiles(method: Callable[[Array], Array], table: Any, n_jobs: int | None) -> Any:
    """Run `method` on a NumPy or Dask array of the shape (*batch_shape, a few numbers)."""
    shape = table.shape[:-1]
    sides = _tile_sides(shape, table.shape[-1])
    if not isinstance(table, np.ndarray):
        depth = (*np.where(np.equal(sides, shape), 0, _HALO).tolist(), 0)
        tiles = table.rechunk((*sides, -1))
        return tiles.map_overlap(method, depth, boundary="none", meta=table._meta)
    out = np.empty(table.shape)

    def run(tile: Box) -> None:
        wide = tuple(slice(max(part.start - _HALO, 0), part.stop + _HALO) for part in tile)
        pairs = zip(tile, wide, strict=True)
        inner = tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)
        out[tile] = method(table[wide])[inner]

    with one_blas_thread():
        list(map_tasks(run, zip(boxes(shape, sides)), n_jobs, shared=True))
    return out
