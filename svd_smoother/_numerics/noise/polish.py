"""The last digits of a batch's reading, from what its components leave.

The network judges what is noise, but misses its size by some per cent, and many rows take that for
a component. The residual gives the size exactly, but may hold signal. So it corrects the reading
only where the two nearly agree.
"""

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array, row_energy
from ..stats import long_run_ratio, noise_edge, signal_subspace
from .description import Noise
from .residuals import beyond_chance

_NEARLY = (0.4, 0.9)  # Of the log variance: of all columns together, and of single ones.
EDGE_ROOM = 1.15  # Over the noise's edge, so that a low reading takes no noise for a component.
_NEARBY = 17  # Columns.


def _if_near(logs: Array, most: float) -> Array:
    return logs * np.clip(3 * (1.33 - np.abs(logs) / most), 0, 1)


def polished(noise: Noise, rows: Array, factors: Array) -> Noise:
    """Correct the noise of complete (rows, points), which have these factors."""
    (count, n), weights = rows.shape, factors**-2
    scaled = (rows - weights @ rows / weights.sum()) / np.outer(factors, noise.slow_std())
    values, left, rank = signal_subspace(scaled, min(count, n), EDGE_ROOM * noise_edge(count, n))
    if 2 * rank >= min(count - 1, n):
        return noise
    right = left[:, :rank].T @ scaled
    ratio, dof = long_run_ratio(noise.correlation), count - 1 - rank
    squares = ratio * row_energy((scaled - left[:, :rank] @ right).T) / dof
    # A component takes as much slow noise along as its leverage says.
    kept = np.maximum(1 - ratio * row_energy(right.T / values[:rank]), 0.1)
    logs, overall = np.log(squares / kept + TINY), np.log(squares.sum() / kept.sum() + TINY)
    smooth = ndimage.median_filter(logs, _NEARBY, mode="mirror") + 2 / (3 * dof)
    local = beyond_chance(smooth - overall, dof * _NEARBY / 2 / max(ratio, 1))
    local += beyond_chance(logs - overall - local, dof)
    change = _if_near(overall, _NEARLY[0]) + _if_near(local, _NEARLY[1])
    return noise.with_variances(noise.variances() * np.exp(change))
