"""How the noise of a batch varies from column to column.

Column j of a residual r has the variance v[j] = min(mean r², 1.25 · mean d²), with d its detail. A
column is loud only where that detail behaves as noise. Elsewhere it follows the columns beside it,
and stays under what the rows show alone. From N values, ln v scatters with a variance of about
3 / N, and is denoised as any spectrum would be.
"""

import numpy as np
from scipy import ndimage

from ..adaptive import adaptive_denoise
from ..arrays import TINY, Array, bridge_gaps
from ..noise import WHITE, Noise
from ..stats import FINEST_ORDER, robust_variances, spanning_lag
from .detail import Detail

_FEW_COLUMNS = 25
# Columns are taken in groups of so many values. The log of fewer is too skewed.
_FEWEST_VALUES = 12
_COMPARED = 2.0  # Groups, over which a residual is compared with its detail.
# The log of a residual's excess over its detail. Beyond the first, it holds signal. Between the
# next two, it comes to be in doubt, and between the last two, only the detail counts.
_SMOOTHER, _DOUBTED, _ALL_SIGNAL = np.log(1.25), np.log([2, 4]), np.log([3, 6])
_MOSTLY_CALM = 0.6  # In a group with a lower share of calm points, those only escaped notice.
_UNDER_QUIET = 2.0  # Rows alone that read this far under the quiet columns, as a log, are in doubt.
# The log of a variance from N values has a variance of 2/N. The caps add to that, and real noise
# changes by a few per cent from column to column to no purpose.
_LOG_SCATTER, _LEAST_LOG_SCATTER = 3.0, 0.002
_ALIKE = 4.0  # Sixth differences that are worth one value of a residual.
_TOO_MANY = (1.5, 2.5)  # Times a few columns. Components cannot carry the noise of so many.
_LOUD, _FLANK = 2.0, 1.4  # Over the plain variance: a column of a bump, and one on its flank.


def _logs_by_group(values: Array, width: int) -> Array:
    """Return the log variance of each group of columns, or NaN."""
    padded = np.pad(values.T, [(0, -values.shape[1] % width), (0, 0)], constant_values=np.nan)
    return np.log(robust_variances(padded.reshape(-1, width * len(values))) + TINY)


def _bridged(logs: Array, known: Array) -> Array:
    return bridge_gaps(logs[None], ~known[None])[0]


def column_profile(
    residual: Array, detail: Detail, floor: Array, alone: Array, correlation: Array | None
) -> Array:
    """Return the variance by column of (rows, points), smoothed as far as chance explains it.

    The residual is NaN where nothing was measured. By column, the `floor` is the variance of
    rounding, and `alone` the most that the rows allow.
    """
    (count, n), known = residual.shape, ~np.isnan(detail.values)
    if correlation is None:  # The noise may be smoothed, which the rows alone read too low.
        correlation, alone = WHITE, np.full(n, np.inf)
    width = min(-(-_FEWEST_VALUES // count), n)
    starts = np.arange(0, n, width)
    calm, seen, measured = (
        np.add.reduceat(x.sum(axis=0), starts) for x in (detail.calm, known, ~np.isnan(residual))
    )
    judged = (calm >= min(_FEWEST_VALUES / 3, calm.max())) & (calm > _MOSTLY_CALM * seen)
    if not judged.any():
        return np.where(np.isfinite(alone), alone, 1)
    reach = max(FINEST_ORDER // 2, spanning_lag(n, correlation))
    ends = ((starts < reach) | (starts + width > n - reach)) & (2 * seen < measured)
    plain = _logs_by_group(np.where(known & ~detail.calm, np.nan, residual), width)
    fine = _logs_by_group(np.where(detail.calm, detail.values, np.nan), width)

    excess = ndimage.gaussian_filter1d(_bridged(plain - fine, judged), _COMPARED)
    signal = np.interp(excess, _ALL_SIGNAL, (0, 1))
    logs = plain - np.maximum(excess - _SMOOTHER, 0)
    logs += signal * np.where(judged, fine - logs, 0)
    floors, most = (np.log(np.maximum.reduceat(x, starts) + TINY) for x in (floor, alone))
    logs = np.maximum(logs, floors)
    usable = judged | ends & (2 * measured > count * width)
    logs = _bridged(logs, usable & (logs > np.median(logs[judged]) + np.log(1e-12)))

    doubt = np.where(judged | (2 * seen < measured), np.interp(np.abs(excess), _DOUBTED, (0, 1)), 1)
    most = np.maximum(np.maximum(most, floors), np.quantile(logs, 0.1) - _UNDER_QUIET)
    logs = (logs - doubt * np.maximum(logs - most, 0))[None]
    values = count * width / np.mean(np.interp(excess, (_SMOOTHER, _ALL_SIGNAL[0]), (1, _ALIKE)))
    scatter = _LOG_SCATTER / values + _LEAST_LOG_SCATTER
    chance = Noise.from_variances(
        np.full(logs.shape, scatter), WHITE if width > 1 else correlation**2
    )
    centres = starts + (width - 1) / 2
    return np.exp(np.interp(np.arange(n), centres, adaptive_denoise(logs, chance)[0]))


def _at_the_start(profile: Array) -> float:
    """Return what the trend of later columns gives for the first. Noise often rises at the ends."""
    if len(profile) < 4 * _FEW_COLUMNS:
        return float(np.median(profile))
    near, far = profile[_FEW_COLUMNS], profile[2 * _FEW_COLUMNS]
    return max(near * near / far, np.median(profile))


def _broad(profile: Array) -> Array:
    starts = [*map(_at_the_start, (profile, profile[::-1]))]
    padded = np.pad(profile, _FEW_COLUMNS, constant_values=starts)
    return ndimage.grey_opening(padded, _FEW_COLUMNS)[_FEW_COLUMNS:-_FEW_COLUMNS]


def without_lone_bumps(profile: Array) -> Array:
    """Level a few loud columns.

    They may be narrow lines that vary on their own, and a few components can carry them.
    """
    plain = _broad(profile)
    loud = profile > _LOUD * plain
    few = np.interp(
        np.count_nonzero(loud) / min(_FEW_COLUMNS, len(profile) / 16), _TOO_MANY, (1, 0)
    )
    raised, ends = profile > _FLANK * plain, np.isin(np.arange(len(profile)), [0, len(profile) - 1])
    # A gentle rise towards an end is no bump.
    rising = ndimage.binary_propagation(ends & raised, mask=raised) & ~ndimage.binary_propagation(
        loud, mask=raised
    )
    return profile * (plain / profile) ** (few * (raised & ~rising))


def bump_columns(residual: Array) -> Array:
    """Mark the narrow runs of loud columns in (rows, points), and their flanks."""
    variances, width = np.nan_to_num(robust_variances(residual.T)), _FEWEST_VALUES / len(residual)
    profile = ndimage.gaussian_filter1d(variances, 0.5 + width) + TINY
    # The opening of a profile that still scatters lies under its mean.
    return ndimage.binary_dilation(profile > 1.25 * _LOUD * _broad(profile), iterations=2)
