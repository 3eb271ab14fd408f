"""How a transformer's work on `Spectra` reaches a batch that is taken a chunk at a time."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from .._data.spectra import Spectra
from .._data.stores import Writer
from .._data.warnings import silenced, warn
from .._engine import chunks, lazy
from .._engine.chunks import Running
from .._numerics.arrays import Array, result_dtype
from .._numerics.deferred import Box, Deferred, Shape, places_in
from .._numerics.memory import memory_limit


def running_of(step: Any) -> Running:
    n_jobs, verbose = getattr(step, "n_jobs", None), getattr(step, "verbose", False)
    return Running(type(step).__name__, n_jobs, bool(verbose))


def _on_chunk(
    method: Callable[..., Any],
    name: str,
    shape: Shape,
    box: Box,
    values: Array,
    errors: Array | None,
    *others: Array,
) -> Any:
    rows = values.reshape(-1, values.shape[-1])
    chunk = Spectra(rows, values.shape[:-1], name, places=places_in(box, shape))
    by_row = (other.reshape(len(rows), -1) for other in others)
    # Or every chunk would give the same warning.
    with silenced() if any(part.start for part in box) else nullcontext():
        return method(chunk if errors is None else chunk.with_errors(errors), *by_row)


def _shaped(method: Callable[..., Array], chunk: Spectra, *others: Array) -> Array:
    return method(chunk, *others).reshape(*chunk.batch_shape, -1)


def mapped(
    method: Callable[..., Array], spectra: Spectra, *others: Any, width: int | None = None
) -> Any:
    """Return what `method` makes of each chunk's rows, uncomputed: spectra, or `width` numbers."""
    spectra = spectra.deferred()
    like = np.empty(width) if width else np.empty(spectra.n_points, result_dtype(spectra.rows))
    on_chunk = partial(_on_chunk, partial(_shaped, method), spectra.name, spectra.batch_shape)
    return chunks.map_chunks(on_chunk, spectra.rows, (spectra.errors, *others), like)


def reduced(
    method: Callable[..., Any],
    merge: Callable[[list], Any],
    spectra: Spectra,
    running: Running,
    *others: Any,
) -> Any:
    """Read the spectra once, and return the merged results of `method` on their blocks."""
    spectra = spectra.deferred()
    on_chunk = partial(_on_chunk, method, spectra.name, spectra.batch_shape)
    return chunks.reduce_chunks(on_chunk, merge, spectra.rows, (spectra.errors, *others), running)


def read_again(spectra: Spectra, after: Any = None) -> Spectra:
    """Return spectra that Dask reads anew, once another array has been computed."""
    if not spectra.is_dask:
        return spectra
    errors = spectra.errors
    if hasattr(errors, "dask") and np.shape(errors) == spectra.rows.shape:
        errors = lazy.read_again(errors, after)
    return spectra.but(rows=lazy.read_again(spectra.rows, after), errors=errors)


def write(spectra: Spectra, out: Any, running: Running) -> None:
    """Write the spectra into an array that has the layout of the user's container."""
    values = spectra.but(rows=spectra.in_given_order(), errors=None).deferred().rows
    chunks.write_chunks(values, writer := Writer(out, spectra.axis), running)
    writer.finish()


def computed(values: Any, running: Running) -> Array:
    if not isinstance(values, Deferred):
        return np.asarray(values)
    out = np.empty(values.shape, values.dtype)
    chunks.write_chunks(values, out.__setitem__, running)
    return out


def in_memory(spectra: Spectra, running: Running) -> Spectra:
    """Return a result whose rows are computed."""
    if not spectra.is_lazy:
        return spectra
    return spectra.but(rows=computed(spectra.rows, running).reshape(-1, spectra.n_points))


def warn_if_huge(spectra: Spectra) -> None:
    """Tell the caller how to avoid a result in memory, if a Dask array's would be too large."""
    if spectra.is_dask and spectra.rows.nbytes > memory_limit():
        warn(
            f"The result for a bare Dask array comes back in memory, and will take "
            f"{spectra.rows.nbytes / 2**20:,.0f} MiB. To stay lazy, call "
            "denoise(xarray.DataArray(x), ...).data, or give denoise a store as out."
        )
