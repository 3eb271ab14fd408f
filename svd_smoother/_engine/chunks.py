"""Maps and reductions over batches that are read a chunk at a time.

A Dask array goes to `lazy`. Any other is `Deferred`, and is read by slices on our threads. Methods
take a chunk's box, its values with the spectra last, and the same box of some `others`.
"""

import threading
from collections.abc import Callable, Iterable
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .._numerics.deferred import Box, Deferred, Shape, boxes, cut, sides_within
from .._numerics.memory import block_rows
from . import lazy
from .batches import Progress
from .threads import Gate, map_tasks, one_blas_thread

_HALO = 16  # Rows. The widest mean over neighbours has this standard deviation.
_TILE_VALUES = 2**19  # Borrowing from neighbours makes about 30 copies of them.


class Running(NamedTuple):
    label: str
    n_jobs: int | None
    verbose: bool

    def doing(self, task: str) -> "Running":
        return self._replace(label=f"{self.label} {task}")


def _each_chunk(task: Callable[[Box], Any], values: Deferred, running: Running) -> Iterable[Any]:
    shape = values.shape[:-1]
    chunks = boxes(shape, values.sides())
    progress = Progress(running.label, prod(shape), "spectra", running.verbose)
    with one_blas_thread():
        results = map_tasks(task, zip(chunks), running.n_jobs, shared=True)
        for box, result in zip(chunks, results, strict=True):
            progress.advance(prod(part.stop - part.start for part in box))
            yield result


def map_chunks(method: Callable[..., Array], values: Any, others: tuple, like: Array) -> Any:
    """Return the results of `method`, uncomputed. Their rows have the length and type of `like`."""
    if not isinstance(values, Deferred):
        return lazy.map_chunks(method, values, others, like)

    def read(box: Box) -> Array:
        return method(box, *(cut(array, box) for array in (values, *others)))

    return Deferred(read, (*values.shape[:-1], len(like)), like.dtype, values.grain)


def _folded(merge: Callable[[list], Any], parts: Iterable[Any]) -> Any:
    held: list[Any] = []
    for part in parts:
        held = [merge([*held, part])] if len(held) == lazy.MERGED_AT_ONCE else [*held, part]
    return merge(held) if held[1:] else held[0]


def _by_blocks(
    method: Callable[..., Any], merge: Callable[[list], Any], box: Box, *arrays: Any
) -> Any:
    """Sum up a chunk in blocks, since `method` makes several copies of what it is given."""
    shape, rows = arrays[0].shape[:-1], block_rows(arrays[0].shape[-1])

    def of_block(block: Box) -> Any:
        pairs = zip(box, block, strict=True)
        within = tuple(slice(a.start + b.start, a.start + b.stop) for a, b in pairs)
        return method(within, *(cut(array, block) for array in arrays))

    with one_blas_thread():
        return _folded(merge, map(of_block, boxes(shape, sides_within(shape, shape, 0, rows))))


def reduce_chunks(
    method: Callable[..., Any],
    merge: Callable[[list], Any],
    values: Any,
    others: tuple,
    running: Running,
) -> Any:
    """Compute `method` on every block now. `merge` must take its results in any order."""
    of_chunk = partial(_by_blocks, method, merge)
    if any(hasattr(array, "dask") for array in (values, *others)):
        if lazy.can_reach((values, *others)):
            return lazy.reduce_chunks(of_chunk, merge, values, others, running.verbose)
        values, others = lazy.fetched(values), tuple(map(lazy.fetched, others))

    def read(box: Box) -> Any:
        return of_chunk(box, *(cut(array, box) for array in (values, *others)))

    return _folded(merge, _each_chunk(read, values, running))


def write_chunks(values: Any, write: Callable[[Box, Array], None], running: Running) -> None:
    """Compute every chunk, and `write` one at a time: two may lie in one chunk of a store."""
    lock = threading.Lock()

    def locked(box: Box, chunk: Array) -> None:
        with lock:
            write(box, chunk)

    with Gate(locked) as gated:  # Nothing is written once an error or Ctrl-C has ended the call.
        if not isinstance(values, Deferred):
            return lazy.write_chunks(values, gated, running.verbose)
        for _ in _each_chunk(lambda box: gated(box, values.read(box)), values, running):
            pass


def _tile_sides(shape: Shape, width: int) -> Shape:
    """Return nearly equal sides, which cut each axis evenly."""
    sides, rows = list(shape), _TILE_VALUES / width
    for done, axis in enumerate(np.argsort(shape).tolist()):
        side = max(int(rows ** (1 / (len(shape) - done))), 2 * _HALO)
        sides[axis] = -(-shape[axis] // -(-shape[axis] // side))
        rows /= sides[axis]
    return tuple(sides)


def map_tiles(method: Callable[[Array], Array], table: Any, n_jobs: int | None) -> Any:
    """Run `method` on overlapping tiles of a few numbers by row, in memory or in a Dask array."""
    shape = table.shape[:-1]
    sides = _tile_sides(shape, table.shape[-1])
    if not isinstance(table, np.ndarray):
        return lazy.map_tiles(method, table, sides, _HALO)
    out = np.empty(table.shape)

    def run(tile: Box) -> None:
        wide = tuple(slice(max(part.start - _HALO, 0), part.stop + _HALO) for part in tile)
        pairs = zip(tile, wide, strict=True)
        inner = tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)
        out[tile] = method(table[wide])[inner]

    with one_blas_thread():
        list(map_tasks(run, zip(boxes(shape, sides)), n_jobs, shared=True))
    return out
