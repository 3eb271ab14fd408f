"""Batches of spectra with a known or measured reference."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import ndimage

from benchmarks import measured
from benchmarks.measured import Case, thinned
from benchmarks.yardsticks import truncations

from . import signals


def mixtures(n_rows: int, rng: np.random.Generator, n: int = 1000) -> np.ndarray:
    """Random amounts of three spectra."""
    pure = [signals.forest(rng.integers(2**31), 8, (n / 300, n / 50), 0.5, n) for _ in range(3)]
    return rng.dirichlet(np.ones(3), n_rows) * rng.uniform(0.7, 1.3, (n_rows, 1)) @ pure


def unrelated(n_rows: int, rng: np.random.Generator, n: int = 1000) -> np.ndarray:
    return np.array(
        [signals.forest(s, 8, (3, 20), 0.5, n) for s in rng.integers(2**31, size=n_rows)]
    )


def _as_rows(case: Case) -> Case:
    n = case.noisy.shape[-1]
    return case._replace(noisy=case.noisy.reshape(-1, n), reference=case.reference.reshape(-1, n))


def real(seed: int) -> Iterator[tuple[str, Case, str]]:
    """Yield the measured batches, if they are there."""
    if measured.folder() is None:
        return
    rng = np.random.default_rng(seed)
    for name, share in ("eds_mineral", 0.2), ("streak_photons", 0.4):
        yield name, _as_rows(thinned(name, share, rng)), "poisson"
    pork = (measured.load("raman_pork_repeats", key) for key in ("Y", "reference"))
    yield "raman_pork_repeats", _as_rows(Case(*pork)), "additive"
    for name, level in ("nir_soil", 1), ("nir_gasoline", 0.2), ("nmr_serum_binned", 0.2):
        clean = measured.load(name)
        noise = rng.normal(0, level * np.std(clean - clean.mean(axis=0)), clean[:400].shape)
        yield name, Case(clean[:400] + noise, clean[:400]), "additive"
    yield "ta_visible", measured.transient_absorption(4), "additive"
    yield "xrd_operando", measured.diffraction(), "poisson"
    yield "xrf_map", _as_rows(thinned("xrf_map", 0.2, rng)), "poisson"


def smoothed_both_ways(case: Case) -> np.ndarray:
    """Return the yardstick for a series: Gaussian smoothing along both axes, then PCA, tuned."""

    def trials() -> Iterator[np.ndarray]:
        scale = np.sqrt(case.weight)
        for widths in product((0, 0.5, 0.7, 1, 1.4, 2, 3), (0, 0.7, 1, 1.4, 2, 3, 5)):
            smooth = ndimage.gaussian_filter(case.noisy, widths, mode="nearest")
            yield smooth
            yield from (result / scale for result in truncations(smooth * scale))

    return min(trials(), key=case.error)
