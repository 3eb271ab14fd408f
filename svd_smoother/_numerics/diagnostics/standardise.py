"""What was removed, in units of the loudest noise that the data allow.

The residual is (raw − denoised) / σ. A reading of σ may be too low, and would then make a feature
of any noise. So σ² is the largest of four variances:

    read,  the residual's own over a hundred points,  the roughness nearby,
    and min(the roughness there, (ε · the range there)²).

The roughness is that of the raw rows or of the residual, whichever is less: noise is in both. The
last term allows for noise that only a peak has, which is a small share ε of the peak.

What a filter removes follows the bends of its result. A residual that does not is more likely to be
noise of a kind that was misread, so it gets more benefit of the doubt.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array, bridge_gaps, row_blocks
from ..batch_noise import FEWEST_ROWS
from ..gaps import mirror_into_gaps
from ..noise import ADDITIVE, Noise, NoiseModel
from ..stats import (
    CELL_POINTS,
    FINEST_ORDER,
    cell_means,
    difference_gain,
    difference_variances,
    differences,
    long_run_ratio,
    median_of_five,
    running_medians,
    sample_indices,
    spanning_lag,
    to_points,
    variance_ratios,
)
from ..unmeasured import unmeasured_zeros
from .reading import Pair, Reading, read

_SAMPLE_ROWS, _SAMPLE_POINTS = 128, 2**16
_BLOCK_POINTS = 2**15
_GAP = 4.0  # A value just over a threshold stands at most so many σ over those that were cut.
_OUTLIER = 8.0  # In σ.
_FINEST = 1e-7  # Of the largest value: the rounding of single precision.
_PLACE_ERROR = 5  # Points. A reading does not place a change of the level better.
_WIDE_STEP = 4  # Cells.
_WIDELY_BY_CHANCE = 1.3
_FINE_MEDIAN = 0.85  # In noise, that of the roughness over the variance.
_LAGS, _RELATED = (1, 2, 4, 8), 3.2  # Of the bends, in points; and standard errors.
_BROAD = 15  # Lags.
_IN_DOUBT = 2.0  # The factor by which noise that is not plain may be louder than all this.
_MOST_NEAR = 12.0  # Over the broad variance. Tall, narrow lines are rough over as many cells.
_PEAK_NOISE = (0.05, 0.005)  # That is ε: for any residual, and for one that follows the result.
_FEWEST_TO_TELL = 450  # Independent points. Fewer could not show that it does.
# The roughness of a cell, and the median of five, pass so many times their mean only now and then.
# An excess beyond that is believed, and raised for the cells that read low.
_CELL_BY_CHANCE, _MEDIAN_BY_CHANCE, _RAISED = 4.0, 2.0, 2.5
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
    related: bool  # The residual follows the result.
    plain: bool  # The noise is white and even, or that of whole counts.


class Removed(NamedTuple):
    """Arrays by row and point, in single precision. The first two are over each point's noise."""

    residual: Array  # 0 where there is no point, or no noise.
    raw: Array
    real: Array
    quanta: Array  # What one count adds, for Bernstein's bound.
    raised: Array  # The factor by which the noise was taken to be louder than was read,
    excused: Array  # and the part of it that only the residual's own size speaks for.
    traits: Traits

    @classmethod
    def stacked(cls, parts: "Sequence[Removed]") -> "Removed":
        """Join the rows of some parts. What is in doubt in one of them is so in all."""
        *arrays, traits = zip(*parts, strict=True)
        largest = max(parts, key=lambda part: len(part.raw)).traits
        common = largest._replace(
            related=all(own.related for own in traits), plain=all(own.plain for own in traits)
        )
        return cls._make([*map(np.vstack, arrays), common])

    def take(self, index: Array | slice | tuple[slice, slice]) -> "Removed":
        return Removed._make([*(field[index] for field in self[:-1]), self.traits])

    def is_read_at(self, row: int, place: int) -> bool:
        """Tell whether the noise that was read is a fair unit for what was removed there."""
        doubt = self.raised[row, place] / self.excused[row, place]
        return bool(self.traits.plain or self.traits.related or doubt < _IN_DOUBT)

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


def _paired(raw: Array, denoised: Array, rows: Array, scale: float) -> Pair:
    raw, smooth = raw[rows] / np.float64(scale), denoised[rows] / np.float64(scale)
    missing = np.isnan(raw + smooth)
    if zeros := unmeasured_zeros(raw):
        missing |= zeros.dropped | zeros.padding & (smooth == 0)
    if not missing.any():
        return Pair(raw, smooth, ~missing, rows)
    # With random signs, the noise beside a gap stands in for its own.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], raw.shape)
    noise = signs * mirror_into_gaps(np.where(missing, 0, raw - smooth), missing)
    smooth = bridge_gaps(smooth, missing)
    return Pair(np.where(missing, smooth + noise, raw), smooth, ~missing, rows)


def _widely(cells: Array) -> Array:
    """Return a running median over about a hundred points."""
    reach = 2 * _WIDE_STEP
    padded = np.pad(median_of_five(cells), [(0, 0), (reach, reach)], "symmetric")
    return median_of_five(padded, _WIDE_STEP)[:, reach:-reach]


def _beyond_chance(factors: Array) -> Array:
    """Return 1 for a factor that chance explains, and a large one nearly as it is."""
    return np.maximum(
        factors - (_WIDELY_BY_CHANCE - 1) * (_WIDELY_BY_CHANCE / np.maximum(factors, 1)) ** 2, 1
    )


