"""Threads: ours, which joblib starts, and those of BLAS, which are held back meanwhile."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


_blas_lock = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, so that it neither oversubscribes nor changes a result's bits.

    The limit is global, and only the thread that set it can lift it. So a thread that finds it
    in place leaves it alone.
    """
    limit = ExitStack()
    with _blas_lock:
        if any(library.num_threads != 1 for library in _blas().lib_controllers):
            limit.enter_context(_blas().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:  # Or another thread could take a half-lifted limit for the original.
            limit.close()


def with_config(config: dict[str, Any], function: Callable[..., Any], *arguments: Any) -> Any:
    with config_context(**config):
        return function(*arguments)


class Gate:
    """A function that other threads may call until the end of a ``with``, which waits for them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._changed = function, threading.Condition()
        self._inside, self._closed = 0, False

    def __call__(self, *arguments: Any) -> Any:
        with self._changed:
            if self._closed:
                return None
            self._inside += 1
        try:
            return self._function(*arguments)
        finally:
            with self._changed:
                self._inside -= 1
                self._changed.notify_all()

    def __enter__(self) -> "Gate":
        return self

    def __exit__(self, *_: Any) -> None:
        with self._changed:
            self._closed = True
            self._changed.wait_for(lambda: not self._inside)


def map_tasks(
    function: Callable[..., Any], tasks: Iterable[tuple], n_jobs: int | None, shared: bool = False
) -> Iterable[Any]:
    """Call `function` on each task, in order: on threads, unless joblib is set otherwise.

    Tasks that are `shared` use this process's memory or open files, and always run on threads.
    """
    n_jobs = int(n_jobs or get_active_backend()[1] or 1)
    require = "sharedmem" if shared else None
    backend = get_active_backend(prefer="threads", require=require)[0]
    # Inside another parallel loop, such as a search, the cores are already taken.
    if backend.nesting_level or backend.effective_n_jobs(n_jobs) == 1:
        return (function(*task) for task in tasks)
    return_as = "generator" if backend.supports_return_generator else "list"
    config = get_config()  # It is local to each thread.
    pool = Parallel(n_jobs, prefer="threads", require=require, return_as=return_as)

    def results() -> Iterator[Any]:
        # After an error, joblib leaves the other threads at their work.
        on_threads = getattr(backend, "supports_sharedmem", False)
        with Gate(function) if on_threads else nullcontext(function) as call:
            yield from pool(delayed(with_config)(config, call, *task) for task in tasks)

    return results()
