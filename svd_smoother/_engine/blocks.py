"""One map and one reduce over the blocks of a batch.

A block is a box of whole spectra. A method gets it as `Spectra` in memory, with the same rows of
some `others`, which are arrays of data by row. Blocks do not depend on `n_jobs`, so neither does a
result. `_each` runs them, on joblib's threads; those of a Dask array go to `lazy` instead.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from functools import cache, partial
from math import prod
from typing import Any

import numpy as np

from .._data.spectra import Spectra
from .._data.stores import Writer
from .._data.warnings import silenced
from .._numerics.arrays import Array, result_dtype
from .._numerics.deferred import Box, Deferred, Shape, boxes, cut, places_in, sides_within
from .._numerics.memory import block_rows
from . import lazy
from .progress import Progress, Running
from .threads import Gate, map_tasks, one_blas_thread

Task = Callable[..., Any]  # It takes a box, and what each of some arrays holds there.


@cache
def _keep_freed_memory() -> None:
    """Stop glibc from handing back freed arrays, which each block would have to fault in anew.

    Once it has freed one array of this size, it keeps twice as much. The pages are never touched.
    It takes no notice of one of 32 MiB or more.
    """
    np.empty(2**25 - 2**16, np.uint8)


def _run(task: Task, *arguments: Any) -> Any:
    _keep_freed_memory()
    with one_blas_thread():  # A worker may be another process, or one of Dask's threads.
        return task(*arguments)


def _on_box(task: Task, arrays: tuple, box: Box) -> Any:
    return _run(task, box, *(cut(array, box) for array in arrays))


def _each(task: Task, arrays: tuple, sides: Shape, running: Running) -> Iterator[tuple[Box, Any]]:
    """Yield each box with its result. Stores are read by the workers, so that they share that."""
    shape, stored = arrays[0].shape[:-1], isinstance(arrays[0], Deferred)
    all_boxes, progress = boxes(shape, sides), Progress(running, prod(shape))
    tasks: Iterable[tuple]
    if stored:
        call, tasks = partial(_on_box, task, arrays), zip(all_boxes)
    else:
        call = partial(_run, task)
        tasks = ((box, *(cut(array, box) for array in arrays)) for box in all_boxes)
    with one_blas_thread():  # Held throughout, so that no thread has to set or lift it.
        results = map_tasks(call, tasks, running.n_jobs, shared=stored)
        for box, result in zip(all_boxes, results, strict=True):
            progress.advance(prod(part.stop - part.start for part in box))
            yield box, result


def _as_task(method: Callable[..., Any], spectra: Spectra, shape: Shape) -> Task:
    empty = Spectra(None, (), spectra.name, fallback=spectra.fallback)
    return partial(_on_spectra, method, empty, shape)


def _on_spectra(
    method: Callable[..., Any],
    empty: Spectra,
    shape: Shape,
    box: Box,
    values: Array,
    errors: Array | None,
    *others: Array,
) -> Any:
    rows = values.reshape(-1, values.shape[-1])
    block = empty.but(rows=rows, batch_shape=values.shape[:-1], places=places_in(box, shape))
    by_row = (other.reshape(len(rows), -1) for other in others)
    # Or every block would give the same warning.
    with silenced() if any(part.start for part in box) else nullcontext():
        return method(block if errors is None else block.with_errors(errors), *by_row)


def _in_shape(task: Task, box: Box, values: Array, *others: Array) -> Array:
    return _run(task, box, values, *others).reshape(*values.shape[:-1], -1)


def mapped(
    method: Callable[..., Array],
    spectra: Spectra,
    running: Running,
    *others: Any,
    width: int | None = None,
    points: int | None = None,
) -> Any:
    """Return what `method` makes of each block's rows: spectra, or `width` numbers for each.

    Lazy spectra give a lazy array of their batch's shape, as the `others` must have. Those in
    memory are done now, about so many `points` at a time, and give an array of rows.
    """
    rows, n = spectra.rows, spectra.n_points
    width, dtype = (width, np.float64) if width else (n, result_dtype(rows))
    arrays = rows, spectra.errors, *others
    if spectra.is_lazy:
        task = partial(_in_shape, _as_task(method, spectra, spectra.batch_shape))
        if spectra.is_dask:
            return lazy.mapped(task, rows, arrays[1:], width, dtype)
        shape = (*spectra.batch_shape, width)
        return Deferred(partial(_on_box, task, arrays), shape, np.dtype(dtype), rows.grain)
    size = max(points // n, 1) if points else block_rows(n)
    if len(rows) <= size and not running.verbose:
        return _run(method, spectra, *others)
    out: Array = np.empty((len(rows), width), dtype)
    for box, result in _each(_as_task(method, spectra, (len(rows),)), arrays, (size,), running):
        out[box] = result
    return out


def _folded(merge: Callable[[list], Any], parts: Iterable[Any]) -> Any:
    held: list[Any] = []
    for part in parts:
        held = [merge([*held, part])] if len(held) == lazy.MERGED_AT_ONCE else [*held, part]
    return merge(held) if held[1:] else held[0]


def _in_blocks(task: Task, merge: Callable[[list], Any], chunk: Box, *arrays: Any) -> Any:
    """Sum up what was read at once in smaller blocks, since a task makes several copies."""
    shape, rows = arrays[0].shape[:-1], block_rows(arrays[0].shape[-1])

    def of_block(block: Box) -> Any:
        pairs = zip(chunk, block, strict=True)
        within = tuple(slice(a.start + b.start, a.start + b.stop) for a, b in pairs)
        return task(within, *(cut(array, block) for array in arrays))

    with one_blas_thread():
        return _folded(merge, map(of_block, boxes(shape, sides_within(shape, shape, 0, rows))))


def reduced(
    method: Callable[..., Any],
    merge: Callable[[list], Any],
    spectra: Spectra,
    running: Running,
    *others: Any,
) -> Any:
    """Read the spectra once, and merge the results of `method`, which may come in any order.

    The `others` have the batch's shape, and then one more axis.
    """
    spectra = spectra.deferred()
    task = partial(_in_blocks, _as_task(method, spectra, spectra.batch_shape), merge)
    arrays = spectra.rows, spectra.errors, *others
    if any(hasattr(array, "dask") for array in arrays):
        if lazy.can_reach(arrays):
            return lazy.reduced(task, merge, arrays[0], arrays[1:], running.verbose)
        arrays = tuple(map(lazy.fetched, arrays))
    return _folded(merge, (part for _, part in _each(task, arrays, arrays[0].sides(), running)))


def _drain(values: Any, write: Callable[[Box, Array], None], running: Running) -> None:
    """Compute a lazy array, and `write` one box at a time: two may lie in one chunk of a store."""
    lock = threading.Lock()

    def locked(box: Box, chunk: Array) -> None:
        with lock:
            write(box, chunk)

    with Gate(locked) as gated:  # Nothing is written once an error or Ctrl-C has ended the call.
        if isinstance(values, Deferred):
            list(_each(gated, (values,), values.sides(), running))
        else:
            lazy.drain(values, gated, running.verbose)


def write(spectra: Spectra, out: Any, running: Running) -> None:
    """Write the spectra into an array that has the layout of the user's container."""
    values = spectra.but(rows=spectra.in_given_order(), errors=None).deferred().rows
    _drain(values, writer := Writer(out, spectra.axis), running)
    writer.finish()


def computed(values: Any, running: Running) -> Array:
    """Return any result of `mapped` in memory."""
    if not isinstance(values, Deferred):
        return np.asarray(values)
    out = np.empty(values.shape, values.dtype)
    _drain(values, out.__setitem__, running)
    return out


def in_memory(spectra: Spectra, running: Running) -> Spectra:
    if not spectra.is_lazy:
        return spectra
    return spectra.but(rows=computed(spectra.rows, running).reshape(-1, spectra.n_points))


def read_again(spectra: Spectra, after: Any = None) -> Spectra:
    """Return spectra that Dask reads anew, once another array has been computed."""
    if not spectra.is_dask:
        return spectra
    errors = spectra.errors
    if hasattr(errors, "dask") and np.shape(errors) == spectra.rows.shape:
        errors = lazy.read_again(errors, after)
    return spectra.but(rows=lazy.read_again(spectra.rows, after), errors=errors)
