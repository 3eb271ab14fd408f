"""The iterative solver: grow a `krylov` basis until its `ritz` pairs make the cut certain.

With G for the (m, m) Gram matrix and Q for the basis, T = Qᵀ G Q is tridiagonal. Its eigenpairs (θ,
s) give the Ritz pairs (θ, Q s), which approach the leading ones of G.
"""

import numpy as np

from ..arrays import Array
from ..jit import compiled, inner
from .convolution import Convolver, convolve, convolver, take_kernel
from .gram import Cut, Gram, Rule
from .krylov import Krylov, extend, multiply, new_krylov, restart, unfold
from .quads import clear, scale
from .ritz import UNSOLVED, Goal, Ritz, Verdict, assess, find_values, new_ritz

BYTES_PER_STEP_AND_POINT = 16

# The steps before the first look. They change only the time, which is least here on the paper's
# signals. A pass that will probably be given up needs only its largest components.
_FIRST_STEPS, _FIRST_STEPS_TO_GIVE_UP = 18, 7


@inner
def _take_toeplitz(column: Array, m: int, work: Convolver) -> float:
    """Make the matrix's diagonals the kernel; return its trace on antisymmetric vectors."""
    clear(work.values)
    for lag in range(m):
        work.values[np.uint64(m - 1 + lag)] = work.values[np.uint64(m - 1 - lag)] = column[lag]
    odd_trace = m * column[0] / 2
    for i in range(m):
        odd_trace -= work.values[2 * i] / 2
    take_kernel(work)
    return odd_trace


@inner
def _add_taps(ritz: Ritz, m: int, work: Convolver, taps: Array) -> None:
    """Add the autocorrelation of each kept vector, over m, to `taps`.

    A symmetric and an antisymmetric vector have no cross term, so their sum does for both.
    Their difference is that sum reversed.
    """
    for index in range(max(ritz.counts[0], ritz.counts[1])):
        even, odd = ritz.vectors[0, index], ritz.vectors[1, index]
        if index >= min(ritz.counts[0], ritz.counts[1]):
            clear(even if index >= ritz.counts[0] else odd)
        unfold(even, odd, m, work.values)
        take_kernel(work)
        scale(odd, -1.0)
        unfold(even, odd, m, work.values)
        convolve(work)
        for lag in range(m):
            taps[lag] += work.values[np.uint64(m - 1 + lag)] * (1 / m)


@compiled
def _search(
    gram: Gram, rule: Rule, steps: Array, krylov: Krylov, ritz: Ritz, work: Convolver, cut: Cut
) -> None:
    """Fill `cut`: take each row's first `steps`, and then as many as each verdict asks for."""
    room = krylov.diagonal.shape[1]
    for row in range(cut.rank.size):
        m, trace = gram.m[row], gram.scale[row]
        enough = rule.enough[row] / trace
        odd_trace = _take_toeplitz(gram.column[row], m, work)
        goal = Goal(m, rule.rank[row], rule.threshold, enough, gram.first_nmtv[row], odd_trace)
        restart(krylov, m, gram.p[row], gram.q[row])
        taken, verdict = 0, Verdict(steps[row] if enough <= 1 else 0, 0, 0.0)
        while verdict.more_steps and taken < room:
            for step in range(taken, min(taken + verdict.more_steps, room)):
                multiply(krylov, step, m, work)
                extend(krylov, step, m)
                taken += 1
            find_values(krylov, ritz)
            verdict = assess(krylov, ritz, goal)
        cut.rank[row] = UNSOLVED if verdict.more_steps else verdict.rank
        cut.discarded[row] = max(1 - verdict.kept_energy, 0.0) * trace
        if verdict.rank > 0:
            _add_taps(ritz, m, work, cut.taps[row])


def lanczos_cut(gram: Gram, rule: Rule, max_steps: int) -> Cut:
    """Cut each row within `max_steps`, or mark it `UNSOLVED`. Needs m ≥ 2."""
    n_rows, longest = gram.column.shape
    krylov = new_krylov(longest, max(min(max_steps, (longest + 1) // 2), 1))
    # White noise is what the autocorrelation loses in its first lag.
    noise_energy = gram.m * (gram.column[:, 0] - gram.column[:, 1]) * gram.scale
    steps = np.where(rule.enough > 2 * noise_energy, _FIRST_STEPS_TO_GIVE_UP, _FIRST_STEPS)
    steps = np.maximum(steps, rule.rank // 2)
    cut = Cut(np.empty(n_rows, np.int64), np.empty(n_rows), np.zeros((n_rows, longest)))
    _search(gram, rule, steps, krylov, new_ritz(krylov), convolver(2 * longest - 1), cut)
    return cut
