"""Who is running, on how many threads, and how far it has got."""

import sys
import time
from typing import Any, NamedTuple


class Running(NamedTuple):
    label: str
    n_jobs: int | None
    verbose: bool

    @classmethod
    def of(cls, step: Any) -> "Running":
        n_jobs, verbose = getattr(step, "n_jobs", None), getattr(step, "verbose", False)
        return cls(type(step).__name__, n_jobs, bool(verbose))

    def doing(self, task: str) -> "Running":
        return self._replace(label=f"{self.label} {task}")


class Progress:
    """A count of spectra on standard error. On a terminal it rewrites one line."""

    def __init__(self, running: Running, total: int) -> None:
        self._running, self._total, self._done = running, total, 0
        self._started = self._shown = time.monotonic()

    def advance(self, count: int) -> None:
        self._done += count
        now, finished = time.monotonic(), self._done >= self._total
        if self._running.verbose and (finished or self._done == count or now - self._shown >= 1):
            self._shown = now
            print(
                f"{self._running.label}: {self._done}/{self._total} spectra, "
                f"{now - self._started:.1f} s",
                end="\r" if sys.stderr.isatty() and not finished else "\n",
                file=sys.stderr,
                flush=True,
            )
