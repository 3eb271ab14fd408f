"""How the noise's variance depends on the signal's level.

The log of the squared detail is fitted by least squares as

    row[i] + column[j] + ln g(level),

with columns in broad groups and levels in bins. The law g stays if it pays for its parameters.
Detectors make some power of g a straight line: g itself for shot and read noise, its root for
source noise, and its log for decibels and absorbances. So g is drawn towards the best such line,
which also carries it to the levels where signal hides the noise.

Narrow lines that vary on their own are loudest where they are tallest, as shot noise is. So their
columns count only if the law also tells the rows within a column apart.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import TINIEST, TINY, Array
from ..stats import sample, sample_indices
from .detail import Detail

_EDGES = (0.003, 0.02, 0.1, 0.3, 0.5, 0.7, 0.85, 0.93, 0.97, 0.99, 0.997)  # As quantiles.
_FEWEST_IN_A_BIN, _MOST_GROUPS, _IN_A_GROUP = 25, 64, 40
# This share of the energy around is added to a square, whose log has no lower end. That log then
# has the second variance, allowing for how alike adjacent ones are.
_CUSHION, _LOG_SCATTER = 0.05, 7.0
# With fewer points, a law is no better known than the columns. More would only take time.
_FEWEST_POINTS, _MOST_POINTS = 1000, 2**15
_MODEL_ERROR = 0.1  # Of a bin's log variance, however many points it has.
_MOSTLY_CALM = 0.75  # In a bin with a lower share of calm points, those only escaped notice.
_LEVEL_KNOWN = 0.6  # Of the range of the levels. Under louder noise, a level is mostly that noise.
_POWERS = (1.0, 0.5, 0.0)
_SURE = 4.0  # Standard errors of a law's slope. Noise reaches them in one batch of 15,000.
_SHRUNK = 2.0  # Standard errors, within which a bin is taken to lie on the line.
_BEYOND_BINS = np.log(4)  # How much louder than its bin the outermost level may be.


class LevelLaw(NamedTuple):
    """See `BatchNoise` for the first three."""

    levels: Array
    gains: Array
    power: float
    holds_in_columns: bool = False  # Rows that differ in a column differ in noise as it says.


class _Points(NamedTuple):
    """Flat arrays."""

    row: Array
    column: Array
    levels: Array
    logs: Array
    calm: Array

    def take(self, some: Array) -> "_Points":
        return _Points(*(field[some] for field in self))


def _effects(logs: Array, labels: list[Array]) -> tuple[Array, Array, float]:
    """Fit a sum of effects. Return the first kind's, their variances, and Akaike's criterion."""
    starts = np.cumsum([0, *(own.max() + 1 for own in labels)])
    columns = (np.transpose(labels) + starts[:-1]).ravel()
    design = sparse.csr_array(
        (np.ones(columns.size), columns, np.arange(0, columns.size + 1, len(labels)))
    )
    # A weak prior settles what the kinds have in common.
    inverse = np.linalg.inv((design.T @ design).toarray() + 0.1 * np.eye(starts[-1]))
    effects = inverse @ (design.T @ (logs - logs.mean()))
    cost = len(logs) * np.var(logs - design @ effects) / _LOG_SCATTER + 2 * starts[-1]
    centre, own = np.eye(starts[1]) - np.bincount(labels[0]) / len(logs), slice(starts[1])
    variances = _LOG_SCATTER * np.diag(centre @ inverse[own, own] @ centre.T)
    return centre @ effects[own], variances, cost


def _line(levels: Array, logs: Array, errors: Array, power: float, at: Array) -> Array:
    """Return the log of the law that is straight at this power, `at` some levels."""
    values = np.exp(power * logs) if power else logs
    weights = (errors * (values if power else 1)) ** -2
    centre, mean = (np.average(x, weights=weights) for x in (levels, values))
    offsets, places = ((x - centre) / np.ptp(at) for x in (levels, at))
    slope = weights * offsets @ (values - mean) / (weights @ offsets**2 + TINIEST)
    line = mean + slope * places
    return np.log(np.maximum(line, values.min() / 2)) / power if power else line


def _curve(at: Array, valid: Array, logs: Array, errors: Array) -> tuple[Array, float] | None:
    """Return ln g `at` all levels and its power, given its `logs` at the valid ones."""
    rises = logs[-1] > logs[0]
    lines = {p: _line(at[valid], logs, errors, p, at) for p in (_POWERS if rises else (0.0,))}
    misfits = {p: np.sum(((logs - line[valid]) / errors) ** 2) for p, line in lines.items()}
    power = min(misfits, key=misfits.__getitem__)
    if np.sum((logs / errors) ** 2) - misfits[power] < _SURE**2:
        return None
    off = logs - lines[power][valid]
    off *= 1 - (_SHRUNK * errors) ** 2 / np.maximum(off**2, (_SHRUNK * errors) ** 2)
    curve = lines[power] + np.interp(at, at[valid], off)
    # Too low a noise is safe, so a falling law goes on far. A rising one is believed for as much
    # again as it was seen to rise.
    low, high = curve[valid].min(), curve[valid].max()
    return np.clip(curve, low - (1 if rises else 12), 2 * high - low), power


def _fitted(points: _Points, n: int) -> LevelLaw | None:
    row, column, levels, logs, calm = points
    edges = [edge for edge in _EDGES if min(edge, 1 - edge) * calm.sum() >= _FEWEST_IN_A_BIN]
    if not edges:
        return None
    bins = np.searchsorted(np.quantile(levels, edges), levels)
    bins = (np.cumsum(np.bincount(bins) > 0) - 1)[bins]
    counts = np.bincount(bins)
    nodes, seen, shares = (np.bincount(bins, x) / counts for x in (levels, logs, calm))
    valid = (shares > _MOSTLY_CALM) & (counts >= _FEWEST_IN_A_BIN / 2)
    if valid.sum() < 3 or not np.ptp(nodes[valid]):
        return None
    # Most noise is plainly the same at all levels, which saves the fits.
    weights = 1 / (_LOG_SCATTER / counts + _MODEL_ERROR**2)
    if weights @ (seen - np.average(seen, weights=weights)) ** 2 < _SURE**2:
        return None
    use, groups = calm & valid[bins], np.clip(len(logs) // _IN_A_GROUP, 1, _MOST_GROUPS)
    kinds = [x[use] for x in ((np.cumsum(valid) - 1)[bins], row, column * groups // n)]
    fits = _effects(logs[use], kinds[:2]), _effects(logs[use], kinds)
    found, variances, cost = min(fits, key=lambda fit: fit[2])
    if cost > _effects(logs[use], kinds[1:])[2]:
        return None
    at, errors = (
        np.array([levels.min(), *nodes, levels.max()]),
        np.hypot(variances**0.5, _MODEL_ERROR),
    )
    if not (curve := _curve(at, np.pad(valid, 1), found, errors)):
        return None
    # Signal only adds to the detail, so no level is louder than that shows.
    most = np.pad(seen - np.mean(seen[valid] - found), 1, "edge")
    most[[0, -1]] += _BEYOND_BINS
    return LevelLaw(
        at, np.exp(np.where(np.pad(valid, 1), curve[0], np.minimum(curve[0], most))), curve[1]
    )


def _within_columns(law: LevelLaw, points: _Points) -> tuple[float, float]:
    """Regress the logs on the law's, beyond rows and columns. Return the slope and its error."""
    told, logs = np.interp(points.levels, law.levels, np.log(law.gains)), points.logs.copy()
    for values, labels in product((told, logs), (points.row, points.column) * 2):
        values -= (np.bincount(labels, values) / np.maximum(np.bincount(labels), 1))[labels]
    energy = told @ told + TINY
    return float(told @ logs / energy), float(np.sqrt(_LOG_SCATTER / energy))


