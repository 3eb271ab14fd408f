"""Weighted moving averages that leave no gap or shift at the ends.

The result is y[i] = Σₖ w[k] · x[i + k], with symmetric weights that sum to 1.
"""

import numpy as np
from scipy.special import gammaln

from ..arrays import TINIEST, Array
from ..correlation import correlate_rows

KERNELS = ("gaussian", "uniform", "binomial")
_PADDING = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge", "wrap": "wrap"}
MODES = ("linear", *_PADDING)


def kernel_weights(kernel: str, sigma: float | None, window: int | None, n: int) -> Array:
    """Return the weights for a standard deviation, an odd window, or both, on `n` points."""
    if sigma is None:
        assert window is not None
        sigma = window / 5  # The ratio in the paper; only the Gaussian uses it.
    sigma = min(float(sigma), 1e3 * n)
    if window is not None:
        half = int(window) // 2
    elif kernel == "uniform":
        half = round((np.sqrt(12 * sigma**2 + 1) - 1) / 2)
    else:
        half = int(4 * sigma + 0.5) if kernel == "gaussian" else round(2 * sigma**2)
    reach = min(half, 4 * n)
    if kernel == "binomial":
        reach = min(reach, int(7 * np.sqrt(half)))  # Beyond it, weights are below rounding.
    if reach == 0 or sigma == 0:
        return np.ones(1)
    offset = np.arange(-reach, reach + 1.0)
    if kernel == "binomial":
        log_weights = -gammaln(half + offset + 1) - gammaln(half - offset + 1)
    else:
        log_weights = -((offset / max(sigma, 0.01)) ** 2) / 2 * (kernel == "gaussian")
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def moving_average(rows: Array, weights: Array, mode: str) -> Array:
    """Average each row with symmetric `weights`.

    In mode "linear", each output is the value of a weighted straight-line fit to the points
    that exist. Away from the ends that is the plain average.
    """
    reach = len(weights) // 2
    if reach == 0:
        return rows.copy()
    level = rows[:, :1]
    padding = ((0, 0), (reach, reach))
    if mode != "linear":
        padded = np.pad(rows - level, padding, _PADDING[mode])  # type: ignore[call-overload]
        return correlate_rows(padded, weights[None]) + level
    offset = np.arange(-reach, reach + 1.0)
    present = np.pad(np.ones((3, rows.shape[1])), padding)
    mass, first, second = correlate_rows(present, weights * offset ** np.arange(3)[:, None])
    padded = np.pad(rows - level, padding)
    mean = correlate_rows(padded, weights[None]) / mass
    moment = correlate_rows(padded, (weights * offset)[None])
    slope = (moment - first * mean) / np.maximum(second - first**2 / mass, TINIEST)
    return mean - slope * (first / mass) + level
