"""The level and the correlation of noise that has been made even.

It is white if its variance is that of its sixth differences. Otherwise either the noise was
smoothed, and the autocovariance of all rows describes it, or signal is left, and only the reader of
single rows can tell the two apart.
"""

import numpy as np
from scipy import fft, ndimage

from ..arrays import TINY, Array
from ..noise import NOISE_LAGS, WHITE, estimate, taper
from ..stats import FINEST_ORDER, differences, long_run_ratio, robust_variances, sample
from .description import BatchNoise

_READ_ROWS = 24  # Rows that the estimator of single rows looks at.
_POINTS_FOR_ALL_LAGS = 2**15  # With these, the density at frequency 0 has an error of 7 %.
_LEAST_LEFT = 0.1  # Of a frequency; less would make its scatter count too much.
_MOST_KURTOSIS = 3.5  # Normal values have 3.
_MOST_ABOVE = 3.0  # A pooled density that exceeds the rows' own by more may hold signal.
_LEVEL_ERROR, _BY_CHANCE = 0.02, 6.0  # N values give two readings that differ by about 2 / √N.
_NEARLY_WHITE = 0.15  # The density at the highest frequencies is this near the mean one.
# Without the rows' own word, noise counts as smoothed if it has no white floor, and shows itself as
# normal in this many stretches, of at most so many points each.
_NO_FLOOR, _MANY_STRETCHES, _LONGEST_STRETCH = 1.6, 150, 9
_LONGEST_TAIL = 5.0  # In σ. A point that lies further out is a feature of its row.
_IN_A_BAND = 512  # Values. The median of such means is low by under 1 % in the log of a power.
_IN_DOUBT = 0.6  # Of the finest detail. A lower reading of single rows is none.


def positive(variances: Array) -> Array:
    return np.maximum(variances, max(1e-6 * np.median(variances), 1e-14 * variances.max(), TINY))


def read_alone(rows: Array) -> BatchNoise:
    """Read a few of (rows, points) alone, and return the mean noise of the middle half."""
    noise = estimate(sample(rows, _READ_ROWS))
    order = np.argsort(noise.variance * long_run_ratio(noise.correlation))
    middle = noise.take(order[len(order) // 4 : len(order) - len(order) // 4])
    variances = middle.variance[:, None] * np.where(middle.profile > 0, middle.profile, 1)
    return BatchNoise(positive(variances.mean(axis=0)), middle.correlation.mean(axis=0))


def _pooled_lags(rows: Array, components: Array) -> Array:
    """Return the mean autocovariance of all rows, tapered sooner the fewer points they have.

    The `components` that were taken out had much of the lowest frequencies, which is made up.
    """
    n = rows.shape[1]
    size = fft.next_fast_len(n + NOISE_LAGS, real=True)
    power, taken = (np.sum(np.abs(fft.rfft(x, size)) ** 2, axis=0) / n for x in (rows, components))
    lags = fft.irfft(power / len(rows) / np.maximum(1 - taken, _LEAST_LEFT), size)[:NOISE_LAGS]
    return lags * taper() ** max(_POINTS_FOR_ALL_LAGS / rows.size, 1)


def _is_normal(rows: Array, gain: float) -> bool:
    """Tell whether the slow part of the rows lacks the long tails that peaks would give it."""
    squares = ndimage.gaussian_filter1d(rows, gain, mode="wrap") ** 2
    most = _MOST_KURTOSIS + 2 * np.sqrt(24 * gain / rows.size)
    return bool(np.mean(squares**2) < most * np.mean(squares) ** 2)


def _with_tails(rows: Array, variance: float) -> float:
    """Return the mean square in a typical band of columns. Lines give long tails to only a few."""
    squares = np.minimum(rows.T**2, _LONGEST_TAIL**2 * variance).ravel()
    bands = max(len(squares) // _IN_A_BAND, 1)
    return float(np.median(squares[len(squares) % bands :].reshape(bands, -1).mean(axis=1)))


def read_colour(rows: Array, components: Array) -> tuple[float, Array, bool]:
    """Return the variance and the correlation of a residual, and whether it is all noise."""
    series = [differences(rows, order) for order in (0, 2, FINEST_ORDER)]
    plain, second, fine = (float(robust_variances(x.reshape(1, -1))[0]) for x in series)
    # The edge of the components follows the whole variance, of which long tails hold much. Sharp
    # signal spreads over several differences, so the two then agree only without their tails.
    tailed = [_with_tails(x, max(plain, fine)) for x in series[::2]]
    tolerance = min(_LEVEL_ERROR + _BY_CHANCE / rows.size**0.5, _NEARLY_WHITE)
    for level, detail in tailed, (plain, fine):
        if abs(level - detail) < tolerance * level:
            return level, WHITE, True
    alone, lags = read_alone(rows), _pooled_lags(rows, components)
    gain = float(long_run_ratio(lags / lags[0])) if lags[0] > 0 else 0.0
    if gain > 1 + _NEARLY_WHITE and _is_normal(rows, gain):
        seconded = long_run_ratio(alone.correlation) > 1 + _NEARLY_WHITE and (
            lags[0] * gain < _MOST_ABOVE * np.mean(alone.slow_std() ** 2)
        )
        short = gain < min(_LONGEST_STRETCH, rows.size / _MANY_STRETCHES)
        if seconded or (short and second > _NO_FLOOR * fine):
            return float(lags[0]), lags / lags[0], True
    if alone.variances.mean() < _IN_DOUBT * min(plain, fine):
        return min(plain, fine), WHITE, False
    return min(float(alone.variances.mean()), tailed[0]), alone.correlation, False
