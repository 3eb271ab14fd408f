"""The noise of a batch: a level for each column, a spectrum, and a factor for each row.

It is read from what the leading components leave, where the shared signal cannot mislead it.

With R for that residual, variances[j] = level · profile[j]. The profile is that of R's columns, and
the level and the correlation are those of R / √profile.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from ..arrays import TINY, Array
from ..noise import NOISE_LAGS, SHORTEST_ROW, WHITE, estimate, taper
from ..stats import (
    FINEST_ORDER,
    differences,
    long_run_ratio,
    noise_floor,
    robust_variances,
    sample_indices,
)
from .columns import column_profile, without_lone_bumps
from .description import BatchNoise
from .few_bands import floor_variances
from .rows import FEWEST_ROWS, RowNoiseScale, row_factors
from .unshared import unshared

FACTOR_RANGE = (1e-3, 1e6)  # Of a row's noise over the typical one's, lest it outweigh all others.
_READ_ROWS = 24  # Rows that the estimator of single rows looks at.
_TRUSTED_POINTS = (7, 32)  # Between these lengths, a reading without a floor comes to be believed.
_SOME_ROWS = (7, 14)  # Between these numbers, what the components leave comes to be believed.
_ROUNDS = 3
_POINTS_FOR_ALL_LAGS = 2**15  # With these, the density at frequency 0 has an error of 7 %.
_LEAST_LEFT = 0.1  # Of a frequency; less would make its scatter count too much.
_MOST_KURTOSIS = 3.5  # Normal values have 3.
_MOST_ABOVE = 3.0  # A pooled density that exceeds the rows' own by more holds signal.
_LEVEL_ERROR, _BY_CHANCE = 0.02, 6.0  # N values give two readings that differ by about 2 / √N.
_NEARLY_WHITE = 0.15  # The density at the highest frequencies is this near the mean one.


def _typical(rows: Array) -> BatchNoise:
    """Read a few rows alone, and return the mean noise of the middle half by loudness."""
    noise = estimate(rows[sample_indices(len(rows), _READ_ROWS)])
    order = np.argsort(noise.variance * long_run_ratio(noise.correlation))
    middle = noise.take(order[len(order) // 4 : len(order) - len(order) // 4])
    return BatchNoise(_positive(middle.variances().mean(axis=0)), middle.correlation.mean(axis=0))


def _positive(variances: Array) -> Array:
    return np.maximum(variances, max(1e-6 * np.median(variances), 1e-14 * variances.max(), TINY))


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
    return bool(np.mean(squares**2) < _MOST_KURTOSIS * np.mean(squares) ** 2)


def _of_residual(rows: Array, components: Array) -> BatchNoise:
    """Read what components leave.

    A row alone is read safely, but low if it is short or its noise is smoothed. So all rows are
    pooled where they show no sign of signal.
    """
    n = rows.shape[1]
    plain, fine = (
        robust_variances(v.reshape(1, -1))[0] for v in (rows, differences(rows, FINEST_ORDER))
    )
    if (
        abs(plain - fine)
        < min(_LEVEL_ERROR + _BY_CHANCE / np.sqrt(rows.size), _NEARLY_WHITE) * plain
    ):
        return BatchNoise(np.full(n, plain), WHITE)
    alone = _typical(rows)
    gain = float(long_run_ratio(alone.correlation))
    if gain > 1 + _NEARLY_WHITE:
        lags = _pooled_lags(rows, components)
        near = lags[0] > 0 and 0 < lags[0] * long_run_ratio(lags / lags[0]) < _MOST_ABOVE * np.mean(
            alone.slow_std() ** 2
        )
        if near and _is_normal(rows, gain):
            return BatchNoise(np.full(n, lags[0]), lags / lags[0])
    return alone


def _of_few_rows(centred: Array, alone: BatchNoise) -> BatchNoise:
    """Return the lower reading: of the rows alone, or without their mean, as suits repeats."""
    count, n = centred.shape
    if count == 1:
        return alone
    apart = _typical(centred * np.sqrt(count / (count - 1)))
    lower = min(alone, apart, key=lambda noise: np.mean(noise.slow_std() ** 2))
    if n >= SHORTEST_ROW:
        return lower
    # In few points, signal may be as rough as noise. A floor of two singular values is surer.
    rank, floor = noise_floor(np.linalg.eigvalsh(centred.T @ centred), count - 1)
    variance = min(floor, lower.variances.mean())
    if min(count - 1, n) - rank < 2 or count <= 4:
        variance *= np.interp(n, _TRUSTED_POINTS, (0, 1)) ** 2
    return BatchNoise(_positive(np.full(n, variance)), WHITE)


def noise_under_components(centred: Array, correlation: Array, mean: Array) -> BatchNoise:
    """Read the noise of equally noisy rows, from which this `mean` was taken."""
    count, n = centred.shape
    if n < SHORTEST_ROW:
        return BatchNoise(_positive(floor_variances(centred)), WHITE)
    # Too low a level would take the noise itself out, so the first round has a fixed rank.
    noise = BatchNoise(np.full(n, np.ptp(centred) ** 2 + TINY), correlation)
    least = min(count // 4, n // 10, 8)
    for _ in range(_ROUNDS):
        std = noise.slow_std()
        residual, components = unshared(centred / std, least)
        residual = residual * std
        profile = without_lone_bumps(column_profile(residual, noise.correlation), mean)
        level, correlation = _of_residual(residual / np.sqrt(profile), components)
        noise = BatchNoise(_positive(profile * level.mean()), correlation)
        least = 0  # Spare components are the loudest of the noise, which would be read too low.
    return noise


def read_additive(sample: Array) -> tuple[BatchNoise, Callable[..., Array]]:
    """Return the typical noise of (rows, points), and a function that gives any rows' factors."""
    count, n = sample.shape
    if n < SHORTEST_ROW and count >= FEWEST_ROWS:
        first = noise_under_components(sample - sample.mean(axis=0), WHITE, sample.mean(axis=0))
    else:
        first = _typical(sample)
    row_scale = RowNoiseScale.of(sample, first)
    typical = max(np.median(row_scale.variances(sample)), TINY)

    def factors(rows: Array, observed: Array | float = 1.0) -> Array:
        parts = np.array_split(rows, -(-rows.size // 2**15))  # Small parts stay in the cache.
        variances = np.concatenate([row_scale.variances(part) for part in parts if len(part)])
        return np.clip(row_factors(variances / typical / observed, n), *FACTOR_RANGE)

    own = factors(sample)[:, None]
    mean = np.average(sample, axis=0, weights=own[:, 0] ** -2)
    centred = (sample - mean) / own
    share = float(np.interp(count, _SOME_ROWS, (0, 1)))
    few = _of_few_rows(centred, first) if share < 1 else first
    many = noise_under_components(centred, first.correlation, mean) if share > 0 else first
    return few.towards(many, share), factors
