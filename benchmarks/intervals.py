"""How often 95 % intervals cover the truth: of a fitted peak, and of a lifetime.

``python -m benchmarks.intervals [section ...] [--seed N]``.
"""

from functools import partial

import numpy as np
from scipy import optimize, signal

import svd_smoother as sv

from .sections import run_sections

Rng = np.random.Generator
POINTS = np.arange(400.0)


def _bell(centre: float | np.ndarray, width: float | np.ndarray) -> np.ndarray:
    return np.exp(-(((POINTS - centre) / width) ** 2) / 2)


def fitted_peak(row: np.ndarray, start: tuple) -> tuple[np.ndarray, np.ndarray]:
    """Return a Gaussian's height, position and width, and the errors that its fit reports."""
    near = np.abs(POINTS - start[1]) < 5 * start[2] + 5

    def model(x: np.ndarray, height: float, centre: float, width: float, base: float) -> np.ndarray:
        return base + height * np.exp(-(((x - centre) / width) ** 2) / 2)

    values, covariance = optimize.curve_fit(model, POINTS[near], row[near], (*start, 0))
    return np.abs(values[:3]), np.sqrt(np.diag(covariance))[:3]


def _values(row: np.ndarray, start: tuple) -> np.ndarray:
    return fitted_peak(row, start)[0]


def peak_coverage(
    denoiser: object,
    start: tuple,
    count: int,
    filling: int,
    rng: Rng,
    alone: bool = False,
    **options: int,
) -> np.ndarray:
    """Return the coverage by our errors and by the fit's own, and our errors over the true ones."""
    truth = start * rng.normal(1, (0.15, 0.004, 0.05), (count, 3))
    clean = truth[:, :1] * _bell(truth[:, 1:2], truth[:, 2:]) + np.outer(
        rng.uniform(0, 10, count), _bell(60, 12)
    )
    noise = signal.resample(rng.standard_normal((count, 400 // filling)), 400, axis=1)
    noisy = clean + noise / noise.std()
    values, reported = np.swapaxes(
        [fitted_peak(y, start) for y in sv.denoise(noisy, method=denoiser)], 0, 1
    )
    errors_of = partial(
        sv.estimate_uncertainty, denoiser, statistic=partial(_values, start=start), **options
    )
    errors, misses = (
        np.array([*map(errors_of, noisy)]) if alone else errors_of(noisy),
        np.abs(values - truth),
    )
    ratios = np.sqrt(np.mean(errors**2, axis=0) / np.mean(misses**2, axis=0))
    return np.array([*(np.mean(misses < 1.96 * e, axis=0) for e in (errors, reported)), ratios])


def fitted_peaks(rng: Rng) -> None:
    print(
        "Height, position, width: coverage; that by the fit's own errors; our errors over true ones"
    )
    methods = {
        "adaptive": (sv.AdaptiveSVDDenoiser(), False),
        "adaptive, one row": (sv.AdaptiveSVDDenoiser(), True),
        "joint": (sv.JointSVDDenoiser(), False),
    }
    cases = (5, 6, 1), (8, 3, 1), (30, 8, 1), (12, 5, 2)  # Height, width and zero-filling.
    for name, (denoiser, alone) in methods.items():
        found = [peak_coverage(denoiser, (h, 250, w), 50, k, rng, alone) for h, w, k in cases]
        for case, figures in zip((*cases, "mean"), (*found, np.mean(found, axis=0)), strict=True):
            print(f"  {name}, {case}:", *(np.round(part, 2) for part in figures), flush=True)


def _lifetime(series: np.ndarray) -> float:
    """Fit an exponential to the heights of the peak at point 100."""
    shape = np.exp(-(((POINTS[:200] - 100) / 4) ** 2) / 2)
    heights, times = series @ shape / (shape @ shape), np.arange(len(series))
    fit = optimize.curve_fit(lambda t, a, rate: a * np.exp(-rate * t), times, heights, (1, 0.2))
    return 1 / fit[0][1]


def lifetimes(
    denoiser: object, height: float, rng: Rng, series: int = 100, n_draws: int = 30
) -> np.ndarray:
    """Return by series the miss of a lifetime of 6 rows, its stated error, and its stated bias."""
    clean = height * np.exp(-np.arange(24)[:, None] / 6 - ((POINTS[:200] - 100) / 4) ** 2 / 2)
    options = {"batch_statistic": _lifetime, "return_bias": True, "n_draws": n_draws}
    found = []
    for noisy in rng.normal(clean, size=(series, *clean.shape)):
        miss = _lifetime(sv.denoise(noisy, method=denoiser)) - 6
        found.append([miss, *sv.estimate_uncertainty(denoiser, noisy, **options)])
    return np.transpose(found)


def a_lifetime(rng: Rng) -> None:
    print("A lifetime of 6: coverage; RMS miss and median stated error; true and stated bias")
    for denoiser in sv.JointSVDDenoiser(), sv.AdaptiveSVDDenoiser():
        for height in 3, 10:
            misses, errors, biases = lifetimes(denoiser, height, rng)
            sizes = np.mean(misses**2) ** 0.5, np.median(errors), misses.mean(), biases.mean()
            coverage = np.mean(np.abs(misses) < 1.96 * errors)
            figures = " ".join(f"{size:6.2f}" for size in sizes)
            print(f"  {denoiser!r:<22}{height:3} σ {coverage:5.0%} {figures}", flush=True)


if __name__ == "__main__":
    run_sections(__doc__, (fitted_peaks, a_lifetime), (), 2037)
