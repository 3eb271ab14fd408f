"""The noise of a batch: a level for each column, a spectrum, and a factor for each row.

It is read from what the leading components leave, where the shared signal cannot mislead it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from ..adaptive import adaptive_denoise
from ..arrays import Array
from ..noise import WHITE, Noise, NoiseModel, count_size, estimate, slow_gain

_SAMPLE_ROWS, _SAMPLE_POINTS = 192, 2**21
_READ_ROWS = 24  # Rows that the estimator of single rows looks at.
_FEWEST_ROWS = 12  # A smaller batch says no more about the noise than its rows do alone.
_FEW_COLUMNS = 25
_SAME_LEVEL = 0.3  # A row whose log variance is this near the batch's has the batch's.
_RAREST_COUNT = 3.0  # One count's scaled energy stays this far below rows + columns, the edge.
TINY = 1e-80  # A variance that stands for none, for rows within 2**±100.


class BatchNoise(NamedTuple):
    """The noise of a row whose factor is 1."""

    variances: Array
    correlation: Array

    def slow_std(self) -> Array:
        """Return each column's noise as smooth components meet it."""
        return np.sqrt(self.variances * slow_gain(self.correlation))

    def of_rows(self, factors: Array) -> Noise:
        """Describe rows whose standard deviations are larger by these factors."""
        return Noise.from_variances(np.outer(factors**2, self.variances), self.correlation)


