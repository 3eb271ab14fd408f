"""The cost of gaps, the gain from known errors, bands and derivatives."""

from collections.abc import Iterator

import numpy as np
from scipy import interpolate, signal

import svd_smoother as sv
from benchmarks import measured
from benchmarks.measured import Case
from benchmarks.yardsticks import best_error
from svd_smoother.datasets import PAPER_SIGNALS, make_related_spectra

from . import signals

SMOOTH_OR_PEAKED = (*PAPER_SIGNALS, "sinc", "three_peaks", "raman", "infrared", "chromatogram")


def cases(draws: int, snrs: tuple = (10, 20), seed: int = 2026) -> Iterator[tuple[str, Case]]:
    rng = np.random.default_rng(seed)
    known = signals.development() | signals.held_out() | {"three_peaks": signals.three_peaks()}
    for name in SMOOTH_OR_PEAKED:
        for snr in snrs:
            clean = known[name] / known[name].std() * 10 ** (snr / 20)
            yield name, Case(clean + rng.standard_normal((draws, len(clean))), clean)


def related(n_rows: int) -> Case:
    return Case(*make_related_spectra(n_rows, random_state=0))


def gap_ratio(case: Case, method: object, seed: int = 0) -> float:
    """Return the error with a fifth of the points missing, over that on complete data."""
    gapped = np.where(
        np.random.default_rng(seed).random(case.noisy.shape) < 0.2, np.nan, case.noisy
    )
    return case.error(sv.denoise(gapped, method=method, nan_policy="fill")) / case.error(
        sv.denoise(case.noisy, method=method)
    )


def with_errors(case: Case, seed: int = 0) -> tuple[Case, np.ndarray]:
    """Give each point an error of its own: log-normal, by a factor of e."""
    std = np.exp(np.random.default_rng(seed).standard_normal(case.noisy.shape))
    return case._replace(noisy=case.reference + std * (case.noisy - case.reference)), std


def sdss_ratio() -> float:
    case, (std, mask) = (
        measured.uneven_cases()["sdss_exposures"],
        (measured.load("sdss_exposures", k) for k in ("sigma", "mask")),
    )
    return case.error(
        sv.denoise(case.noisy, method="adaptive", noise_std=np.where(mask, np.inf, std))
    ) / best_error(case)


def coverage(denoiser: object, case: Case, n_draws: int = 30) -> np.ndarray:
    error = sv.estimate_uncertainty(denoiser, case.noisy, n_draws=n_draws)
    return np.abs(sv.denoise(case.noisy, method=denoiser) - case.reference) <= 1.96 * error


def derivative_errors(case: Case, order: int) -> tuple[float, float]:
    """Return our error, and that of the best Savitzky–Golay filter."""
    points = np.arange(len(case.reference))
    truth = interpolate.make_interp_spline(points, case.reference, 5)(points, order)
    windows = np.unique(np.geomspace(7, 401, 26).astype(int) | 1)
    peers = (
        signal.savgol_filter(case.noisy, w, degree, order)
        for w in windows
        for degree in (2, 3, 4, 5)
    )
    ours, *theirs = (
        np.sqrt(np.mean((d - truth) ** 2))
        for d in (sv.Derivative(order).transform(case.noisy), *peers)
    )
    return ours, min(theirs)
