"""The adaptive denoiser against classical smoothers that were tuned on the truth."""

import argparse
import warnings

import numpy as np
from scipy.stats import gmean
from skimage.restoration import cycle_spin, denoise_wavelet
from whittaker_eilers import WhittakerSmoother

from svd_smoother import AdaptiveSVDDenoiser, DenoisingWarning, denoise
from svd_smoother.datasets import PAPER_SIGNALS, add_noise

from . import measured, signals
from .classical import best_result


def _optimal_whittaker(rows: np.ndarray, break_correlation: bool) -> np.ndarray:
    smoother = WhittakerSmoother(1.0, 2, rows.shape[1])
    searches = (smoother.smooth_optimal(row, break_correlation) for row in rows)
    return np.array([search.get_optimal().get_smoothed() for search in searches])


def _bayes_shrink(row: np.ndarray) -> np.ndarray:
    options = {"wavelet": "sym4", "wavelet_levels": 5, "method": "BayesShrink"}
    return cycle_spin(row, denoise_wavelet, max_shifts=15, func_kw=options, workers=1)


METHODS = {
    "adaptive": AdaptiveSVDDenoiser().transform,
    "default": lambda rows: denoise(rows, method="circulant"),
    "paper": lambda rows: denoise(rows, threshold=0.1),
    "whittaker": None,  # At the better of its two settings, for each case.
    "bayes": lambda rows: np.array([_bayes_shrink(row) for row in rows]),
    "raw": lambda rows: rows,
}


def _results(case: measured.Case) -> dict[str, np.ndarray]:
    whittaker = min(
        (_optimal_whittaker(case.noisy, flag) for flag in (True, False)), key=case.error
    )
    return {name: method(case.noisy) if method else whittaker for name, method in METHODS.items()}


def _ratios(case: measured.Case) -> np.ndarray:
    return np.array([*map(case.error, _results(case).values())]) / case.error(best_result(case))


def _show(name: str, ratios: np.ndarray) -> None:
    print(f"{name:<22}" + "".join(f"{ratio:>10.3f}" for ratio in ratios), flush=True)


def synthetic(title: str, group: dict, draws: int, rng: np.random.Generator) -> dict:
    results = {}
    for name, clean in group.items():
        truth = np.tile(clean, (draws, 1))
        batches = (add_noise(truth, snr, random_state=rng) for snr in (0, 10, 20, 30))
        results[name] = np.array([_ratios(measured.Case(rows, truth)) for rows in batches])
        _show(name, gmean(results[name]))
    cases = np.vstack(list(results.values()))
    _show(title, gmean(cases))
    print(f"  adaptive over raw, at worst: {np.max(cases[:, 0] / cases[:, -1]):.2f}")
    return results


def peak_bias(rng: np.random.Generator) -> None:
    """Print the mean errors in the height, area and centroid of a Gaussian 10 σ high."""
    print("\nBias in height %, area %, position (points), at standard deviations of 2, 8 and 30")
    offset = np.arange(1000) - 500.3
    for width in (2, 8, 30):
        clean, near = 10 * np.exp(-((offset / width) ** 2) / 2), np.abs(offset) < 3 * width
        case = measured.Case(clean + rng.normal(size=(40, 1000)), clean)
        for name, rows in {**_results(case), "yardstick": best_result(case)}.items():
            height = rows[:, 500].mean() / clean[500] - 1
            area = rows[:, near].mean() / clean[near].mean() - 1
            position = np.mean(rows[:, near] @ offset[near] / rows[:, near].sum(axis=1))
            print(f"  {width:>2} {name:<10}{100 * height:>7.1f}{100 * area:>7.1f}{position:>7.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=6)
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    warnings.simplefilter("ignore", DenoisingWarning)
    rng = np.random.default_rng(options.seed)
    print(f"{'error / yardstick':<22}" + "".join(f"{name:>10}" for name in METHODS))
    known = synthetic("ALL DEVELOPMENT", signals.development(), options.draws, rng)
    paper = gmean(np.vstack([known[name] for name in PAPER_SIGNALS]))
    print(f"  adaptive over the paper's rule, on its signals: {paper[0] / paper[2]:.2f}")
    synthetic("ALL HELD OUT", signals.held_out(), options.draws, rng)
    ratios = {name: _ratios(case) for name, case in measured.cases().items()}
    for name, values in ratios.items():
        _show(name, values)
    if ratios:
        _show("ALL MEASURED", gmean(list(ratios.values())))
    else:
        print("Measured sets skipped:", measured.SKIP_REASON)
    peak_bias(rng)


if __name__ == "__main__":
    main()
