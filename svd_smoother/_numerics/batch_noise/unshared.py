"""What the leading components of some rows leave of them, which is mostly noise.

With U and V their left and right vectors, the residual of N centred rows is (1 − U Uᵀ) X. At row i
and column j it keeps the share (1 − 1/N − |U[i]|²) (1 − |V[j]|²) of the noise's variance.
"""

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..stats import signal_subspace


def leading_components(scaled: Array, least: int = 0) -> tuple[Array, Array]:
    """Return the left vectors above unit noise in columns, and the right ones in rows.

    They are at most a third of all, so that the rest can show the noise.
    """
    _, left, rank = signal_subspace(scaled, min(scaled.shape) // 3)
    left = left[:, : max(rank, least)]
    return left, linalg.qr(scaled.T @ left, mode="economic")[0].T


def unshared(scaled: Array, least: int) -> tuple[Array, Array, Array]:
    """Return what the leading components leave of centred rows, raised by what they took.

    Rows that they took most of are left out. The others, and the components, are returned too.
    """
    left, components = leading_components(scaled, least)
    row_share = 1 - 1 / len(scaled) - (left**2).sum(axis=1)
    column_share = np.maximum(1 - (components**2).sum(axis=0), 0.1)
    use = row_share >= min(np.median(row_share), 0.5) - 1e-9
    residual = (scaled - left @ (left.T @ scaled))[use]
    return residual / np.sqrt(np.outer(row_share[use], column_share)), use, components
