"""How loud each row's noise is, against that of its batch.

The network reads only a few rows. For any other, the second differences of its residual give the
variance y over the batch's. With L for what chance gives at most,

    ln factor² = ln y · max(1 − (L / ln y)⁴, 0).

Signal only adds to differences, so that is a ceiling. It is believed if the residual is like the
batch's noise, and no louder than the rows that were read. Otherwise the network reads that row too.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import ndimage, special

from ..arrays import TINY, Array, row_energy
from ..gaps import interpolate_gaps
from ..stats import long_run_ratio, row_variances, signal_subspace
from .description import Noise
from .estimator import SHORTEST_ROW, estimate

FACTOR_RANGE = (1e-3, 1e6)  # Of a row's noise over the typical one's, lest it outweigh all others.
FEWEST_POINTS = 16  # A shorter row does not show how loud it is.
_QUIET_BY_CHANCE = 1e-4
_LONG_TAILS = 0.6  # Such noise, as that of the log of a power, may show only this share of y.
_MOST_LEVERAGE = 0.8  # A row that has more is a component itself, and leaves no residual to read.
_USUAL = 0.25  # A residual within this share of the batch's variance needs no second look.
_READ_POINTS = 2**11  # In the middle of a row. They settle its one factor.
_BEYOND = 1.25  # Times the greatest factor that was read.


@lru_cache(maxsize=1024)
def _limits(count: float) -> tuple[float, float]:
    """Return L for a row of so many points, below 0 and above."""
    highest = 6 / np.sqrt(min(count, 500))
    # Few points read far too low more often than far too high. Three of them count as one.
    lowest = np.log(special.gammaincinv(count / 6, _QUIET_BY_CHANCE) / (count / 6))
    return min(lowest, -highest), highest


def _beyond_chance(variances: Array, counts: Array) -> Array:
    logs = np.where(counts < FEWEST_POINTS, 0, np.log(np.fmax(variances, FACTOR_RANGE[0] ** 2)))
    sizes = sorted(set(counts.tolist()))
    below, above = np.transpose([_limits(max(size, 1)) for size in sizes]).reshape(2, -1)
    at = np.searchsorted(sizes, counts)
    squares = np.where(logs > 0, above[at], below[at]) ** 2
    factors = np.exp(logs * (1 - (squares / np.maximum(logs**2, squares)) ** 2) / 2)
    return np.minimum(factors, FACTOR_RANGE[1])


def _shapes(rows: Array, noise: Noise, missing: Array | None) -> tuple[Array, Array]:
    """Return the batch's variances, and how many second differences show each row's noise.

    They are NaN where a row was filled in, or stands still. Correlated points count for fewer.
    """
    shapes = noise.at_points(rows) if noise.by_point else noise.variances()[None]
    same = rows[:, 1:] == rows[:, :-1]
    still = same[:, 1:] & same[:, :-1] if same.any() else same[:, 1:]
    counts = np.full(len(rows), rows.shape[1])
    if still.any() or (missing is not None and missing.any()):
        unknown = np.pad(still, [(0, 0), (1, 1)], "edge") | (False if missing is None else missing)
        shapes = np.where(unknown, np.nan, shapes)
        counts = np.count_nonzero(~ndimage.maximum_filter1d(unknown, 3), axis=1)
    worth = counts / long_run_ratio(noise.correlation**2)
    return shapes, np.minimum(counts, np.maximum(worth.round(), FEWEST_POINTS))


def row_factors(rows: Array, residuals: Array, noise: Noise, missing: Array | None = None) -> Array:
    """Return those of (rows, points), whose `missing` points were filled in."""
    if rows.shape[1] < FEWEST_POINTS:
        return np.ones(len(rows))
    shapes, counts = _shapes(rows, noise, missing)
    # A row that lacks the batch's sharp lines is smoother than its residual.
    both = np.tile(row_variances(residuals, noise.correlation, shapes), (2, 1))
    if (odd := ~(np.abs(both[0] - 1) < _USUAL)).any():
        own_shapes = shapes[odd] if len(shapes) > 1 else shapes
        both[1, odd] = row_variances(rows[odd], noise.correlation, own_shapes)
    variances, (low, high) = np.minimum(*both), noise.factors
    factors = _beyond_chance(variances, counts)
    if high < _BEYOND * low:  # The rows that were read are alike.
        factors = np.maximum(factors, variances > _LONG_TAILS)
    if noise.in_doubt:  # Among many rows, the network would be misled by some.
        return np.minimum(factors, high)
    if not (some := np.flatnonzero(factors > _beyond_chance(np.full(1, low**2), counts))).size:
        return factors
    std = np.sqrt(noise.at_points(rows[some]) if noise.by_point else noise.variances())
    scaled, is_beyond = residuals[some] / std, factors[some] > _BEYOND * high
    gaps = np.zeros(scaled.shape, bool) if missing is None else missing[some]
    squares = row_energy(scaled * ~gaps) / np.maximum(np.count_nonzero(~gaps, axis=1), 1)
    is_unlike = _beyond_chance(squares / (both[0][some] + TINY), counts[some]) != 1
    if (asked := is_unlike | is_beyond).any():
        read = np.zeros(asked.sum())
        if rows.shape[1] >= SHORTEST_ROW:
            # The lines of other rows, mixed into a residual, could pass for loud noise.
            as_given = is_beyond | (both[1] < both[0] / 2)[some]
            given = np.where(as_given[:, None], rows[some] / std, scaled)[asked]
            first = max((rows.shape[1] - _READ_POINTS) // 2, 0)
            given, gaps = (each[:, first : first + _READ_POINTS] for each in (given, gaps[asked]))
            own = estimate(interpolate_gaps(given, gaps), missing=gaps)
            read = np.minimum(own.slow_variance() / long_run_ratio(noise.correlation), own.variance)
        factors[some[asked]] = np.minimum(factors[some[asked]], np.maximum(np.sqrt(read), low))
    return factors


def factor_reader(sample: Array, noise: Noise, gaps: Array | None = None) -> Callable[..., Array]:
    """Return `row_factors` for a batch that has no model yet, but for this sample of its rows."""
    std, offset = noise.slow_std(), sample.mean()

    def roughness(rows: Array, missing: Array | None) -> tuple[Array, Array]:
        shapes, counts = _shapes(rows, noise, missing)
        return row_variances(rows, noise.correlation, shapes), counts

    usual = np.median(np.fmax(roughness(sample, gaps)[0], 1))  # More than 1 is rough signal.

    def by_their_roughness(rows: Array, missing: Array | None) -> Array:
        variances, counts = roughness(rows, missing)
        return _beyond_chance(variances / usual, counts)[:, None]

    scaled = (sample - offset) / std / by_their_roughness(sample, gaps)
    values, left, rank = signal_subspace(scaled, max(min(sample.shape) // 2, 1))
    basis = left[:, :rank].T @ scaled / values[:rank, None]

    def factors(rows: Array, missing: Array | None = None) -> Array:
        scores = (rows - offset) / std @ basis.T
        # The components have taken this share of a sampled row's noise along.
        taken = row_energy(scores / by_their_roughness(rows, missing) / values[:rank])[:, None]
        left = (rows - offset - scores @ basis * std) / np.sqrt(
            1 - np.minimum(taken, _MOST_LEVERAGE)
        )
        residuals = np.where(taken > _MOST_LEVERAGE, rows - offset, left)
        return row_factors(rows, residuals, noise, missing)

    return factors
