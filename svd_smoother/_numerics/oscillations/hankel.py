"""The poles of a record's damped tones, from the leading left vectors of its Hankel matrix.

The matrix is never built: its products are convolutions. Its vectors come from subspace iteration,
and the poles from their shift invariance (the method known as ESPRIT or HSVD).

The iteration is that of scikit-learn's `randomized_range_finder`, but the block of vectors grows
until some of them lie under the noise's edge. A tone's vector, shifted by one point, is the same
vector times its pole, so the poles are the eigenvalues of the least-squares shift.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import fft, linalg

from ..arrays import Array

_FIRST_BLOCK, _GROWTH, _SPARE, _ITERATIONS = 12, 3, 4, 2
# Unit white noise in L rows and K ≈ L columns has squared singular values up to about this times
# K·ln L. Poles are tested again afterwards, so it may be passed by chance.
_EDGE = 0.62
# With less of its energy outside the earlier vectors, a vector would lose over six digits.
_INDEPENDENT = 1e-6
_ROUNDING = 1e-13  # Of the sum of the squared singular values.
_LONG, _BLOCK = 16, 2.5  # Rows of the matrix, and of a block of it, for each vector that is wanted.


def _products(record: Array) -> Callable[[Array, int], Array]:
    """Return a function that gives Σ record[i + j]·vector[j] for each vector in rows."""
    real = not np.iscomplexobj(record)
    size = fft.next_fast_len(len(record), real=True)
    forward, back = (fft.rfft, fft.irfft) if real else (fft.fft, fft.ifft)
    spectrum = forward(record, size)

    def product(vectors: Array, count: int) -> Array:
        start = vectors.shape[1] - 1
        return back(forward(vectors[:, ::-1], size) * spectrum, size)[:, start : start + count]

    return product


def _factors(rows: Array) -> tuple[Array, Array]:
    """Return a triangle and orthonormal rows, whose product is `rows`."""
    gram = rows @ rows.conj().T
    # Cholesky's way is several times quicker, but squares the condition number.
    with suppress(np.linalg.LinAlgError):
        lower = np.linalg.cholesky(gram)
        if (np.abs(lower.diagonal()) ** 2 > _INDEPENDENT * gram.diagonal().real).all():
            invert = linalg.get_lapack_funcs("trtri", (lower,))
            return lower, invert(lower, lower=True)[0] @ rows
    basis, upper = linalg.qr(rows.T, mode="economic", check_finite=False)
    return upper.T, basis.T


def _least_rank(record: Array, edge: float, size: int) -> int:
    """Return a count that the squared singular values over the `edge` are sure to reach.

    A block of a matrix has no larger singular values than the whole, in any orthonormal basis.
    Between two frequencies u and v, a Hankel matrix has the entry (g(u) − g(v)) / (u − v), where g
    is one Fourier transform. The block is that of the `size` frequencies with the sharpest lines.
    """
    height = next(k for k in range(len(record) // 2, 0, -1) if fft.next_fast_len(k) == k)
    early, late, time = record[:height], record[height : 2 * height], np.arange(height)
    diagonal = fft.fft(early * (time + 1) + late * time[::-1])
    sharpest = np.argpartition(-np.abs(np.diff(diagonal, 2, prepend=0, append=0)), size)[:size]
    u = np.exp(-2j * np.pi * sharpest / height)
    g = u * fft.fft(early - late)[sharpest]
    block = (g[:, None] - g) / (u[:, None] - u + np.eye(size)) + np.diag(diagonal[sharpest])
    gram = linalg.blas.zherk(height**-2, block.T)
    gram -= max(edge, _ROUNDING * gram.trace().real) * np.eye(size)
    # Its pivots have the signs of its eigenvalues, by Sylvester's law of inertia. One that is a
    # 2 × 2 block has both signs, and LAPACK marks its two rows with negative numbers.
    pivots, swaps, _ = linalg.lapack.zhetrf(gram, lwork=size**2)
    return int(np.sum(np.where(swaps < 0, 0.5, pivots.diagonal().real > 0)))


def leading_vectors(record: Array, most: int) -> Array | None:
    """Return the left vectors above unit noise, in rows; None if there are more than `most`."""
    height = len(record) // 2
    width, product = len(record) - height + 1, _products(record)
    edge, most = _EDGE * width * np.log(height), min(most, height // 3)
    # A long, crowded record is known in a small share of the time that the iteration would take.
    if height > _LONG * most and _least_rank(record, edge, int(_BLOCK * most)) > most:
        return None
    rng, left, size = np.random.default_rng(0), np.zeros((0, height)), _FIRST_BLOCK

    def turned(left: Array) -> tuple[Array, int]:
        turn, values, _ = linalg.svd(_factors(product(left.conj(), width))[0])
        return turn.T @ left, int(np.count_nonzero(values**2 > edge))

    while True:
        fresh = product(rng.standard_normal((size - len(left), width)), height)
        left, rank = turned(_factors(np.vstack([left, fresh]))[1])
        # Iterating can only raise the rank, so a full block is spared it.
        if rank <= size - _SPARE:
            for _ in range(_ITERATIONS):
                right = _factors(product(left.conj(), width))[1]
                left = _factors(product(right.conj(), height))[1]
            left, rank = turned(left)
        if rank > most:
            return None
        if rank <= size - _SPARE:
            return left[:rank]
        size = min(_GROWTH * size, most + _SPARE)


def find_poles(record: Array, most: int) -> Array | None:
    """Return the logs of the poles of a record in unit noise; of a conjugate pair, only one."""
    left = leading_vectors(record, most)
    if left is None or not len(left):
        return None if left is None else np.zeros(0, complex)
    roots = linalg.eigvals(linalg.lstsq(left[:, :-1].T, left[:, 1:].T)[0])
    roots = roots if np.iscomplexobj(record) else roots[roots.imag >= 0]
    return np.log(roots[roots != 0])
