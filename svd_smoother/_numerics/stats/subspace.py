"""The components of a matrix that stand above its noise.

Unit noise in N rows and d columns has singular values up to √N + √d, the Marchenko–Pastur edge:
https://en.wikipedia.org/wiki/Marchenko%E2%80%93Pastur_distribution. That holds for large matrices,
so `noise_edge` adds the scatter of finite ones.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from ..arrays import Array

_TOO_LOW = 0.15  # The chance that a variance from a few values is allowed to be too low.
_LOOK_AHEAD = 3  # Components of like size hide one another, and only the last of them stands out.
_ROUNDING = 1e-13  # Of the largest energy.
_EDGE_MARGIN = 1.015  # For the error of the noise's level.


def noise_edge(count: Any, width: Any) -> Any:
    """Return the largest singular value that unit noise has, but once in about a hundred."""
    scatter = (count**-0.5 + width**-0.5) ** (1 / 3) / 2  # The scale of the Tracy–Widom law.
    return _EDGE_MARGIN * (np.sqrt(count) + np.sqrt(width)) + 2 * scatter


class Subspace(NamedTuple):
    values: Array  # The largest singular values, falling.
    left: Array  # Their left vectors, in columns.
    rank: int  # How many stand above the noise.


def signal_subspace(matrix: Array, most: int, edge: float | None = None) -> Subspace:
    """Return the `most` leading components of (rows, columns) in unit noise.

    The `edge` is by default that of a matrix of this shape.
    """
    wide = len(matrix) <= matrix.shape[1]
    gram = matrix @ matrix.conj().T if wide else matrix.conj().T @ matrix
    size = len(gram)
    # LAPACK finds all of them faster than it finds a quarter.
    wanted = (
        {"subset_by_index": (size - max(most, 1), size - 1)}
        if 4 * most < size
        else {"driver": "evd"}
    )
    energies, vectors = linalg.eigh(gram, check_finite=False, **wanted)
    kept = np.flatnonzero(energies > _ROUNDING * energies[-1])[::-1][:most]
    values, vectors = np.sqrt(energies[kept]), vectors[:, kept]
    rank = int(np.count_nonzero(values > (edge or noise_edge(*matrix.shape))))
    return Subspace(values, vectors if wide else matrix @ vectors / values, rank)


def noise_floor(energies: Array, count: float) -> tuple[int, float]:
    """Return the rank above even noise whose variance is not known, and that variance.

    The `energies` are the eigenvalues of the (columns, columns) scatter of `count` rows. Each is
    held against the edge that the smaller ones give, allowing for their scatter if they are few.
    """
    n = len(energies)
    energies = np.maximum(np.sort(energies)[::-1][: int(min(count, n))], 0)
    ranks = np.arange(len(energies))
    dof = (count - ranks) * (n - ranks)
    variances = np.cumsum(energies[::-1])[::-1] / dof
    at_most = variances * dof / special.chdtri(dof, 1 - _TOO_LOW)
    above = energies[:-1] > at_most[1:] * noise_edge(count - ranks, n - ranks)[:-1] ** 2
    rank = 0
    while above[rank : rank + _LOOK_AHEAD].any():
        rank += 1
    return rank, float(variances[rank])


def bulk_edge(energies: Array, aspect: float) -> float:
    """Return the largest energy of noise that may be uneven, where `noise_floor` finds no floor.

    By the Marchenko–Pastur law, the median energy is near 1 − aspect / 3 of the mean.
    """
    return float(np.median(energies) / (1 - aspect / 3) * (1 + np.sqrt(aspect)) ** 2)
