"""Where a reading of the noise is too high, as a row's finest detail shows.

Signal can only add to the sixth differences. So their variance r, over the one that the reading
predicts, is a ceiling on the noise. It scatters widely, and is believed in two cases: where
adjacent cells agree on a very low one, and where it follows the signal's level x as

    ln r = a + b x,

which is the law of decibels and absorbances.
"""

import math

import numpy as np
from scipy import ndimage

from ..arrays import TINIEST, Array, for_kernel
from ..jit import compiled
from ..stats import (
    CELL_POINTS,
    FINEST_ORDER,
    cell_means,
    difference_gain,
    difference_variances,
    running_medians,
    to_points,
)
from .description import Noise

_FEWEST_CELLS = 7
_LOG_MEAN, _LOG_STD = -0.3, 1.25  # Of a cell's ln r in white noise, allowing for its neighbours.
_BY_CHANCE = 30.0  # There, a running median is this much too low less than once in 100,000 points.
_SURE = (3.0, 5.0)  # In standard errors. Between these, the law comes to be believed.
_SIGNAL, _ROUNDS = 1.5 * _LOG_STD, 3  # A cell so far above the law holds signal, and is left out.
_MARGIN = 2.5  # A variance that is too high by less does no harm.
_COLOUR_DOUBT = 3.0  # Times what the colour adds to the log of the differences' variance.
_MOSTLY = 0.7  # A cell counts if at most one of its points was filled in.
_LEAST = 1e-6


def _log_ratios(rows: Array, variances: Array, correlation: Array) -> tuple[Array, Array]:
    """Return ln r by cell, and the cells that have noise. It is 0 in the others."""
    gain = np.maximum(difference_gain(FINEST_ORDER, 1, correlation), _LEAST)[:, None]
    fine, read = difference_variances(rows, FINEST_ORDER, 1), variances * (gain * np.exp(_LOG_MEAN))
    live = (read > _LEAST**2 * fine) & (fine > _LEAST**2 * read)
    if not live.all():
        live = ndimage.minimum_filter1d(live, 3)  # Beside a flat run, part of a cell is flat too.
        fine, read = np.where(live, fine, 1.0), np.where(live, read, 1.0)
    logs = np.log(fine / read)
    # Smoothed noise may have far less fine detail than its reading says, but then throughout.
    if (doubt := _COLOUR_DOUBT * np.abs(np.log(gain / difference_gain(FINEST_ORDER)))).any():
        middle = logs.shape[1] // 2
        logs -= np.clip(np.sort(logs)[:, [middle]], -doubt, 0) * live
    return logs, live


@compiled
def _fit_lines(logs: Array, levels: Array, live: Array, out: Array) -> None:
    for row in range(len(logs)):
        count = centre = mean = spread = slope = 0.0
        for cell in range(logs.shape[1]):
            count += live[row, cell]
            centre += live[row, cell] * levels[row, cell]
            mean += live[row, cell] * logs[row, cell]
        centre, mean = centre / max(count, 1.0), mean / max(count, 1.0)
        for cell in range(logs.shape[1]):
            level = live[row, cell] * (levels[row, cell] - centre)
            spread += level * level
            slope += level * logs[row, cell]
        spread = math.sqrt(spread) + TINIEST
        slope, low = slope / spread, min(mean + math.log(_MARGIN), 0.0)
        out[0, row], out[1, row] = mean - slope / spread * centre, slope / spread
        out[2, row] = math.sqrt(low * low * count + slope * slope) / _LOG_STD


def _line(logs: Array, levels: Array, live: Array) -> Array:
    """Return a and b of the `live` cells, and by how many standard errors they lower the noise."""
    out = np.empty((3, len(logs)))
    _fit_lines(for_kernel(logs), for_kernel(levels), for_kernel(live), out)
    return out[..., None]


def under_the_ceiling(
    rows: Array, noise: Noise, floors: Array | float = 0.0, real: Array | bool = True
) -> Noise:
    """Return the noise of (rows, points), lowered where need be, but not under the `floors`.

    Only the `real` points show the noise. The others were filled in.
    """
    if (n := rows.shape[1]) < _FEWEST_CELLS * CELL_POINTS:
        return noise
    levels, measured = cell_means(rows), real is True or cell_means(np.asarray(real)) > _MOSTLY
    cells = cell_means(noise.profile) * (noise.variance[:, None] * measured)
    logs, live = _log_ratios(rows, cells, noise.correlation)
    local = running_medians(logs) + np.log(_BY_CHANCE)
    if np.any(floors):  # Single steps and counts follow no such law.
        live &= np.exp(logs) * cells > _MARGIN * floors
    a, b, score = _line(logs, levels, live & (logs < _SIGNAL))
    some = np.flatnonzero((score[:, 0] > _SURE[0]) | (local.min(axis=1) < 0))
    if not some.size:
        return noise
    logs, live, levels, local, a, b, score = (
        x[some] for x in (logs, live, levels, local, a, b, score)
    )
    for _ in range(_ROUNDS):  # Where the noise falls, more cells turn out to hold signal.
        a, b, _ = _line(logs, levels, live & (logs < np.minimum(a + b * levels, 0) + _SIGNAL))
    law = a + b * ndimage.uniform_filter1d(rows[some], 3) + np.log(_MARGIN)
    # The further a local ceiling lies beyond chance, the less room it is given.
    local = np.maximum(2 * local, local + np.log(_MARGIN / _BY_CHANCE))
    lowest = np.minimum(np.interp(score, _SURE, (0, 1)) * law, to_points(local, n))
    lowered = (read := noise.variances()).copy()
    lowered[some] *= np.exp(np.clip(lowest, np.log(_LEAST), 0))
    lowered = np.clip(floors, lowered, read)
    changed, out = np.flatnonzero((lowered < read).any(axis=1)), Noise(*map(np.copy, noise))
    out.put(changed, Noise.from_variances(lowered[changed], noise.correlation[changed]))
    return out
