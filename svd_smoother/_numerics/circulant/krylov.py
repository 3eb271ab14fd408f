"""The Lanczos recurrence on both halves of X·Xᵀ, with full reorthogonalisation.

Half 0 holds the symmetric vectors and half 1 the antisymmetric ones, each as its first
⌈m/2⌉ entries, scaled to unit length. Their sum goes through one Toeplitz product, which
advances both. Unsigned indices spare Numba its check for negative ones, so loops vectorise.

Lanczos's recurrence is β₊·v₊ = A·v − α·v − β·v₋, and the α and β form a tridiagonal matrix whose
eigenvalues approach those of A. Unlike ARPACK behind SciPy's `eigsh`, we never restart, since the
number of vectors is not known beforehand.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..correlation import padded_length
from ..jit import inner
from .convolution import Convolver, convolve
from .gram import TIE
from .quads import LANES, aligned_empty, clear, load, repeat, scale, store, total

ROUNDING = 1e-15
ROOT_HALF = 0.5**0.5
_ORTHOGONAL = 1e-11  # A smaller overlap is left, until a later step has let it grow.


class Krylov(NamedTuple):
    """Each half's orthonormal basis, and the tridiagonal matrix that X·Xᵀ is in it."""

    basis: Array  # By half, step and point.
    diagonal: Array  # By half and step.
    coupling: Array  # To the next step; 0 where a half has run out of directions.
    sizes: Array  # The steps that each half has taken.
    mean_factors: Array  # The p and the q of `Gram`, as vectors of half 0.
    overlaps: Array  # Of one vector with a few of a basis.
    start: Array  # Its first m entries give the first vectors.


@lru_cache(maxsize=8)
def _start_sequence(length: int) -> Array:
    """Return fixed pseudo-random numbers.

    Only a smooth vector that goes unseen can change the rank, so they lean to smooth ones.
    """
    white = np.random.default_rng(0).standard_normal(length + 4)
    return np.convolve(white, [0.5, 0.9, 1.3, 0.9, 0.5], "valid")


