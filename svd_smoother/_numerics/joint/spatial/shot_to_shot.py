"""Noise that a whole row of a series shares, as when a laser fluctuates from shot to shot.

Along a row it is smooth, and passes for components. Only the series shows it for noise: the signal
changes slowly from row to row, and this noise anew in each, in shapes that are not the signal's.
Any other variation from row to row is what was measured, and stays.
"""

import numpy as np
from scipy import ndimage

from ...adaptive import adaptive_denoise
from ...arrays import TINY, Array, row_blocks
from ...noise import SHORTEST_ROW, Noise
from ...stats import differences, median_std, robust_variances, sample
from ..components import Model

_JUDGED_COLUMNS = 128
# The limits lie between the nine scans of `ta_visible` and six measured batches without it.
# Its variance over the other noise's, in the median column, is 0.4 to 9 in those scans.
_FAINTEST, _LOUDEST = 0.2, 25.0
# Its share of the leading component's variance is under 0.01, and 0.3 or more for rows in no order.
_MOST_DISORDER = 0.05
# Its share along the mean and that component is 0.22 at most, and 0.9 or more where amounts vary.
_MOST_ALONG_SIGNAL = 0.7
_LEAST_SPREAD = 0.1  # The share of the columns that such a shape covers, at least.
_LEVEL_WIDTH = 4.0  # Rows, over which its strength is averaged.
_HIGHEST_LEVEL = 6.0  # Over its usual variance. Larger jumps are events.


def _fast_part(columns: Array) -> Array:
    return np.pad(differences(columns, 2), [(0, 0), (1, 1)], "edge")


def _widely_spread(amounts: Array, basis: Array) -> Array:
    """Return the part of these scores that lies along shapes which cover many columns."""
    axes = np.linalg.svd(amounts, full_matrices=False)[2]
    columns = 1 / ((axes @ basis) ** 4).sum(axis=1)
    axes = axes[columns > _LEAST_SPREAD * basis.shape[1]]
    return amounts @ axes.T @ axes


def _likeness(amounts: Array, model: Model) -> tuple[float, float]:
    """Return the leading score's fast share, and the fast variance's share along the signal."""
    axes = np.linalg.svd(amounts - amounts.mean(axis=0), full_matrices=False)[2]
    shapes = np.column_stack([axes[0] @ model.basis, model.mean / model.noise.slow_std()])
    signal = (model.basis @ np.linalg.qr(shapes)[0]).T
    along, whole = (robust_variances(_fast_part(some @ amounts.T)) for some in (signal, axes))
    return along[0] / (np.var(amounts @ axes[0]) + TINY), along.sum() / (whole.sum() + TINY)


def find_shot_to_shot(amounts: Array, model: Model) -> Array | None:
    """Return this noise in a series' scores, which are in units of the typical row's noise."""
    basis = model.basis
    if len(amounts) < SHORTEST_ROW or not len(basis):
        return None
    fast = _fast_part(sample(basis.T, _JUDGED_COLUMNS) @ amounts.T)
    variances = robust_variances(fast)
    if not _FAINTEST < np.median(variances) < _LOUDEST:
        return None
    disorder, along_signal = _likeness(amounts, model)
    if disorder > _MOST_DISORDER or along_signal > _MOST_ALONG_SIGNAL:
        return None
    levels = median_std(fast / np.sqrt(variances[:, None] + TINY), axis=0) ** 2
    levels = ndimage.gaussian_filter1d(np.minimum(levels, _HIGHEST_LEVEL), _LEVEL_WIDTH)
    shot_to_shot = np.zeros(amounts.shape)
    for part in row_blocks(np.broadcast_to(0, (basis.shape[1], len(amounts)))):
        columns = basis.T[part] @ amounts.T
        noise = Noise.from_variances(1 + np.outer(robust_variances(_fast_part(columns)), levels))
        shot_to_shot += (columns - adaptive_denoise(columns, noise)).T @ basis.T[part]
    return _widely_spread(shot_to_shot, basis)
