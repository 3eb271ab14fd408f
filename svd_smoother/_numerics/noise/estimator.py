"""Each row's noise, from that row alone.

Rows of the shape (rows, points) are taken to be signal + √(variance · profile) · ε, where ε is unit
noise with one correlation throughout. Whole counts and plainly white noise need no judgement. All
else is left to the network.
"""

import numpy as np

from ..arrays import Array, row_means
from ..stats import long_run_ratio
from .bands import CELL
from .colour import read_again
from .description import WHITE, Noise
from .features import Rows
from .models import ADDITIVE, NoiseModel
from .reader import Logs, correlations, in_blocks, is_flat, read_alone, set_aside
from .white import plain_white_noise
from .whole_counts import counting_noise

SHORTEST_ROW = 36  # Fewer points do not show what is noise, unless they are a row of a batch.
SHORTEST_READ = 4  # Even then, fewer give no reading.
_LONGEST = 2**15  # Longer rows are read in pieces, to bound the memory.
# In logs of a variance: the mean margin that means doubt, and the room for a second reading.
_IN_DOUBT, _OVER_THE_FIRST = 0.1, 0.5
_PLAIN_COLOUR = 0.5  # The standard deviation of a log density.


def in_pieces(values: Array, missing: Array | None, longest: int) -> list[tuple[Array, Array]]:
    """Cut (rows, points) and their gaps into pieces of about one length, at whole cells."""
    n = values.shape[1]
    count = -(-n // longest)
    cuts = n * np.arange(1, count) // (count * CELL) * CELL
    missing = np.zeros(values.shape, bool) if missing is None else missing
    return [*zip(*(np.split(own, cuts, axis=1) for own in (values, missing)), strict=True)]


def _joined(pieces: list[Noise]) -> Noise:
    """Put the noise of consecutive pieces together. The median piece sets the colour."""
    correlations = np.array([piece.correlation for piece in pieces])
    middle = np.argsort(long_run_ratio(correlations), axis=0)[(len(pieces) - 1) // 2]
    variances = np.hstack([piece.variances() for piece in pieces])
    return Noise.from_variances(variances, correlations[middle, np.arange(len(middle))])


def _with_colour(rows: Rows, first: Logs, logs: Array) -> tuple[Array, Array]:
    """Read rows again whose noise may be smoothed. Return all `logs`, and the log densities."""
    logs, densities, coloured = logs.copy(), first.densities.copy(), ~is_flat(first.densities)
    asked = coloured | (row_means(first.variances - logs) > _IN_DOUBT)
    # Long gaps and flat runs can be closed up. Short gaps would spoil the colour.
    lengths = rows.measured.sum(axis=1) * (asked & (rows.measured | rows.silent).all(axis=1))
    for length in np.unique(lengths[lengths >= SHORTEST_ROW]).tolist():
        for some in in_blocks(np.flatnonzero(lengths == length), length):
            live, again = rows.measured[some], logs[some]
            found, spectra = read_again(
                rows.values[some][live].reshape(-1, length), rows.floors[some]
            )
            again[live] = np.minimum(found.ravel(), first.variances[some][live] + _OVER_THE_FIRST)
            # In doubt it reads next to nothing, evenly. That counts only against plain colour.
            plainly = first.densities[some].std(axis=1) > _PLAIN_COLOUR
            stands = np.where(np.ptp(found, axis=1), coloured[some] | ~is_flat(spectra), plainly)
            logs[some[stands]], densities[some[stands]] = again[stands], spectra[stands]
    return logs, densities


def _read(rows: Rows, wanted: Array, loudest: bool) -> tuple[Array, Array]:
    """Return the variances and the correlations of the `wanted` rows. Any other is noise-free."""
    (count, n), values = rows.values.shape, rows.values
    level, is_plain = plain_white_noise(values, rows.floors)
    is_plain &= rows.measured.all(axis=1)
    variances, correlation = np.outer(level * is_plain, np.ones(n)), np.tile(WHITE, (count, 1))
    if (rest := wanted & ~is_plain & (values.min(axis=1) < values.max(axis=1))).any():
        found = read_alone(rows.take(rest))
        logs, densities = found.with_margin(loudest), found.densities
        if not loudest:
            logs, densities = _with_colour(rows.take(rest), found, logs)
        logs = np.where(is_flat(logs)[:, None], row_means(logs)[:, None], logs)
        variances[rest], correlation[rest] = np.exp(logs), correlations(densities)
    return variances, correlation


def estimate(
    values: Array, model: NoiseModel = ADDITIVE, missing: Array | None = None, loudest: bool = False
) -> Noise:
    """Read (rows, points) that are stabilised under `model`, with `missing` points interpolated.

    In doubt the reading is low, unless the `loudest` noise that the data allow is asked for.
    """
    count, n = values.shape
    if n < SHORTEST_READ:
        return Noise.from_variances(np.zeros(values.shape))
    if n > _LONGEST:
        pieces = in_pieces(values, missing, _LONGEST)
        return _joined([estimate(own, model, gaps, loudest) for own, gaps in pieces])
    rows, dead = set_aside(values, missing, model.counts)
    if not model.counts:
        variances, correlation = _read(rows, np.ones(count, bool), loudest)
        return Noise.from_variances(variances * ~dead, correlation)
    # Counts have the noise that counting gives, and are read only if they show more or less.
    counted, is_all = counting_noise(values)
    # A run of empty bins has noise, but a saturated one has none.
    counted[dead & (values == values.max(axis=1, keepdims=True))] = 0
    if is_all.all():
        return Noise.from_variances(counted)
    variances, correlation = _read(rows, ~is_all, loudest)
    variances *= ~dead & ~is_all[:, None]
    correlation[row_means(variances) * long_run_ratio(correlation) <= row_means(counted)] = WHITE
    return Noise.from_variances(np.maximum(counted, variances), correlation)