def _ranges(rows: Array) -> Array:
    """Return the range of each cell and the two beside it."""
    starts = np.arange(0, rows.shape[1], CELL_POINTS)
    high, low = (end.reduceat(rows, starts, axis=1) for end in (np.maximum, np.minimum))
    return ndimage.maximum_filter1d(high, 3) - ndimage.minimum_filter1d(low, 3)


def _louder(pair: Pair, std: Array, correlation: Array, on_peaks: float) -> Sequence[Array]:
    """Return factors on the variance that was read: what is proven, likely, and the most."""
    n, residual = pair.raw.shape[1], pair.raw - pair.smooth
    if n < FINEST_ORDER + CELL_POINTS:
        return [np.ones((1, 1))] * 3
    variances, lag = cell_means(std) ** 2, spanning_lag(n - CELL_POINTS, correlation)

    def roughness(order: int, lag: int, gain: float) -> Array:
        both = (difference_variances(rows, order, lag) for rows in (pair.raw, residual))
        return variance_ratios(np.minimum(*both) / gain, variances)

    fine = roughness(FINEST_ORDER, 1, difference_gain(FINEST_ORDER))
    proven = likely = _beyond_chance(_widely(fine) / _FINE_MEDIAN)
    sizes = variance_ratios(np.pi / 2 * cell_means(np.abs(residual)) ** 2, variances)
    most = broad = np.maximum(proven, _beyond_chance(_widely(sizes)))
    if on_peaks:
        on_a_peak = fine
        if lag > 1:  # Fine differences look beyond smoothed noise.
            coarse = roughness(2, lag, max(difference_gain(2, lag, correlation), TINY))
            on_a_peak = np.maximum(on_a_peak, coarse)
        near = _RAISED * (running_medians(fine) - _MEDIAN_BY_CHANCE * broad)
        near = np.minimum(ndimage.maximum_filter1d(near, 3), _MOST_NEAR * broad)
        on_a_peak = _RAISED * (ndimage.maximum_filter1d(on_a_peak, 3) - _CELL_BY_CHANCE * broad)
        on_a_peak = np.minimum(on_a_peak, (on_peaks * _ranges(pair.raw)) ** 2 / variances)
        local = np.maximum(near, on_a_peak)
        likely, most = np.maximum(proven, local), np.maximum(broad, local)
    return [to_points(cells, n) for cells in (proven, likely, most)]


def _spread(pair: Pair, reading: Reading) -> tuple[Array, Array | float]:
    std, quanta = reading.spread(pair)
    if reading.model is ADDITIVE:  # The others follow the result, which places the level.
        std = ndimage.maximum_filter1d(std, _PLACE_ERROR)
        for side in std, std[:, ::-1]:  # Differences miss the ends, where noise often rises.
            side[:, :_PLACE_ERROR] = side[:, : 2 * _PLACE_ERROR].max(axis=1, keepdims=True)
    rounding = _FINEST * max(np.abs(pair.raw).max(), np.abs(pair.smooth).max())
    return np.maximum(std, max(reading.least, rounding, TINY)), quanta


def _fields(
    pair: Pair, reading: Reading, std: Array, quanta: Array | float, doubt: float, on_peaks: float
) -> tuple[Array | float, ...]:
    """Return those of `Removed`, for a block of rows."""
    (raw, smooth, real), threshold = pair[:3], reading.threshold
    proven, likely, most = _louder(pair, std, reading.correlation, on_peaks)
    most = doubt * np.sqrt(most)
    std, residual = std * most, raw - smooth
    if reading.gap:
        std = np.maximum(std, (smooth < threshold) * reading.gap / _GAP)
        residual = np.maximum(raw, threshold) - np.maximum(smooth, threshold)
        heights = ((x - threshold) / std for x in (smooth, raw))
        real = real & ~np.logical_and(*map(np.less, heights, _NEAR_THRESHOLD))
    if not reading.step:  # Dead columns have no noise, and say nothing about how much was removed.
        real = real & ((raw != smooth) | (np.diff(raw, prepend=np.inf) != 0))
    raised, excused = (most / np.sqrt(variances) for variances in (proven, likely))
    return residual * real / std, raw / std, real, quanta / most, raised, excused


def _follows(pair: Pair, std: Array) -> bool:
    """Tell whether a residual follows the bends of the result, as that of any filter does."""
    residual = (pair.raw - pair.smooth) / std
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
    """Compare the rows with the `used` indices, each of which has some points that are in both."""
    shape = len(used), raw.shape[1]
    pair = _paired(raw, denoised, used[sample_of(*shape)], scale)
    varies = np.ptp(pair.raw, axis=1) > 0
    reading = read(pair.take(varies) if varies.any() else pair, len(used), known)
    spread = _spread(pair, reading)
    too_few = pair.raw.size < _FEWEST_TO_TELL * float(long_run_ratio(reading.correlation))
    related, plain = _follows(pair, spread[0]), reading.is_plain(spread[0])
    doubt = 1.0 if related or too_few or plain else _IN_DOUBT
    # The laws of whole counts and of powers leave no doubt about a single place.
    on_peaks = (
        0.0 if reading.whole or reading.model.logarithmic else _PEAK_NOISE[related or too_few]
    )
    fields = [np.zeros(shape, bool if name == "real" else "f4") for name in Removed._fields[:-1]]
    whole = len(pair.rows) == len(used)
    for block in [slice(None)] if whole else row_blocks(fields[0], _BLOCK_POINTS):
        if not whole:
            spread = _spread(pair := _paired(raw, denoised, used[block], scale), reading)
        found = _fields(pair, reading, *spread, doubt, on_peaks)
        for field, values in zip(fields, found, strict=True):
            field[block] = values
    return Removed._make([*fields, Traits(reading.correlation, reading.model, related, plain)])
