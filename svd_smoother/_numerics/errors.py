"""The errors that a bootstrap around a denoised spectrum cannot see by itself.

A straight bridge over a gap misses the truth x by x[t] − ((1 − u) x[a] + u x[b]), where t lies the
share u of the way from a to b. Its size is read by laying the same bridge over other places.
"""

import warnings

import numpy as np
from scipy import ndimage

from .arrays import TINIEST, Array
from .stats import sample

_PLACES = 200  # To which a gap is moved.
_COVERED = 0.995  # The share of those places that a 95 % band covers. Peaks are few, but matter.
# Over so many points a flank gives its slope, which the fill has flattened by about this factor.
_FLANK, _STEEPER = 4, 2.0
# The gap may hide the row's largest feature, and the denoiser has lowered the others.
_UNSEEN = 1.4
_BRIGHTER = 4.0  # The most by which the features of other rows widen a row's band.
_NORMAL_95 = 1.96
# With 30 draws, the bootstrap's error is itself uncertain, as in Student's law.
_FEW_DRAWS = 1.04
_OUTLIER = 4.0  # Standard deviations. A fit to a raw spectrum that is further off has gone astray.


def _bridge_errors(row: Array, known: Array, length: int, open_ended: bool) -> Array:
    """Return how far a straight bridge of this length misses, by the point in it."""
    span = min(length + 2, len(row))
    starts = np.flatnonzero(known[: len(row) - span + 1] & known[span - 1 :])
    if len(starts) < length:  # The gap is most of the row, so anything in its range may lie there.
        return np.full(length, np.ptp(row.real) + np.ptp(row.imag))
    pieces = row[sample(starts, _PLACES)[:, None] + np.arange(span)]
    rise = (pieces[:, -1:] - pieces[:, :1]) * np.linspace(0, 1, span) * (not open_ended)
    return np.quantile(np.abs(pieces - pieces[:, :1] - rise)[:, 1:-1], _COVERED, axis=0)


def _bulge(row: Array, gap: slice) -> Array | float:
    """Return how far from the bridge a peak would rise, if it went on as its flanks begin."""
    if gap.start <= _FLANK or gap.stop + _FLANK >= len(row):
        return 0.0
    before, after = row[gap.start - 1], row[gap.stop]
    turn = (before - row[gap.start - 1 - _FLANK] + after - row[gap.stop + _FLANK]) / _FLANK
    steps = np.arange(1, gap.stop - gap.start + 1)
    return np.abs(turn) * _STEEPER * np.minimum(steps, steps[::-1]) / 2


def errors_of_bridges(rows: Array, missing: Array, wanted: Array) -> Array:
    """Return standard errors at the `wanted` points of gaps in denoised rows.

    A gap may hide any feature that the rest of its row has, or that other rows have.
    """
    errors, n = np.zeros(rows.shape), rows.shape[1]
    for index in np.flatnonzero(wanted.any(axis=1)):
        for (gap,) in ndimage.find_objects(ndimage.label(missing[index])[0]):
            if wanted[index, gap].any():
                at_end = gap.start == 0 or gap.stop == n
                own = _bridge_errors(rows[index], ~missing[index], gap.stop - gap.start, at_end)
                errors[index, gap] = own[::-1] if gap.start == 0 else own
                errors[index, gap] = np.maximum(errors[index, gap], _bulge(rows[index], gap))
    for column in np.flatnonzero(wanted.any(axis=0)):
        own = errors[wanted[:, column], column]
        errors[wanted[:, column], column] = np.clip(np.quantile(own, 0.9), own, _BRIGHTER * own)
    return errors * wanted * _UNSEEN / _NORMAL_95


def statistic_errors(deviations: Array, changes: tuple[Array, Array] | None) -> tuple[Array, Array]:
    """Return the RMS error of a statistic and its bias, by row and value.

    `deviations` are the bootstrap's errors, by draw too. They lack the bias that the stand-in for
    the truth already has. That shows in the `changes` of the statistic from the raw to the denoised
    spectrum: in the data's, which are larger than those of the draws. Failed values are NaN.
    """
    with warnings.catch_warnings(), np.errstate(invalid="ignore", divide="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # A value may have failed in all draws.
        size = np.nanmax(np.abs(deviations), axis=0) + TINIEST
        squares = np.nanmean(np.abs(deviations / size) ** 2, axis=0)
        if changes is None:
            return _FEW_DRAWS * np.sqrt(squares) * size, np.nanmean(deviations, axis=0)
        seen, drawn = (change / size for change in changes)
        bias, usual = np.nanmean(deviations / size, axis=0), np.nanmean(drawn, axis=0)
        scatter = np.nanvar(drawn, axis=0, ddof=1)
        # An unbiased estimate of the squared bias that is missing, but a noisy one.
        excess = np.abs(bias + seen - usual) ** 2 - np.abs(bias) ** 2 - scatter
        scale = squares + scatter
        shares = np.nan_to_num(excess / scale)
        bound = _OUTLIER**2 * np.maximum(1 + np.median(shares, axis=0), 1)
        pooled = np.maximum(np.minimum(shares, bound).mean(axis=0), 0)
        # A row that is far off by itself is not helped by the others.
        hidden = np.nan_to_num(np.maximum(pooled * scale, excess * (shares > bound / 2)))
        missed = np.nan_to_num((seen - usual) * hidden / (hidden + scatter))
        return _FEW_DRAWS * np.sqrt(squares + hidden) * size, (bias + missed) * size
