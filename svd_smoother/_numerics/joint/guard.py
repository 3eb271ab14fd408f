"""The last step of the joint method: what was removed from a row must be able to be its noise.

Every step before trusts the batch's reading of the noise, so one wrong reading could do any
damage. This one asks the row alone. With r for what was removed, and v for the row's own variance,

    excess = mean(r² / v) over a stretch, over what noise reaches there by chance.

As the excess goes from 1 to 2, the row's own estimate takes over in that stretch. If much of a row
fails, it takes over in all of it.

v is the larger of two readings, since each can be too low. The noise reader misses sudden changes
of the level, and reads low in doubt. The running median of second differences scatters, but it is
quick: a row that passes by that alone, as nearly all do, is never given to the reader.

A batch whose rows have next to nothing in common has no reading of its own to go by. Its rows get
their own estimates throughout.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array
from ..batch_noise import FEWEST_POINTS, FEWEST_ROWS, BatchNoise
from ..noise import Noise
from ..oscillations import best_estimate, read_noise
from ..stats import (
    CELL_POINTS,
    cell_means,
    difference_gain,
    difference_variances,
    distance_from_bounds,
    faded_to_points,
    mean_square_limit,
    noise_edge,
    piled_up,
    running_medians,
    spanning_lag,
    variance_ratios,
)
from .components import Model

_STRETCHES = (1, 3, 15)  # In cells.
_FALSE_ALARM = 1e-3  # For each row and length of stretch.
_LEVEL_ERROR = 1.5  # How far the variance may be read too low.
# In pure noise, the quick reading's median is 0.9 of the variance. A tenth of it is under a half,
# and in short rows or smoothed noise, now and then under a sixth.
_OVER_MEDIAN, _QUIET, _OVER_QUIET, _AGREEMENT = 1.1, 0.1, 6.0, 3.0
# For each row. On the stress benchmark, rows do as well alone from the first, and better from the
# second.
_MANY_COMPONENTS = (0.6, 0.9)
_SMOOTHED, _FAIR_SHARE = (0.2, 0.5), (0.15, 0.3)  # A correlation at lag 1, and a share of variance.
_WHOLE_ROW = (0.25, 0.5)  # Where so much of a row fails, the rest only escaped notice.
_OVER_FINE = 5.0  # Single cells scatter more than medians, and a correlation is not exact.
_BROAD = 15  # Cells. The batch's profile counts there if it is this broad, or follows a law.
_SHARP = 4.0  # A cell whose second differences have so many times the noise's holds signal.


class Guarded(NamedTuple):
    values: Array
    shares: Array  # Of each row, in which more than its noise was removed.


def _opened(cells: Array) -> Array:
    """Level the narrow bumps of (rows, cells). A rise towards an end stays."""
    padded = np.pad(cells, [(0, 0), (_BROAD, _BROAD)], "edge")
    return ndimage.grey_opening(padded, (1, _BROAD))[:, _BROAD:-_BROAD]


def _quick_variances(rows: Array, removed: Array, profile: Array, noise: BatchNoise) -> Array:
    """Read the noise by cell. It is in the rows and in what was removed, but signal only in one.

    The batch's `profile` along the row steadies this reading, where the two agree. Crowded lines
    are in both arrays, so a cell is also no louder than that profile and the quiet parts allow.
    """
    correlation, explained = noise.correlation, noise.gains is not None
    lag = spanning_lag(rows.shape[1], correlation)
    gain = difference_gain(2, lag, correlation)
    whole, taken = (difference_variances(x, 2, lag) for x in (rows, removed))
    near, profile = running_medians(np.minimum(whole, taken)) / gain, cell_means(profile)
    levels = np.sort(near / profile)
    quiet, usual = (levels[:, [int(share * near.shape[1])]] for share in (_QUIET, 0.5))
    if lag > 1:
        # The batch may have taken lines for smoothed noise. Adjacent points then differ less.
        fine_gain = max(difference_gain(2, 1, correlation), TINY)
        fine = np.sort(difference_variances(rows, 2, 1) / profile)[:, [int(_QUIET * near.shape[1])]]
        quiet = np.minimum(quiet, _OVER_FINE * fine / fine_gain)
    own = np.clip(_OVER_MEDIAN * usual * profile, near, _AGREEMENT * near)
    own = np.minimum(own, _OVER_QUIET * quiet * profile)
    # Beside sharp signal, both arrays and the profile may be loud for that reason alone.
    sharp = ndimage.maximum_filter1d(whole > _SHARP * np.maximum(taken, gain * own), 3)
    broad = profile if explained else _opened(profile)
    return np.where(sharp, np.minimum(own, _OVER_MEDIAN * usual * broad), own)


def _excesses(ratios: Array, correlation: Array) -> list[tuple[int, Array]]:
    """Return each length of stretch, and the excess of the one around each cell."""
    n_cells, found = ratios.shape[1], []
    for cells in (min(length, n_cells) for length in _STRETCHES):
        chance = _FALSE_ALARM * cells / n_cells
        limit = _LEVEL_ERROR * mean_square_limit(CELL_POINTS * cells, correlation, chance)
        means = ndimage.uniform_filter1d(ratios, cells) if cells > 1 else ratios
        found.append((cells, means / limit))
    return found


def _weights(ratios: Array, correlation: Array, n: int) -> Array:
    """Return the own estimate's weight at each point. It fades out beside a stretch."""
    excess = np.max(
        [ndimage.maximum_filter1d(e, cells + 2) for cells, e in _excesses(ratios, correlation)], 0
    )
    return faded_to_points(np.clip(excess - 1, 0, 1), n)


