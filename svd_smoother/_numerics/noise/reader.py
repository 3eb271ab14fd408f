"""The learnt reading: from rows, through their features and the network, to logs of their noise.

The network gives l by point and d by frequency. The noise's density at a point and a frequency is
exp(l + d).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array, row_means
from ..gaps import long_gaps
from . import network
from .bands import CELL
from .description import WHITE
from .features import Features, Rows, describe, in_cells
from .flat_runs import find_flat_runs, quantisation_variances
from .knots import autocovariances, log_variances
from .residuals import describe_in_batch

# Logs that stray by less than this, in RMS and at most, are flat. Reading them wrongly by that much
# costs under 0.5 % of the error, and flat noise is faster to work with.
_FLAT, _ANYWHERE = 0.1, 0.7
# For each of the network's misses: the chance from which a reading gives way, and how far it then
# moves. After the last, no noise is left. These chances set the trade of harm against mean error.
_TOO_HIGH = special.logit([0.45, 0.25, 0.12, 0.04, 0.022])
_TOO_LOW = special.logit(0.05)
_MARGINS = np.array([0.5, 1, 2.5, 6, 25])
_POINTS_AT_ONCE = 2**15  # With fewer, threads wait for the GIL.


class Logs(NamedTuple):
    variances: Array  # (rows, points)
    densities: Array  # (rows, knots), over the variance.
    too_high: Array  # (rows, cells, misses): the log odds.
    too_low: Array

    def with_margin(self, loudest: bool) -> Array:
        """Return the log variances at the lower end of their doubt, or else at the upper one."""
        odds = self.too_low - _TOO_LOW if loudest else self.too_high - _TOO_HIGH
        margins = np.max(odds.clip(0, 1) ** 2 * _MARGINS, axis=2).repeat(CELL, axis=1)
        return self.variances + (1 if loudest else -1) * margins[:, : self.variances.shape[1]]


def set_aside(values: Array, missing: Array | None, counts: bool) -> tuple[Rows, Array]:
    """Mark the points that show no noise. Return those that have none, too."""
    dead, quanta = find_flat_runs(values, counts)
    dead = np.zeros(values.shape, bool) if dead is None else dead
    unmeasured = silent = dead
    if missing is not None:
        unmeasured, silent, dead = dead | missing, dead | long_gaps(missing), dead & ~missing
    return Rows(values, ~unmeasured, silent, quantisation_variances(quanta)), dead


def is_flat(logs: Array) -> Array:
    squares = (logs - row_means(logs)[..., None]) ** 2
    return (row_means(squares) < _FLAT**2) & (squares.max(axis=-1) < _ANYWHERE**2)


def correlations(densities: Array) -> Array:
    """Return those that go with log densities at the knots."""
    lags = autocovariances(densities)
    return np.where(is_flat(densities)[:, None], WHITE, lags / lags[:, :1])


def _logs(features: Features, references: Array, n: int) -> Logs:
    levels, densities, *odds = (part.astype(float) for part in network.run(features))
    total = log_variances(densities)
    levels = levels.reshape(len(levels), -1)[:, :n] + total + np.log(references)[:, None]
    return Logs(levels, densities - total, *(own[:, : -(-n // CELL)] for own in odds))


def in_blocks(rows: Array, n: int) -> list[Array]:
    """Split the indices of rows of `n` points into those that a network reads at once."""
    return np.array_split(rows, min(-(-len(rows) * n // _POINTS_AT_ONCE), len(rows)))


def read_alone(rows: Rows) -> Logs:
    """Read each of some rows that vary, from that row alone."""
    count, n = rows.values.shape
    blocks = (describe(rows.take(some)) for some in in_blocks(np.arange(count), n))
    found = [_logs(own.features, own.references, n) for own in blocks]
    return Logs(*map(np.concatenate, zip(*found, strict=True)))


def read_together(pieces: list[Rows], chosen: Array) -> Logs:
    """Read the `chosen` ones of two or more rows that vary, with the help of all.

    The rows come in consecutive pieces, all but the last of whole cells. They share their doubt, as
    they share the summary that is made of them.
    """
    found = [_logs(*describe_in_batch(own, chosen), own.values.shape[1]) for own in pieces]
    variances, _, *odds = map(np.hstack, zip(*found, strict=True))
    say = row_means(in_cells(1.0 * ~np.hstack([own.silent[chosen] for own in pieces])))
    say = say[..., None] + 1e-3
    chances = ((say * special.expit(own)).sum(axis=0) / say.sum(axis=0) for own in odds)
    densities = np.median([own.densities for own in found], axis=0)
    return Logs(variances, densities, *(special.logit(own)[None] for own in chances))
