"""What the leading components of some rows leave of them, which is mostly noise."""

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..stats import noise_edge


def leading_rows(scaled: Array, least: int, most: int) -> Array:
    """Return the left vectors, in columns, of the components that stand above unit noise."""
    values, left = linalg.eigh(scaled @ scaled.T)
    above = int(np.count_nonzero(values > noise_edge(*scaled.shape) ** 2))
    return left[:, len(left) - min(max(above, least), most) :]


def components_of(scaled: Array, left: Array) -> Array:
    return linalg.qr(scaled.T @ left, mode="economic")[0].T


def unshared(scaled: Array, least: int) -> tuple[Array, Array]:
    """Return what the leading components leave of centred rows, raised by what they took.

    Rows that they took most of are left out. The components are returned too.
    """
    count, n = scaled.shape
    left = leading_rows(scaled, least, min(count, n) // 3)
    row_share = 1 - 1 / count - (left**2).sum(axis=1)
    components = components_of(scaled, left)
    column_share = np.maximum(1 - (components**2).sum(axis=0), 0.1)
    use = row_share >= min(np.median(row_share), 0.5)
    residual = (scaled - left @ (left.T @ scaled))[use]
    return residual / np.sqrt(np.outer(row_share[use], column_share)), components
