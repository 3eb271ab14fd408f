"""The sign that an automatic method has done nothing."""

import numpy as np

from .._numerics.arrays import Array, bridge_gaps, row_energy, unit_of
from .._numerics.noise import estimate

_SAMPLED_ROWS = 15
_IDLE_SHARE = 0.05  # Of the noise's variance; a method that removes less has done nothing.
_SHORTEST_JUDGED = 64  # Fewer points say too little about their noise.
_FAINTEST = 1e-8  # Noise below this share of the variance is not worth a warning.


def left_as_they_were(rows: Array, result: Array) -> bool:
    """Tell whether most rows hold noise, and lost next to none of it."""
    if rows.shape[1] < _SHORTEST_JUDGED:
        return False
    sample = slice(None, None, -(-len(rows) // _SAMPLED_ROWS))
    before, after = (np.asarray(array[sample], dtype=float) for array in (rows, result))
    if (missing := np.isnan(before) | np.isnan(after)).any():
        before, after = bridge_gaps(before, missing), bridge_gaps(after, missing)
    unit = unit_of(before)
    before, after = before / unit, after / unit
    # The second differences are a quick stand-in for the noise, which is rarely needed.
    bends = np.abs(before[:, 2:] + before[:, :-2] - 2 * before[:, 1:-1]).sum(axis=1)
    suspects = np.abs(after - before).sum(axis=1) < 0.12 * bends
    if 2 * np.count_nonzero(suspects) <= len(suspects):
        return False
    before, after = before[suspects], after[suspects]
    variance = estimate(before).mean_variance()
    noisy = variance > _FAINTEST * before.var(axis=1)
    idle = noisy & (row_energy(after - before) < _IDLE_SHARE * variance * before.shape[1])
    return bool(idle.sum() > len(suspects) / 2)
