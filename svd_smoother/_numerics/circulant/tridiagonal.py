"""Eigenvalues and single eigenvectors of the small tridiagonal matrices that Lanczos builds.

`off[i]` couples rows i and i + 1. At these sizes a call to LAPACK costs more than the work.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import inner

# A coupling moves an eigenvalue by its square over the gap, so this small a square is none.
_NEGLIGIBLE = 1e-18
_TINY_PIVOT = 1e-100
_MOST_SWEEPS = 60  # For one eigenvalue; two or three are usual.


class _Sweep(NamedTuple):
    shift: float
    cos2: float  # Of the last rotation, squared.
    sin2: float
    gamma: float  # The shifted diagonal entry that it left.
    pivot2: float


@inner
def _begin_sweep(values: Array, squares: Array, top: int, end: int) -> _Sweep:
    """Start at `end`, with Wilkinson's shift: the nearer eigenvalue of the top two rows."""
    half_gap, square = (values[top + 1] - values[top]) / 2, squares[top] + _TINY_PIVOT
    root = np.sqrt(half_gap * half_gap + square)
    shift = values[top] - square / (half_gap + (root if half_gap >= 0 else -root))
    gamma = values[end] - shift
    return _Sweep(shift, 1.0, 0.0, gamma, gamma * gamma)


@inner
def _rotate(values: Array, squares: Array, i: int, sweep: _Sweep) -> _Sweep:
    """Carry a sweep from row i + 1 up to row i, in the root-free form of Pal, Walker and Kahan."""
    shift, last_cos2, last_sin2, last_gamma, pivot2 = sweep
    row, below = np.uint64(i), np.uint64(i + 1)
    square = squares[row] + _TINY_PIVOT
    norm2 = pivot2 + square
    # Both quotients start at once; chained, they would double the latency.
    inverse, secant2 = 1 / norm2, norm2 / pivot2
    cos2, sin2 = pivot2 * inverse, square * inverse
    gamma = cos2 * (values[row] - shift) - sin2 * last_gamma
    values[below], squares[below] = last_gamma + (values[row] - gamma), last_sin2 * norm2
    pivot2 = gamma * gamma * secant2 if cos2 > _TINY_PIVOT else last_cos2 * square
    return _Sweep(shift, cos2, sin2, gamma, pivot2)


@inner
def _is_split(values: Array, squares: Array, top: int) -> bool:
    return squares[top] <= _NEGLIGIBLE * abs(values[top] * values[top + 1]) + _TINY_PIVOT**0.5


@inner
def eigenvalues(values: Array, squares: Array, size: int) -> None:
    """Turn two matrices' diagonals into their eigenvalues, largest first, by the QL method.

    `squares` holds their squared couplings, and is spent. A rotation mostly waits for its
    division, so two matrices in step take hardly longer than one.
    """
    first, second, first_squares, second_squares = values[0], values[1], squares[0], squares[1]
    for top in range(size - 1):
        for _ in range(_MOST_SWEEPS):
            if _is_split(first, first_squares, top) and _is_split(second, second_squares, top):
                break
            one = _begin_sweep(first, first_squares, top, size - 1)
            other = _begin_sweep(second, second_squares, top, size - 1)
            for i in range(size - 2, top - 1, -1):
                one = _rotate(first, first_squares, i, one)
                other = _rotate(second, second_squares, i, other)
            first[top], first_squares[top] = one.shift + one.gamma, one.sin2 * one.pivot2
            second[top], second_squares[top] = other.shift + other.gamma, other.sin2 * other.pivot2
    for own in first, second:
        for i in range(1, size):
            value, place = own[i], i
            while place > 0 and own[place - 1] < value:
                own[place] = own[place - 1]
                place -= 1
            own[place] = value


@inner
def eigenvector(
    diagonal: Array, off: Array, size: int, value: float, vector: Array, pivots: Array
) -> None:
    """Write the unit eigenvector of `value` to `vector`, by a twisted factorisation."""
    last = size - 1
    down, up = diagonal[0] - value, diagonal[last] - value
    for i in range(size):
        down, up = (down if down != 0 else _TINY_PIVOT), (up if up != 0 else _TINY_PIVOT)
        pivots[0, i], pivots[1, last - i] = down, up
        if i < last:
            down = diagonal[i + 1] - value - off[i] * off[i] / down
            up = diagonal[last - i - 1] - value - off[last - i - 1] * off[last - i - 1] / up
    twist, least = 0, np.inf
    for i in range(size):
        defect = abs(pivots[0, i] + pivots[1, i] - (diagonal[i] - value))
        if defect < least:
            twist, least = i, defect
    vector[twist] = 1.0
    for i in range(twist - 1, -1, -1):
        vector[i] = -off[i] / pivots[0, i] * vector[i + 1]
    for i in range(twist + 1, size):
        vector[i] = -off[i - 1] / pivots[1, i] * vector[i - 1]
    energy = 0.0
    for i in range(size):
        energy += vector[i] * vector[i]
    inverse_norm = 1 / np.sqrt(energy)
    for i in range(size):
        vector[i] *= inverse_norm
