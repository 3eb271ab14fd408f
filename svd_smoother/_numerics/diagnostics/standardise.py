"""What was removed, in units of the loudest noise that the data allow.

The residual is (raw − denoised) / σ. In doubt the noise is read low, which would make a feature of
any noise. So σ is the reading at the upper end of its doubt. It follows the result's level for

    whole counts:  σ² = size · level,
    powers:        σ² = level² / order.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array, bridge_gaps, row_blocks
from ..gaps import mirror_into_gaps
from ..noise import (
    ADDITIVE,
    FEWEST_ROWS,
    WHITE,
    Counts,
    Noise,
    NoiseModel,
    estimate,
    factor_reader,
    gamma_order,
    read_batch,
    rounding_step,
    whole_counts_of,
)
from ..selection import noise_law
from ..stats import CELL_POINTS, differences, sample, sample_indices, threshold_of
from ..unmeasured import unmeasured_zeros

_SAMPLE_ROWS, _SAMPLE_POINTS = 128, 2**16
_BLOCK_POINTS = 2**15
_GAP = 4.0  # A value just over a threshold stands at most so many σ over those that were cut.
_OUTLIER = 8.0  # In σ.
_FINEST = 1e-7  # Of the largest value: the rounding of single precision.
_AROUND = 9  # Points. A result that is far under the raw mean there does not give the level.
_RAREST = 0.02  # Counts in a bin. A lower rate is not believed.
_EVEN = 1.5  # The range of a standard deviation that is as good as constant.
_IN_DOUBT = 2.0  # Noise that may be so many times louder than was read gives no unit.
_LAGS, _RELATED = (1, 2, 4, 8), 3.2  # Of the bends, in points; and standard errors.
_BROAD = 15  # Lags.
_NEAR_THRESHOLD = (1.0, 4.0)  # In σ: of the result, and of a raw value that may be its noise.


class Sign(NamedTuple):
    """Something in the residual that noise does not explain."""

    kind: str
    place: float  # In points, or for a tone in cycles a point.
    width: float  # At half height.
    size: float  # NaN if it cannot be told.
    score: float  # In standard errors.
    rows: Array | None = None  # None for all.
    group: int | None = None
    sized: bool = True  # If not, the size serves only to rank it.


class Traits(NamedTuple):
    """What holds for a residual as a whole."""

    correlation: Array
    model: NoiseModel
    plain: bool  # The noise is white and even, or that of whole counts.
    related: bool = False  # The residual follows the result, so it is no misread noise.


class Removed(NamedTuple):
    """Arrays by row and point, in single precision. The first two are over each point's noise."""

    residual: Array  # 0 where there is no point, or no noise.
    raw: Array
    real: Array
    quanta: Array  # What one count adds, for Bernstein's bound.
    raised: Array  # The factor by which the noise was taken to be louder than was read.
    traits: Traits

    @classmethod
    def stacked(cls, parts: "Sequence[Removed]") -> "Removed":
        """Join the rows of some parts. What is in doubt in one of them is so in all."""
        *arrays, traits = zip(*parts, strict=True)
        largest = max(parts, key=lambda part: len(part.raw)).traits
        common = largest._replace(
            plain=all(own.plain for own in traits), related=all(own.related for own in traits)
        )
        return cls._make([*map(np.vstack, arrays), common])

    def take(self, index: Array | slice | tuple[slice, slice]) -> "Removed":
        return Removed._make([*(field[index] for field in self[:-1]), self.traits])

    def is_read_at(self, row: int, place: int) -> bool:
        """Tell whether the noise that was read is a fair unit for what was removed there."""
        return bool(self.raised[row, place] < _IN_DOUBT)

    def sample(self) -> "Removed":
        return self.take(sample_of(*self.raw.shape))

    def bound_outliers(self) -> None:
        """Clip what only a few rows have, such as spikes, which would sway any sum over rows."""
        usual = 3 * np.abs(np.median(self.sample().residual, axis=0))
        for block in row_blocks(self.raw, _BLOCK_POINTS):
            most = _OUTLIER * (1 + self.quanta[block]) + usual
            np.clip(self.residual[block], -most, most, out=self.residual[block])


