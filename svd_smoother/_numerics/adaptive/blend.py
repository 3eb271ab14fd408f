"""Mixing estimates point by point, with weights that fall exponentially with their local risk.

The risk is Stein's: the squared misfit, plus a price for each degree of freedom.

    weight ∝ dof^−1.7 · exp(−c · Σ nearby ((x − estimate)² + price · dof) / variance)
"""

from typing import NamedTuple

import numpy as np

from ..arrays import FAR_OFF, Array
from ..jit import compiled, inner

SPARSITY_POWER = 1.7  # How strongly fits with few degrees of freedom are preferred.
# The blend weighs risk over three ranges: (points, weight, cost of a degree of freedom).
# Stein's cost is 2; more is needed because the same noise also steers the choice.
_RANGES = ((13, 0.18, 3.5), (41, 0.15, 3.75), (235, 0.025, 3.0))
_WEIGHT_WIDTH = 5


class Estimate(NamedTuple):
    values: Array
    dof: Array  # The covariance of each value with its own noise.


@inner
def _running_means(values: Array, width: int, out: Array) -> None:
    """Write the mean of `width` rows around each row to `out`; the ends are mirrored."""
    n, size = values.shape
    reach, inverse = width // 2, 1 / width
    for k in range(size):
        out[0, k] = 0.0
    for place in range(-reach, reach + 1):
        source = min(place % (2 * n), (-1 - place) % (2 * n))
        for k in range(size):
            out[0, k] += inverse * values[source, k]
    for i in range(1, n):
        entering, leaving = i + reach, i - reach - 1
        if entering >= n:
            entering = min(entering % (2 * n), (-1 - entering) % (2 * n))
        if leaving < 0:
            leaving = min(leaving % (2 * n), (-1 - leaving) % (2 * n))
        new, old, before, mean = values[entering], values[leaving], out[i - 1], out[i]
        for k in range(size):
            mean[k] = before[k] + inverse * (new[k] - old[k])


@inner
def _log_weights(
    x: Array, estimates: Estimate, slow_variance: Array, local: Array, once: Array, risk: Array
) -> None:
    """Add the local risks to `risk`, then replace it by log weights, which are 0 at the best."""
    n, size = risk.shape
    for width, weight, cost in _RANGES:
        for i in range(n):
            inverse = 1 / slow_variance[i]
            for k in range(size):
                misfit = min((x[i] - estimates.values[i, k]) ** 2 * inverse, FAR_OFF)
                local[i, k] = misfit + cost * inverse * estimates.dof[i, k]
        _running_means(local, width, once)
        _running_means(once, width, local)
        for i in range(n):
            for k in range(size):
                risk[i, k] += weight * width * local[i, k]
    for i in range(n):
        least = np.inf
        for k in range(size):
            least = min(least, risk[i, k])
        for k in range(size):
            risk[i, k] = max(least - risk[i, k], -60.0)


@inner
def _mix(estimates: Estimate, weights: Array, local: Array, once: Array, out: Estimate) -> None:
    """Normalise the weights, smooth them along the axis, and apply them."""
    n, size = weights.shape
    for i in range(n):
        total = 0.0
        for k in range(size):
            total += np.float64(weights[i, k])
        for k in range(size):
            local[i, k] = weights[i, k] / total
    _running_means(local, _WEIGHT_WIDTH, once)
    _running_means(once, _WEIGHT_WIDTH, local)
    for i in range(n):
        value, dof = 0.0, 0.0
        for k in range(size):
            value += local[i, k] * estimates.values[i, k]
            dof += local[i, k] * estimates.dof[i, k]
        out.values[i], out.dof[i] = value, dof


@compiled
def _weigh_rows(
    rows: Array, estimates: Estimate, slow_variance: Array, local: Array, once: Array, risk: Array
) -> None:
    for row in range(len(rows)):
        own = Estimate(estimates.values[row], estimates.dof[row])
        _log_weights(rows[row], own, slow_variance[row], local, once, risk[row])


@compiled
def _mix_rows(
    estimates: Estimate, weights: Array, local: Array, once: Array, out: Estimate
) -> None:
    for row in range(len(weights)):
        own = Estimate(estimates.values[row], estimates.dof[row])
        _mix(own, weights[row], local, once, Estimate(out.values[row], out.dof[row]))


def blend(
    rows: Array, estimates: Estimate, slow_variance: Array, log_odds_against: Array | float = 0.0
) -> Estimate:
    """Mix estimates by row, point and estimate. `log_odds_against` adds to their risks."""
    # Single precision is ample for weights, and its log and exp are several times faster.
    shares = (estimates.dof / slow_variance[..., None]).astype(np.float32)
    risk = np.add(SPARSITY_POWER * np.log(shares), log_odds_against, dtype=float)
    (local, once), out = np.empty((2, *risk.shape[1:])), Estimate(*np.empty((2, *rows.shape)))
    _weigh_rows(rows, estimates, slow_variance, local, once, risk)
    _mix_rows(estimates, np.exp(risk, dtype=np.float32), local, once, out)
    return out
