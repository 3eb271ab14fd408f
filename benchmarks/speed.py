"""The everyday calls beside the last release, Savitzky–Golay, PCA and the dense SVD.

``python -m benchmarks.speed [section ...] [--seed N]``. Each version runs in a process of its own
on one core. They take turns, and the least time counts.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import savgol_filter
from sklearn.decomposition import PCA
from threadpoolctl import threadpool_limits

import svd_smoother as sv
from svd_smoother.datasets import PAPER_SIGNALS, add_noise, make_related_spectra, make_signal

from . import measured
from .dense import dense_denoise
from .release import CLONE, LAST_RELEASE, checked_out
from .sections import run_sections
from .timing import peak_megabytes, seconds

Rng = np.random.Generator
Inputs = list[np.ndarray]
Version = Callable[[Inputs, dict], float]
_SERVER = """
import pickle, sys, time, svd_smoother
while sys.stdin.buffer.peek():
    inputs, options = pickle.load(sys.stdin.buffer)
    start = time.perf_counter()
    for x in inputs:
        svd_smoother.denoise(x, **options)
    pickle.dump((time.perf_counter() - start) / len(inputs), sys.stdout.buffer)
    sys.stdout.flush()
"""
AUTO, PAPERS_RULE = {"method": "auto"}, {"m": 250, "threshold": 0.1}
_folders: list[Path | str] = []  # Of the last release, and of the clone.


@contextmanager
def _running(folder: Path | str, **variables: str) -> Iterator[Version]:
    variables |= {"PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command, pipe = [sys.executable, "-P", "-W", "ignore", "-c", _SERVER], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=os.environ | variables) as child:

        def mean_time(inputs: Inputs, options: dict) -> float:
            pickle.dump((inputs, options), child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)

        yield mean_time


def _show(name: str, before: float, now: float, peers: dict[str, float]) -> None:
    times = f"{1e3 * before:10.3f}{1e3 * now:10.3f}{before / now:14.2f}"
    others = (f"{peer} {1e3 * time:.3f} ({now / time:.3g} of it)" for peer, time in peers.items())
    print(f"{name:<36}{times} ", ", ".join(others), flush=True)


@contextmanager
def _racing() -> Iterator[Callable[..., None]]:
    with _running(_folders[0]) as old, _running(_folders[1]) as new:

        def race(name: str, inputs: Inputs, options: dict, rounds: int, **peers: Callable) -> None:
            runs = [[version(inputs, options) for version in (old, new)] for _ in range(rounds)]
            some = inputs[:: max(len(inputs) // 4, 1)]
            others = {
                peer: np.mean([seconds(function, x) for x in some])
                for peer, function in peers.items()
            }
            _show(name, *np.min(runs, axis=0), others)

        print(f"{'ms for a call':<36}{'before':>10}{'now':>10}{'times faster':>14}")
        yield race


def _mixtures(count: int, rng: Rng, n: int = 400) -> np.ndarray:
    return make_related_spectra(count, n, random_state=rng)[0]


def _pca(rows: np.ndarray) -> np.ndarray:
    return (fit := PCA(3)).inverse_transform(fit.fit_transform(rows))


_filter = partial(savgol_filter, window_length=15, polyorder=2)


def automatic(rng: Rng) -> None:
    peers = {"SG": _filter, "PCA": _pca}
    with _racing() as race:
        race("one spectrum", [_mixtures(2, rng)[0] for _ in range(100)], AUTO, 6, SG=_filter)
        race("100 rows", [_mixtures(100, rng) for _ in range(16)], AUTO, 6, **peers)
        race("30,000 rows", [_mixtures(30_000, rng) for _ in range(3)], AUTO, 3, **peers)
        clean = 50 * make_related_spectra(3000, 400, random_state=rng)[1].clip(0) + 1
        race("3000 rows of counts", [rng.poisson(clean)], AUTO, 3, **peers)
        shot = rng.normal(clean, np.sqrt(clean)) - 5
        race("3000 rows, shot noise less an offset", [shot], AUTO, 3, **peers)
        race("adaptive, 100 rows", [_mixtures(100, rng)], {"method": "adaptive"}, 6, **peers)


def paper(rng: Rng) -> None:
    batches = [
        add_noise(np.tile(make_signal(name), (256, 1)), snr, random_state=rng)
        for name in PAPER_SIGNALS
        for snr in (0, 10, 20)
    ]
    rows = [row for batch in batches for row in batch[:16]]

    def dense(x: np.ndarray) -> list[np.ndarray]:
        return [dense_denoise(row, 250) for row in np.atleast_2d(x)]

    with _racing() as race:
        race("the paper's rule, one spectrum", rows, PAPERS_RULE, 12, SG=_filter, dense=dense)
        race("the paper's rule, 256 rows", batches, PAPERS_RULE, 12, SG=_filter)
        race("circulant default, 256 rows", batches, {"method": "circulant"}, 4)


def decays(rng: Rng) -> None:
    fids = np.load(measured.folder() / "nmr_urine.npz")["Y"]
    with _racing() as race:
        race("nmr_urine", [fids], AUTO, 3)


def first_call(rng: Rng) -> None:
    rows, times = [_mixtures(100, rng)], []
    for folder in _folders * 2:
        with tempfile.TemporaryDirectory() as empty, _running(folder, NUMBA_CACHE_DIR=empty) as run:
            times.append(run(rows, AUTO))
    _show("the first call after installing", *np.reshape(times, (2, 2)).min(axis=0), {})


def threads(rng: Rng) -> None:
    cases = {"auto": _mixtures(300_000, rng), "adaptive": _mixtures(4000, rng)}
    for method, rows in (cases | {"circulant": _mixtures(20_000, rng, 1000)}).items():
        call = partial(sv.denoise, rows, method=method)
        one, two = (seconds(partial(call, n_jobs=jobs)) for jobs in (1, 2))
        print(f"{method}, {rows.shape}: two threads are {one / two:.2f} times as fast", flush=True)


def scale(rng: Rng) -> None:
    print("The automatic call: seconds, and MB beyond the input and the result")
    for shape in (30_000, 400), (300_000, 400), (1, 10**5), (1, 10**6):
        rows = _mixtures(shape[0], rng, shape[1])
        extra = peak_megabytes(sv.denoise, rows) - rows.nbytes / 1e6
        print(f"  {shape}: {seconds(sv.denoise, rows, repeats=2):.2f} s, {extra:.0f} MB")


if __name__ == "__main__":
    with checked_out(LAST_RELEASE) as released, threadpool_limits(1):
        _folders += released, CLONE
        run_sections(__doc__, (automatic, paper, first_call, threads, scale), (decays,), 2034)
