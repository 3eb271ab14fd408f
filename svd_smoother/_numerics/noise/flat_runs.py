"""Runs of equal values: coarse quantisation, or stretches that hold no noise at all.

Rounding to the step q adds the variance q² / 12 to noise that spans several steps.
"""

import numpy as np

from ..arrays import Array, magnitudes
from ..stats import lattice_step

DEAD_RUN = 8  # Equal values that unquantised noise never gives.
_EQUAL = 1e-13  # Of a row's size. Arithmetic on equal values leaves them nearer than this.
_LEAST_LIVE = 28  # A shorter stretch between dead ones is a feature, not a sample of noise.
_LEAST_TOGGLES = 8
# With this variance, in squared quanta, one step or one count is no longer significant.
QUANTISATION_VARIANCE = 0.12
# In quanta, halfway between whole numbers: one step, and a small step.
_ONE_STEP, _SMALL_STEP = 1.5, 3.5
_LONG_RUN = 100  # Points. Noise toggles the last digit within a shorter run.
_OFTEN_EMPTY = 0.2  # With this share of empty bins, the rate is under 1.6.
_FEWEST_ALONE = 3  # The tip of a line may stand alone above a threshold.


def quantisation_variances(quanta: Array) -> Array:
    return QUANTISATION_VARIANCE * quanta**2


def quantisation_step(steps: Array, lengths: Array) -> float:
    """Return the quantum if the runs often leave a level for one point and return; else 0."""
    if len(steps) <= _LEAST_TOGGLES:
        return 0.0
    quantum = np.abs(steps).min()
    single = np.abs(steps) < _ONE_STEP * quantum
    toggles = single[1:] & single[:-1] & (steps[1:] * steps[:-1] < 0) & (lengths[1:-1] == 1)
    return float(quantum) if toggles.sum() >= _LEAST_TOGGLES else 0.0


def _runs(values: Array) -> tuple[Array, Array]:
    starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    return values[starts], np.diff(starts, append=len(values))


def _dead_points(row: Array) -> tuple[Array, float]:
    values, lengths = _runs(row)
    quantum = quantisation_step(np.diff(values), lengths)
    # Noise of a quantum or so leaves long runs too, but enters and leaves them in small steps.
    small = np.pad(np.abs(np.diff(values)) < _SMALL_STEP * quantum, 1, constant_values=True)
    longest_by_chance = (
        max(2 * DEAD_RUN * np.sort(lengths)[:-2].mean(), _LONG_RUN) if quantum else DEAD_RUN
    )
    longest = np.where(small[1:] & small[:-1], longest_by_chance, DEAD_RUN)
    dead = np.repeat(lengths >= longest, lengths)
    if dead.any():
        kinds, spans = _runs(dead)
        dead = np.repeat(kinds | (spans < _LEAST_LIVE), spans)
    return dead, quantum


def _single_count(above: Array) -> float:
    """Return the height of one count if bins are often empty, and else 0.

    Rare counts stand alone, and are alike in height. Lines between zeros are neither.
    """
    padded = np.pad(above, 1)
    alone = above[(above > 0) & (padded[2:] == 0) & (padded[:-2] == 0)]
    enough = np.clip(np.count_nonzero(above), 1, _FEWEST_ALONE)
    sparse = alone.size >= enough and np.mean(above == 0) > _OFTEN_EMPTY
    return float(alone.min()) if sparse and np.median(alone) <= 2 * alone.min() else 0.0


def find_flat_runs(rows: Array, counts: bool) -> tuple[Array | None, Array]:
    """Return the points without noise (None if there are none), and each row's quantum or 0.

    Padding, saturation and noise-free plateaus are dead. Empty bins among `counts` are not.
    """
    dead, quanta = None, np.zeros(len(rows))
    steps = rows[:, 1:] - rows[:, :-1]
    same = np.abs(steps, out=steps) <= _EQUAL * magnitudes(rows)[:, None]
    for row in (same.sum(axis=1) >= DEAD_RUN - 1).nonzero()[0] if same.any() else ():
        starts = np.append(True, ~same[row])
        values = rows[row, starts][np.cumsum(starts) - 1]
        if counts:
            quanta[row] = _single_count(values - values.min())
            if quanta[row]:
                continue
        points, quanta[row] = _dead_points(values)
        if points.any():
            dead = np.zeros(rows.shape, bool) if dead is None else dead
            dead[row] = points
    return dead, quanta


def rounding_step(rows: Array) -> float:
    """Return the step of values that lie on a lattice and often toggle, or else 0.

    Gaps are left out, and so are values that occur once, as those of a mended spike do.
    """
    given = rows[~np.isnan(rows)]
    lattice, index, counts = np.unique(given, return_inverse=True, return_counts=True)
    if 2 * len(lattice) > len(given):
        return 0.0
    values, lengths = _runs(given[counts[index] > 1])
    if not quantisation_step(np.diff(values), lengths):
        return 0.0
    return lattice_step(values[None] - values.min()).item()


def unrounded(rows: Array) -> Array:
    """Turn the treads of a staircase into the slope that was rounded to them.

    The truth lies within half a step. It is at the lower bound where a tread is entered from below,
    and at the upper one where it is left upwards. Rows with more noise than rounding's are kept.
    """
    out = rows
    for index in np.flatnonzero(2 * np.sum(rows[:, 1:] == rows[:, :-1], axis=1) >= rows.shape[1]):
        values, lengths = _runs(rows[index])
        quantum = quantisation_step(steps := np.diff(values), lengths)
        single = np.pad(steps * (np.abs(steps) < _ONE_STEP * quantum), 1)
        rises = single[1:] * (single[1:] * single[:-1] > 0) * (lengths >= DEAD_RUN)
        run = np.repeat(np.arange(len(values)), lengths)
        along = (np.arange(len(run)) + 0.5 - np.cumsum(lengths)[run]) / lengths[run] + 0.5
        out = rows.copy() if out is rows else out
        out[index] += rises[run] * along
    return out
