"""How the noise of a batch varies from column to column.

Column j of a residual r has the variance v[j] = min(mean r², 1.25 · mean (Δr)²), with Δ a high
difference that keeps the noise's variance. From N rows, ln v scatters with a variance of about
3 / N, and is denoised as any spectrum would be.
"""

import numpy as np
from scipy import ndimage

from ..adaptive import adaptive_denoise
from ..arrays import TINY, Array
from ..noise import Noise
from ..stats import FINEST_ORDER, differences, robust_variances, spanning_lag

_FEW_COLUMNS = 25
# Differences and squares are compared over so many columns, plus so many over the row count.
_COMPARED_COLUMNS, _COMPARED_VALUES = 2, 30
_SMOOTHER = 1.25  # A residual that exceeds its differences by more holds signal.
# The log of a variance from N values has a variance of 2/N. The caps add to that, and real noise
# changes by a few per cent from column to column to no purpose.
_LOG_SCATTER, _LEAST_LOG_SCATTER = 3.0, 0.002
_NARROW_LINE = 7  # Points. Lines this narrow are left out of the law of shot noise,
_ON_A_PEAK = 0.1  # which is fitted where the mean is above this share of its highest peak.
_LOUD, _FLANK = 2.0, 1.4  # Over the plain variance: a column of a bump, and one on its flank.


def column_profile(residual: Array, correlation: Array) -> Array:
    """Return the variance by column of (rows, points), smoothed as far as chance explains it.

    Where the residual is smoother than noise, it holds signal, and only its differences count.
    """
    count, n = residual.shape
    plain = robust_variances(residual.T)
    live = plain > 1e-12 * np.median(plain)
    if not live.any():
        return np.ones(n)
    lag = spanning_lag(n, correlation)
    order = FINEST_ORDER if lag == 1 else 2  # A higher one would look beyond smoothed noise.
    fine = robust_variances(differences(residual, order, lag, correlation).T)
    fine = np.pad(fine, (n - len(fine)) // 2, "edge")
    width = _COMPARED_COLUMNS + _COMPARED_VALUES / count
    fine, whole = (ndimage.gaussian_filter1d(v, width) + TINY for v in (fine, plain))
    noise_share = np.minimum(_SMOOTHER * fine / whole, 1)
    variances = np.where(live, plain * noise_share, np.median(plain[live]))
    logs = np.log(np.maximum(variances, TINY))[None]
    scatter = _LOG_SCATTER / count + _LEAST_LOG_SCATTER
    chance = Noise.from_variances(np.full(logs.shape, scatter), correlation**2)
    return np.exp(adaptive_denoise(logs, chance)[0])


def _shot_noise_law(profile: Array, base: Array, mean: Array) -> Array:
    """Return the variance that the mean's broad peaks explain, by the median slope over them."""
    height = ndimage.grey_opening(mean, _NARROW_LINE)
    height -= np.median(height)
    peaks = height > _ON_A_PEAK * height.max()
    slope = np.median((profile - np.median(base))[peaks] / height[peaks]) if peaks.any() else 0.0
    return np.median(base) + slope * height


def _at_the_start(profile: Array) -> float:
    """Return what the trend of later columns gives for the first. Noise often rises at the ends."""
    if len(profile) < 4 * _FEW_COLUMNS:
        return float(np.median(profile))
    near, far = profile[_FEW_COLUMNS], profile[2 * _FEW_COLUMNS]
    return max(near * near / far, np.median(profile))


def without_lone_bumps(profile: Array, mean: Array) -> Array:
    """Level a few loud columns that shot noise does not explain.

    They may be narrow lines that vary on their own, and a few components can carry them.
    """
    padded = np.pad(
        profile, _FEW_COLUMNS, constant_values=[*map(_at_the_start, (profile, profile[::-1]))]
    )
    broad = ndimage.grey_opening(padded, _FEW_COLUMNS)[_FEW_COLUMNS:-_FEW_COLUMNS]
    plain = np.maximum(broad, _shot_noise_law(profile, broad, mean))
    few = np.count_nonzero(profile > _LOUD * plain) <= min(_FEW_COLUMNS, len(profile) // 10)
    return np.where(few & (profile > _FLANK * plain), plain, profile)
