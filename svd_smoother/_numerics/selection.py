"""Each row's own choice among the results of several settings."""

from collections.abc import Iterable

import numpy as np

from .arrays import Array, nmtv, row_energy
from .correlation import two_sided
from .moving_average import kernel_weights, moving_average
from .noise import NOISE_LAGS, estimate
from .total_variation import total_variation

_EVERY_M_UP_TO = 512
_SAMPLED_M = 32


def _least(candidates: Iterable[tuple[Array, Array]]) -> Array:
    """From (results, costs) pairs, take each row's first result of least cost."""
    remaining = iter(candidates)
    best, least = (array.copy() for array in next(remaining))
    for results, costs in remaining:
        better = costs < least
        best[better], least[better] = results[better], costs[better]
    return best


def smoothest_candidates(n: int) -> Array:
    """Return the row counts within 0.1n–0.4n to try: all, or a sample for long spectra."""
    low = max(-(-n // 10), 1)
    high = max(2 * n // 5, low)
    if high - low < _EVERY_M_UP_TO:
        return np.arange(low, high + 1)
    return np.linspace(low, high, _SAMPLED_M).round().astype(int)


def smoothest(results: Iterable[Array]) -> Array:
    """Take each row's result of least NMTV."""
    return _least((result, nmtv(result)) for result in results)


def tuned_moving_average(rows: Array, kernel: str, mode: str) -> Array:
    """Average each row at the width with the least of Stein's risk estimates."""
    n = rows.shape[1]
    noise = estimate(rows)
    covariance = two_sided(noise.correlation) * noise.variance[:, None]

    def attempt(sigma: float) -> tuple[Array, Array]:
        weights = kernel_weights(kernel, sigma, None, n)
        result = moving_average(rows, weights, mode)
        central = np.pad(weights, NOISE_LAGS)[len(weights) // 2 + 1 :][: 2 * NOISE_LAGS - 1]
        return result, row_energy(rows - result) + 2 * n * (covariance * central).sum(axis=1)

    widths = 0.4 * 1.3 ** np.arange(24)
    return _least(map(attempt, [0.0, *widths[widths <= max(n / 20, 1)]]))


def tuned_total_variation(rows: Array) -> Array:
    """Solve each row at the alpha with the least of Stein's risk estimates."""
    noise = estimate(rows)
    slow = noise.slow_variance()

    def attempt(factor: float) -> tuple[Array, Array]:
        result = total_variation(rows, factor * np.sqrt(slow))
        pieces = 1 + np.count_nonzero(np.diff(result), axis=1)
        return result, row_energy(rows - result) + 2 * slow * pieces

    return _least(map(attempt, 0.1 * 1.6 ** np.arange(13)))
