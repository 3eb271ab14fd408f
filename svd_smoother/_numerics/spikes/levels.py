"""The noise against which a spike is judged. It is read quickly, and spikes do not sway it.

It is σ = median |Δ⁴x| / (0.6745 · √70), over blocks of points. Rows have the shape (rows, points).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import TINIEST, Array, row_medians
from ..noise import find_flat_runs
from ..stats import HIGH_ORDER, differences, median_std, whole_count_sizes

_BLOCK = 48  # Points. With the blocks beside it, a median gives the level to about 12 %.
_ALIKE = (0.7, 1.3)  # A block this near the row's typical one has that one's level.
_QUANTISATION = 0.6  # Of a quantum. With this much noise, a step of up to 3 quanta is no spike.
_FINEST = 1e-6  # Of the row's range.


class Levels(NamedTuple):
    std: Array  # At each point.
    sizes: Array  # Of one count in each row, or 0 if it holds no whole counts.
    least: Array  # The noise of rounding, by row.


@lru_cache(maxsize=4)
def _layout(n: int, length: int) -> tuple[Array, Array, Array, Array]:
    """Return the blocks of `length` differences, their numbers with both ends doubled, and for
    each of `n` points the block before it and the share of the next."""
    count, size = max(length // _BLOCK, 1), min(_BLOCK, length)
    starts = np.linspace(0, length - size, count + (length > count * size)).astype(int)
    numbers = np.arange(len(starts))
    place = np.interp(np.arange(n), starts + HIGH_ORDER + size / 2, numbers)
    return (
        starts[:, None] + np.arange(size),
        np.pad(numbers, 1, "edge"),
        place.astype(int),
        place % 1,
    )


def local_std(rows: Array) -> Array:
    """Return each point's noise, from fourth differences of every second point.

    Those hardly see lines, and unlike adjacent points, they see noise that was smoothed a little.
    """
    count, n = rows.shape
    if n < _BLOCK // 2:
        steps = differences(rows, 1) if n > 1 else np.zeros((count, 1))
        return median_std(steps, keepdims=True).repeat(n, axis=1)
    fine = differences(rows, HIGH_ORDER, 2)
    blocks, beside, low, share = _layout(n, fine.shape[1])
    sizes = median_std(fine[:, blocks])[:, beside]
    sizes = (sizes[:, :-2] + 2 * sizes[:, 1:-1] + sizes[:, 2:]) / 4
    typical = row_medians(sizes)
    sizes = np.where((sizes > _ALIKE[0] * typical) & (sizes < _ALIKE[1] * typical), typical, sizes)
    return sizes.take(low, axis=1) * (1 - share) + sizes.take(low + 1, axis=1, mode="clip") * share


def noise_levels(rows: Array) -> Levels:
    """Return the noise at each point, and at least what makes a change of the last digit usual."""
    sizes, least = whole_count_sizes(rows), np.maximum(_FINEST * np.ptp(rows, axis=1), TINIEST)
    if (rest := sizes == 0).any():
        quanta = find_flat_runs(rows[rest], counts=False)[1]
        least[rest] = np.maximum(least[rest], _QUANTISATION * quanta)
    return Levels(np.maximum(local_std(rows), least[:, None]), sizes, least)
