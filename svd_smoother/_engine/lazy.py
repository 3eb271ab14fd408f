"""The map and the reduce of `blocks`, run by Dask. It is imported only if the caller has it."""

import sys
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np
from sklearn import get_config

from .._numerics.arrays import Array
from .._numerics.deferred import Box, Deferred, Shape, sides_within
from .._numerics.memory import block_rows, chunk_rows, memory_limit
from .threads import with_config

MERGED_AT_ONCE = 8
_MOST_REPEATS = 16  # Of a graph's tasks. Chunks that all need the whole array's mean take more.
_FEW_REPEATS = 3  # Small, shared arrays take fewer, and overlapping chunks more.


def _boxes_of(chunks: tuple[Shape, ...]) -> Array:
    """Return each chunk's box, by its index along the batch's axes."""
    along = [[slice(*ends) for ends in pairwise(np.cumsum((0, *c)).tolist())] for c in chunks[:-1]]
    found = np.empty([len(parts) for parts in along], object)
    for index in np.ndindex(found.shape):
        found[index] = tuple(parts[k] for parts, k in zip(along, index, strict=True))
    return found


def _is_on_a_cluster(values: Any) -> bool:
    return "distributed" in sys.modules and bool(sys.modules["distributed"].futures_of(values))


def _run_apart(recipe: Callable[[], Array], *_: Any) -> Array:
    return recipe()


def _each_apart(values: Any, after: Any = None, most_repeats: float = np.inf) -> Any:
    """Return the array with each chunk made by one task, which shares nothing with any other.

    Dask keeps whatever a later task needs, however long that takes. Such a task reads its sources
    anew instead, once its chunk of `after` is there. Dask's own `clone` breaks rechunked graphs.
    """
    import dask.array
    from dask.highlevelgraph import HighLevelGraph
    from dask.optimization import cull

    if _is_on_a_cluster(values):
        return values
    graph, waits = dict(values.__dask_graph__()), [] if after is None else [after]
    name = f"apart-{dask.base.tokenize(values.name, [wait.name for wait in waits])}"
    tasks: dict[Any, Any] = {}
    for index in np.ndindex(values.numblocks):
        own = cull(graph, [key := (values.name, *index)])[0]
        if len(own) * values.npartitions > most_repeats * len(graph):
            return values
        recipe = partial(dask.local.get_sync, own, key, callbacks=[])
        tasks[name, *index] = (_run_apart, recipe, *((wait.name, *index) for wait in waits))
    layers = HighLevelGraph.from_collections(name, tasks, waits)
    return dask.array.Array(layers, name, values.chunks, meta=values._meta)


def read_again(values: Any, after: Any = None) -> Any:
    """Return an array that Dask need not hold while it computes `after`, which has data by row."""
    if values is None or values.nbytes <= memory_limit() / 4:
        return values
    values = in_whole_spectra(values)
    return _each_apart(values, _chunked_like(values, after), _MOST_REPEATS)


def _as_dask(values: Any) -> Any:
    import dask.array

    if not isinstance(values, Deferred):
        return dask.array.asarray(values)
    sides, meta = values.sides(), np.empty((0,) * values.ndim, values.dtype)
    return dask.array.from_array(values, (*sides, -1), name=False, meta=meta)


def in_whole_spectra(values: Any, join_small: bool = False) -> Any:
    """Return the array in chunks of whole spectra that suit the working memory."""
    shape, n = values.shape[:-1], values.shape[-1]
    grain = tuple(map(max, values.chunks[:-1]))
    sides = sides_within(shape, grain, block_rows(n) * join_small, chunk_rows(n))
    if sides == grain:
        return values.rechunk((*(tuple(filter(None, c)) for c in values.chunks[:-1]), -1))
    if prod(sides) > prod(grain) or max(values.chunks[-1]) == n:
        return values.rechunk((*sides, -1))
    # Every new chunk needs a part of every band. Dask would keep all bands until the last is made.
    return _each_apart(values.rechunk((*sides, -1), threshold=values.size, method="tasks"))


def _chunked_like(values: Any, other: Any) -> Any:
    """Chunk an array of data by row. An axis that all spectra share is never written out."""
    if other is None:
        return None
    chunks = [c if n > 1 else (1,) for c, n in zip(values.chunks[:-1], other.shape, strict=False)]
    return in_whole_spectra(_as_dask(other)).rechunk((*chunks, -1))


