"""The components of a matrix that stand above its noise.

Unit noise in N rows and d columns has singular values up to √N + √d, the Marchenko–Pastur edge:
https://en.wikipedia.org/wiki/Marchenko%E2%80%93Pastur_distribution. That holds for large matrices,
so `noise_edge` adds the scatter of finite ones.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..arrays import Array

_ROUNDING = 1e-13  # Of the largest energy.
_EDGE_MARGIN = 1.015  # For the error of the noise's level.


def noise_edge(count: float, width: float) -> float:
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
    energies, vectors = linalg.eigh(gram, subset_by_index=(max(size - max(most, 1), 0), size - 1))
    kept = np.flatnonzero(energies > _ROUNDING * energies[-1])[::-1][:most]
    values, vectors = np.sqrt(energies[kept]), vectors[:, kept]
    rank = int(np.count_nonzero(values > (edge or noise_edge(*matrix.shape))))
    return Subspace(values, vectors if wide else matrix @ vectors / values, rank)


def noise_floor(energies: Array, count: float) -> tuple[int, float]:
    """Return the least rank that leaves only even noise, and its variance, which is not known.

    The `energies` are the eigenvalues of the (columns, columns) scatter of `count` rows.
    """
    energies, n = np.maximum(np.sort(energies)[::-1], 0), len(energies)
    for rank in range(int(min(count, n))):
        variance = energies[rank:].sum() / ((count - rank) * (n - rank))
        if energies[rank] <= variance * noise_edge(count - rank, n - rank) ** 2:
            break
    return rank, variance
