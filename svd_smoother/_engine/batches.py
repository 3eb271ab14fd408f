"""Running one function over the blocks of a batch: in parallel, and with progress."""

import sys
import time
from functools import cache

import numpy as np

from .._numerics.arrays import Array, result_dtype, row_blocks, safe_scale
from .job import Job, PlainJob, take_rows
from .threads import map_tasks, one_blas_thread


class Progress:
    """A counter on standard error. On a terminal it rewrites one line."""

    def __init__(self, label: str, total: int, things: str, enabled: bool) -> None:
        self._label, self._total, self._things, self._enabled = label, total, things, enabled
        self._done = 0
        self._started = self._shown = time.monotonic()

    def advance(self, count: int) -> None:
        self._done += count
        now, finished = time.monotonic(), self._done >= self._total
        if self._enabled and (finished or self._done == count or now - self._shown >= 1):
            self._shown = now
            print(
                f"{self._label}: {self._done}/{self._total} {self._things}, "
                f"{now - self._started:.1f} s",
                end="\r" if sys.stderr.isatty() and not finished else "\n",
                file=sys.stderr,
                flush=True,
            )


@cache
def _keep_freed_memory() -> None:
    """Stop glibc from handing back freed arrays, which each block would have to fault in anew.

    Once it has freed one array of this size, it keeps twice as much. The pages are never touched.
    """
    np.empty(2**24, np.uint8)


def _run_block(
    block: Array, job: Job | PlainJob, ordinary: bool, by_row: dict[str, Array]
) -> Array:
    _keep_freed_memory()
    with one_blas_thread():  # A worker may be another process.
        result = job.run(np.ascontiguousarray(block, dtype=float), ordinary, by_row)
    if result_dtype(block) is np.float32:
        largest = np.finfo(np.float32).max
        return np.clip(result, -largest, largest).astype(np.float32)
    return result


def denoise_batch(
    rows: Array,
    magnitudes: Array,
    job: Job | PlainJob,
    by_row: dict[str, Array],
    *,
    block_points: int,
    n_jobs: int | None,
    progress: Progress,
) -> Array:
    """Denoise checked rows block by block. The blocks do not depend on `n_jobs`."""
    out: Array = np.empty(rows.shape, result_dtype(rows))
    blocks = row_blocks(rows, block_points)
    ordinary = safe_scale(magnitudes) == 1
    tasks = (
        (np.asarray(rows[block]), job, ordinary[block].all(), take_rows(by_row, block))
        for block in blocks
    )
    if len(blocks) == 1:
        out[:] = _run_block(*next(tasks))
        progress.advance(len(rows))
        return out
    with one_blas_thread():  # Held throughout, so that no worker has to set or lift it.
        for block, result in zip(blocks, map_tasks(_run_block, tasks, n_jobs), strict=True):
            out[block] = result
            progress.advance(len(result))
    return out
