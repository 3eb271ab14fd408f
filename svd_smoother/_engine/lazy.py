"""Running a row-by-row function over a Dask array, without computing it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._numerics.arrays import Array, result_dtype

# Takes spectra along the last axis, their errors or None, and whether it is the first chunk.
ChunkMethod = Callable[[Array, Array | None, bool], Array]


def _run_chunk(values: Array, *errors: Array, method: ChunkMethod, block_id: Any = ()) -> Array:
    if not values.size:
        return values
    return method(values, errors[0] if errors else None, not any(block_id))


def map_chunks(method: ChunkMethod, values: Any, errors: Any) -> Any:
    """Map `method` over chunks of whole spectra. `errors` broadcast against `values`."""
    import dask.array  # The caller has, to make `values`.

    values, rest = values.rechunk({-1: -1}), []
    if errors is not None:
        # An axis that all spectra share stays of length 1, so that it is never written out.
        chunks = [c if n > 1 else (1,) for c, n in zip(values.chunks, errors.shape, strict=True)]
        rest.append(dask.array.asarray(errors).rechunk(tuple(chunks)))
    meta: Array = np.empty((0,) * values.ndim, result_dtype(values))
    return values.map_blocks(_run_chunk, *rest, method=method, chunks=values.chunks, meta=meta)