def _shared(function: Callable[..., Any]) -> Any:
    """Put a function into the graph once, with the caller's scikit-learn settings."""
    import dask

    return dask.delayed([partial(with_config, get_config(), function)], traverse=False)


def _call(shared: list[Callable[..., Any]], *arguments: Any) -> Any:
    return shared[0](*arguments)


def _call_on_chunk(*arrays: Any, method: Callable[..., Array], block_info: Any = None) -> Array:
    return method(tuple(slice(*ends) for ends in block_info[None]["array-location"][:-1]), *arrays)


def mapped(
    method: Callable[..., Array], values: Any, others: tuple, width: int, dtype: type
) -> Any:
    values = in_whole_spectra(values)
    return values.map_blocks(
        _call_on_chunk,
        *(_chunked_like(values, other) for other in others),
        method=partial(with_config, get_config(), method),
        chunks=(*values.chunks[:-1], (width,)),
        meta=np.empty((0,) * values.ndim, dtype),
    )


def _progress(verbose: bool) -> Any:
    from dask.diagnostics import ProgressBar

    return ProgressBar(out=sys.stderr) if verbose else nullcontext()


def _client() -> Any:
    import dask

    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "gather") else None


def can_reach(arrays: tuple) -> bool:
    """Tell whether Dask's workers can read these. An open HDF5 file cannot be sent to them."""
    import cloudpickle

    try:
        if _client():
            stored = [array for array in arrays if isinstance(array, Deferred)]
            cloudpickle.dumps(stored, protocol=5, buffer_callback=lambda _: None)
    except TypeError:
        return False
    return True


def fetched(values: Any) -> Any:
    """Return a Dask array as one whose boxes are computed, and brought here, when they are read."""
    if not hasattr(values, "dask"):
        return values
    grain = tuple(map(max, (values := in_whole_spectra(values)).chunks[:-1]))
    return Deferred(lambda box: values[box].compute(), values.shape, values.dtype, grain)


def reduced(
    method: Callable[..., Any],
    merge: Callable[[list], Any],
    values: Any,
    others: tuple,
    verbose: bool,
) -> Any:
    import dask

    values = _as_dask(values)
    if values.nbytes > memory_limit() / 4 and not any(hasattr(other, "dask") for other in others):
        # Where chunks are made from small arrays that they share, Dask may begin all at once.
        values = _each_apart(values, most_repeats=_FEW_REPEATS)
    values = in_whole_spectra(values, join_small=True)
    arrays = [values, *(_chunked_like(values, other) for other in others)]
    # Unoptimised, so that what the arrays have in common keeps its keys, and is computed once.
    chunks = [
        np.array(None) if array is None else array.to_delayed(optimize_graph=False)
        for array in arrays
    ]
    call, shared, merging = dask.delayed(_call), _shared(method), _shared(merge)
    tasks = np.broadcast(_boxes_of(values.chunks)[..., None], *chunks)
    parts = [call(shared, *task) for task in tasks]
    while len(parts) > 1:
        starts = range(0, len(parts), MERGED_AT_ONCE)
        parts = [call(merging, parts[start : start + MERGED_AT_ONCE]) for start in starts]
    with _progress(verbose):
        return parts[0].compute()


def drain(values: Any, write: Callable[[Box, Array], None], verbose: bool) -> None:
    """Compute the chunks, and `write` each in this process, which is where the store is open."""
    import dask

    pairs = zip(_boxes_of(values.chunks).flat, values.to_delayed().flat, strict=True)
    if not (client := _client()):
        serial = dask.base.get_scheduler() is dask.local.get_sync
        writer = dask.delayed([write], traverse=False)
        tasks = [dask.delayed(_call)(writer, *pair) for pair in pairs]
        with _progress(verbose):
            dask.compute(tasks, scheduler="synchronous" if serial else "threads")
        return
    from distributed import as_completed

    places, chunks = zip(*pairs, strict=True)
    pending = dict(zip(client.compute(list(chunks)), places, strict=True))
    try:
        for future in as_completed(pending, loop=client.loop):
            write(pending.pop(future), future.result())
            future.release()
    finally:
        client.cancel(list(pending))
