"""The everyday calls beside the last release, the dense SVD and PCA, in alternating rounds.

``python -m benchmarks.everyday [section ...] [--seed N]``. Each version runs in a process of its
own on one core, and the least time counts.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean
from sklearn.decomposition import PCA
from threadpoolctl import threadpool_limits

from svd_smoother.datasets import PAPER_SIGNALS, add_noise, make_related_spectra, make_signal

from . import measured, signals
from .dense import dense_denoise
from .release import CLONE, LAST_RELEASE, checked_out
from .sections import run_sections
from .timing import seconds

Rng = np.random.Generator
Version = Callable[[np.ndarray, dict], tuple[float, np.ndarray]]
_SERVER = """
import pickle, sys, time, svd_smoother
while sys.stdin.buffer.peek():
    rows, options = pickle.load(sys.stdin.buffer)
    start, result = time.perf_counter(), svd_smoother.denoise(rows, **options)
    pickle.dump((time.perf_counter() - start, result), sys.stdout.buffer)
    sys.stdout.flush()
"""
_folders: list[Path | str] = []  # Of the last release, and of the clone.


@contextmanager
def _running(folder: Path | str, **variables: str) -> Iterator[Version]:
    variables |= {"PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command, pipe = [sys.executable, "-P", "-W", "ignore", "-c", _SERVER], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=os.environ | variables) as child:

        def denoise(rows: np.ndarray, options: dict) -> tuple[float, np.ndarray]:
            pickle.dump((rows, options), child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)

        yield denoise


class Race(NamedTuple):
    """Each field has the last release's figure, and then the clone's."""

    seconds: np.ndarray
    results: list[np.ndarray]


@contextmanager
def _racing() -> Iterator[Callable[..., Race]]:
    with _running(_folders[0]) as old, _running(_folders[1]) as new:

        def race(rows: np.ndarray, rounds: int = 4, **options: object) -> Race:
            runs = [[version(rows, options) for version in (old, new)] for _ in range(rounds)]
            times = np.min([[time for time, _ in pair] for pair in runs], axis=0)
            return Race(times, [result for _, result in runs[0]])

        print(f"{'':<34}{'ms before':>10}{'now':>10}{'times faster':>14}")
        yield race


def _show(name: str, times: np.ndarray, remark: str = "") -> None:
    before, now = 1e3 * times
    print(f"  {name:<32}{before:>10.3f}{now:>10.3f}{before / now:>14.2f}  {remark}", flush=True)


def _draws(clean: np.ndarray, count: int, snr: float, rng: Rng) -> np.ndarray:
    return add_noise(np.tile(clean, (count, 1)), snr, random_state=int(rng.integers(2**31)))


def _dense(rows: np.ndarray) -> float:
    with threadpool_limits(1):
        return seconds(lambda: [dense_denoise(r, len(r) // 4) for r in rows], repeats=2) / len(rows)


def paper(rng: Rng) -> None:
    print("For a spectrum of the paper's signals, at 0, 10 and 20 dB")
    batches = [_draws(make_signal(s), 256, snr, rng) for s in PAPER_SIGNALS for snr in (0, 10, 20)]
    found = {}
    with _racing() as race:
        for name, count, options in (
            ("circulant", 256, {"method": "circulant"}),
            ("the paper's rule", 256, {"threshold": 0.1}),
            ("circulant, one at a time", 1, {"method": "circulant"}),
            ("adaptive", 32, {"method": "adaptive"}),
        ):
            found[name] = gmean(
                [[*race(x[:count], 6, **options).seconds / count, _dense(x[:2])] for x in batches]
            )
    dense = min(times[2] for times in found.values())  # It counts at its best.
    for name, times in found.items():
        _show(name, times[:2], f"{dense / times[1]:.0f} times the dense SVD's speed")


def sharp(rng: Rng) -> None:
    print("For a sharp spectrum, by the circulant method; and its error over the last release's")
    shapes = {
        "Raman bands": lambda seed: signals.forest(seed, 20, (2, 10), 1.0),
        "diffraction lines": lambda seed: signals.forest(seed, 30, (1.2, 3), 0.4),
        "crowded lines": lambda seed: signals.forest(seed, 80, (1.2, 3), 0.5),
        "chromatograms": lambda seed: signals.forest(seed, 10, (2, 6), 0.0),
    }
    with _racing() as race:
        for name, shape in shapes.items():
            times, errors, dense = [], [], []
            for snr in 10, 20, 30, 40:
                clean = np.array([shape(seed) for seed in rng.integers(2**31, size=64)])
                case = measured.Case(add_noise(clean, snr, random_state=snr), clean)
                found = race(case.noisy, 3, method="circulant")
                times.append(found.seconds / len(clean))
                errors.append(np.divide(*map(case.error, found.results[::-1])))
                dense.append(_dense(case.noisy[:3]))
            speed = f"{gmean(dense) / gmean(times)[1]:.0f} times the dense SVD's speed"
            _show(name, gmean(times), f"error {min(errors):.2f}–{max(errors):.2f}, {speed}")
        if not measured.folder():
            return
        repeats = measured.against_other_rows(measured.load("raman_pork_repeats")[0])
        known = {"xrd_operando": measured.diffraction(), "raman_pork_repeats": repeats}
        known |= {"thinned gamma_hpge": measured.cases()["thinned gamma_hpge"]}
        for name, case in (known | measured.uneven_cases()).items():
            found = race(case.noisy, 2, method="circulant")
            error = np.divide(*map(case.error, found.results[::-1]))
            _show(name, found.seconds / len(case.noisy), f"error {error:.2f}")
        for name in "nmr_13c", "nmr_serum_binned", "raman_algae", "eds_mineral", "xrf_map":
            rows = (rows := measured.load(name)).reshape(-1, rows.shape[-1])[:32]
            _show(name, race(rows, 2, method="circulant").seconds / len(rows))


def batches(rng: Rng) -> None:
    print("For 3000 mixtures of 500 points; and the error over that of the last release")
    noisy, clean = make_related_spectra(3000, 500, random_state=int(rng.integers(2**31)))
    one, many = noisy.copy(), np.where(rng.random(noisy.shape) < 0.01, np.nan, noisy)
    one[tuple(rng.integers(noisy.shape))] = np.nan
    with threadpool_limits(1):
        pca = seconds(lambda: (fit := PCA(5)).inverse_transform(fit.fit_transform(noisy)))
    with _racing() as race:
        for name, rows, options in (
            ("auto", noisy, {"method": "auto"}),
            ("joint", noisy, {"method": "joint", "nan_policy": "fill"}),
            ("joint, one point missing", one, {"method": "joint", "nan_policy": "fill"}),
            ("joint, 1 % missing", many, {"method": "joint", "nan_policy": "fill"}),
        ):
            found = race(rows, 5, **options)
            error = np.divide(*(np.std(result - clean) for result in found.results[::-1]))
            _show(name, found.seconds, f"error {error:.2f}, {found.seconds[1] / pca:.1f} times PCA")


def decays(rng: Rng) -> None:
    print("For the FIDs of nmr_urine")
    fids = np.load(measured.folder() / "nmr_urine.npz")["Y"]
    with _racing() as race:
        race(fids[:2, :600], 1, method="auto")  # This compiles.
        _show("auto", race(fids, 1, method="auto").seconds)


def first_calls(rng: Rng) -> None:
    print("For the first calls after installing, one after the other")
    rows, times = make_related_spectra(40, random_state=0)[0], []
    methods = "circulant", "adaptive", "auto"
    for folder in _folders * 2:
        with tempfile.TemporaryDirectory() as empty, _running(folder, NUMBA_CACHE_DIR=empty) as run:
            times.append([run(rows, {"method": method})[0] for method in methods])
    for method, pair in zip(methods, np.reshape(times, (2, 2, -1)).min(axis=0).T, strict=True):
        _show(method, pair)


if __name__ == "__main__":
    with checked_out(LAST_RELEASE) as released:
        _folders += released, CLONE
        run_sections(__doc__, (paper, sharp, batches, first_calls), (decays,), 2034)
