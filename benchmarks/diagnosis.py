"""How often `diagnose` finds fault with good results, and how often with bad ones.

``python -m benchmarks.diagnosis [section ...] [--seed N]``.
"""

import tracemalloc
from collections import Counter
from collections.abc import Callable
from time import perf_counter

import numpy as np
from joblib import Parallel, delayed
from scipy import ndimage

import svd_smoother as sv

from . import batches, groups, measured, noises, signals
from .sections import run_sections
from .stress.verdicts import OTHERS, Verdict, verdicts

GOOD, BAD = 0.7, 1.5  # Times the raw error.
Rng = np.random.Generator
Measure = Callable[[np.ndarray, Rng], tuple[np.ndarray, np.ndarray]]


def _added(name: str) -> Measure:
    def measure(clean: np.ndarray, rng: Rng) -> tuple[np.ndarray, np.ndarray]:
        noise = noises.KINDS[name](rng.standard_normal(clean.shape))
        return clean + noise / noise.std(), clean

    return measure


def _counted(scale: float, floor: float) -> Measure:
    return lambda clean, rng: (rng.poisson(rates := scale * clean + floor) * 1.0, rates)


NOISES = {
    name: _added(name)
    for name in ("white", "ends 5 times louder", "zero-filled 2 times", "first order, 0.6")
} | {
    "counts": _counted(10, 20),
    "few counts": _counted(0.5, 0.2),
    "powers": lambda clean, rng: ((1 + clean) * rng.gamma(4, 1 / 4, clean.shape), 1 + clean),
}


def _peaks(count: int, rng: Rng) -> np.ndarray:
    family = batches.unrelated if count < 30 and rng.random() < 0.3 else batches.mixtures
    clean = family(count, rng, int(rng.choice([400, 700])))
    return clean / clean.max() * np.exp(rng.uniform(np.log(6), np.log(60)))


def good_results(rng: Rng, draws: int = 12) -> None:
    print("Good results with a finding: adaptive on 1, auto on 5, adaptive on 20, auto on 150")
    totals, kinds = [], Counter[str]()
    for name, measure in NOISES.items():
        model = {"counts": "poisson", "powers": "multiplicative"}.get(name.split()[-1], "additive")
        shares = []
        for count, method in (1, "adaptive"), (5, "auto"), (20, "adaptive"), (150, "auto"):
            faulted = []
            while len(faulted) < draws:
                noisy, clean = measure(_peaks(count, rng), rng)
                result = sv.denoise(noisy, method=method, noise=model)
                if np.std(result - clean) > GOOD * np.std(noisy - clean):
                    continue
                found = sv.diagnose(noisy, result, groups=rng.integers(2, size=count)).findings
                faulted.append(bool(found))
                kinds.update({f"{name}, {count}: {finding.kind}" for finding in found})
            shares.append(np.mean(faulted))
        totals.append(shares)
        print(f"  {name:<22}", *(f"{share:6.0%}" for share in shares), flush=True)
    print(f"  all {np.mean(totals):.1%}", dict(kinds))


def oversmoothed(rng: Rng, draws: int = 50) -> None:
    print("Share found of peaks 10–40 high that smoothing lowered by 30–60 %: 1, 10, 100 rows")
    for name, measure in NOISES.items():
        shares = []
        for count in 1, 10, 100:
            hits = []
            for _ in range(draws):
                centre, width, kept = rng.uniform((60, 2, 0.4), (340, 8, 0.7))
                broad = 5 * signals.forest(rng.integers(2**31), 2, (40, 60), 0.0, groups.POINTS)
                clean = broad + rng.uniform(10, 40) * groups.bell(centre, width)
                noisy, _ = measure(np.tile(clean, (count, 1)), rng)
                result = ndimage.gaussian_filter1d(noisy, width * np.sqrt(kept**-2 - 1))
                found = sv.diagnose(noisy, result).findings
                hits.append(any(abs(f.place - centre) < 3 * width for f in found))
            shares.append(np.mean(hits))
        print(f"  {name:<22}", *(f"{share:6.0%}" for share in shares), flush=True)


