"""The summary of a batch's noise: a sum of effects, fitted to what was read in a few rows.

    ln variance[i, j] = row[i] + column[j] + ln g(level[i, j]),

by least squares. Where rows are alike, the columns and the law g could explain the same, and the
law is preferred. What it then leaves still goes to the columns.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import TINIEST, TINY, Array, bridge_gaps
from .description import LevelLaw, Noise, law_terms, levels_of
from .reader import is_flat

_COLUMN_PRIOR = 0.3  # The rows that it takes to move a column's effect halfway.
_ROUGHNESS = 3.0  # The points that it takes to move a knot away from the next one.
# As standard deviations of a log variance. A law explains at least the first. Weights by point gain
# about half the square of what rows and columns leave of it, which has to pass the second.
_EXPLAINED, _UNEVEN = 0.2, 0.5
_FURTHER = 0.5  # Of the range of levels. A law that falls towards an end goes on so far beyond it.
_NARROW = 7  # Columns.
_A_LINE = (0.5, 3.5)  # Its least height in the mean: in σ of a row, and in σ of that mean.


def _mean(values: Array, weights: Array, axis: int) -> Array:
    total = weights.sum(axis=axis, keepdims=True)
    return (weights * values).sum(axis=axis, keepdims=True) / np.maximum(total, TINIEST)


class Effects(NamedTuple):
    rows: Array  # In a column.
    columns: Array
    rest: Array

    @classmethod
    def of(cls, logs: Array, known: Array) -> "Effects":
        """Fit row[i] + column[j] to the `known` ones of (rows, points)."""
        columns = np.zeros((1, logs.shape[1]))
        for _ in range(1 if known.all() else 4):
            rows = _mean(logs - columns, known, 1)
            columns = _mean(logs - rows, known, 0)
        columns = bridge_gaps(columns, known.sum(axis=0, keepdims=True) == 0)
        return cls(rows, columns[0], (logs - rows - columns)[known])


def _law(levels: Array, logs: Array, known: Array) -> tuple[Array, Array]:
    """Return the knots of ln g, and its values there."""
    knots, hats = law_terms(levels, known)
    terms = np.stack([*hats, logs])
    terms = (terms - _mean(terms, known[None], 2)) * known
    # The columns' effects are eliminated from the normal equations.
    sums, flat = terms.sum(axis=1), terms.reshape(len(terms), -1)
    products = flat @ flat.T - sums / (known.sum(axis=0) + _COLUMN_PRIOR) @ sums.T
    steps = np.diff(np.eye(len(knots)), axis=0)
    prior = _ROUGHNESS * _COLUMN_PRIOR / len(levels) * steps.T @ steps + 1e-6 * np.eye(len(knots))
    return knots, np.linalg.solve(products[:-1, :-1] + prior, products[:-1, -1])


def _carried_on(knots: Array, logs: Array) -> tuple[Array, Array]:
    """Add a knot beyond each end. Too low a noise is safe, so only a fall goes on there."""
    middle, reach = len(knots) // 2, _FURTHER * np.ptp(knots)
    falls = np.minimum(logs[[0, -1]] - logs[middle], 0) / (np.abs(knots[[0, -1]] - knots[middle]))
    first, last = logs[[0, -1]] + np.maximum(reach * falls, -12)
    return np.array([knots[0] - reach, *knots, knots[-1] + reach]), np.array([first, *logs, last])


def summarised(values: Array, logs: Array, known: Array, correlation: Array) -> Noise:
    """Sum up the log variances of some rows, at the points where those are `known`."""
    levels, law = levels_of(values, np.exp(logs / 2)), None
    effects = Effects.of(logs, known)
    spread = np.std((logs - effects.rows)[known])
    if spread > _EXPLAINED and len((found := _law(levels, logs, known))[0]) > 2:
        gains = np.interp(levels, *found)
        of_law, beyond = Effects.of(gains, known), Effects.of(logs - gains, known)
        by_point = bool(effects.rest.var() - beyond.rest.var() > _UNEVEN**2)
        if by_point or np.std((logs - gains - beyond.rows)[known]) < spread / 2:
            # As with known errors, a column has its mean weight.
            usual = -np.log(_mean(np.exp(-gains), known, 0)[0] + TINIEST)
            usual = np.where(known.any(axis=0), usual, of_law.columns + of_law.rows.mean())
            law, effects = LevelLaw(*_carried_on(*found), usual, by_point), beyond
    rows, columns = effects.rows[known.any(axis=1), 0], effects.columns
    columns = np.full(len(columns), columns.mean()) if is_flat(columns) else columns
    typical = np.median(rows)
    variances = np.exp(typical + columns + (law.usual if law else 0))
    low, high = np.exp((np.array([rows.min(), rows.max()]) - typical) / 2).tolist()
    noise = Noise.from_variances(np.maximum(variances, TINY), correlation)
    return noise._replace(law=law, factors=(low, high))


def without_lines(noise: Noise, rows: Array) -> Noise:
    """Take no narrow line of these rows for a loud column, since it may vary on its own."""
    variances, mean = noise.variances(), rows.mean(axis=0)
    heights = np.abs(mean - ndimage.median_filter(mean, 2 * _NARROW - 1, mode="mirror"))
    lines = heights > max(_A_LINE[0], _A_LINE[1] / np.sqrt(len(rows))) * np.sqrt(variances)
    opened = ndimage.grey_opening(variances, _NARROW, mode="nearest")
    lowered = np.where(ndimage.maximum_filter1d(lines, 3), opened, variances)
    law = None if (lowered < variances / 2).any() else noise.law
    return noise.with_variances(lowered)._replace(law=law)
