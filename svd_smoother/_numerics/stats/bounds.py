"""Values that an export has changed: those piled up at a threshold or a ceiling, and rounded ones.

A pile says only that the truth lies beyond some bound. Rounding to the step q adds the variance
q² / 12.
"""

import numpy as np
from scipy import ndimage

from ..arrays import Array

APART = 1.5  # Times the least spacing of a row's values. On a lattice, the next one is at 1.
_SHORTEST_RUN = 4  # Loud noise only touches a bound, and its scatter still shows.
_FEW_VALUES = 3  # So many distinct values show no spacing.


def piled_up(rows: Array) -> Array:
    """Mark the lowest and the highest value of each of (rows, points), if it is a bound.

    Such a value repeats, and unlike that of counts or of rounded data, it stands apart.
    """
    ends = [rows == end.reduce(rows, axis=1, keepdims=True) for end in (np.fmin, np.fmax)]
    repeats = np.array([np.count_nonzero(end, axis=1) > 1 for end in ends])
    if (some := repeats.any(axis=0)).any():
        gaps = np.diff(np.sort(rows[some]))
        filled, places = gaps > 0, np.arange(some.sum())
        least = np.where(filled, gaps, np.inf).min(axis=1)
        outer = gaps[places, filled.argmax(axis=1)], gaps[places, ~filled[:, ::-1].argmax(axis=1)]
        repeats[:, some] &= (np.array(outer) > APART * least) | (filled.sum(axis=1) < _FEW_VALUES)
    piled = ends[0] & repeats[0, :, None] | ends[1] & repeats[1, :, None]
    if piled.any():
        piled[some] = ndimage.binary_opening(piled[some], np.ones((1, _SHORTEST_RUN)))
    return piled


def threshold_of(values: Array, step: float) -> tuple[float, float]:
    """Return the lowest free value of a whole batch, and its height above the pile below it.

    Unlike `piled_up`, this needs no runs. Without a pile, the answer is −∞ and 0.
    """
    distinct, counts = np.unique(values, return_counts=True)
    gaps = np.diff(distinct)
    if gaps.size and counts[0] > 1 and gaps[0] > APART * max(step, gaps[1:].min(initial=np.inf)):
        return float(distinct[1]), float(gaps[0])
    return -np.inf, 0.0
