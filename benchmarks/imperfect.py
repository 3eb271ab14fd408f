"""Gaps, known errors, error bands and derivatives."""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
from scipy import interpolate, signal
from scipy.stats import gmean

import svd_smoother as sv
from svd_smoother._numerics import derivative
from svd_smoother.datasets import PAPER_SIGNALS, make_related_spectra

from . import measured, signals
from .classical import best_error
from .measured import Case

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


def gaps() -> None:
    others = (
        sv.PooledSVDDenoiser(),
        sv.MovingAverageDenoiser(),
        sv.WaveletGarroteDenoiser(),
        sv.TotalVariationDenoiser(),
    )
    for method in "adaptive", "circulant", *others:
        ratios = [gap_ratio(case, method) for _, case in cases(8)]
        print(f"A fifth missing, {method}: {gmean(ratios):.2f}, at worst {max(ratios):.2f}")
    print(f"A fifth missing, joint: {gap_ratio(related(200), 'joint'):.2f}")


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


def known_errors() -> None:
    pairs = [with_errors(case) for _, case in cases(6)]
    ratios = [
        c.error(sv.denoise(c.noisy, method="adaptive", noise_std=std)) / best_error(c)
        for c, std in pairs
    ]
    print(f"Known errors, over the yardstick: {gmean(ratios):.2f}, at worst {max(ratios):.2f}")
    if measured.folder():
        print(f"  sdss_exposures: {sdss_ratio():.2f}")
    case, std = with_errors(plain := related(60), seed=2040)
    std *= np.std(plain.noisy - plain.reference)
    told, untold = (
        case.error(sv.denoise(case.noisy, method="joint", noise_std=s)) for s in (std, None)
    )
    print(
        f"  The joint denoiser on 60 mixtures, over the raw error: {told:.3f}; untold {untold:.3f}"
    )


def extreme_errors() -> None:
    rng = np.random.default_rng(2041)
    print("A stretch 1000 times louder: the adaptive error in it, told so, over that told infinity")
    for width in 4, 8, 16, 64:
        ratios = []
        for _, case in cases(4):
            loud = np.isin(np.arange(len(case.reference)), 300 + np.arange(width))
            noisy = case.reference + np.where(loud, 1000, 1) * (case.noisy - case.reference)
            results = (
                sv.denoise(noisy, method="adaptive", noise_std=np.where(loud, std, 1))
                for std in (1000, np.inf)
            )
            ratios.append(
                np.divide(*(np.linalg.norm((x - case.reference)[:, loud]) for x in results))
            )
        print(f"  {width} points: {gmean(ratios):.1f}")
    print("1 % of the points are more precise: the joint error, over that if none is")
    plain = related(60)
    noise, precise = plain.noisy - plain.reference, rng.random(plain.noisy.shape) < 0.01
    usual = plain.error(sv.denoise(plain.noisy, method="joint", noise_std=noise.std()))
    for factor in 10, 30, 100, 1000, 1e6:
        shares = np.where(precise, 1 / factor, 1)
        noisy = plain.reference + shares * noise
        result = sv.denoise(noisy, method="joint", noise_std=shares * noise.std())
        print(f"  {factor:g} times: {plain.error(result) / usual:.2f}")


def coverage(denoiser: object, case: Case, n_draws: int = 30) -> np.ndarray:
    error = sv.estimate_uncertainty(denoiser, case.noisy, n_draws=n_draws)
    return np.abs(sv.denoise(case.noisy, method=denoiser) - case.reference) <= 1.96 * error


def bands() -> None:
    for denoiser in (
        sv.AdaptiveSVDDenoiser(),
        sv.CirculantSVDDenoiser(),
        sv.MovingAverageDenoiser(5),
    ):
        covered, summits = [], []
        for _, case in cases(6):
            inside = coverage(denoiser, case)
            covered.append(inside.mean())
            summits.extend(inside[:, signal.find_peaks(case.reference, prominence=2)[0]].ravel())
        print(
            f"{denoiser}: {np.mean(covered):.1%}, at least {min(covered):.1%}"
            f", summits {np.mean(summits):.1%}"
        )
    print(f"Joint: {coverage(sv.JointSVDDenoiser(), related(60)).mean():.1%}")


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


def derivatives(seed: int = 2026) -> None:
    for order in 1, 2:
        ratios = [
            np.divide(*derivative_errors(case, order)) for _, case in cases(4, (10, 20, 30), seed)
        ]
        print(f"Derivative {order} over the peer: {gmean(ratios):.2f}, at worst {max(ratios):.2f}")


def derivative_windows() -> None:
    used = dict(derivative.WINDOW_FACTORS)
    for scale in 0.6, 1, 1.6:
        derivative.WINDOW_FACTORS.update({order: scale * factor for order, factor in used.items()})
        print(derivative.WINDOW_FACTORS)
        derivatives(seed=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sv.DenoisingWarning)
    for name in sys.argv[1:] or ("gaps", "known_errors", "extreme_errors", "bands", "derivatives"):
        globals()[name]()
