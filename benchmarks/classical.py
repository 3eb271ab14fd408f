"""The yardstick: classical smoothers, each tuned on the truth."""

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
