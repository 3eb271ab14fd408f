"""Signals and a seed on which nothing was chosen. No other module may import this one.

``python -m benchmarks.reserved``. Never change the product because of a figure from here. If that
happens, move these signals to `signals`, and write new ones.
"""

import numpy as np
from scipy import ndimage, special
from scipy.stats import gmean

import svd_smoother as sv

from . import yardsticks
from .measured import Case
from .sections import run_sections

Rng = np.random.Generator
AXIS = np.linspace(0, 1, 600)


def pake_doublet(state: float) -> np.ndarray:
    """The NMR powder pattern of two coupled spins."""
    shifts = (0.16 + 0.04 * state) * (3 * np.linspace(0, 1, 4000) ** 2 - 1)
    counts = np.histogram(0.5 + np.append(shifts, -shifts), len(AXIS), (0, 1))[0]
    return ndimage.gaussian_filter1d(counts * 1.0, 3)


def thermal_desorption(state: float) -> np.ndarray:
    """First-order desorption from three sites, under a steady rise in temperature."""
    reduced = (AXIS - np.array([[0.3], [0.42 + 0.03 * state], [0.75]])) / [[0.015], [0.03], [0.05]]
    return np.array([1, 0.7, state]) @ np.exp(reduced - np.exp(reduced))


def voltammogram(state: float) -> np.ndarray:
    """The current of a reversible couple, as the half derivative of its Nernst step."""
    reduced = special.expit((AXIS - 0.35 - 0.05 * state) / 0.02)
    return np.convolve(np.gradient(reduced), (np.arange(len(AXIS)) + 0.5) ** -0.5)[: len(AXIS)]


def brillouin_triplet(state: float) -> np.ndarray:
    """An elastic line between the two lines of a damped sound wave."""
    shift, sound = AXIS - 0.5, 0.28 + 0.02 * state
    damped = (0.02 * sound) ** 2 / ((shift**2 - sound**2) ** 2 + (0.02 * shift) ** 2)
    return damped + 4 * np.exp(-((shift / 0.008) ** 2))


def ion_backscattering(state: float) -> np.ndarray:
    """The edge of a substrate, and the box of a heavy film whose thickness varies."""
    edges = special.ndtr(
        (np.array([[0.45 - 0.04 * state], [0.85], [0.76 - 0.05 * state]]) - AXIS) / 0.008
    )
    return (edges[0] + 2 * (edges[1] - edges[2])) / (0.4 + AXIS)


def franck_hertz(state: float) -> np.ndarray:
    """A rising current that dips at each multiple of an excitation energy."""
    return AXIS**1.5 * (1.3 + np.tanh(2 * np.cos(2 * np.pi * AXIS * (7 + 0.2 * state))))


FAMILIES = (
    pake_doublet,
    thermal_desorption,
    voltammogram,
    brillouin_triplet,
    ion_backscattering,
    franck_hertz,
)


def _case(family: object, count: int, snr: float, rng: Rng) -> Case:
    clean = np.array([family(state) for state in rng.uniform(size=count)])
    clean *= 10 ** (snr / 20) / clean.std()
    return Case(rng.normal(clean), clean)


def _table(title: str, rows: dict[str, list]) -> None:
    print(title)
    for name, values in (rows | {"mean": gmean([*rows.values()])}).items():
        print(f"  {name:<22}", *(f"{value:6.2f}" for value in values), flush=True)


def single_spectra(rng: Rng) -> None:
    found = {}
    for family in FAMILIES:
        cases = [_case(family, 4, snr, rng) for snr in (5, 15, 25)]
        errors = [
            [case.error(sv.denoise(case.noisy, method=m)) for m in ("adaptive", "circulant")]
            for case in cases
        ]
        found[family.__name__] = gmean(errors) / gmean([*map(yardsticks.best_error, cases)])
    _table("Adaptive and circulant error, over the tuned classical smoother's", found)


def related_spectra(rng: Rng) -> None:
    found = {}
    for family in FAMILIES:
        case = _case(family, 60, 15, rng)
        error = case.error(sv.denoise(case.noisy, method="auto"))
        found[family.__name__] = [error / case.error(yardsticks.smoothed_pca(case))]
    _table("Error of the automatic call on 60 rows, over tuned smoothing and PCA", found)


def bands(rng: Rng) -> None:
    found, denoiser = {}, sv.AdaptiveSVDDenoiser()
    for family in FAMILIES:
        case = _case(family, 8, 15, rng)
        misses = np.abs(denoiser.transform(case.noisy) - case.reference)
        errors = sv.estimate_uncertainty(denoiser, case.noisy)
        found[family.__name__] = [np.mean(misses < 1.96 * errors)]
    _table("Coverage of the adaptive denoiser's 95 % bands", found)


if __name__ == "__main__":
    run_sections(__doc__, (single_spectra, related_spectra, bands), (), 7411)