def erased(rng: Rng, draws: int = 40) -> None:
    print("Share found of differences that PCA erased, 5 standard errors high: at their highest")
    print("point, and through a matched filter")
    for count in 40, 200:
        hits = np.zeros((draws, 2))
        for draw, matched in np.ndindex(hits.shape):
            members = rng.permutation(count) < count // 2
            case = groups.draw(groups.KINDS[draw % 3], 5, members, rng)
            peak = np.abs(case.change).max() / np.linalg.norm(case.change)
            noisy = case.noisy + np.outer(members, case.change) * (0 if matched else 1 / peak - 1)
            common = case.clean - np.outer(members, case.change)
            basis = np.linalg.svd(common - common.mean(axis=0), full_matrices=False)[2][:3]
            result = noisy.mean(axis=0) + (noisy - noisy.mean(axis=0)) @ basis.T @ basis
            found = sv.diagnose(noisy, result, groups=members).findings
            hits[draw, matched] = any(finding.kind == "groups" for finding in found)
        print(f"  {count} rows", *(f"{share:6.0%}" for share in hits.mean(axis=0)), flush=True)


def random_measurements(rng: Rng, cases: int = 1000) -> None:
    """Judge results on the stress benchmark. Spikes that were removed are a true finding."""
    first = int(rng.integers(2**30))
    found = Parallel(-1)(delayed(verdicts)(seed) for seed in range(first, first + cases))
    judged = [verdict for case in found for verdict in case]
    calm = [verdict for verdict in judged if not verdict.has_spikes]

    def share(name: str, among: list[Verdict], test: Callable[[Verdict], object]) -> None:
        print(f"  {name:<52}{np.mean([bool(test(v)) for v in among]):6.1%} of {len(among)}")

    print(f"Random measurements, from the seed {first}")
    for name, methods in (
        ("truths", {"truth"}),
        ("good automatic results", {"auto"}),
        ("other good results", OTHERS),
    ):
        good = [v for v in calm if v.method in methods and v.error < GOOD]
        share(f"Findings on {name}", good, lambda v: v.kinds)
    for method in "auto", *OTHERS, None:
        bad = [v for v in judged if v.error > BAD and method in (v.method, None)]
        share(
            f"Lost signal found in bad results: {method or 'all'}",
            bad,
            lambda v: v.kinds - {"noise left"},
        )
    share("Cannot tell", judged, lambda v: v.in_doubt)
    sized = [verdict for verdict in calm if not np.isnan(verdict.left)]
    share(
        "Shares of noise left that are within 10 points",
        sized,
        lambda v: abs(v.left - v.error) <= 0.1,
    )


def cost(rng: Rng) -> None:
    print("Time over that of the automatic call, and peak memory over the input's")
    for count, n in (1, 500), (30, 500), (300, 500), (3000, 500), (100, 8000), (20, 2**18):
        noisy = batches.mixtures(count, rng, n)
        noisy = rng.normal(20 * noisy / noisy.max())
        times, rounds = np.full(2, np.inf), 1 if n > 10_000 else 5
        for _ in range(rounds):
            start, result = perf_counter(), sv.denoise(noisy, method="auto")
            middle, _ = perf_counter(), sv.diagnose(noisy, result)
            times = np.minimum(times, (middle - start, perf_counter() - middle))
        tracemalloc.start()
        sv.diagnose(noisy, result)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        memory = f"{peak / noisy.nbytes:6.1f} ({peak / 1e6:.0f} MB)"
        print(f"  {count:>5} × {n:<7}{times[1] / times[0]:6.2f}{memory}", flush=True)


def measured_sets(rng: Rng) -> None:
    for path in sorted(measured.folder().glob("*.npz")):
        if "Y" in (arrays := np.load(path)):
            rows = arrays["Y"][4] if path.stem == "ta_visible" else arrays["Y"]
            if path.stem == "sdss_exposures":
                rows = np.where(arrays["mask"], np.nan, rows)
            result, chosen = sv.denoise(rows, method="auto", return_denoiser=True)
            print(f"{path.stem}: {chosen.describe().splitlines()[-1]}")
            print(sv.diagnose(rows, result, denoiser=chosen), flush=True)


if __name__ == "__main__":
    run_sections(
        __doc__,
        (good_results, oversmoothed, erased, random_measurements, cost),
        (measured_sets,),
        2036,
    )
