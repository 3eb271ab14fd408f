"""Speed beside the first release, which is taken from the clone's history.

The two versions run in turn, each in a process of its own on one core, and the least time counts.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import gmean

RELEASE = "f1996da"
ROUNDS = 3


def _seconds() -> dict[str, list[float]]:
    """Time whichever version is on the path, by the names that both have."""
    import svd_smoother as sv
    from svd_smoother.datasets import PAPER_SIGNALS, add_noise, make_signal
    from svd_smoother.model_selection import compare_denoisers

    batches = [
        add_noise(np.tile(make_signal(name, 1000), (256, 1)), snr, random_state=0)
        for name in PAPER_SIGNALS
        for snr in (0, 10, 20)
    ]
    at_10_db, smoothest = batches[1::3], partial(sv.denoise, m="smoothest")
    cases: dict[str, tuple[Callable, list[np.ndarray], int]] = {
        "adaptive, 32 rows": (sv.AdaptiveSVDDenoiser().transform, batches, 32),
        "paper's rule, 256 rows": (partial(sv.denoise, m=250, threshold=0.1), batches, 256),
        "default, 256 rows": (sv.denoise, batches, 256),
        "default, 16 single calls": (lambda rows: [sv.denoise(row) for row in rows], batches, 16),
        "smoothest, 1 row": (smoothest, at_10_db, 1),
        "smoothest, 16 rows": (smoothest, at_10_db, 16),
        "compare_denoisers, 1 row": (compare_denoisers, at_10_db[2:3], 1),
        "compare_denoisers, 30 rows": (compare_denoisers, at_10_db[2:3], 30),
    }
    # Uneven noise and several rows reach every kernel, so that none is compiled on the clock.
    compare_denoisers(batches[0][:2, :200] * np.geomspace(1, 30, 200))
    times: dict[str, list[float]] = {}
    for name, (run, inputs, n_rows) in cases.items():
        for rows in inputs:
            start = time.perf_counter()
            run(rows[:n_rows])
            times.setdefault(name, []).append(time.perf_counter() - start)
    return times


def _timed_in(folder: Path | str) -> dict[str, list[float]]:
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-W", "ignore", __file__, "time"]
    return json.loads(subprocess.check_output(command, env=environment))


def main() -> None:
    clone = Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", RELEASE, "svd_smoother"], cwd=clone)
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        rounds = [(_timed_in(old), _timed_in(clone)) for _ in range(ROUNDS)]
    print(f"{'ms':<28}{RELEASE:>10}{'now':>10}{'times faster':>14}")
    for name in rounds[0][0]:
        times = np.array([[version[name] for version in pair] for pair in rounds])
        before, now = 1e3 * gmean(times.min(axis=0), axis=1)
        print(f"{name:<28}{before:>10.1f}{now:>10.1f}{before / now:>14.2f}")


if __name__ == "__main__":
    if sys.argv[1:] == ["time"]:
        print(json.dumps(_seconds()))
    else:
        main()
