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
_REACH = max(width for width, _, _ in _RANGES)
_WEIGHT_WIDTH = 5


class Estimate(NamedTuple):
    values: Array
    dof: Array  # The covariance of each value with its own noise.


@inner
def _mirror(padded: Array, first: int, n: int, reach: int) -> None:
    """Mirror the `n` values from `first` on, so far to either side."""
    for step in range(reach):  # A long reach goes on to mirror what it has written.
        padded[first - 1 - step] = padded[first + step]
        padded[first + n + step] = padded[first + n - 1 - step]


@compiled
def _weigh(
    rows: Array, estimates: Estimate, precisions: Array, padded: Array, risks: Array, logs: Array
) -> None:
    """Add the local risks to the prior ones in `logs`, and turn them into log weights.

    A sum under a triangle is the double running sum of a second difference, so all ranges share
    one pass. `padded` is 0 but for each row's values and their mirror images.
    """
    n, lead = rows.shape[1], 2 * _REACH
    misfits, shares, first = padded[0], padded[1], lead + _REACH
    for row in range(len(rows)):
        x, precision, least = rows[row], precisions[row], risks[-1, lead:]
        for k in range(logs.shape[1]):
            values, dof, risk = estimates.values[row, k], estimates.dof[row, k], risks[k]
            for i in range(n):
                misfits[np.uint64(first + i)] = min((x[i] - values[i]) ** 2 * precision[i], FAR_OFF)
                shares[np.uint64(first + i)] = min(dof[i] * precision[i], FAR_OFF)
            for own in misfits, shares:
                _mirror(own, first, n, _REACH)
            for i in range(lead + n):
                risk[i] = 0.0
            for width, weight, cost in _RANGES:
                for i in range(lead + n):
                    a, b = np.uint64(_REACH + i - width), np.uint64(_REACH + i)
                    c = np.uint64(_REACH + i + width)
                    bend = misfits[a] + misfits[c] - 2 * misfits[b]
                    bend += cost * (shares[a] + shares[c] - 2 * shares[b])
                    risk[i] += weight / width * bend
            slope = level = 0.0
            for i in range(lead + n):
                slope += risk[i]
                risk[i] = level
                level += slope
            risk, prior = risk[lead:], logs[row, k]
            for i in range(n):
                risk[i] += prior[i]
                least[i] = min(least[i], risk[i]) if k else risk[i]
        for k in range(logs.shape[1]):
            risk, log = risks[k, lead:], logs[row, k]
            for i in range(n):
                log[i] = max(least[i] - risk[i], -60.0)


@compiled
def _mix(estimates: Estimate, weights: Array, room: Array, out: Estimate) -> None:
    """Normalise the weights, smooth them along the axis, and add up what they give."""
    n, reach, totals, padded = weights.shape[2], _WEIGHT_WIDTH - 1, room[0], room[1]
    for row in range(len(weights)):
        for k in range(weights.shape[1]):
            for i in range(n):
                totals[i] = (totals[i] if k else 0.0) + weights[row, k, i]
        for k in range(weights.shape[1]):
            for i in range(n):
                padded[np.uint64(reach + i)] = weights[row, k, i] / (_WEIGHT_WIDTH**2 * totals[i])
            _mirror(padded, reach, n, reach)
            for i in range(n):
                weight = 0.0
                for j in range(2 * _WEIGHT_WIDTH - 1):
                    weight += (_WEIGHT_WIDTH - abs(j - reach)) * padded[np.uint64(i + j)]
                out.values[row, i] += weight * estimates.values[row, k, i]
                out.dof[row, i] += weight * estimates.dof[row, k, i]


def blend(
    rows: Array, estimates: Estimate, slow_variance: Array, log_odds_against: Array | None = None
) -> Estimate:
    """Mix estimates by row, estimate and point. `log_odds_against` adds to their risks."""
    (size, n), precisions = estimates.values.shape[1:], 1 / slow_variance
    # Single precision is ample for weights, and its log and exp are several times faster.
    logs = np.multiply(estimates.dof, precisions[:, None], out=np.empty(estimates.dof.shape, "f4"))
    logs = np.log(logs, out=logs) * np.float32(SPARSITY_POWER)
    if log_odds_against is not None:
        logs += log_odds_against[..., None]
    padded, out = np.zeros((2, n + 4 * _REACH)), Estimate(*np.zeros((2, *rows.shape)))
    risks = np.empty((size + 1, n + 2 * _REACH))
    _weigh(rows, estimates, precisions, padded, risks, logs)
    _mix(estimates, np.exp(logs, out=logs), padded, out)
    return out