def read_law(detail: Detail, floor: Array, bumps: Array) -> LevelLaw | None:
    """Return the law, or None if the level makes no difference.

    The `floor` is the variance of rounding by row, and `bumps` marks narrow runs of loud columns.
    """
    known = ~np.isnan(detail.values)
    if known.sum() < _FEWEST_POINTS:
        return None
    span = np.ptp(np.quantile(sample(detail.levels[known], _MOST_POINTS), [0.02, 0.98]))
    if (
        np.quantile(np.median(detail.energies * detail.factors**2, axis=0), 0.97)
        > (_LEVEL_KNOWN * span) ** 2
    ):
        return None
    logs = np.log(detail.values**2 + _CUSHION * detail.energies + floor + TINY)
    points = _Points(*known.nonzero(), *(x[known] for x in (detail.levels, logs, detail.calm)))
    points = points.take(sample_indices(len(points.logs), _MOST_POINTS))
    if not (law := _fitted(points, len(bumps))):
        return None
    # The slope is 1 if the law holds, and 0 if the columns only look like it.
    slope, error = _within_columns(law, points.take(points.calm))
    if slope > max(_SURE * error, 0.5):
        return law._replace(holds_in_columns=True)
    if slope < 0.5 and 1 - slope > _SURE * error:
        return None
    return _fitted(points.take(~bumps[points.column]), len(bumps)) if bumps.any() else law
