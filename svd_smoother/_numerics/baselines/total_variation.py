"""Exact one-dimensional total variation denoising, as a taut string.

The running sum of the solution is the shortest path that stays within ±alpha of the running
sum of the data. The solution is that path's slope.

Chen et al. (2019) use Condat's direct solver. The problem and so the result are the same here. Our
first scan restarts at each knot too, but hands over to a linear method before it turns quadratic.

The solution y makes ½ Σ (x − y)² + alpha · Σ |y[i + 1] − y[i]| least.
"""

import numpy as np

from ..arrays import Array
from ..jit import compiled, inner

_SCAN_BUDGET = 8  # Visits per point that the quick scan may spend.


@inner
def _scan(data: Array, alpha: float, inverses: Array, out: Array) -> tuple[int, float]:
    """Lay the string by narrowing the range of slopes from each knot until it closes.

    This is quickest on noisy data, but each knot reads ahead again, which can be quadratic.
    Return where it stopped, and the string's height there relative to the data's running sum.
    """
    n = data.size
    knot, height, budget = 0, 0.0, _SCAN_BUDGET * n
    while knot < n and budget > 0:
        base = data[np.uint64(knot)]
        if knot < n - 2:
            # A jump of this size ends the run at its first point, which needs no slopes.
            jump = data[np.uint64(knot + 1)] - base + height
            if abs(jump) > 3 * alpha:
                wall = np.copysign(alpha, jump)
                out[np.uint64(knot)] = base + wall - height
                knot, height = knot + 1, wall
                continue
        total, low, high = -height, -np.inf, np.inf
        low_end = high_end = i = knot
        while True:
            total += data[np.uint64(i)] - base
            slack = alpha if i < n - 1 else 0.0
            inverse = inverses[np.uint64(i - knot)]
            floor, ceiling = (total - slack) * inverse, (total + slack) * inverse
            if ceiling < low:
                end, slope, height = low_end, low, -alpha
                break
            if floor > high:
                end, slope, height = high_end, high, alpha
                break
            if i == n - 1:
                end, slope = i, floor
                break
            low_end = i if floor >= low else low_end
            high_end = i if ceiling <= high else high_end
            low, high = max(low, floor), min(high, ceiling)
            i += 1
        budget -= i - knot + 1
        while knot <= end:
            out[np.uint64(knot)] = base + slope
            knot += 1
    return knot, height


@inner
def _funnel(
    data: Array, alpha: float, knot: int, height: float, sums: Array, counts: Array, out: Array
) -> None:
    """Lay the rest of the string in linear time, keeping the hull of each wall in a queue.

    A queue holds runs as (rise, length). The floor's is stored upside down, so that both
    have growing slopes and share the code.
    """
    n = data.size
    heads, tails = counts[2, :2], counts[2, 2:4]
    heads[0] = heads[1] = tails[0] = tails[1] = 0
    first = knot
    for i in range(first, n):
        for wall in range(2):
            sign, other = 1.0 - 2 * wall, 1 - wall
            rise, length = sign * data[i], 1
            if i == first:
                rise += alpha - sign * height
            if i == n - 1:
                rise -= alpha
            while tails[wall] > heads[wall]:
                last = tails[wall] - 1
                if sums[wall, last] * length < rise * counts[wall, last]:
                    break
                rise, length = rise + sums[wall, last], length + counts[wall, last]
                tails[wall] = last
            # A run from the knot that crosses the other wall fixes the string along that wall.
            while tails[wall] == heads[wall] and tails[other] > heads[other]:
                run, span = -sums[other, heads[other]], counts[other, heads[other]]
                if span >= length or run * length <= rise * span:
                    break
                for j in range(knot, knot + span):
                    out[j] = sign * run / span
                knot, rise, length = knot + span, rise - run, length - span
                heads[other] += 1
            sums[wall, tails[wall]], counts[wall, tails[wall]] = rise, length
            tails[wall] += 1
    for index in range(heads[0], tails[0]):
        for j in range(knot, knot + counts[0, index]):
            out[j] = sums[0, index] / counts[0, index]
        knot += counts[0, index]


@compiled
def _solve(
    rows: Array, alphas: Array, inverses: Array, sums: Array, counts: Array, out: Array
) -> None:
    for row in range(rows.shape[0]):
        knot, height = _scan(rows[row], alphas[row], inverses, out[row])
        if knot < rows.shape[1]:
            _funnel(rows[row], alphas[row], knot, height, sums, counts, out[row])


def total_variation(rows: Array, alphas: Array) -> Array:
    """Minimise ½‖y − x‖² + alpha·Σ|Δy| for each row x and its alpha."""
    n = rows.shape[1]
    out = np.empty(rows.shape)
    _solve(
        np.require(rows, float, ["C", "W"]),
        np.minimum(alphas, 1e100),
        1 / np.arange(1.0, n + 1),
        np.empty((2, n)),
        np.empty((3, max(n, 4)), np.int64),
        out,
    )
    return out