def _least_steps(rows: Array, missing: Array) -> Array:
    """Return the step of rounding, or the size of a count: tiny if none, infinite if constant."""
    steps = np.abs(np.diff(np.where(missing, np.nan, rows) if missing.any() else rows))
    return np.where(steps > 0, steps, np.inf).min(axis=1, keepdims=True, initial=np.inf)


def _unshared(model: Model) -> float:
    """Return 1 if nearly every row took a strong component, down to 0 if far fewer did.

    The noise of a batch is read from what its components leave, so it was then read from signal.
    """
    edge = noise_edge(model.n_rows, len(model.mean))
    taken = np.sum(model.energies > edge**2) / max(model.n_rows - 1, 1)
    return float(np.interp(taken, _MANY_COMPONENTS, (0, 1))) * (model.n_rows >= FEWEST_ROWS)


def _trust(noise: Noise, energies: Array, variances: Array) -> Array:
    """Return how far each row's own reading is believed against the batch's, from 0 to 1.

    Smoothed noise may be signal, unless the batch took a fair share of that much for noise too.
    """
    taken = energies.sum(axis=1) / (variances.sum(axis=1) + TINY)
    white = np.interp(noise.correlation[:, 1], _SMOOTHED, (1, 0))
    return np.maximum(white, np.interp(taken, _FAIR_SHARE, (0, 1)))[:, None]


def guarded(
    rows: Array, result: Array, missing: Array, shot_to_shot: Array | None, model: Model
) -> Guarded:
    """Hold a `result` against its `rows`, whose gaps are filled. All are of shape (rows, points).

    `shot_to_shot` noise was removed on purpose, though one row shows it as signal. So its broad
    level counts as noise.
    """
    (count, n), steps, unshared = rows.shape, _least_steps(rows, missing), _unshared(model)
    if n < FEWEST_POINTS:
        return Guarded(result, np.zeros(count))
    law = model.law
    even, fit, floors = law.evened(rows), law.evened(result), law.rounding_variance(steps)
    removed = np.where(missing, 0, even - fit) if missing.any() else even - fit
    energies, correlation = cell_means(removed**2), model.noise.correlation
    profile = law.evened_profile(rows, model.noise)
    quick = np.maximum(_quick_variances(even, removed, profile, model.noise), floors + TINY)
    allowed = np.zeros(energies.shape)
    if model.noise.bounded:  # A row shows no noise where it lies at a bound.
        near = ndimage.maximum_filter1d(cell_means(1.0 * piled_up(rows)) > 0, 5)
        allowed += near * np.minimum(cell_means(profile), distance_from_bounds(rows) ** 2)
    if shot_to_shot is not None:
        allowed += running_medians(cell_means(shot_to_shot**2))
    excesses = _excesses(variance_ratios(energies, quick + allowed), correlation)
    largest = np.max([excess.max(axis=1) for _, excess in excesses], 0)
    suspects = np.flatnonzero((largest > 1) | (unshared > 0))
    if not suspects.size:
        return Guarded(result, np.zeros(count))

    stable = law.model.stabilise(rows[suspects])[0]
    noise = read_noise(stable, missing[suspects], law.model)
    # The reader gives padding no noise, but what spreads into it is judged as anywhere else.
    own = noise.variance[:, None] / cell_means(1 / np.where(noise.profile > 0, noise.profile, 1))
    variances = np.maximum(quick[suspects], own) + allowed[suspects]
    weights = _weights(variance_ratios(energies[suspects], variances), correlation, n)
    out = Guarded(result.copy(), np.zeros(count))
    out.shares[suspects] = weights.mean(axis=1)
    weights = np.maximum(weights, np.interp(out.shares[suspects], _WHOLE_ROW, (0, 1))[:, None])
    weights += unshared * _trust(noise, energies[suspects], own) * (1 - weights)
    if (failed := np.flatnonzero(weights.any(axis=1))).size:
        harmed, weights = suspects[failed], weights[failed]
        stable, restore = law.model.stabilise(rows[harmed], ~missing[harmed])
        alone = restore(best_estimate(stable, noise.take(failed)).values)
        out.values[harmed] = weights * alone + (1 - weights) * result[harmed]
    return out