def sample_of(count: int, n: int) -> Array:
    return sample_indices(count, max(min(_SAMPLE_ROWS, _SAMPLE_POINTS // n), FEWEST_ROWS))


class _Pair(NamedTuple):
    """Arrays of the shape (rows, points), with their gaps filled."""

    raw: Array
    smooth: Array
    real: Array
    rows: Array  # Their indices.

    @classmethod
    def of(cls, raw: Array, denoised: Array, rows: Array, scale: float) -> "_Pair":
        raw, smooth = raw[rows] / np.float64(scale), denoised[rows] / np.float64(scale)
        missing = np.isnan(raw + smooth)
        if zeros := unmeasured_zeros(raw):
            missing |= zeros.dropped | zeros.padding & (smooth == 0)
        if missing.any():
            raw, smooth = bridge_gaps(raw, missing), bridge_gaps(smooth, missing)
        return cls(raw, smooth, ~missing, rows)

    def levels(self) -> Array:
        return np.maximum(self.smooth, ndimage.uniform_filter1d(self.raw, _AROUND) / 2)


# Gives each point's standard deviation as it was read and at its loudest, and what one count adds.
_Spread = Callable[[_Pair], tuple[Array, Array, Array | float]]


def _variances(rows: Array, real: Array, loudest: bool) -> tuple[Callable[[Array], Array], Array]:
    """Return the function that gives the variance at each point of rows, and the correlation."""
    if len(rows) == 1:
        alone = estimate(rows, missing=~real, loudest=loudest)
        return lambda _: alone.variances(), alone.correlation[0]
    noise = read_batch(rows, ~real, loudest)
    factors_of, least = factor_reader(rows, noise, ~real), loudest * noise.factors[0]

    def variances(some: Array) -> Array:
        return noise.of_rows(np.maximum(factors_of(some), least), some).variances()

    return variances, noise.correlation


def _of_whole_counts(counts: Counts) -> _Spread:
    def spread(pair: _Pair) -> tuple[Array, Array, Array]:
        sizes = counts.size * counts.row_sizes(pair.raw * pair.real)[:, None] * counts.profile
        std = np.sqrt(sizes * np.maximum(pair.levels(), _RAREST * sizes))
        return std, std, sizes

    return spread


def _as_read(some: _Pair, of_logs: bool) -> tuple[_Spread, Array]:
    def values(pair: _Pair) -> Array:
        if not of_logs:
            return pair.raw
        return np.log(np.where(pair.raw > 0, pair.raw, np.maximum(pair.levels(), TINY)))

    (read, correlation), (most, _) = (_variances(values(some), some.real, x) for x in (False, True))

    def spread(pair: _Pair) -> tuple[Array, Array, Array | float]:
        low, high = read(values(pair)), most(values(pair))
        if not of_logs:
            return np.sqrt(low), np.sqrt(np.maximum(low, high)), 0.0
        low, high = gamma_order(low) ** -0.5, gamma_order(np.maximum(low, high)) ** -0.5
        # With that quantum, Bernstein's bound is the gamma law's.
        return low * pair.levels(), high * pair.levels(), 3 * low**2 * pair.levels()

    return spread, correlation


def _read(some: _Pair, n_rows: int, known: Noise | None) -> tuple[_Spread, Traits]:
    """Read a sample of so many rows, unless the noise of each is `known`."""
    if known:
        std = np.sqrt(known.variances())
        traits = Traits(known.correlation.mean(axis=0), ADDITIVE, False)
        return lambda pair: (std[pair.rows], std[pair.rows], 0.0), traits
    given, model = np.where(some.real, some.raw, np.nan), ADDITIVE
    if np.nanmin(given) >= 0:
        model = noise_law(sample(given, max(_BLOCK_POINTS // given.shape[1], 2))).model
    # Mirrored values are still whole.
    if model.counts and (counts := whole_counts_of(mirror_into_gaps(some.raw, ~some.real), n_rows)):
        return _of_whole_counts(counts), Traits(WHITE, model, True)
    spread, correlation = _as_read(some, model.logarithmic)
    return spread, Traits(correlation, model, False)


class _Export(NamedTuple):
    """What rounding and a threshold have done to the values."""

    step: float
    threshold: float  # Lower values say only that they were lower.
    gap: float  # Between the threshold and the value that stands for all lower ones.


def _fields(
    pair: _Pair, export: _Export, read: Array, std: Array, quanta: Array | float
) -> tuple[Array | float, ...]:
    """Return those of `Removed`, for a block of rows."""
    (raw, smooth, real), threshold = pair[:3], export.threshold
    least = max(export.step / 12**0.5, _FINEST * max(np.abs(raw).max(), np.abs(smooth).max()), TINY)
    read, std, residual = np.maximum(read, least), np.maximum(std, least), raw - smooth
    if export.gap:
        std = np.maximum(std, (smooth < threshold) * export.gap / _GAP)
        residual = np.maximum(raw, threshold) - np.maximum(smooth, threshold)
        heights = ((x - threshold) / std for x in (smooth, raw))
        real = real & ~np.logical_and(*map(np.less, heights, _NEAR_THRESHOLD))
    if not export.step:  # Dead columns have no noise, and say nothing about how much was removed.
        real = real & ((raw != smooth) | (np.diff(raw, prepend=np.inf) != 0))
    return residual * real / std, raw / std, real, quanta / std, std / read


def _follows(pair: _Pair, std: Array) -> bool:
    """Tell whether a residual follows the bends of the result, as that of any filter does."""
    residual = (pair.raw - pair.smooth) / np.maximum(std, TINY)
    most = _OUTLIER * np.maximum(np.abs(residual).mean(axis=1, keepdims=True), 1)
    residual = np.clip(residual, -most, most)
    for lag in (lag for lag in _LAGS if 8 * lag <= residual.shape[1]):
        bends = np.sign(differences(pair.smooth, 2, lag))
        # A log or a bound biases the residual over broad stretches, which is no such sign.
        bends -= ndimage.uniform_filter1d(bends, _BROAD * lag)
        for own in residual[:, lag:-lag], differences(residual, 2, lag):
            # Sums over stretches are nearly independent, whatever the noise is.
            sums = np.add.reduceat(own * bends, np.arange(0, own.shape[1], CELL_POINTS * lag), 1)
            if abs(sums.sum()) > _RELATED * np.sqrt(np.sum(sums**2)):
                return True
    return False


def standardised(
    raw: Array, denoised: Array, used: Array, scale: float, known: Noise | None = None
) -> Removed:
    """Compare the `used` ones of two (rows, points). Each has some points that are in both."""
    shape = len(used), raw.shape[1]
    pair = some = _Pair.of(raw, denoised, used[sample_of(*shape)], scale)
    if (varies := np.ptp(pair.raw, axis=1) > 0).any():
        some = _Pair(*(field[varies] for field in pair))
    spread_of, traits = _read(some, len(used), known)
    step = rounding_step(np.where(some.real, some.raw, np.nan))
    export = _Export(0.0 if traits.plain else step, *threshold_of(some.raw[some.real], step))
    spread = spread_of(pair)
    is_even = np.all(spread[1].max(axis=1) < _EVEN * spread[0].min(axis=1))
    plain = traits.plain or bool(is_even and not traits.correlation[1:].any())
    traits = traits._replace(
        plain=plain and not (export.step or export.gap), related=_follows(pair, spread[1])
    )
    fields = [np.zeros(shape, bool if name == "real" else "f4") for name in Removed._fields[:-1]]
    whole = len(pair.rows) == len(used)
    for block in [slice(None)] if whole else row_blocks(fields[0], _BLOCK_POINTS):
        if not whole:
            spread = spread_of(pair := _Pair.of(raw, denoised, used[block], scale))
        for field, values in zip(fields, _fields(pair, export, *spread), strict=True):
            field[block] = values
    return Removed._make([*fields, traits])
