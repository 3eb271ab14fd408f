"""The defaults on uneven, smoothed and counted noise, and on spectra that look like noise."""

import sys
import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.stats import gmean

import svd_smoother as sv
from svd_smoother.datasets import PAPER_SIGNALS, make_schottky

from . import measured, noises, signals
from .classical import best_error
from .defaults import risk_regret

SIGNALS = (*PAPER_SIGNALS, "three_peaks", "raman", "infrared")
STRENGTHS = (5, 14, 25)  # Decibels.


def cases(kind: str, draws: int = 6, seed: int = 0) -> Iterator[tuple[str, measured.Case]]:
    """Yield each signal at each strength of one kind of noise, or of "counts"."""
    rng = np.random.default_rng(seed)
    known = signals.development() | signals.held_out() | {"three_peaks": signals.three_peaks()}
    for name in SIGNALS:
        for snr in STRENGTHS:
            clean = known[name] / known[name].std() * 10 ** (snr / 20)
            if kind == "counts":
                clean = clean - clean.min() + 0.05 * clean.std()
                clean = clean * clean.mean()
                noisy = rng.poisson(clean, (draws, len(clean))).astype(float)
            else:
                noise = noises.KINDS[kind](rng.standard_normal((draws, len(clean))))
                noisy = clean + noise / noise.std()
            yield name, measured.Case(noisy, clean)


def by_kind() -> None:
    print(f"{'':<26}{'adaptive / yardstick':>22}{'worst':>7}{'default / paper':>17}")
    for kind in (*noises.KINDS, "counts"):
        adaptive, default = [], []
        for name, case in cases(kind, seed=2026):
            adaptive.append(
                case.error(sv.AdaptiveSVDDenoiser().transform(case.noisy)) / best_error(case)
            )
            if name in PAPER_SIGNALS:
                paper = sv.denoise(case.noisy, threshold=0.1)
                default.append(
                    case.error(sv.denoise(case.noisy, method="circulant")) / case.error(paper)
                )
        print(f"{kind:<26}{gmean(adaptive):>22.2f}{max(adaptive):>7.2f}{gmean(default):>17.2f}")
    for name, case in measured.uneven_cases().items():
        ratio = case.error(sv.AdaptiveSVDDenoiser().transform(case.noisy)) / best_error(case)
        print(f"{name:<26}{ratio:>22.2f}")


def crowded_ratios(denoiser: object, count: int, seed: int) -> np.ndarray:
    """Return the error over the raw error for crowded spectra of 40 to 400 points."""
    rng, ratios = np.random.default_rng(seed), []
    for n in np.geomspace(40, 400, count).astype(int):
        clean = noises.crowded(rng, n) * np.exp(rng.uniform(np.log(5), np.log(300)))
        noise = rng.standard_normal(n)
        ratios.append(
            np.linalg.norm(denoiser.transform([clean + noise])[0] - clean) / np.linalg.norm(noise)
        )
    return np.array(ratios)


def noise_like_signals() -> None:
    rng = np.random.default_rng(2026)
    for denoiser in sv.AdaptiveSVDDenoiser(), sv.CirculantSVDDenoiser():
        print(type(denoiser).__name__, "over the raw error: median, worst, share above 1.5")
        groups = {"crowded": crowded_ratios(denoiser, 1000, 2026)}
        for name, clean, snr in (
            ("150 Lorentzians", [signals.forest(s, 150, (1.5, 5), 1) for s in range(60)], (6, 15)),
            ("random walk", rng.standard_normal((60, 1000)).cumsum(axis=1), (30, 30)),
        ):
            noise = rng.standard_normal((60, 1000)) * np.std(clean, axis=1, keepdims=True)
            noise *= 10 ** (-rng.uniform(*snr, (60, 1)) / 20)
            error = denoiser.transform(clean + noise) - clean
            groups[name] = np.linalg.norm(error, axis=1) / np.linalg.norm(noise, axis=1)
        for name, ratios in groups.items():
            summary = f"{np.median(ratios):.2f} {ratios.max():.2f} {np.mean(ratios > 1.5):.1%}"
            print(f"  {name:<17}{summary}")


def poisson_totals() -> None:
    rng, shape = np.random.default_rng(2026), np.tile(signals.three_peaks(), (20, 1))
    totals = []
    for gain, rate, read in product((0.01, 1, 7.3, 100), (0.03, 0.5, 20), (0, 0.2, 2)):
        counts = rng.poisson(rate * (1 + shape / 3)) + rng.normal(0, read, shape.shape)
        rows = gain * np.maximum(counts, 0)
        for method in sv.AdaptiveSVDDenoiser, sv.CirculantSVDDenoiser, sv.PooledSVDDenoiser:
            totals.append(method(noise="poisson").fit_transform(rows).sum() / rows.sum())
    print(f"Poisson totals: {min(totals):.3f} to {max(totals):.3f}")


def power_cases() -> Iterator[measured.Case]:
    """Yield raw power spectra: lines of several widths, averaged or not, windowed or not."""
    lines = ([(200, 10, 30)], [(120, 3, 10), (300, 25, 3)], [])
    for seed, (own, averages, hann) in enumerate(product(lines, (1, 10), (False, True))):
        data = make_schottky(8, 400, lines=own, n_averages=averages, hann=hann, random_state=seed)
        yield measured.Case(data.psd, data.clean)


def risk_scorer() -> None:
    print("Error of the risk scorer's choice over the grid's best: mean, worst")
    groups = {
        kind: [risk_regret(case) for _, case in [*cases(kind)][1::6]] for kind in noises.KINDS
    }
    counts = [case for _, case in cases("counts")][::6]
    scaled = [measured.Case(7.3 * case.noisy, 7.3 * case.reference) for case in counts]
    groups["counts, gain 7.3"] = [risk_regret(case, "poisson") for case in scaled]
    for noise in "multiplicative", "additive":
        groups[f"power spectra, {noise}"] = [risk_regret(case, noise) for case in power_cases()]
    if measured.folder():
        power = measured.against_other_rows(measured.load("schottky_protons"))
        groups["schottky_protons"] = [risk_regret(power, "multiplicative")]
    for name, regrets in groups.items():
        print(f"  {name:<31}{gmean(regrets):.2f} {max(regrets):.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sv.DenoisingWarning)
    for section in by_kind, noise_like_signals, poisson_totals, risk_scorer:
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
