"""Results and speed beside an earlier commit, which is taken from the clone's history.

``python -m benchmarks.release [results | speed] [--against COMMIT]``. The two versions run in
turn, each in a process of its own on one core, and the least time counts.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage, signal
from scipy.stats import gmean

LAST_RELEASE = "80fc80c"
CLONE = Path(__file__).parents[1]
ROUNDS = 5


def _results() -> dict[str, np.ndarray]:
    """Run whichever version is on the path, through every estimator and most options."""
    import svd_smoother as sv
    from svd_smoother import datasets, metrics, spectrometry

    rng = np.random.default_rng(0)
    clean = 5 + 40 * datasets.make_related_spectra((8, 10), 300, random_state=0)[1]
    cubes = {
        "additive": rng.normal(clean, np.linspace(1, 3, 300)),
        "poisson": rng.poisson(clean) * 1.0,
        "multiplicative": clean * rng.gamma(5, 1 / 5, clean.shape),
    }
    found = {}
    for noise, cube in cubes.items():
        rows = cube.reshape(80, 300)
        gapped = np.where(rng.random(rows.shape) < 0.05, np.nan, rows)
        for name in (name for name in sv.__all__ if name.endswith("Denoiser")):
            if name == "BaseDenoiser":
                continue
            method = partial(getattr(sv, name), noise=noise)
            found[f"{name}, {noise}"] = method().fit_transform(rows)
            found[f"{name}, {noise}, gaps"] = method(nan_policy="fill").fit_transform(gapped[:30])
        joint = sv.JointSVDDenoiser(noise=noise)
        found[f"neighbours, {noise}"] = sv.denoise(cube, method=joint, neighbours=True)
        found[f"uncertainty, {noise}"] = sv.estimate_uncertainty(joint, rows, n_draws=3)
        found[f"partial_fit, {noise}"] = (
            joint.partial_fit(rows[:40]).partial_fit(rows[40:]).transform(rows)
        )
        found[f"risk, {noise}"] = metrics.neg_risk_scorer(sv.MovingAverageDenoiser(2), rows)
        found[f"decompose, {noise}"] = sv.decompose(rows[0], noise=noise).reconstruct()
        found[f"noise, {noise}"] = sv.estimate_noise(rows, per_point=True)
        found[f"spikes, {noise}"] = sv.SpikeRemover().fit_transform(gapped + 99 * np.eye(80, 300))
        found[f"derivative, {noise}"] = sv.Derivative().fit_transform(rows)
        if noise != "additive":
            found[f"background, {noise}"] = spectrometry.estimate_background(rows[:4], noise=noise)
            found[f"peaks, {noise}"] = spectrometry.detect_peaks(rows[0], noise=noise).smoothed
    errors = rng.lognormal(0, 0.5, clean.shape)
    for method in "adaptive", "joint":
        noisy = rng.normal(clean, errors)
        found[f"errors, {method}"] = sv.denoise(noisy, method=method, noise_std=errors)
    found["Prewhitener"] = spectrometry.Prewhitener().fit_transform(rows[:4])
    return found


def _speed() -> dict[str, list[float]]:
    """Time whichever version is on the path."""
    import svd_smoother as sv
    from svd_smoother.datasets import PAPER_SIGNALS, add_noise, make_related_spectra, make_signal
    from svd_smoother.model_selection import compare_denoisers

    batches = [
        add_noise(np.tile(make_signal(name, 1000), (256, 1)), snr, random_state=0)
        for name in PAPER_SIGNALS
        for snr in (0, 10, 20)
    ]
    at_10_db, mixtures = batches[1::3], [make_related_spectra(3000, 500, random_state=0)[0]]
    rng = np.random.default_rng(0)
    clean = 20 * make_related_spectra(256, 1000, random_state=0)[1].clip(0)
    white, counts = rng.standard_normal(clean.shape), [rng.poisson(k * clean) for k in (0.1, 10)]
    smoothed = [clean + ndimage.gaussian_filter1d(white, width) for width in (0.7, 1.2, 2.0)]
    smoothed.append(clean + signal.savgol_filter(white, 11, 2))
    uneven = [clean + white * np.geomspace(0.2, 3, 1000)]
    short, long = (
        [add_noise(make_signal(name, n)[None], 10, random_state=0) for name in PAPER_SIGNALS]
        for n in (10**5, 10**6)
    )
    circulant = partial(sv.denoise, method="circulant")
    cases: dict[str, tuple[Callable, list[np.ndarray], int]] = {
        "adaptive, 32 rows": (sv.AdaptiveSVDDenoiser().transform, batches, 32),
        "  on smoothed noise": (sv.AdaptiveSVDDenoiser().transform, smoothed, 64),
        "  on uneven noise": (sv.AdaptiveSVDDenoiser().transform, uneven, 64),
        "paper's rule, 256 rows": (partial(sv.denoise, m=250, threshold=0.1), batches, 256),
        "circulant, 256 rows": (circulant, batches, 256),
        "circulant, 16 single calls": (lambda rows: [circulant(row) for row in rows], batches, 16),
        "circulant, 10⁵ points": (circulant, short, 1),
        "circulant, 10⁶ points": (circulant, long, 1),
        "smoothest, 16 rows": (partial(sv.denoise, m="smoothest"), at_10_db, 16),
        "pooled, 256 rows": (sv.PooledSVDDenoiser().fit(batches[0]).transform, batches, 256),
        "spikes, 256 rows": (sv.SpikeRemover().fit_transform, at_10_db, 256),
        "  on counts": (sv.SpikeRemover().fit_transform, counts, 128),
        "joint, 3000 rows": (sv.JointSVDDenoiser().fit_transform, mixtures, 3000),
        "neighbours, 900 rows": (
            partial(sv.denoise, method="joint", neighbours=True),
            mixtures,
            900,
        ),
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


def _measured_in(folder: Path | str, section: str) -> dict:
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-W", "ignore", __file__, section, "--child"]
    return pickle.loads(subprocess.check_output(command, env=environment))


def results(old: str, clone: Path) -> None:
    before, now = (_measured_in(folder, "results") for folder in (old, clone))
    changed = 0
    for name, expected in before.items():
        size = np.nanmax(np.abs(expected))
        # Freshly compiled and cached kernels may order their sums differently.
        if not np.allclose(now[name], expected, rtol=0, atol=1e-9 * size, equal_nan=True):
            changed += 1
            print(f"{name}: changed by {np.nanmax(np.abs(now[name] - expected)) / size:.1e}")
    print(f"{len(before) - changed} of {len(before)} results are the same")


def speed(old: str, clone: Path) -> None:
    rounds = [(_measured_in(old, "speed"), _measured_in(clone, "speed")) for _ in range(ROUNDS)]
    print(f"{'ms':<28}{'before':>10}{'now':>10}{'times faster':>14}")
    for name in rounds[0][0]:
        times = np.array([[version[name] for version in pair] for pair in rounds])
        before, now = 1e3 * gmean(times.min(axis=0), axis=1)
        print(f"{name:<28}{before:>10.1f}{now:>10.1f}{before / now:>14.2f}")


@contextmanager
def checked_out(commit: str) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "svd_smoother"], cwd=CLONE)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", nargs="?", choices=["results", "speed"])
    parser.add_argument("--against", default=LAST_RELEASE, metavar="COMMIT")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        pickle.dump(_results() if options.section == "results" else _speed(), sys.stdout.buffer)
        return
    with checked_out(options.against) as old:
        for section in results, speed:
            if options.section in (None, section.__name__):
                section(old, CLONE)


if __name__ == "__main__":
    main()
