"""The noise of a batch, from a sample of its rows.

Plainly white noise needs no judgement. Otherwise the network reads a few rows with the help of all,
and that is summed up. It misses the size by some per cent, which many rows would show as false
components. So what the components leave then gives the last digits.
"""

import numpy as np

from ..arrays import TINIEST, TINY, Array, bridge_gaps
from ..stats import sample_indices
from .description import WHITE, Noise
from .estimator import SHORTEST_READ, SHORTEST_ROW, estimate, in_pieces
from .factors import factor_reader
from .few_bands import band_profile
from .level_law import refined_logs
from .polish import polished
from .reader import correlations, read_together, set_aside
from .summary import summarised, without_lines
from .white_batch import plain_white_floor

FEWEST_ROWS = 12  # A smaller batch has no components to speak of.
# The points that are pooled, that give a law and that the network reads; the fewest and most rows.
_POOLED, _FOR_A_LAW, _READ = (2**16, 16, 256), (2**15, 16, 256), (4096, 6, 32)
_TO_REFUTE = 2**16  # Points.
_MOST_READ = 2**16  # Points. Of very long rows, two will do.
_LONGEST = 2**12  # Points. Longer rows are read in pieces.
_SOME_DOUBT, _IN_DOUBT = 0.1, 1.0  # Margins, by which the log variance was lowered.
_FINELY_ROUNDED = 0.1  # Of the variance.
_EVEN = 0.1  # The standard deviation of a log variance that needs no law.


def _how_many(n: int, points: int, fewest: int, most: int) -> int:
    return int(np.clip(points // n, fewest, most))


def pool_size(n: int) -> int:
    """Return how many rows of `n` points `read_batch` makes use of."""
    return _how_many(n, *_POOLED)


def _chosen(values: Array) -> Array:
    """Return the rows that the network reads. They include both extremes of the level."""
    n = values.shape[1]
    some = sample_indices(len(values), min(_how_many(n, *_READ), max(_MOST_READ // n, 2)))
    return np.union1d(some, [values.max(axis=1).argmax(), values.min(axis=1).argmin()])


def _in_few_bands(rows: Array) -> Array | None:
    """Return the variance by column, if the rows are short and show a plain floor once levelled."""
    if rows.shape[1] >= SHORTEST_ROW or len(rows) < FEWEST_ROWS:
        return None
    profile = band_profile(rows)
    floor = plain_white_floor(rows / np.sqrt(profile))[0]
    return floor * profile if floor else None


def _with_law(noise: Noise, values: Array, real: Array, chosen: Array) -> Array | None:
    """Return the log variances of the `chosen` rows, if the residuals bear a law out."""
    if len(values) < FEWEST_ROWS or not (noise.by_point or np.log(noise.profile).std() > _EVEN):
        return None
    some = np.union1d(chosen, sample_indices(len(values), _how_many(values.shape[1], *_FOR_A_LAW)))
    rows, real = values[some], real[some]
    factors = factor_reader(rows, noise, ~real)(rows, ~real)
    logs = np.log(factors[:, None] ** 2 * noise.at_points(rows))
    step = rows.size // _TO_REFUTE  # In long rows, some columns show that there is none.
    few = np.s_[:, ::step]
    if step > 1 and refined_logs(rows[few], logs[few], real[few], noise.correlation) is None:
        return None
    found = refined_logs(rows, logs, real, noise.correlation)
    return None if found is None else found[np.isin(some, chosen)]


def read_batch(values: Array, missing: Array | None = None, loudest: bool = False) -> Noise:
    """Read (rows, points) whose `missing` points are interpolated. See `estimate` for `loudest`."""
    n, missing = values.shape[1], np.zeros(values.shape, bool) if missing is None else missing
    varying = np.flatnonzero(values.min(axis=1) < values.max(axis=1))
    some = varying[sample_indices(len(varying), pool_size(n))]
    values, missing, none = values[some], missing[some], Noise.from_variances(np.full(n, TINY))
    if not len(some) or n < SHORTEST_READ:
        return none
    if len(some) == 1:
        alone = estimate(values, missing=missing, loudest=loudest)
        variances = bridge_gaps(alone.variances(), alone.profile == 0)[0]
        return Noise.from_variances(np.maximum(variances, TINY), alone.correlation[0])
    complete = values[~missing.any(axis=1)]
    floor, is_all = plain_white_floor(complete) if 2 * len(complete) > len(values) else (0.0, False)
    if is_all:
        return Noise.from_variances(np.full(n, floor))

    chosen = _chosen(values)
    pieces = [set_aside(*piece, False)[0] for piece in in_pieces(values, missing, _LONGEST)]
    known = np.hstack(
        [~own.silent[chosen] & (np.ptp(own.values[chosen], axis=1)[:, None] > 0) for own in pieces]
    )
    if not known.any():
        return none
    found = read_together(pieces, chosen)
    logs = found.with_margin(loudest)
    densities = np.median(found.densities[known.any(axis=1)], axis=0, keepdims=True)
    correlation = WHITE if floor else correlations(densities)[0]
    noise = summarised(
        values[chosen], np.maximum(logs, np.log(floor + TINIEST)), known, correlation
    )
    if loudest:
        return noise
    margins = found.variances - logs
    if margins.mean() > _SOME_DOUBT and (variances := _in_few_bands(complete)) is not None:
        return Noise.from_variances(variances)
    if not floor and np.median(margins) > _IN_DOUBT:
        return noise._replace(in_doubt=True)

    real = np.hstack([own.measured for own in pieces])
    # Coarse rounding scatters by the level too, but by no smooth law.
    is_fine = np.median(pieces[0].floors) < _FINELY_ROUNDED * np.median(noise.variances())
    if is_fine and (better := _with_law(noise, values, real, chosen)) is not None:
        noise = summarised(values[chosen], better, known, correlation)
    elif not noise.by_point:
        noise = without_lines(noise, values)
    if noise.by_point or len(complete) < FEWEST_ROWS:
        return noise
    return polished(noise, complete, factor_reader(complete, noise)(complete))
