"""The iterative solver: Lanczos on both halves of X·Xᵀ, run until the cut is certain.

Half 0 holds the symmetric vectors and half 1 the antisymmetric ones, each as its first
⌈m/2⌉ entries, scaled to unit length. Their sum goes through one Toeplitz product, which
advances both. Unsigned indices spare Numba its check for negative ones, so loops vectorise.
"""

from functools import lru_cache

import numpy as np

from ..arrays import FLAT, Array
from ..correlation import DIRECT_LIMIT, correlate, padded_length, two_sided
from ..jit import compiled, interpreted
from .gram import FLOOR, TIE, Cut, Gram, Rule
from .tridiagonal import eigenvalues, eigenvector

UNSOLVED = -1  # The rank of a row that is left to the dense solver.
BYTES_PER_STEP_AND_POINT = 16

_KEPT_ERROR = 1e-7  # Bound on the angle between a kept vector and the true one.
_JUDGED_ERROR = 0.02  # The same for a vector that only has to be told rough or smooth.
_ROUNDING = 1e-15
_FIRST_CHECK = 16
_ROOT_HALF = 0.5**0.5


@compiled
def _unfold(halves: Array, step: int, m: int, out: Array) -> None:
    """Write the sum of one symmetric and one antisymmetric vector to `out`, reversed."""
    for i in range(m // 2):
        out[np.uint64(m - 1 - i)] = (halves[0, step, i] + halves[1, step, i]) * _ROOT_HALF
        out[i] = (halves[0, step, i] - halves[1, step, i]) * _ROOT_HALF
    if m % 2:
        out[m // 2] = halves[0, step, m // 2]


@compiled
def _extend(
    basis: Array, bands: Array, sizes: Array, step: int, product: Array, p: Array, q: Array
) -> None:
    """Turn the Toeplitz `product` into the next basis vector of each half.

    A half that runs out of directions gets a zero vector and stops growing.
    """
    m, width, new = p.size, basis.shape[2], step + 1
    along_p, along_q = 0.0, 0.0
    for i in range(m // 2):
        along_p += 2 * _ROOT_HALF * p[i] * basis[0, step, i]
        along_q += 2 * _ROOT_HALF * q[i] * basis[0, step, i]
    for i in range(m // 2, width):
        basis[0, new, i] = basis[1, new, i] = 0.0
    if m % 2:
        i = m // 2
        along_p += p[i] * basis[0, step, i]
        along_q += q[i] * basis[0, step, i]
        basis[0, new, i] = product[i] + p[i] * along_q + q[i] * along_p
    for i in range(m // 2):
        mean_part = 2 * (p[i] * along_q + q[i] * along_p)
        basis[0, new, i] = (product[np.uint64(m - 1 - i)] + product[i] + mean_part) * _ROOT_HALF
        basis[1, new, i] = (product[i] - product[np.uint64(m - 1 - i)]) * _ROOT_HALF

    for half in range(2):
        alpha, beta = 0.0, 0.0
        if sizes[half] == step and (step == 0 or bands[half, 1, step - 1] > 0):
            # The two newest vectors go first, as they carry the large terms. A sweep over all
            # follows, and again if it cancelled most of what was left.
            for sweep in range(3):
                before = beta
                for j in range(step, max(step - 2, -1) if sweep == 0 else -1, -1):
                    overlap = 0.0
                    for i in range(width):
                        overlap += basis[half, j, i] * basis[half, new, i]
                    for i in range(width):
                        basis[half, new, i] -= overlap * basis[half, j, i]
                    if j == step:
                        alpha += overlap
                beta = 0.0
                for i in range(width):
                    beta += basis[half, new, i] * basis[half, new, i]
                if sweep == 1 and beta > before / 2:
                    break
            beta = np.sqrt(beta)
            if beta < max(_ROUNDING, TIE * alpha) or new == (m + 1 - half) // 2:
                beta = 0.0
            bands[half, 0, step], bands[half, 1, step] = alpha, beta
            sizes[half] = new
        inverse = 1 / beta if beta > 0 else 0.0
        for i in range(width):
            basis[half, new, i] *= inverse


@compiled
def _roughness(vector: Array, half: int, m: int, error: float) -> tuple[float, float]:
    """Return a half vector's NMTV, and how far an `error` in the vector may move it."""
    pairs = m // 2
    variation, high, low = 0.0, vector[0], vector[0]
    for i in range(pairs - 1):
        variation += abs(vector[i + 1] - vector[i])
    for i in range(pairs):
        high, low = max(high, vector[i]), min(low, vector[i])
    if half == 1:
        variation += abs(vector[pairs - 1])
        high = max(high, -low)
        low = -high
    elif m % 2:
        middle = vector[pairs] / _ROOT_HALF
        variation += abs(middle - vector[pairs - 1])
        high, low = max(high, middle), min(low, middle)
    span = high - low
    doubt = 4 * error / np.sqrt(m) / max(span, FLAT / np.sqrt(m))
    if span <= FLAT * max(high, -low):
        return 0.0, doubt
    return 2 * variation / ((m - 1) * span), doubt


@compiled
def _assess(
    basis: Array,
    bands: Array,
    sizes: Array,
    m: int,
    rule: tuple[int, float, float, float, float],
    ritz: Array,
    counts: Array,
    scratch: Array,
) -> tuple[int, int, float]:
    """Walk down the Ritz pairs, writing the kept vectors to `ritz` and `counts`.

    Return the further steps to take (0 when the cut is certain), the rank and the kept energy.
    """
    min_rank, threshold, level, enough, first_nmtv = rule
    weights, pivots = scratch[2], scratch[3:]
    steps = max(sizes[0], sizes[1])
    for half in range(2):
        eigenvalues(bands[half, 0], bands[half, 1], sizes[half], scratch[half], weights)
        scratch[half, sizes[half]] = -1.0
        counts[half] = 0
        if bands[half, 1, sizes[half] - 1] == 0 and sizes[half] < (m + 1 - half) // 2:
            # Stopped short. Any energy left outside the basis belongs to repeated eigenvalues.
            missing = bands[half, 0, bands.shape[2] - 1]
            for i in range(sizes[half]):
                missing -= bands[half, 0, i]
            if missing > FLOOR * (10 + m / 10):
                return 0, UNSOLVED, 0.0

    rank, kept, last_kept, boundary = 0, 0.0, np.inf, -1.0
    shortfall = 1.0  # The factor by which the worst error has yet to fall.
    half = 0
    while True:
        if boundary < 0:
            half = 0 if scratch[0, counts[0]] >= scratch[1, counts[1]] * (1 - TIE) else 1
        index, size = counts[half], sizes[half]
        value = scratch[half, index]
        if index == size and bands[half, 1, size - 1] > 0:
            return steps // 2, 0, 0.0
        if value <= FLOOR:
            break
        eigenvector(bands[half, 0], bands[half, 1], size, value, weights, pivots)
        residual = abs(bands[half, 1, size - 1] * weights[size - 1])
        gap = value - max(scratch[half, index + 1], 0.0)
        if index > 0:
            gap = min(gap, scratch[half, index - 1] - value)
        if gap <= TIE * value:
            return 0, UNSOLVED, 0.0
        error = residual / gap if residual > _ROUNDING / 10 else 0.0

        vector = ritz[half, index]
        for i in range(vector.size):
            vector[i] = 0.0
        # Two at a time halves the stores. An odd count takes in the next vector, at weight 0.
        weights[size] = 0.0
        for j in range(0, size, 2):
            first, second = weights[j], weights[j + 1]
            for i in range(vector.size):
                vector[i] += first * basis[half, j, i] + second * basis[half, j + 1, i]
        roughness, doubt = 1.0, 0.0
        if threshold > 0:
            roughness, doubt = _roughness(vector, half, m, error)
            if rank == 0 and half == 0 and first_nmtv >= 0:
                roughness, doubt = first_nmtv, 0.0
        unsure = max(error / _JUDGED_ERROR, doubt / max(abs(roughness - threshold), FLAT))

        if boundary < 0 and (rank < min_rank or value > level or roughness < threshold):
            rank, kept, last_kept = rank + 1, kept + value, value
            counts[half] += 1
            judged = max(shortfall * _KEPT_ERROR / _JUDGED_ERROR, unsure) <= 1
            if judged and max(1 - kept, 0.0) < enough:
                return 0, 0, kept
            if error > 0.1:
                return max(steps // 2, 12), 0, 0.0
            shortfall = max(shortfall, error / _KEPT_ERROR, unsure)
            continue

        # The first dropped vector of each half must neither outrank a kept one nor be one.
        ceiling = min(last_kept, level)
        if error > _KEPT_ERROR:
            shortfall = max(shortfall, residual / max(ceiling - value, _ROUNDING))
            if boundary >= 0 and (roughness < threshold or unsure > 1):
                behind = 4 * residual / max(boundary - value, _ROUNDING)
                unsure = max(behind, error / _JUDGED_ERROR / 4)
        if roughness < threshold and error <= _KEPT_ERROR:
            unsure = 0.0
        shortfall = max(shortfall, unsure)
        if boundary >= 0:
            break
        boundary, half = value, 1 - half

    if shortfall > 1:
        return max(int(np.log10(shortfall) * (0.8 + steps / 40)) + 5, steps // 8), 0, 0.0
    if rank > min_rank and boundary >= last_kept * (1 - TIE):
        return 0, UNSOLVED, 0.0
    return 0, rank, kept


@compiled
def _search(
    diagonals: Array,
    gram: Gram,
    rule: Rule,
    traces: Array,
    cut: Cut,
    basis: Array,
    ritz: Array,
    bands: Array,
    scratch: Array,
    buffers: Array,
    counters: Array,
) -> None:
    """Fill `cut` for every row. Compiled, its products are direct; interpreted, FFTs."""
    m, max_steps = gram.column.shape[1], basis.shape[1] - 1
    padded = buffers.shape[1] // 2
    signal, shifted = buffers[0], buffers[1]
    vector, product = shifted[:padded], buffers[2, :padded]
    sizes, counts = counters[0], counters[1]
    for row in range(cut.rank.size):
        for i in range(2 * m - 1):
            signal[i] = diagonals[row, i]
        for half in range(2):
            sizes[half] = 0
            bands[half, 0, max_steps] = traces[row, half]
        own_rule = (
            rule.rank[row],
            rule.threshold,
            rule.level[row],
            rule.enough[row],
            gram.first_nmtv[row],
        )
        step, more, rank, kept = 0, max(_FIRST_CHECK, rule.rank[row] // 2), UNSOLVED, 0.0
        while more > 0 and step < max_steps:
            for _ in range(min(more, max_steps - step)):
                _unfold(basis, step, m, vector)
                correlate(signal, vector, product)
                _extend(basis, bands, sizes, step, product, gram.p[row], gram.q[row])
                step += 1
            more, rank, kept = _assess(basis, bands, sizes, m, own_rule, ritz, counts, scratch)
        cut.rank[row] = rank if more == 0 else UNSOLVED
        cut.discarded[row] = max(1 - kept, 0.0) * gram.scale[row]
        if cut.rank[row] > 0:
            # A symmetric and an antisymmetric vector have no cross term in their autocorrelation.
            for index in range(max(counts[0], counts[1])):
                for half in range(2):
                    if index >= counts[half]:
                        for i in range(ritz.shape[2]):
                            ritz[half, index, i] = 0.0
                _unfold(ritz, index, m, vector)
                correlate(shifted, vector, product)
                for i in range(m):
                    cut.taps[row, i] += product[i] / m


@lru_cache(maxsize=8)
def _start_vectors(m: int) -> Array:
    """Return fixed pseudo-random start vectors, one a half.

    Only a smooth vector that goes unseen can change the rank, so they lean to smooth ones.
    """
    white = np.random.default_rng(0).standard_normal(m + 4)
    smooth = np.convolve(white, [0.5, 0.9, 1.3, 0.9, 0.5], "valid")
    halves = np.stack([smooth + smooth[::-1], smooth - smooth[::-1]])[:, : (m + 1) // 2]
    halves[0, m // 2 :] *= _ROOT_HALF
    return halves / np.linalg.norm(halves, axis=1, keepdims=True)


def lanczos_cut(gram: Gram, rule: Rule, max_steps: int) -> Cut:
    """Cut each row within `max_steps`, or mark it `UNSOLVED`. Needs m ≥ 2."""
    n_rows, m = gram.column.shape
    size = (m + 1) // 2
    max_steps = min(max_steps, size)
    basis, ritz = np.empty((2, 2, max_steps + 1, padded_length(size, 16)))
    basis[:, 0, :size], basis[:, 0, size:] = _start_vectors(m), 0.0
    diagonals = two_sided(gram.column)
    anti_trace = diagonals[:, ::2].sum(axis=1)
    odd_trace = (m * gram.column[:, 0] - anti_trace) / 2
    cut = Cut(np.empty(n_rows, np.int64), np.empty(n_rows), np.zeros((n_rows, m)))
    search = _search if m <= DIRECT_LIMIT else interpreted(_search)
    search(
        diagonals,
        gram,
        rule._replace(level=rule.level / gram.scale, enough=rule.enough / gram.scale),
        np.stack([1 - odd_trace, odd_trace], axis=1),
        cut,
        basis,
        ritz,
        np.empty((2, 2, max_steps + 1)),
        np.empty((5, max_steps + 1)),
        np.zeros((3, 2 * padded_length(m))),
        np.empty((2, 2), np.int64),
    )
    return cut
