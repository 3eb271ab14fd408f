"""Running one function over the blocks of a batch: in parallel, and with progress."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController

from .._data.validation import result_dtype, row_blocks
from .._numerics.arrays import Array, safe_unit
from .job import Job, take_rows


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
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, so that it neither oversubscribes nor changes a result's bits.

    The limit is global, so the first thread in sets it and the last one out lifts it.
    """
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            if (limit := _blas_limits.pop()) is not None:
                limit.restore_original_limits()


def _run_block(block: Array, job: Job, ordinary: bool, by_row: dict[str, Array]) -> Array:
    with one_blas_thread():
        result = job.run(np.ascontiguousarray(block, dtype=float), ordinary, by_row)
    if result_dtype(block) is np.float32:
        largest = np.finfo(np.float32).max
        return np.clip(result, -largest, largest).astype(np.float32)
    return result


def _with_config(config: dict[str, Any], function: Callable[..., Any], *arguments: Any) -> Any:
    with config_context(**config):
        return function(*arguments)


def map_tasks(
    function: Callable[..., Any], tasks: Iterable[tuple], n_jobs: int | None
) -> Iterable[Any]:
    """Call `function` on each task, in order: on threads, unless joblib is set otherwise."""
    n_jobs = int(n_jobs or get_active_backend()[1] or 1)
    backend = get_active_backend(prefer="threads")[0]
    # Inside another parallel loop, such as a search, the cores are already taken.
    if backend.nesting_level or backend.effective_n_jobs(n_jobs) == 1:
        return (function(*task) for task in tasks)
    return_as = "generator" if backend.supports_return_generator else "list"
    config = get_config()  # It is local to each thread.
    pool = Parallel(n_jobs, prefer="threads", return_as=return_as)
    return pool(delayed(_with_config)(config, function, *task) for task in tasks)


def denoise_batch(
    rows: Array,
    magnitudes: Array,
    job: Job,
    by_row: dict[str, Array],
    *,
    block_points: int,
    n_jobs: int | None,
    progress: Progress,
) -> Array:
    """Denoise checked rows block by block. The blocks do not depend on `n_jobs`."""
    out: Array = np.empty(rows.shape, result_dtype(rows))
    blocks = row_blocks(rows, block_points)
    ordinary = safe_unit(magnitudes) == 1
    tasks = (
        (np.asarray(rows[block]), job, ordinary[block].all(), take_rows(by_row, block))
        for block in blocks
    )
    results = map_tasks(_run_block, tasks, n_jobs if len(blocks) > 1 else 1)
    for block, result in zip(blocks, results, strict=True):
        out[block] = result
        progress.advance(len(result))
    return out
