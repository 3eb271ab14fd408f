"""The number of rows of the matrix: the default, and the paper's choice of the smoothest.

For n points, the default is m = min(n / 4, 1024). The paper takes the m within 0.1n–0.4n whose
result has the least NMTV = mean |Δy| / (max y − min y).
"""

from collections.abc import Iterable

import numpy as np

from ..arrays import Array, least_cost, nmtv

LARGEST_DEFAULT_M = 1024
_EVERY_M_UP_TO = 512
_SAMPLED_M = 32


def default_m(n: int) -> int:
    """Return a quarter of the length, capped so that the cost stays linear in `n`."""
    return min(max(n // 4, 1), LARGEST_DEFAULT_M)


def smoothest_candidates(n: int) -> Array:
    """Return the row counts within 0.1n–0.4n to try: all, or a sample for long spectra."""
    low = max(-(-n // 10), 1)
    high = max(2 * n // 5, low)
    if high - low < _EVERY_M_UP_TO:
        return np.arange(low, high + 1)
    return np.linspace(low, high, _SAMPLED_M).round().astype(int)


def smoothest(results: Iterable[Array]) -> Array:
    """Take each row's result of least NMTV."""
    return least_cost((result, nmtv(result)) for result in results)
