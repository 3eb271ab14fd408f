"""The variance of noise, read past the signal that it lies on.

A difference of order k at lag h removes any polynomial below degree k. Noise of variance v and
correlation ρ leaves it the variance v·g, with the gain

    g = Σⱼ (−1)ʲ C(2k, k + j) ρ(j·h),  for j = −k … k.

Sharp signal remains in a few differences, so their size is taken robustly: by a capped mean square
(Huber's scale), or by a median where signal may fill much of a short stretch.
"""

import math
from typing import Any

import numpy as np

from ..arrays import Array, for_kernel
from ..jit import compiled
from .periodogram import long_run_ratio

HIGH_ORDER, FINEST_ORDER = 4, 6  # Differences of these orders hardly see lines.
NORMAL_MAD = 0.6745  # The median size of a standard normal value.
_CAP, _UNDER_CAP, _CAPPING_ROUNDS = 4.0, 0.92, 5  # A cap at 2 σ keeps 92 % of the variance.
_ENOUGH = 330  # Differences, which give a row's variance to about a tenth.


def difference_gain(order: int, lag: int = 1, correlation: Array | None = None) -> Any:
    """Return g for a `correlation` of shape (…, lags), or for white noise."""
    if correlation is None:
        return math.comb(2 * order, order)
    weights = [
        (-1) ** j * math.comb(2 * order, order + j) * (1 + (j > 0)) for j in range(order + 1)
    ]
    return (correlation[..., : order * lag + 1 : lag] * weights).sum(axis=-1)


def differences(values: Array, order: int, lag: int = 1, correlation: Array | None = None) -> Array:
    """Return differences along the last axis, over √g, so that noise keeps its variance."""
    for _ in range(order):
        values = values[..., lag:] - values[..., :-lag]
    return values / np.sqrt(difference_gain(order, lag, correlation))


def spanning_lag(n: int, correlation: Array) -> int:
    """Return the lag at which second differences of `n` points see smoothed noise."""
    return max(min(round(0.6 * float(long_run_ratio(correlation))), n // 3, 30), 1)


def median_std(values: Array, axis: int = -1, keepdims: bool = False) -> Any:
    """Return the standard deviation of normal values about 0, up to half of which hold signal."""
    sizes = np.abs(values)
    sizes.sort(axis)  # For short stretches, this is several times quicker than `median`.
    middle = sizes.shape[axis] // 2
    return sizes.take([middle] if keepdims else middle, axis) / NORMAL_MAD


@compiled
def _capped_means(squares: Array, out: Array) -> None:
    """Write that of each row's values which are not NaN. Those that are become 0."""
    for row in range(len(squares)):
        mean, count = np.inf, 0
        for i in range(squares.shape[1]):
            count += squares[row, i] >= 0
            squares[row, i] = squares[row, i] if squares[row, i] >= 0 else 0.0
        for step in range(_CAPPING_ROUNDS + 1):
            total, cap = 0.0, _CAP * mean
            for i in range(squares.shape[1]):
                total += squares[row, i] if squares[row, i] < cap else cap
            mean = total / count / (_UNDER_CAP if step else 1.0)
        out[row] = mean


def _robust_means(squares: Array) -> Array:
    _capped_means(for_kernel(squares), out := np.empty(len(squares)))
    return out


def robust_variances(rows: Array) -> Array:
    """Return the variance about 0 of each of (rows, values). A few may be signal, or NaN."""
    return _robust_means(rows**2)


@compiled
def _squared_bends(rows: Array, shapes: Array, lag: int, step: int, out: Array) -> None:
    for row in range(len(rows)):
        own = row % len(shapes)
        for i in range(out.shape[1]):
            a, b, c = np.uint64(i * step), np.uint64(i * step + lag), np.uint64(i * step + 2 * lag)
            bend = rows[row, a] + rows[row, c] - 2 * rows[row, b]
            out[row, i] = 6 * bend * bend / (shapes[own, a] + shapes[own, c] + 4 * shapes[own, b])


def row_variances(rows: Array, correlation: Array, shapes: Array | None = None) -> Array:
    """Return the noise's variance in each of (rows, points), from some second differences.

    It is given over the variances in `shapes`, of one row or of each. NaN there leaves a point out.
    """
    if (n := rows.shape[1]) < 3:
        return np.zeros(len(rows))
    lag, step = spanning_lag(n, correlation), max(n // _ENOUGH, 1) | 1
    squares = np.empty((len(rows), len(range(2 * lag, n, step))))
    shapes = np.ones((1, n)) if shapes is None else for_kernel(shapes).reshape(-1, n)
    _squared_bends(for_kernel(rows), shapes, lag, step, squares)
    return _robust_means(squares) / difference_gain(2, lag, correlation)