def sample_of(n_rows: int, n: int) -> Array:
    """Return the indices of evenly spread rows, few enough to decompose at once."""
    most = max(min(_SAMPLE_ROWS, _SAMPLE_POINTS // n), 2 * _FEWEST_ROWS)
    return np.linspace(0, n_rows - 1, min(n_rows, most)).round().astype(int)


def _few(rows: Array) -> Array:
    return rows[:: -(-len(rows) // _READ_ROWS)]


def _differences(n: int, correlation: Array, order: int) -> tuple[int, int, float]:
    """Return the lag and order of differences that see the noise, and their gain."""
    lag = max(min(round(0.6 * float(slow_gain(correlation))), n // 3, 30), 1)
    order = order if lag == 1 else 2  # A higher one would look beyond smoothed noise.
    stencil = np.diff(np.eye(order + 1), order)[:, 0]
    return lag, order, stencil @ linalg.toeplitz(correlation[::lag][: order + 1]) @ stencil


def _bends(rows: Array, correlation: Array) -> Array:
    """Return squared high differences that have the noise's variance as their mean."""
    lag, order, gain = _differences(rows.shape[1], correlation, 6)
    for _ in range(order):
        rows = rows[:, lag:] - rows[:, :-lag]
    return rows**2 / gain


def _capped_mean(squares: Array, axis: int) -> Array:
    """Return the variance behind squares of normal values, of which some hold signal too."""
    mean = squares.mean(axis=axis, keepdims=True)
    for _ in range(5):  # A cap at 2 σ keeps 92 % of the variance.
        mean = np.minimum(squares, 4 * mean).mean(axis=axis, keepdims=True) / 0.92
    return mean.squeeze(axis)


def row_variances(scaled: Array, correlation: Array) -> Array:
    """Return each row's noise variance, from a few hundred of its second differences."""
    n = scaled.shape[1]
    if n < 3:
        return np.zeros(len(scaled))
    lag, _, gain = _differences(n, correlation, 2)
    step = max(n // 330, 1) | 1
    bends = scaled[:, 2 * lag :: step] + scaled[:, : -2 * lag : step] - 2 * scaled[:, lag:-lag:step]
    return _capped_mean(bends * bends, axis=1) / gain


def row_factors(variances: Array, n: int) -> Array:
    """Turn rows' variances over the batch's into factors, which are 1 unless clearly not."""
    logs = np.log(np.maximum(variances, TINY))
    return np.where(np.abs(logs) > _SAME_LEVEL + 6 / np.sqrt(min(n, 500)), np.exp(logs / 2), 1.0)


def _typical(noise: Noise) -> tuple[Array, Array]:
    """Return the mean variances and correlation of the middle half of the rows, by loudness."""
    order = np.argsort(noise.variance * slow_gain(noise.correlation))
    middle = noise.take(order[len(order) // 4 : len(order) - len(order) // 4])
    return middle.variances().mean(axis=0), middle.correlation.mean(axis=0)


def _leading_rows(scaled: Array, least: int, most: int) -> Array:
    """Return the left vectors, in columns, of the components that stand above unit noise."""
    values, left = linalg.eigh(scaled @ scaled.T)
    above = int(np.count_nonzero(values > 1.1 * np.sqrt(scaled.shape).sum() ** 2))
    return left[:, len(left) - min(max(above, least), most) :]


def _components(scaled: Array, left: Array) -> Array:
    return linalg.qr(scaled.T @ left, mode="economic")[0].T


def _unshared(scaled: Array, least: int) -> Array:
    """Return what the leading components leave of centred rows, raised by what they took.

    Rows that they took most of are left out.
    """
    count, n = scaled.shape
    left = _leading_rows(scaled, least, min(count, n) // 3)
    row_share = 1 - 1 / count - (left**2).sum(axis=1)
    column_share = np.maximum(1 - (_components(scaled, left) ** 2).sum(axis=0), 0.1)
    use = row_share >= min(np.median(row_share), 0.5)
    return (scaled - left @ (left.T @ scaled))[use] / np.sqrt(
        np.outer(row_share[use], column_share)
    )


def _column_profile(residual: Array, correlation: Array) -> Array:
    """Return the variance by column, up to a factor, smoothed as far as chance explains it.

    Where the residual is smoother than noise, it holds signal, and only its bends count.
    """
    count, n = residual.shape
    plain = _capped_mean(residual**2, axis=0)
    live = plain > 1e-12 * np.median(plain)
    if not live.any():
        return np.ones(n)
    bends = _capped_mean(_bends(residual, correlation), axis=0)
    bends = np.pad(bends, (n - len(bends)) // 2, "edge")
    fine, whole = (ndimage.gaussian_filter1d(v, 2 + 30 / count) + TINY for v in (bends, plain))
    variances = np.where(live, plain * np.minimum(1.25 * fine / whole, 1), np.median(plain[live]))
    logs = np.log(np.maximum(variances, TINY))[None]
    chance = Noise.from_variances(np.full(logs.shape, 3 / count + 0.002), correlation**2)
    return np.exp(adaptive_denoise(logs, chance)[0])


def _shot_noise_law(profile: Array, base: Array, mean: Array) -> Array:
    """Return the variance that the mean's broad peaks explain, by the median slope over them."""
    height = ndimage.grey_opening(mean, 7)
    height -= np.median(height)
    peaks = height > 0.1 * height.max()
    slope = np.median((profile - np.median(base))[peaks] / height[peaks]) if peaks.any() else 0.0
    return np.median(base) + slope * height


def without_lone_bumps(profile: Array, mean: Array) -> Array:
    """Level a few loud columns that shot noise does not explain.

    They may be narrow lines that vary on their own, and a few components can carry them.
    """
    padded = np.pad(profile, _FEW_COLUMNS, constant_values=np.median(profile))
    broad = ndimage.grey_opening(padded, _FEW_COLUMNS)[_FEW_COLUMNS:-_FEW_COLUMNS]
    plain = np.maximum(broad, _shot_noise_law(profile, broad, mean))
    few = np.count_nonzero(profile > 2 * plain) <= min(_FEW_COLUMNS, len(profile) // 10)
    return np.where(few & (profile > 1.4 * plain), plain, profile)


class RowGauge(NamedTuple):
    """Measures a row's noise against a batch's, past the signal that the batch shares."""

    noise: BatchNoise
    # The mean and the components of each half of a sample. No row is in both, so the larger of
    # the two residuals has all of its own noise.
    halves: list[tuple[Array, Array]]

    @classmethod
    def of(cls, sample: Array, noise: BatchNoise) -> "RowGauge":
        halves = []
        for half in (sample[::2], sample[1::2]) if len(sample) >= _FEWEST_ROWS else ():
            scaled = (half - half.mean(axis=0)) / noise.slow_std()
            left = _leading_rows(scaled, 0, min(scaled.shape) // 3)
            halves.append((half.mean(axis=0), _components(scaled, left)))
        return cls(noise, halves)

    def variances(self, rows: Array) -> Array:
        std, correlation = np.sqrt(self.noise.variances), self.noise.correlation
        alone, residuals = row_variances(rows / std, correlation), []
        for mean, components in self.halves:
            scaled = (rows - mean) / std
            residuals.append(
                row_variances(scaled - (scaled @ components.T) @ components, correlation)
            )
        return np.minimum(alone, np.max(residuals, axis=0)) if residuals else alone


def _positive(variances: Array) -> Array:
    return np.maximum(variances, max(1e-6 * np.median(variances), 1e-14 * variances.max(), TINY))


def read_additive(sample: Array, model: NoiseModel) -> tuple[BatchNoise, Callable[..., Array]]:
    """Return the noise of a sample's typical row, and a function that gives any rows' factors."""
    count, n = sample.shape
    variances, correlation = _typical(estimate(_few(sample), model))
    related = count >= _FEWEST_ROWS and n >= 16
    noise = BatchNoise(_positive(variances), correlation)
    gauge = RowGauge.of(sample, noise)
    typical = max(np.median(gauge.variances(sample)), TINY)

    def factors(rows: Array, observed: Array | float = 1.0) -> Array:
        parts = np.array_split(rows, -(-rows.size // 2**15))  # Small parts stay in the cache.
        variances = np.concatenate([gauge.variances(part) for part in parts if len(part)])
        return np.clip(row_factors(variances / typical / observed, n), 1e-3, 1e6)

    own = factors(sample)[:, None]
    mean = np.average(sample, axis=0, weights=own[:, 0] ** -2)
    centred = (sample - mean) / own
    # Too low a level would take the noise itself out, so the first round has a fixed rank.
    noise = BatchNoise(np.full(n, np.ptp(sample) ** 2 + TINY), correlation) if related else noise
    for _ in range(3 * related):
        residual = (
            _unshared(centred / noise.slow_std(), min(count // 4, n // 10, 8)) * noise.slow_std()
        )
        profile = without_lone_bumps(_column_profile(residual, noise.correlation), mean)
        level, correlation = _typical(estimate(_few(residual) / np.sqrt(profile), model))
        noise = BatchNoise(_positive(profile * level.mean()), correlation)
    return noise, factors


class Counts(NamedTuple):
    """How rows of counts are scaled: their variance is brightness × mean spectrum × size."""

    size: float
    level: float  # The mean of a row whose brightness is 1.
    floor: float  # Of brightness and spectrum, as a share, so that one count is no component.

    def brightness(self, rows: Array) -> Array:
        return rows.mean(axis=1) / self.level

    def factors(self, brightness: Array) -> Array:
        return np.sqrt(brightness + self.floor)

    def noise(self, mean: Array, exposure: float) -> BatchNoise:
        """Return the noise, given the mean spectrum of rows with that summed brightness."""
        # A variance that follows its own few counts would weigh the low ones most.
        width = np.clip(60 * self.size / (self.level * max(exposure, TINY)), 0.01, len(mean) / 10)
        smooth = np.maximum(ndimage.gaussian_filter1d(mean, width), 0)
        return BatchNoise(np.maximum(self.size * (smooth + self.floor * self.level), TINY), WHITE)


def read_counts(sample: Array, n_rows: int) -> Counts:
    """Read the size of a count from a sample of a batch of `n_rows`."""
    size, level = count_size(sample.reshape(1, -1)).item(), float(sample.mean())
    if level < np.sqrt(TINY):
        size = level = 1.0
    floor = np.sqrt(_RAREST_COUNT * size / level / (n_rows + sample.shape[1]))
    return Counts(size, level, float(np.clip(floor, 1e-6, 1e6)))
