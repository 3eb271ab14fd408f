"""The whole method on a block of rows: the paper's rule, its automatic threshold, and each m.

A row x of n points makes the (m, n) matrix X[i, j] = x[(i + j) mod n]. With U for its kept left
vectors, the result is U Uᵀ X, averaged over the entries that hold the same point.
"""

import numpy as np

from ..arrays import Array, nmtv
from ..noise import Noise
from .auto_threshold import (
    NOISE_FREE,
    drop_rare_counts,
    extend,
    is_more_than_noise,
    is_plainly_sharp,
)
from .choice_of_m import LARGEST_DEFAULT_M
from .paper_rule import Fit, Settings, dropped_part, fit_rows
from .ringing import without_ringing

_POINTS_AT_ONCE = 2**16  # Of all the candidates that are tried together.


def _by_the_rule(rows: Array, settings: Settings, noise: Noise | None) -> tuple[Fit, Array, Array]:
    """Return the fit, what it drops, and where that is more than the `noise`; by row, then m."""
    fit = fit_rows(rows, settings)
    dropped = dropped_part(fit.centred, fit.mean, fit.cut.taps)
    if noise is None:
        return fit, dropped, np.zeros(len(dropped), bool)
    if len(settings.sizes) > 1:
        noise = noise.take(np.repeat(np.arange(len(rows)), len(settings.sizes)))
    drop_rare_counts(fit, dropped, noise)
    return fit, dropped, is_more_than_noise(dropped, fit.centred, noise)


def _removed(rows: Array, settings: Settings, noise: Noise | None) -> Array:
    """Return what the method takes away; by row, then m.

    `noise` is given for the automatic threshold, and None otherwise.
    """
    if noise is None:
        return _by_the_rule(rows, settings, None)[1]
    sharp, sizes = is_plainly_sharp(rows, noise, settings.detrend), settings.sizes
    if sharp.any():
        extended = sharp.repeat(len(sizes))
        dropped, smooth = np.empty((len(extended), rows.shape[1])), ~extended
        if smooth.any():
            found = _by_the_rule(rows[~sharp], settings, noise.take(~sharp))
            dropped[smooth], extended[smooth] = found[1:]
    else:
        dropped, extended = _by_the_rule(rows, settings, noise)[1:]
    if len(sizes) > 1:
        each = np.repeat(np.arange(len(rows)), len(sizes))
        rows, noise = rows[each], noise.take(each)
    if extended.any():
        m = np.resize(sizes, len(rows))[extended]
        dropped[extended] = extend(rows[extended], m, noise.take(extended), settings.detrend)[0]
    return without_ringing(rows, dropped, noise, extended)


def explained(row: Array, settings: Settings, noise: Noise | None) -> tuple[Fit, float | None]:
    """Return the paper's fit to one row at one m, and the least eigenvalue kept beyond it."""
    fit, _, overruled = _by_the_rule(row, settings, noise)
    if noise is None or not (overruled | is_plainly_sharp(row, noise, settings.detrend))[0]:
        return fit, None
    return fit, float(extend(row, settings.sizes, noise, settings.detrend)[1][0])


def smoothest_m(rows: Array, settings: Settings, noise: Noise | None) -> Array:
    """Return the first m that leaves each row with the least NMTV."""
    (n_rows, n), sizes = rows.shape, settings.sizes
    if len(sizes) == 1:
        return np.repeat(sizes, n_rows)
    roughness = np.empty((n_rows, len(sizes)))
    n_groups = min(-(-len(sizes) * n // _POINTS_AT_ONCE), len(sizes))
    for group in np.array_split(np.arange(len(sizes)), n_groups):
        step, tried = max(_POINTS_AT_ONCE // (n * len(group)), 1), settings.at(sizes[group])
        for start in range(0, n_rows, step):
            block = slice(start, start + step)
            dropped = _removed(rows[block], tried, noise and noise.take(block))
            roughness[block, group] = nmtv(rows[block, None] - dropped.reshape(-1, len(group), n))
    return sizes[roughness.argmin(axis=1)]


def _at_smoothest(rows: Array, settings: Settings, noise: Noise | None) -> Array:
    if len(settings.sizes) == 1:
        return rows - _removed(rows, settings, noise)
    # Run alone, the winner gives the same bits as when the caller names that m.
    out, best = rows.copy(), smoothest_m(rows, settings, noise)
    for m in np.unique(best):
        own = best == m
        out[own] -= _removed(rows[own], settings.at(m), noise and noise.take(own))
    return out


def circulant_denoise(rows: Array, settings: Settings, noise: Noise | None) -> Array:
    """Denoise each row at the m that leaves it smoothest."""
    if noise is None or settings.sizes[-1] <= LARGEST_DEFAULT_M:
        return _at_smoothest(rows, settings, noise)
    # "auto" keeps all of a noise-free row, whose components may be too many to find at this m.
    out, noisy = rows.copy(), noise.variance > NOISE_FREE * rows.var(axis=1)
    if noisy.any():
        out[noisy] = _at_smoothest(rows[noisy], settings, noise.take(noisy))
    return out
