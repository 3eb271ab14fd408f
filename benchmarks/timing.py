"""Measures of time and memory."""

import time
import tracemalloc
from collections.abc import Callable


def seconds(function: Callable, *arguments: object, repeats: int = 3) -> float:
    """Return the least of several timings."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(function: Callable, *arguments: object) -> float:
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
