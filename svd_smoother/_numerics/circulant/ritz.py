"""Whether a Lanczos basis already settles the cut, and how many more steps it needs if not.

An eigenpair (θ, s) of the tridiagonal matrix gives a Ritz pair of X·Xᵀ, whose residual is
|coupling · s[last]|. The sine of its angle to the true vector is at most that residual over the
gap to the other eigenvalues (the Davis–Kahan bound). The other Ritz values stand in for those.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import FLAT, Array
from ..jit import inner
from .gram import FLOOR, TIE
from .krylov import ROOT_HALF, ROUNDING, Krylov, subtract
from .quads import LANES, aligned_empty, clear
from .tridiagonal import eigenvalues, eigenvector

UNSOLVED = -1  # The rank of a row that is left to the dense solver.

_KEPT_ERROR = 1e-7  # Bound on the angle between a kept vector and the true one.
_JUDGED_ERROR = 0.02  # The same for a vector that only has to be told rough or smooth.
_UNFORMED_ERROR = 0.1  # Beyond it, the vectors after this one are not worth a look.


class Goal(NamedTuple):
    """One row's `Rule`, with energies as shares of the trace, and what else is known of it."""

    m: int
    rank: int
    threshold: float
    enough: float
    first_nmtv: float
    odd_trace: float


class Ritz(NamedTuple):
    """The Ritz pairs of each half, largest first."""

    values: Array  # They end with −1.
    vectors: Array
    counts: Array  # How many are kept.
    weights: Array  # Of one vector, in the basis.
    pivots: Array  # Room for `eigenvalues` and `eigenvector`.


class Verdict(NamedTuple):
    more_steps: int  # 0 when the other two are final.
    rank: int
    kept_energy: float


class _Pair(NamedTuple):
    value: float
    residual: float
    error: float  # Bound on the vector's angle; infinite if the value is tied.
    nmtv: float
    shortfall: float  # The factor by which the error must fall before `nmtv` can be trusted.


def new_ritz(krylov: Krylov) -> Ritz:
    """Return room for the pairs of a full basis."""
    size = krylov.basis.shape[1]
    return Ritz(
        np.empty((2, size)),
        aligned_empty(*krylov.basis.shape),
        np.zeros(2, np.int64),
        np.empty(size + LANES),
        np.empty((2, size)),
    )


@inner
def half_nmtv(vector: Array, half: int, m: int, error: float) -> tuple[float, float]:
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
        middle = vector[pairs] / ROOT_HALF
        variation += abs(middle - vector[pairs - 1])
        high, low = max(high, middle), min(low, middle)
    span = high - low
    leeway = 4 * error / np.sqrt(m) / max(span, FLAT / np.sqrt(m))
    if span <= FLAT * max(high, -low):
        return 0.0, leeway
    return 2 * variation / ((m - 1) * span), leeway


@inner
def _lacks_energy(krylov: Krylov, half: int, goal: Goal) -> bool:
    """Tell whether a half stopped with energy outside its basis, as repeated eigenvalues do."""
    size = krylov.sizes[half]
    if krylov.coupling[half, size - 1] > 0 or size == (goal.m + 1 - half) // 2:
        return False
    missing = goal.odd_trace if half else 1 - goal.odd_trace
    for i in range(size):
        missing -= krylov.diagonal[half, i]
    return missing > FLOOR * (10 + goal.m / 10)


@inner
def find_values(krylov: Krylov, ritz: Ritz) -> None:
    """Find each half's values, with none of them kept. A shorter half is padded with zeros."""
    steps = max(krylov.sizes[0], krylov.sizes[1])
    for half in range(2):
        for i in range(steps):
            taken = i < krylov.sizes[half]
            ritz.values[half, i] = krylov.diagonal[half, i] if taken else 0.0
            ritz.pivots[half, i] = krylov.coupling[half, i] ** 2 if taken else 0.0
    eigenvalues(ritz.values, ritz.pivots, steps)
    for half in range(2):
        ritz.values[half, krylov.sizes[half]], ritz.counts[half] = -1.0, 0


