"""The dense solver: LAPACK on the symmetric and the antisymmetric half of X·Xᵀ.

X·Xᵀ has the shape (m, m), and is unchanged if both of its axes are reversed. So each eigenvector is
symmetric or antisymmetric, and two problems of half the size give them all.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..arrays import FLAT, Array, nmtv
from ..correlation import two_sided
from ..memory import require_memory
from .gram import FLOOR, TIE, Gram


class Eigenpairs(NamedTuple):
    """All eigenpairs of one `Gram`, largest first, with vectors in rows."""

    values: Array
    vectors: Array
    nmtv: Array
    undefined: Array  # Tied within its half: any rotation of the vector would do.


def dense_bytes(m: int) -> int:
    """Return the peak memory of `eigenpairs`."""
    return 40 * m**2


def require_dense_memory(m: int, limit: float) -> None:
    """Refuse an `m` whose full decomposition exceeds `limit` bytes."""
    require_memory(dense_bytes(m), limit, f"Finding all components at m={m}", "Choose a smaller m")


def eigenpairs(gram: Gram, row: int) -> Eigenpairs:
    """Decompose one row's matrix, in the units of its unit trace."""
    m = int(gram.m[row])
    pairs, size = m // 2, (m + 1) // 2
    matrix = sliding_window_view(two_sided(gram.column[row, :m]), m)[::-1]
    near, far = matrix[:size, :size], matrix[:size, ::-1][:, :size]
    mean_part = np.outer(2 * gram.p[row, :size], gram.q[row, :size])
    # The middle point of an odd length has no mirror image.
    weight = np.where(np.arange(size) < pairs, 1.0, np.sqrt(0.5))
    even_values, even = np.linalg.eigh(
        (near + far + mean_part + mean_part.T) * weight * weight[:, None]
    )
    odd_values, odd = np.linalg.eigh((near - far)[:pairs, :pairs])

    vectors = np.zeros((m, m))
    vectors[:size, :size] = even.T * (np.sqrt(0.5) / weight)
    vectors[size:, :pairs] = odd.T * np.sqrt(0.5)
    vectors[:size, size:] = vectors[:size, :pairs][:, ::-1]
    vectors[size:, size:] = -vectors[size:, :pairs][:, ::-1]

    # Of two equal values, the symmetric one comes first.
    order = np.argsort(-np.concatenate([even_values, odd_values * (1 - TIE)]), kind="stable")
    values = np.concatenate([even_values, odd_values])[order]
    undefined = np.concatenate([_is_tied(even_values), _is_tied(odd_values)])[order]
    vectors = vectors[order]
    roughness = nmtv(vectors, FLAT)
    if gram.first_nmtv[row] >= 0:
        roughness[0] = gram.first_nmtv[row]
    return Eigenpairs(np.maximum(values, 0), vectors, roughness, undefined)


def singular_values(pairs: Eigenpairs, gram: Gram, row: int) -> Array:
    """Return the singular values of X that the eigenvalues stand for."""
    squares = pairs.values * gram.scale[row]
    squares[0] += gram.excess[row]
    return np.sqrt(squares)


def _is_tied(ascending: Array) -> Array:
    close = np.diff(ascending) <= TIE * ascending[1:]
    tied = np.zeros(len(ascending), bool)
    tied[1:] |= close
    tied[:-1] |= close
    return tied


def choose_rank(pairs: Eigenpairs, rank: int, threshold: float, level: float = np.inf) -> int:
    """Apply a `Rule` to a full decomposition, and keep any share of the trace above `level`."""
    values = pairs.values
    # A vector that is undefined cannot be judged rough.
    smooth = np.where(pairs.undefined, 0.0, pairs.nmtv) < threshold
    keep = ((np.arange(len(values)) < rank) | smooth | (values > level)) & (values > FLOOR)
    if keep.all():
        return len(values)
    count = int(keep.argmin())
    # At m = n a sine and a cosine share each value; half of such a pair means nothing.
    splits_pair = count > rank and values[count] >= values[count - 1] * (1 - TIE)
    return count - int(splits_pair)


def filter_taps(vectors: Array) -> Array:
    """Return the filter that projecting on `vectors` and averaging back amounts to."""
    m = vectors.shape[1]
    size = fft.next_fast_len(2 * m - 1, real=True)
    gain = np.zeros(size // 2 + 1)
    for start in range(0, len(vectors), 64):
        spectra = fft.rfft(vectors[start : start + 64], size)
        gain += (spectra.real**2 + spectra.imag**2).sum(axis=0)
    return fft.irfft(gain, size)[:m] / m
