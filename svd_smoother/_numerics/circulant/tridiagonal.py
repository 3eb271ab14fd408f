"""Eigenvalues and single eigenvectors of the small tridiagonal matrices that Lanczos builds.

`off[i]` couples rows i and i + 1. At these sizes a call to LAPACK costs more than the work.
"""

import numpy as np

from ..arrays import Array
from ..jit import inner

# A coupling moves an eigenvalue by its square over the gap, so this small a square is none.
_NEGLIGIBLE = 1e-18
_TINY_PIVOT = 1e-100


@inner
def eigenvalues(diagonal: Array, off: Array, size: int, values: Array, squares: Array) -> None:
    """Write the eigenvalues to `values`, largest first, by root-free QL with Wilkinson shifts."""
    for i in range(size):
        values[i] = diagonal[i]
        squares[i] = off[i] * off[i]
    for top in range(size - 1):
        for _ in range(60):
            end = top
            while end < size - 1 and squares[end] > _NEGLIGIBLE * abs(
                values[end] * values[end + 1]
            ):
                end += 1
            if end == top:
                break
            half_gap = (values[top + 1] - values[top]) / 2
            root = np.sqrt(half_gap * half_gap + squares[top])
            shift = values[top] - squares[top] / (half_gap + (root if half_gap >= 0 else -root))
            cos2, sin2 = 1.0, 0.0
            gamma = values[end] - shift
            pivot2 = gamma * gamma
            for i in range(end - 1, top - 1, -1):
                coupling = squares[i]
                norm2 = pivot2 + coupling
                squares[i + 1] = sin2 * norm2
                previous_cos2, previous_gamma = cos2, gamma
                # Both quotients start at once; chained, they would double the loop's latency.
                inverse, secant2 = 1 / norm2, norm2 / pivot2
                cos2, sin2 = pivot2 * inverse, coupling * inverse
                gamma = cos2 * (values[i] - shift) - sin2 * previous_gamma
                values[i + 1] = previous_gamma + (values[i] - gamma)
                pivot2 = gamma * gamma * secant2 if cos2 > 1e-200 else previous_cos2 * coupling
            squares[top] = sin2 * pivot2
            values[top] = shift + gamma
    for i in range(1, size):
        value, place = values[i], i
        while place > 0 and values[place - 1] < value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value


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
