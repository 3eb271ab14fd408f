"""The matrix X·Xᵀ of a partial circulant X, held in O(m) numbers and free of the mean's size.

For a row of n points, (X·Xᵀ)[i, k] is its circular autocorrelation at the lag |i − k|. That is the
autocorrelation of the centred row plus n · mean², and the two parts are kept apart.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, nmtv, row_energy
from ..correlation import two_sided
from .circular import convolve_rows

# Eigenvalues below this share of the trace are rounding error.
FLOOR = 1e-14
# Eigenvalues this close, relative to their size, are equal, and their vectors undefined.
TIE = 1e-9

_DOMINANT_MEAN = 100.0
_POWER_STEPS = 8  # Each gains a factor `_DOMINANT_MEAN`, so these reach full precision.


class Gram(NamedTuple):
    """For each row, ``X·Xᵀ = scale · (toeplitz(column) + p·qᵀ + q·pᵀ)``, with trace 1 inside.

    The Toeplitz part belongs to the centred sequence, and the rest to its mean. A dominant
    mean would drown all else in rounding, so its eigenvalue is then lowered by `excess`,
    which changes no eigenvector and no order. That vector is nearly constant, so its NMTV
    is computed apart, as `first_nmtv` (otherwise -1). Rows may differ in `m`; only the first
    m entries of `column`, `p` and `q` count.
    """

    m: Array
    column: Array
    p: Array
    q: Array
    scale: Array
    excess: Array
    first_nmtv: Array

    def take(self, rows: Array | slice) -> "Gram":
        return Gram(*(field[rows] for field in self))


class Rule(NamedTuple):
    """Keep leading components while their index is below `rank` or their NMTV below `threshold`.

    Arrays have one entry a row. A solver may give up on a row once it knows that the discarded
    energy is below `enough`, which is in the units of X·Xᵀ.
    """

    rank: Array
    threshold: float
    enough: Array


class Cut(NamedTuple):
    """Each row's rank, its discarded energy, and its filter's taps at lags 0 … m−1."""

    rank: Array
    discarded: Array
    taps: Array


def build_gram(autocorrelation: Array, mean_energy: Array, m: Array) -> Gram:
    """Combine centred autocorrelations with the mean's share of them, n·mean², at each `m`."""
    n_rows, longest = autocorrelation.shape
    centred_trace, mean_trace = m * autocorrelation[:, 0], m * mean_energy
    dominant = (mean_trace > _DOMINANT_MEAN * centred_trace) & (centred_trace > 0)
    scale = np.where(dominant, 3 * centred_trace, centred_trace + mean_trace)
    scale[scale == 0] = 1.0
    column, weight = autocorrelation / scale[:, None], mean_trace / scale
    p = np.sqrt(weight / (2 * m))[:, None].repeat(longest, axis=1)
    gram = Gram(m, column, p, p.copy(), scale, np.zeros(n_rows), np.full(n_rows, -1.0))
    if dominant.any():
        p[dominant], gram.q[dominant], gram.first_nmtv[dominant] = _lower_mean(
            column[dominant], weight[dominant, None], m[dominant, None]
        )
        gram.excess[dominant] = (mean_trace - 2 * centred_trace)[dominant]
    return gram


def _lower_mean(column: Array, weight: Array, m: Array) -> tuple[Array, Array, Array]:
    """Return p, q and the first NMTV, with the mean's trace cut from `weight` to 2/3.

    With e the constant unit vector and e + d the leading eigenvector, the low-rank part is
    weight·e·eᵀ − kappa·(e + d)(e + d)ᵀ. Factoring that difference of squares avoids its
    cancellation.
    """
    inside = np.arange(column.shape[1]) < m
    e = inside / np.sqrt(m)
    diagonals = two_sided(column)
    d = np.zeros_like(column)
    for _ in range(_POWER_STEPS):
        product = convolve_rows(diagonals, e + d) * inside
        along_e = (product * e).sum(axis=1, keepdims=True)
        across = product - along_e * e
        d = across / (weight + along_e)
    spread = row_energy(d)[:, None]
    kappa = (weight - 2 / 3) / (1 + spread)
    root_sum = np.sqrt(weight) + np.sqrt(kappa)
    root_difference = (weight * spread + 2 / 3) / (1 + spread) / root_sum
    p = e + np.sqrt(kappa) * d / root_sum
    q = (root_difference * e - np.sqrt(kappa) * d) * root_sum / 2
    # The vector is symmetric, so its first entry continues it without a step.
    stretch = (column.shape[1] - 1) / np.maximum(m[:, 0] - 1, 1)
    first_nmtv = nmtv(np.where(inside, across, across[:, :1])) * stretch
    return p, q, np.where(row_energy(across) > 1e-26, first_nmtv, 0.0)
