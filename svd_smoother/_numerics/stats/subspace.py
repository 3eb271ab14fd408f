"""The components of a matrix that stand above its noise.

Unit noise in N rows and d columns has singular values up to √N + √d, the Marchenko–Pastur edge:
https://en.wikipedia.org/wiki/Marchenko%E2%80%93Pastur_distribution. That holds for large matrices,
so `noise_edge` adds the scatter of finite ones.
"""

import numpy as np
from scipy import linalg

from ..arrays import Array

_EDGE_MARGIN = 1.015  # For the error of the noise's level.


def noise_edge(count: float, width: float) -> float:
    """Return the largest singular value that unit noise has, but once in about a hundred."""
    scatter = (count**-0.5 + width**-0.5) ** (1 / 3) / 2  # The scale of the Tracy–Widom law.
    return _EDGE_MARGIN * (np.sqrt(count) + np.sqrt(width)) + 2 * scatter


def leading(matrix: Array, most: int) -> tuple[Array, Array]:
    """Return the largest singular values, and their left vectors in columns."""
    wide = len(matrix) <= matrix.shape[1]
    gram = matrix @ matrix.T if wide else matrix.T @ matrix
    size = len(gram)
    values, vectors = linalg.eigh(gram, subset_by_index=(max(size - most, 0), size - 1))
    real = values > 1e-13 * values[-1]
    values, vectors = np.sqrt(values[real][::-1]), vectors[:, real][:, ::-1]
    return values, vectors if wide else matrix @ vectors / values
