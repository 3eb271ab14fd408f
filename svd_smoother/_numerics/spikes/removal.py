"""Finding the spikes of rows, first in the rows and then in what the batch's shapes leave.

For (rows, points) it gives a mask, and the rows with that mask interpolated. A spike on a steep
line stands out only once the line has been taken away.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Array, bridge_gaps
from ..stats import median_std, on_the_lattice
from .levels import Levels, local_std, noise_levels
from .profiles import Runs, are_like_lines
from .runs import LONGEST_TRACK, Rule, narrow_runs, starts_of

MARGIN = 3.0  # A spike has to be this much taller than real features that are as narrow.
TALLER_ONES = 0.9  # The quantile that gives their height. The tallest may be spikes themselves.
# Narrow features at this share of the points are signal, such as single photons. Cosmic rays hit a
# few points in a thousand even in long exposures.
MOST_SPIKES, _FEWEST_PHOTONS = 0.012, 8
# A spike's flank falls by this many σ, and by this factor more than the step after it.
_FLANK, _FALL = 3.5, 2.0
_ALONG_ROWS = np.array([[0, 0, 0], [1, 1, 1], [0, 0, 0]])
_TALL = 15.0  # In σ. A lower spike may be one loud point on a faint line.
_UNUSUAL = 1.6  # A row's own reading exceeds the true noise by less, 99 times in 100.


class Shared(NamedTuple):
    """What the rows of a batch have in common."""

    basis: Array  # Orthonormal rows, in units of `scales`.
    scales: Array
    scatter: Array  # Of what the basis leaves, over a row's mean `local_std` there.


class Found(NamedTuple):
    mask: Array
    replaced: Array  # The rows, with other values under the mask.


def _with_flanks(mask: Array, rows: Array, std: Array, reach: int) -> Array:
    """Add the points beside a run from which the row still falls as no line would."""
    n = rows.shape[1]
    for step in -1, 1:
        row, place = np.nonzero(mask)
        for _ in range(reach):
            place = place + step
            own, next_, last = (rows[row, np.clip(place + k * step, 0, n - 1)] for k in range(3))
            at = np.clip(place, 0, n - 1)
            falls = own - next_ > np.maximum(_FLANK * std[row, at], _FALL * np.abs(next_ - last))
            falls &= rows[row, np.clip(place - step, 0, n - 1)] > own
            row, place = row[falls], at[falls]
            mask[row, place] = True
    return mask


def _flagged(
    rows: Array, values: Array, levels: Levels, rule: Rule, limits: Array, real: Array
) -> Array:
    scores, heights = narrow_runs(rows, values, levels, rule)
    mask = (scores > rule.threshold) & (heights > limits) & real
    if not mask.any():
        return mask
    firsts = starts_of(mask)
    for row in np.flatnonzero(
        firsts.sum(axis=1) > max(_FEWEST_PHOTONS, MOST_SPIKES * mask.shape[1])
    ):
        mask[row] &= heights[row] > MARGIN * np.quantile(heights[row, firsts[row]], TALLER_ONES)
    return _with_flanks(mask, rows, levels.std + levels.sizes[:, None], rule.max_width) & real


def _whole_tracks(mask: Array, residuals: Array, std: Array) -> Array:
    """Add the raised points that touch a tall spike, unless they are too many for a track."""
    for row, place in zip(*starts_of(mask).nonzero(), strict=True):
        near = slice(max(place - 2 * LONGEST_TRACK, 0), place + 2 * LONGEST_TRACK)
        excess = residuals[row, near] - np.median(residuals[row, near])
        # Where the fit misses real signal, points are raised for that reason.
        excess /= np.maximum(std[row, near], median_std(excess))
        runs = ndimage.label((excess > _FLANK) | mask[row, near])[0]
        track = runs == runs[place - near.start]
        if track.sum() <= LONGEST_TRACK and excess[track].max() > _TALL:
            mask[row, near] |= track
    return mask


def fitted(rows: Array, shared: Shared) -> Array:
    # Unlike a matrix product, this rounds the same way however many rows there are.
    amounts = np.einsum("rn,kn->rk", rows / shared.scales, shared.basis)
    return np.einsum("rk,kn->rn", amounts, shared.basis) * shared.scales


def over_neighbours(rows: Array) -> Array:
    """Return how far each point lies above the mean of the second points to its sides."""
    padded = np.pad(rows, [(0, 0), (2, 2)], "edge")
    return rows - (padded[:, :-4] + padded[:, 4:]) / 2


def _in_residual(
    rows: Array,
    known: Array,
    fit: Array,
    real: Array,
    levels: Levels,
    rule: Rule,
    limits: Array,
    shared: Shared,
) -> Array:
    """Return the spikes in what the `fit` leaves, and the `known` ones."""
    residuals = bridge_gaps(rows - fit, known)
    own = local_std(residuals)
    usual = shared.scatter * (own / shared.scales).mean(axis=1, keepdims=True)
    std = np.maximum(np.where(own > _UNUSUAL * usual, own, usual), levels.least[:, None])
    more = _flagged(
        residuals, np.abs(fit + residuals), levels._replace(std=std), rule, limits, real
    )
    # A row that merely lacks a dip of the others has no spike there.
    mask = more & (residuals > -over_neighbours(fit))
    if known.any():  # The other rows may show that the noise is louder there than it seemed.
        tall = known & (rows - fit > rule.threshold * np.minimum(std, usual))
        mask |= ndimage.binary_propagation(tall, _ALONG_ROWS, known)
    std = std + levels.sizes[:, None]
    return _whole_tracks(mask, rows - fit, std) & real if rule.tracks else mask


def find_spikes(
    rows: Array, real: Array, rule: Rule, limits: Array | float, shared: Shared | None
) -> Found:
    """Find the spikes among the `real` points. Their heights must pass the `limits`."""
    levels, limits = noise_levels(rows), np.broadcast_to(limits, rows.shape)
    mask = _flagged(rows, rows, levels, rule, limits, real)
    fit = np.zeros(())
    if shared is not None:
        fit = fitted(bridge_gaps(rows, mask), shared)
        mask = _in_residual(rows, mask, fit, real, levels, rule, limits, shared)
    if rule.only_sheer and mask.any():
        mask = _without_lines(mask, rows, fit, levels)
    if not mask.any():
        return Found(mask, rows)
    return Found(mask, _replaced(rows, mask, fit, levels.sizes))


def _without_lines(mask: Array, rows: Array, fit: Array, levels: Levels) -> Array:
    runs, mask = Runs.of(mask, rows - fit), mask.copy()
    mask[mask] = np.repeat(~are_like_lines(rows, levels, runs, fit), runs.last - runs.first + 1)
    return mask


def _replaced(rows: Array, mask: Array, fit: Array, sizes: Array) -> Array:
    """Interpolate what the fit leaves. Counts stay whole, and no value falls below the floor."""
    guess = on_the_lattice(fit + bridge_gaps(rows - fit, mask), sizes[:, None])
    floors = rows.min(axis=1, keepdims=True)
    return np.where(mask, np.clip(guess, floors, rows), rows)