def new_krylov(m: int, max_steps: int) -> Krylov:
    """Return room for that many steps, at up to this `m`."""
    width = padded_length((m + 1) // 2, LANES)
    return Krylov(
        basis=aligned_empty(2, max_steps + 1, width),
        diagonal=np.empty((2, max_steps)),
        coupling=np.empty((2, max_steps)),
        sizes=np.empty(2, np.int64),
        mean_factors=np.empty((2, width)),
        overlaps=np.empty(2 * LANES),
        start=_start_sequence(1 << m.bit_length()),
    )


@inner
def unfold(even: Array, odd: Array, m: int, out: Array) -> None:
    """Write the sum of a symmetric and an antisymmetric vector to `out`, and zeros after it."""
    clear(out[m - m % LANES :])
    for i in range(m // 2):
        out[i] = (even[i] + odd[i]) * ROOT_HALF
        out[np.uint64(m - 1 - i)] = (even[i] - odd[i]) * ROOT_HALF
    if m % 2:
        out[m // 2] = even[m // 2]


@inner
def fold(vector: Array, m: int, even: Array, odd: Array) -> None:
    """Split the first `m` entries of `vector` into their two halves, with zeros after them."""
    tail = m // 2 - m // 2 % LANES
    clear(even[tail:])
    clear(odd[tail:])
    for i in range(m // 2):
        near, far = vector[i], vector[np.uint64(m - 1 - i)]
        even[i], odd[i] = (near + far) * ROOT_HALF, (near - far) * ROOT_HALF
    if m % 2:
        even[m // 2] = vector[m // 2]


@inner
def _energy(vector: Array) -> float:
    energy = repeat(0.0)
    for i in range(0, vector.size, LANES):
        energy = energy + load(vector, i) * load(vector, i)
    return total(energy)


@inner
def restart(krylov: Krylov, m: int, p: Array, q: Array) -> None:
    """Begin a new matrix, whose mean's part has these factors."""
    even, odd = krylov.basis[0, 0], krylov.basis[1, 0]
    # The factors are symmetric, so `odd` takes only their zeros until its own turn.
    fold(p, m, krylov.mean_factors[0], odd)
    fold(q, m, krylov.mean_factors[1], odd)
    fold(krylov.start, m, even, odd)
    for half in range(2):
        scale(krylov.basis[half, 0], 1 / np.sqrt(_energy(krylov.basis[half, 0])))
        krylov.sizes[half] = 0


@inner
def _project(vectors: Array, count: int, target: Array, overlaps: Array) -> None:
    """Write the dot products of `target` with the first `count` vectors, which are up to four."""
    width, last = target.size, count - 1
    b, c, d = min(1, last) * width, min(2, last) * width, min(3, last) * width
    sum_a = sum_b = sum_c = sum_d = repeat(0.0)
    for i in range(0, width, LANES):
        x = load(target, i)
        sum_a, sum_b = sum_a + x * load(vectors, i), sum_b + x * load(vectors, b + i)
        sum_c, sum_d = sum_c + x * load(vectors, c + i), sum_d + x * load(vectors, d + i)
    overlaps[0], overlaps[1] = total(sum_a), total(sum_b)
    overlaps[2], overlaps[3] = total(sum_c), total(sum_d)


@inner
def subtract(vectors: Array, count: int, weights: Array, target: Array) -> None:
    """Subtract the first `count` vectors times their weights, which have room for three more."""
    width, last = target.size, count - 1
    weights[count] = weights[count + 1] = weights[count + 2] = 0.0
    for j in range(0, count, 4):
        a, b = j * width, min(j + 1, last) * width
        c, d = min(j + 2, last) * width, min(j + 3, last) * width
        w_a, w_b = repeat(weights[j]), repeat(weights[j + 1])
        w_c, w_d = repeat(weights[j + 2]), repeat(weights[j + 3])
        for i in range(0, width, LANES):
            x = load(target, i) - w_a * load(vectors, a + i) - w_b * load(vectors, b + i)
            store(target, i, x - w_c * load(vectors, c + i) - w_d * load(vectors, d + i))


@inner
def _add_rank_two(
    p: Array, q: Array, r: Array, s: Array, x: Array, sign: float, out: Array
) -> float:
    """Add sign · (p · (r·x) + q · (s·x)) to `out`, and return r·x."""
    along_r = along_s = repeat(0.0)
    for i in range(0, x.size, LANES):
        along_r, along_s = along_r + load(x, i) * load(r, i), along_s + load(x, i) * load(s, i)
    overlap = total(along_r)
    along_r, along_s = repeat(sign * overlap), repeat(sign * total(along_s))
    for i in range(0, x.size, LANES):
        store(out, i, load(out, i) + along_r * load(p, i) + along_s * load(q, i))
    return overlap


@inner
def _orthogonalise(basis: Array, step: int, overlaps: Array) -> tuple[float, float]:
    """Clear the vector after `step` of all earlier ones; return its overlap and what is left.

    The two newest go first, as they carry the large terms. A sweep over all follows, and again
    if it cancelled most of what was left.
    """
    fresh, last, before = basis[step + 1], basis[step], basis[max(step - 1, 0)]
    share = 1.0 if step else 0.5  # The first step has one vector for both.
    overlap = _add_rank_two(last, before, last, before, fresh, -share, fresh)
    energy = _energy(fresh)
    for _ in range(2):
        removed = 0.0
        for first in range(0, step + 1, 4):
            count, squares = min(step + 1 - first, 4), 0.0
            _project(basis[first:], count, fresh, overlaps)
            for j in range(count):
                squares += overlaps[j] * overlaps[j]
            if squares > _ORTHOGONAL**2 * energy:
                subtract(basis[first:], count, overlaps, fresh)
                removed += squares
        if removed > ROUNDING * energy:
            energy = _energy(fresh)
        if energy > removed:
            break
    return overlap, np.sqrt(energy)


@inner
def multiply(krylov: Krylov, step: int, m: int, toeplitz: Convolver) -> None:
    """Write X·Xᵀ times each half's vector at `step` to the place after it."""
    even, odd = krylov.basis[0], krylov.basis[1]
    unfold(even[step], odd[step], m, toeplitz.values)
    convolve(toeplitz)
    first = m - 1  # The place of the main diagonal.
    fold(toeplitz.values[first:], m, even[step + 1], odd[step + 1])
    p, q = krylov.mean_factors[0], krylov.mean_factors[1]
    _add_rank_two(p, q, q, p, even[step], 1.0, even[step + 1])


@inner
def extend(krylov: Krylov, step: int, m: int) -> None:
    """Add those products to the bases. A half without new directions gets zeros, and stops."""
    for half in range(2):
        basis, norm = krylov.basis[half], 0.0
        if krylov.sizes[half] == step and (step == 0 or krylov.coupling[half, step - 1] > 0):
            overlap, norm = _orthogonalise(basis, step, krylov.overlaps)
            if norm < max(ROUNDING, TIE * overlap) or step + 1 == (m + 1 - half) // 2:
                norm = 0.0
            krylov.diagonal[half, step], krylov.coupling[half, step] = overlap, norm
            krylov.sizes[half] = step + 1
        scale(basis[step + 1], 1 / norm if norm > 0 else 0.0)
