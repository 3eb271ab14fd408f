"""Batches of spectra with a known or measured reference, and their yardstick."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import linalg, ndimage

from . import measured, noises, signals
from .classical import whittaker
from .measured import Case


def _noisy(
    clean: np.ndarray, rng: np.random.Generator, kind: str = "white", snr: float = 10
) -> Case:
    noise = noises.KINDS[kind](rng.standard_normal(clean.shape))
    return Case(clean + noise / noise.std() * clean.std() * 10 ** (-snr / 20), clean)


def mixtures(n_rows: int, rng: np.random.Generator, n: int = 1000) -> np.ndarray:
    """Random amounts of three spectra."""
    pure = [signals.forest(rng.integers(2**31), 8, (n / 300, n / 50), 0.5, n) for _ in range(3)]
    return rng.dirichlet(np.ones(3), n_rows) * rng.uniform(0.7, 1.3, (n_rows, 1)) @ pure


def shifting(n_rows: int, rng: np.random.Generator, n: int = 1000) -> np.ndarray:
    """Eight peaks, each of which shifts by about its width and changes its height."""
    clean = np.zeros((n_rows, n))
    for centre, width in zip(rng.uniform(0.05, 0.95, 8) * n, rng.uniform(3, 12, 8), strict=True):
        distance = (np.arange(n) - centre) / width - rng.normal(0, 0.8, (n_rows, 1))
        clean += (
            rng.uniform(0.3, 1) * rng.uniform(0.7, 1.3, (n_rows, 1)) * np.exp(-(distance**2) / 2)
        )
    return clean


def unrelated(n_rows: int, rng: np.random.Generator, n: int = 1000) -> np.ndarray:
    return np.array(
        [signals.forest(s, 8, (3, 20), 0.5, n) for s in rng.integers(2**31, size=n_rows)]
    )


def simulated(seed: int, sizes: tuple = (3, 10, 30, 200, 2000)) -> Iterator[tuple[str, Case, str]]:
    """Yield a name, a case and its noise model."""
    rng = np.random.default_rng(seed)
    for family in mixtures, shifting, unrelated:
        for size in sizes:
            yield f"{family.__name__}, {size} rows", _noisy(family(size, rng), rng), "additive"
    for kind in (
        "ends 5 times louder",
        "rises 30 times",
        "zero-filled 4 times",
        "Savitzky-Golay (11, 2)",
    ):
        yield f"mixtures, {kind}", _noisy(mixtures(200, rng), rng, kind), "additive"
    bright = mixtures(200, rng) * 10 ** rng.uniform(0, 2, (200, 1))
    yield "100-fold brightness", _noisy(bright, rng, snr=20), "additive"
    counts = Case(rng.poisson(5 * bright + 0.1).astype(float), 5 * bright + 0.1)
    yield "100-fold brightness, counts", counts, "poisson"
    yield "the same as additive", counts, "additive"


def thinned(name: str, share: float, rng: np.random.Generator) -> Case:
    """Split a map's counts into two exposures. Columns are weighted so that faint ones count."""
    counts = measured.load(name)
    part = rng.binomial(counts.astype(int), share).astype(float)
    weight = 1 / (share * counts.reshape(-1, counts.shape[-1]).mean(axis=0) + 0.05)
    weight, scale = weight / weight.mean(), share / (1 - share)
    return Case(part, (counts - part) * scale, np.mean(weight * (counts - part)) * scale**2, weight)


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


def _scales(rows: np.ndarray) -> Iterator[np.ndarray | float]:
    yield 1.0
    if rows.min() >= 0:
        columns = np.sqrt(rows.mean(axis=0) + 0.01 * rows.mean())
        yield columns
        yield columns * np.sqrt(rows.mean(axis=1, keepdims=True) + 0.01 * rows.mean())


def _truncations(rows: np.ndarray, most: int = 60) -> Iterator[np.ndarray]:
    """Yield PCA's results at ranks from 0 up, in growing steps."""
    mean = rows.mean(axis=0)
    tall = (rows - mean) if len(rows) > rows.shape[1] else (rows - mean).T
    size = tall.shape[1]
    vectors = linalg.eigh(tall.T @ tall, subset_by_index=(max(size - most, 0), size - 1))[1][
        :, ::-1
    ]
    scores = tall @ vectors
    for rank in np.unique(np.geomspace(1, most + 1, 24).astype(int) - 1):
        part = scores[:, :rank] @ vectors[:, :rank].T
        yield mean + (part if len(rows) > rows.shape[1] else part.T)


def smoothed_pca(case: Case) -> np.ndarray:
    """Return the yardstick: Whittaker smoothing, then PCA, with all settings tuned on the truth."""

    def trials() -> Iterator[np.ndarray]:
        for strength in (0, *np.geomspace(0.1, 1e6, 15)):
            smooth = whittaker(case.noisy, strength, 2) if strength else case.noisy
            yield smooth
            for scale in _scales(case.noisy):
                yield from (scale * result for result in _truncations(smooth / scale))

    return min(trials(), key=case.error)


def tuned_pca(case: Case) -> np.ndarray:
    """Return plain PCA at the rank that is nearest to the truth."""
    return min(_truncations(case.noisy), key=case.error)


def smoothed_both_ways(case: Case) -> np.ndarray:
    """Return the yardstick for a series: Gaussian smoothing along both axes, then PCA, tuned."""

    def trials() -> Iterator[np.ndarray]:
        scale = np.sqrt(case.weight)
        for widths in product((0, 0.5, 0.7, 1, 1.4, 2, 3), (0, 0.7, 1, 1.4, 2, 3, 5)):
            smooth = ndimage.gaussian_filter(case.noisy, widths, mode="nearest")
            yield smooth
            yield from (result / scale for result in _truncations(smooth * scale))

    return min(trials(), key=case.error)