@inner
def _next_pair(krylov: Krylov, ritz: Ritz, half: int, goal: Goal) -> _Pair:
    """Find the first pair of a half that is not kept yet, and write its vector."""
    index, size, values = ritz.counts[half], krylov.sizes[half], ritz.values[half]
    value, coupling = values[index], krylov.coupling[half]
    eigenvector(krylov.diagonal[half], coupling, size, value, ritz.weights, ritz.pivots)
    residual = abs(coupling[size - 1] * ritz.weights[size - 1])
    gap = value - max(values[index + 1], 0.0)
    if index > 0:
        gap = min(gap, values[index - 1] - value)
    if gap <= TIE * value:
        return _Pair(value, residual, np.inf, 1.0, np.inf)
    error = residual / gap if residual > ROUNDING / 10 else 0.0

    vector = ritz.vectors[half, index]
    clear(vector)
    subtract(krylov.basis[half], size, ritz.weights, vector)  # Its sign does not matter.
    nmtv, leeway = 1.0, 0.0
    if goal.threshold > 0:
        nmtv, leeway = half_nmtv(vector, half, goal.m, error)
        if half == 0 and ritz.counts[0] + ritz.counts[1] == 0 and goal.first_nmtv >= 0:
            nmtv, leeway = goal.first_nmtv, 0.0
    shortfall = max(error / _JUDGED_ERROR, leeway / max(abs(nmtv - goal.threshold), FLAT))
    return _Pair(value, residual, error, nmtv, shortfall)


@inner
def _dropped_shortfall(pair: _Pair, ceiling: float, boundary: float, threshold: float) -> float:
    """Return the factor by which the error of a half's first dropped pair must fall.

    It must stay under the `ceiling`, from which it would be kept. The one that ends the rank
    must be surely rough. For the other half's, it is enough to lie surely under that `boundary`.
    """
    smooth = pair.nmtv < threshold
    if pair.error <= _KEPT_ERROR:
        return 0.0 if smooth else pair.shortfall
    shortfall = pair.shortfall
    if boundary >= 0 and (smooth or shortfall > 1):
        behind = 4 * pair.residual / max(boundary - pair.value, ROUNDING)
        shortfall = max(behind, pair.error / _JUDGED_ERROR / 4)
    return max(shortfall, pair.residual / max(ceiling - pair.value, ROUNDING))


@inner
def _steps_to_close(shortfall: float, steps: int) -> int:
    """Guess the steps that this fall of the error takes. A poor guess costs only time."""
    return max(int(np.log10(shortfall) * (0.8 + steps / 40)) + 5, steps // 8)


@inner
def assess(krylov: Krylov, ritz: Ritz, goal: Goal) -> Verdict:
    """Walk down both halves' pairs to the first dropped one of each, after `find_values`."""
    values, counts, sizes = ritz.values, ritz.counts, krylov.sizes
    for half in range(2):
        if _lacks_energy(krylov, half, goal):
            return Verdict(0, UNSOLVED, 0.0)
    steps, rank, energy, half = max(sizes[0], sizes[1]), 0, 0.0, 0
    last_kept, boundary = np.inf, -1.0  # The values on either side of the cut.
    shortfall = 1.0  # The factor by which the worst error has yet to fall.
    while True:
        if boundary < 0:
            half = 0 if values[0, counts[0]] >= values[1, counts[1]] * (1 - TIE) else 1
        if counts[half] == sizes[half] and krylov.coupling[half, sizes[half] - 1] > 0:
            return Verdict(steps // 2 + 1, 0, 0.0)
        if values[half, counts[half]] <= FLOOR:
            break
        pair = _next_pair(krylov, ritz, half, goal)
        if pair.error == np.inf:
            return Verdict(0, UNSOLVED, 0.0)
        wanted = rank < goal.rank or pair.nmtv < goal.threshold
        if boundary < 0 and wanted:
            rank, energy, last_kept = rank + 1, energy + pair.value, pair.value
            counts[half] += 1
            judged = max(shortfall * _KEPT_ERROR / _JUDGED_ERROR, pair.shortfall) <= 1
            if judged and max(1 - energy, 0.0) < goal.enough:
                return Verdict(0, 0, energy)
            if pair.error > _UNFORMED_ERROR:
                return Verdict(max(steps // 2, 12), 0, 0.0)
            shortfall = max(shortfall, pair.error / _KEPT_ERROR, pair.shortfall)
            continue
        shortfall = max(shortfall, _dropped_shortfall(pair, last_kept, boundary, goal.threshold))
        if boundary >= 0:
            break
        boundary, half = pair.value, 1 - half

    if shortfall > 1:
        return Verdict(_steps_to_close(shortfall, steps), 0, 0.0)
    splits_a_tie = rank > goal.rank and boundary >= last_kept * (1 - TIE)
    return Verdict(0, UNSOLVED if splits_a_tie else rank, energy)
