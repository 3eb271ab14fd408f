"""Each row's own strength of a baseline, by Stein's risk estimate.

That is Σ (x − y)² + 2 Σ cov(x, y) for a result y, but for a constant.
"""

import numpy as np

from ..arrays import Array, least_cost, row_energy
from ..correlation import two_sided
from ..noise import NOISE_LAGS, Noise
from .moving_average import kernel_weights, moving_average
from .total_variation import total_variation

# The candidates. The risk is flat near its least value, so finer steps would gain little.
_WIDTHS = 0.4 * 1.3 ** np.arange(24)  # In points. The first hardly smooths.
_WIDTHS_IN_A_ROW = 20  # At least. A wider mean would be mostly its own end effects.
_ALPHAS = 0.1 * 1.6 ** np.arange(13)  # In standard deviations of the noise.


def tuned_moving_average(rows: Array, noise: Noise, kernel: str, mode: str) -> Array:
    """Average each row at the width with the least of Stein's risk estimates."""
    n = rows.shape[1]
    covariance = two_sided(noise.correlation) * noise.mean_variance()[:, None]

    def attempt(sigma: float) -> tuple[Array, Array]:
        weights = kernel_weights(kernel, sigma, None, n)
        result = moving_average(rows, weights, mode)
        central = np.pad(weights, NOISE_LAGS)[len(weights) // 2 + 1 :][: 2 * NOISE_LAGS - 1]
        return result, row_energy(rows - result) + 2 * n * (covariance * central).sum(axis=1)

    widths = _WIDTHS[max(n / _WIDTHS_IN_A_ROW, 1) >= _WIDTHS]
    return least_cost(map(attempt, [0.0, *widths]))


def tuned_total_variation(rows: Array, noise: Noise) -> Array:
    """Solve each row at the alpha with the least of Stein's risk estimates."""
    slow = noise.slow_variance()

    def attempt(factor: float) -> tuple[Array, Array]:
        result = total_variation(rows, factor * np.sqrt(slow))
        pieces = 1 + np.count_nonzero(np.diff(result), axis=1)
        return result, row_energy(rows - result) + 2 * slow * pieces

    return least_cost(map(attempt, _ALPHAS))
