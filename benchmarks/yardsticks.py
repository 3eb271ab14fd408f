"""The yardsticks: classical smoothers and PCA, each tuned on the truth."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import pywt
from scipy import linalg, ndimage, signal, sparse

from svd_smoother import MovingAverageDenoiser, TotalVariationDenoiser, WaveletGarroteDenoiser

from .measured import Case


@cache
def _penalty_bands(n: int, order: int) -> np.ndarray:
    stencil = np.diff(np.eye(order + 1), order)[:, 0]
    difference = sparse.diags(list(stencil), range(order + 1), shape=(n - order, n))
    penalty = difference.T @ difference
    return np.array([np.pad(penalty.diagonal(k), (k, 0)) for k in range(order, -1, -1)])


def whittaker(rows: np.ndarray, strength: float, order: int) -> np.ndarray:
    bands = strength * _penalty_bands(rows.shape[1], order)
    bands[-1] += 1
    return linalg.solveh_banded(bands, rows.T).T


def _candidates(rows: np.ndarray, std: float) -> Iterator[tuple[str, np.ndarray]]:
    for sigma in np.geomspace(0.3, 60, 30):
        yield "Gaussian", ndimage.gaussian_filter1d(rows, sigma)
        yield "Gaussian", MovingAverageDenoiser(sigma).transform(rows)
    for window in np.unique(np.geomspace(5, 301, 24).astype(int) | 1):
        for order in (2, 4):
            yield "Savitzky-Golay", signal.savgol_filter(rows, window, order)
    for order in (2, 3):
        for width in np.geomspace(0.4, 50, 30):
            yield "Whittaker", whittaker(rows, width ** (2 * order), order)
    for wavelet in ("sym4", "sym8"):
        for level in (3, 4, 5, None):
            if level and level > pywt.dwt_max_level(rows.shape[1], wavelet):
                continue
            for threshold in std * np.linspace(0.5, 6, 16):
                denoiser = WaveletGarroteDenoiser(threshold, wavelet=wavelet, level=level)
                yield "garrote", denoiser.transform(rows)
    for alpha in std * np.geomspace(0.05, 50, 30):
        yield "total variation", TotalVariationDenoiser(alpha).transform(rows)


def yardstick(
    rows: np.ndarray, std: float, error: Callable[[np.ndarray], float]
) -> tuple[str, np.ndarray]:
    """Return the name and the result of the setting with the least `error` on these rows."""
    return min(_candidates(rows, std), key=lambda candidate: error(candidate[1]))


def best_result(case: Case) -> np.ndarray:
    return yardstick(case.noisy, np.std(case.noisy - case.reference), case.error)[1]


def best_error(case: Case) -> float:
    return case.error(best_result(case))


def scales(rows: np.ndarray) -> Iterator[np.ndarray | float]:
    yield 1.0
    if rows.min() >= 0:
        columns = np.sqrt(rows.mean(axis=0) + 0.01 * rows.mean())
        yield columns
        yield columns * np.sqrt(rows.mean(axis=1, keepdims=True) + 0.01 * rows.mean())


def truncations(rows: np.ndarray, most: int = 60) -> Iterator[np.ndarray]:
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
            for scale in scales(case.noisy):
                yield from (scale * result for result in truncations(smooth / scale))

    return min(trials(), key=case.error)
