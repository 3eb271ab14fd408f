"""Speed and memory, side by side in one run, with BLAS held to one thread."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import TVDCondat2013
from chemotools.smooth import WhittakerSmooth
from pyts.decomposition import SingularSpectrumAnalysis as PytsSSA
from scipy.signal import savgol_filter
from scipy.stats import gmean
from ssalib import SingularSpectrumAnalysis as SsalibSSA
from threadpoolctl import threadpool_limits

import svd_smoother as sv
from svd_smoother.datasets import PAPER_SIGNALS, add_noise, make_signal

from . import signals
from .dense import dense_denoise
from .timing import peak_megabytes, seconds

circulant = partial(sv.denoise, method="circulant")


def per_row(function: Callable, rows: np.ndarray, repeats: int = 3) -> float:
    return seconds(function, rows, repeats=repeats) / len(rows)


def one_by_one(function: Callable, *options: object) -> Callable:
    return lambda rows: [function(row, *options) for row in rows]


def batch(name: str, rows: int, n: int = 1000, snr: float = 10) -> np.ndarray:
    return add_noise(np.tile(make_signal(name, n), (rows, 1)), snr, random_state=0)


def _ssalib(row: np.ndarray, solver: str, matrix: str, rank: int) -> np.ndarray:
    analysis = SsalibSSA(row, 250, matrix, solver, standardize=False)
    analysis.decompose(n_components=rank)
    return analysis.reconstruct({"signal": list(range(rank))})["signal"]


def against_svd_methods() -> None:
    paper = partial(sv.denoise, m=250, threshold=0.1)
    times = []
    for name in PAPER_SIGNALS:
        for snr in (0, 10, 20):
            rows = batch(name, 256, snr=snr)
            # The peers are told the rank, and get their fastest truncated solver.
            rank = sv.decompose(rows[0]).rank
            times.append(
                {
                    "dense SVD": per_row(one_by_one(dense_denoise, 250), rows[:12], 1),
                    "threshold=0.1": per_row(paper, rows),
                    "defaults": per_row(circulant, rows),
                    "single denoise call": per_row(one_by_one(circulant), rows[:12]),
                    "adaptive": per_row(sv.AdaptiveSVDDenoiser().transform, rows[:32], 2),
                    "pyts": per_row(PytsSSA(250, [range(rank)]).transform, rows[:2], 2),
                    "ssalib": min(
                        per_row(one_by_one(_ssalib, solver, matrix, rank), rows[:2], 1)
                        for solver in ("scipy_sparse", "sklearn_randomized")
                        for matrix in ("bk_trajectory", "vg_covariance")
                    ),
                }
            )
    mean = {key: gmean([case[key] for case in times]) for key in times[0]}
    for key, value in mean.items():
        print(f"{key:<20}{value * 1e3:>8.3f} ms {mean['dense SVD'] / value:>7.1f} × dense")
    for peer in ("pyts", "ssalib"):
        print(f"threshold=0.1 is {mean[peer] / mean['threshold=0.1']:.0f} × {peer}")


def against_filters() -> None:
    rows = batch("duffing", 4000)
    pooled = per_row(sv.PooledSVDDenoiser().fit(rows).transform, rows, 5)
    print(f"pooled transform {pooled * 1e6:.1f} µs a row; peers' times over it:")
    for window in (11, 31, 51, 71):
        savgol = per_row(partial(savgol_filter, window_length=window, polyorder=3), rows)
        print(f"  savgol, window {window}: {savgol / pooled:.2f}")
    print(f"  Whittaker: {per_row(WhittakerSmooth().fit(rows).transform, rows) / pooled:.2f}")
    for alpha in (0.03, 0.3, 3):
        solvers = TVDCondat2013.tvd_2013, TVDCondat2013.tvd_2017
        condat = min(per_row(one_by_one(solver, alpha), rows) for solver in solvers)
        ours = per_row(sv.TotalVariationDenoiser(alpha).transform, rows)
        print(f"total variation over Condat, alpha {alpha}: {ours / condat:.2f}")
    worst = [
        seconds(sv.TotalVariationDenoiser(n / 100).transform, np.linspace(0, 1, n)[None] ** 2)
        for n in (10**5, 10**6)
    ]
    print(f"total variation on a slow parabola, 1e6 over 1e5 points: {worst[1] / worst[0]:.1f}")


def solvers_and_threads() -> None:
    for n in (1000, 2000, 4000):
        clean = signals.forest(2, n // 40, (1.2, 3), 0.4, n)
        rows = add_noise(np.tile(clean, (8000 // n, 1)), 20, random_state=0)
        auto, *others = (
            seconds(partial(sv.denoise, solver=solver), rows, repeats=2)
            for solver in ("auto", "lanczos", "dense")
        )
        print(f"sharp, n={n}: auto over the faster solver {auto / min(others):.2f}")
    for method, count in ("circulant", 6000), ("adaptive", 1000):
        rows = batch("duffing", count)
        one, two = (
            seconds(partial(sv.denoise, method=method, n_jobs=jobs), rows) for jobs in (1, 2)
        )
        print(f"two threads, {method}: {one / two:.2f} ×")


def sweeps() -> None:
    shapes = [(rows, 1000, None) for rows in (1, 10, 100, 1000)]
    shapes += [(100, 1000, m) for m in (50, 100, 400)]
    shapes += [(1, n, None) for n in (10**4, 10**5, 10**6)] + [(1, 10**5, 25_000)]
    for count, n, m in shapes:
        rows, run = batch("peaks_on_ramp", count, n), partial(sv.denoise, m=m)
        cost = f"{per_row(run, rows) * 1e3:.3f} ms a row, {peak_megabytes(run, rows):.0f} MB"
        print(f"{count} × {n}, m={m}: {cost}")
    for n in (10**4, 10**5, 10**6):
        rows, run = batch("duffing", 1, n), sv.AdaptiveSVDDenoiser().transform
        cost = seconds(run, rows, repeats=2)
        print(f"adaptive, {n} points: {cost * 1e3:.0f} ms, {peak_megabytes(run, rows):.0f} MB")


def large_batch_and_first_call() -> None:
    with tempfile.TemporaryDirectory() as folder:
        mapped = np.lib.format.open_memmap(Path(folder, "rows.npy"), "w+", float, (100_000, 1000))
        mapped.reshape(100, 1000, 1000)[:] = batch("asymmetric_peak", 1000)
        extra = peak_megabytes(circulant, mapped) - mapped.nbytes / 1e6
        print(f"memory-mapped 100,000 × 1000: {extra:.0f} MB beyond input and output")
        for method in "circulant", "adaptive", "joint":
            code = (
                "import time, numpy, svd_smoother as s; start = time.perf_counter();"
                f"s.denoise(numpy.random.rand(20, 1000), method='{method}');"
                "print(time.perf_counter() - start)"
            )
            environment = {**os.environ, "NUMBA_CACHE_DIR": str(Path(folder, method))}
            for label in ("first call ever", "first call of a later process"):
                output = subprocess.check_output([sys.executable, "-c", code], env=environment)
                print(f"{method}, {label}: {float(output):.1f} s")


SECTIONS = (
    against_svd_methods,
    against_filters,
    solvers_and_threads,
    sweeps,
    large_batch_and_first_call,
)

if __name__ == "__main__":
    with threadpool_limits(1):
        for section in SECTIONS:
            if section.__name__ in sys.argv or len(sys.argv) == 1:
                section()
