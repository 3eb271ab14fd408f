"""Mixing estimates point by point, with weights that fall exponentially with their local risk.

The risk is Stein's: the squared misfit, plus a price for each degree of freedom.

    weight ∝ dof^−1.7 · exp(−c · Σ nearby ((x − estimate)² + price · dof) / variance)
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import FAR_OFF, Array
from ..jit import compiled

SPARSITY_POWER = 1.7  # How strongly fits with few degrees of freedom are preferred.
# The blend weighs risk over three ranges: (points, weight, cost of a degree of freedom).
# Stein's cost is 2; more is needed because the same noise also steers the choice.
_RANGES = ((13, 0.18, 3.5), (41, 0.15, 3.75), (235, 0.025, 3.0))
_REACH = max(width for width, _, _ in _RANGES)
_WEIGHT_WIDTH = 5
_NO_CHANCE = -60.0  # A lower log weight would give subnormal numbers, which are slow.


class Estimate(NamedTuple):
    values: Array
    dof: Array  # The covariance of each value with its own noise.


@lru_cache(maxsize=16)
def _mirrored(n: int, reach: int) -> Array:
    """Return the indices of `n` points, with their mirror images so far to either side."""
    return np.pad(np.arange(n), reach, "symmetric")


@compiled
def _local_risks(
    rows: Array, estimates: Estimate, precisions: Array, mirrored: Array, room: Array, out: Array
) -> None:
    """Write the local risks, by row, estimate and point.

    A sum under a triangle is the double running sum of a second difference, so all ranges share
    one pass. `room` starts as 0, and holds the misfits, the freedom and that difference.
    """
    (values, dof), n, lead, first = estimates, rows.shape[1], 2 * _REACH, 3 * _REACH
    for row in range(len(rows)):
        for k in range(values.shape[1]):
            for i in range(n):
                miss, precision = rows[row, i] - values[row, k, i], precisions[row, i]
                misfit, share = miss * miss * precision, dof[row, k, i] * precision
                room[0, np.uint64(first + i)] = misfit if misfit < FAR_OFF else FAR_OFF
                room[1, np.uint64(first + i)] = share if share < FAR_OFF else FAR_OFF
            for i in range(lead):
                place = np.uint64(i if i < _REACH else n + i)
                image, source = np.uint64(lead) + place, np.uint64(first + mirrored[place])
                room[0, image], room[1, image] = room[0, source], room[1, source]
            for width, weight, cost in _RANGES:
                for i in range(lead + n):
                    a, b = np.uint64(_REACH + i - width), np.uint64(_REACH + i)
                    c = np.uint64(_REACH + i + width)
                    bend = room[0, a] + room[0, c] - 2 * room[0, b]
                    bend += cost * (room[1, a] + room[1, c] - 2 * room[1, b])
                    room[2, i] += weight / width * bend
            slope = level = 0.0
            for i in range(lead + n):
                slope += room[2, i]
                room[2, i] = 0.0
                if i >= lead:
                    out[row, k, np.uint64(i - lead)] = level
                level += slope


@compiled
def _mix(estimates: Estimate, weights: Array, out: Array) -> None:
    """Smooth the weights, which have mirrored ends, and add up what they give."""
    (values, dof), reach = estimates, _WEIGHT_WIDTH - 1
    for row in range(len(values)):
        for k in range(values.shape[1]):
            for i in range(values.shape[2]):
                weight = 0.0
                for j in range(2 * reach + 1):
                    weight += (_WEIGHT_WIDTH - abs(j - reach)) * weights[row, k, np.uint64(i + j)]
                out[0, row, i] += weight * values[row, k, i]
                out[1, row, i] += weight * dof[row, k, i]


def blend(
    rows: Array, estimates: Estimate, slow_variance: Array, log_odds_against: Array | None = None
) -> Estimate:
    """Mix estimates by row, estimate and point. `log_odds_against` adds to their risks."""
    n, precisions, risks = rows.shape[1], 1 / slow_variance, np.empty(estimates.dof.shape)
    room = np.zeros((3, n + 4 * _REACH))
    _local_risks(rows, estimates, precisions, _mirrored(n, _REACH), room, risks)
    # Single precision is ample for weights, and its log and exp are several times faster.
    logs = np.multiply(estimates.dof, precisions[:, None], out=np.empty(risks.shape, "f4"))
    risks += np.log(logs, out=logs) * np.float32(SPARSITY_POWER)
    if log_odds_against is not None:
        risks += log_odds_against[..., None]
    np.subtract(risks.min(axis=1, keepdims=True), risks, out=logs)
    weights = np.exp(np.maximum(logs, _NO_CHANCE, out=logs), out=logs).astype(float)
    weights /= _WEIGHT_WIDTH**2 * weights.sum(axis=1, keepdims=True)
    out = np.zeros((2, *rows.shape))
    _mix(estimates, weights.take(_mirrored(n, _WEIGHT_WIDTH - 1), axis=2), out)
    return Estimate(*out)
