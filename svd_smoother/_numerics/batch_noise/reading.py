"""The noise of a batch, read from what its leading components leave.

The shared signal cannot mislead that reading. With R for the residual over the rows' factors, each
round finds in turn the law g of the level, the profile of the columns of R / √g, and the level and
the correlation of R / √(g · profile). What the rows show alone bounds the result from above, and
rounding bounds it from below.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array
from ..gaps import long_gaps
from ..noise import SHORTEST_ROW, WHITE, plain_white_variance, rounding_step
from ..stats import APART, FINEST_ORDER, distance_from_bounds, piled_up, robust_variances
from .ceilings import most_under_a_threshold, room_in_rows
from .colour import positive, read_alone, read_colour
from .columns import bump_columns, column_profile, without_lone_bumps
from .description import BatchNoise
from .detail import Detail, detail_of
from .few_bands import of_short_rows
from .law import read_law
from .rows import FEWEST_ROWS, RowNoiseScale
from .unshared import unshared

_ROUNDS = 3
_SETTLED = 0.05  # A round that changes no column's noise by more is the last.
_OVER_ALONE = 3.0  # The most by which a reading in doubt may exceed that of the rows alone.
# In a small batch, a false component takes much noise along, so the rows may show more than the
# residual. It is raised to them by up to this share, which fades between these numbers of rows.
_MOST_TAKEN, _SMALL_BATCH = 0.25, (16, 48)
_FAR_MORE = 2.5  # Rows that show so many times the residual's variance show signal.
_MOSTLY_CALM = 0.5  # Of the points.
_AS_ROUGH = 0.05  # Noise that is smoothed over a point has far less in its second differences.
_FINELY_ROUNDED = 0.02  # Of the variance. The step is then half of a standard deviation.
_FEW_BOUNDS = 0.01  # Of the points. Fewer at a bound do not sway a reading.
# Where more adjacent points are equal, the values are a few levels, and their scatter has no law.
_MOST_TIES = 0.15
# The standard deviation of the log variance beyond what rows and columns explain. Weights by point
# gain about half of its square.
_UNEVEN = 0.5


class Sample(NamedTuple):
    """Arrays of the shape (rows, points), but for the column of factors."""

    rows: Array
    factors: Array
    measured: Array  # False in gaps and at bounds.
    has_law: bool = True  # False if that was divided out.

    def take(self, rows: Array) -> "Sample":
        return Sample(self.rows[rows], self.factors[rows], self.measured[rows], self.has_law)


def _closed_up(values: Array) -> Array:
    """Return the values that are not NaN, end to end in rows."""
    known = values[~np.isnan(values)]
    n = min(values.shape[1], len(known))
    return known[: len(known) // n * n].reshape(-1, n)


def _with_law(
    noise: BatchNoise, sample: Sample, detail: Detail, residual: Array
) -> tuple[BatchNoise, Array, bool]:
    """Add any law. Return the noise, its factor on each variance, and if it holds in columns."""
    ties = np.mean((np.diff(sample.rows) == 0) & sample.measured[:, 1:])
    floor, sought = (
        noise.floor / sample.factors**2,
        sample.has_law and (noise.step or ties < _MOST_TIES),
    )
    if not (sought and (law := read_law(detail, floor, bump_columns(residual)))):
        return noise, np.ones(sample.rows.shape), False
    noise = noise._replace(levels=law.levels, gains=law.gains, power=law.power)
    gains = noise.gain(detail.levels)
    logs = np.log(gains)
    apart = logs - logs.mean(axis=0) - logs.mean(axis=1, keepdims=True)
    # The factors were read without the law, so they hold some of it.
    rest = robust_variances(np.where(detail.calm, detail.values / np.sqrt(gains), np.nan))
    if not np.isnan(rest).all():
        gains *= np.nan_to_num(rest / np.nanmedian(rest), nan=1.0).clip(1e-6, 1e6)[:, None]
    by_point = law.holds_in_columns and bool(apart.std() > _UNEVEN)
    return noise._replace(by_point=by_point), gains, law.holds_in_columns


def _fair_points(sample: Sample, detail: Detail, bounded: bool) -> Array:
    """Return the points that show the noise fairly. Lone ones over a threshold do not."""
    if (real := sample.measured).all():
        return real
    fair = detail.calm if bounded and real.mean() < _MOSTLY_CALM else ~np.isnan(detail.values)
    return real & ndimage.maximum_filter1d(fair, FINEST_ORDER + 1)


def _levelled(
    profile: Array, residual: Array, detail: Detail, components: Array, most: Array
) -> tuple[Array, Array]:
    """Return the profile at the level of the residual, and the noise's correlation.

    If that residual is not all noise, its detail and the `most` that the rows allow are bounds.
    """
    even, count = _closed_up(residual / np.sqrt(profile)), np.count_nonzero(~np.isnan(residual))
    whole = components if count == residual.size else np.zeros((0, even.shape[1]))
    level, correlation, is_noise = read_colour(even, whole)
    if not (is_noise or correlation[1]) and detail.calm.any():
        calm = (detail.values / np.sqrt(profile))[detail.calm]
        level = min(level, robust_variances(calm[None])[0])
    profile = profile * level
    if not is_noise and detail.calm.sum() < _MOSTLY_CALM * count:
        profile = np.minimum(profile, most)
    return profile, correlation


def _of_residual(
    sample: Sample, residual: Array, components: Array, alone: BatchNoise, correlation: Array | None
) -> BatchNoise:
    """Read one round. The `residual` is over the factors, and the first has no `correlation`."""
    rows, factors, real = sample[:3]
    detail = detail_of(rows, residual * factors, real, factors, correlation)
    if (real := _fair_points(sample, detail, alone.bounded)).sum() < SHORTEST_ROW:
        return alone._replace(variances=np.full(rows.shape[1], max(alone.floor, TINY)))
    noise, gains, proven = _with_law(alone, sample, detail, residual)
    scales, usual = factors**2 * gains, gains.mean(axis=0)
    most, floor = _OVER_ALONE * alone.variances / usual, np.mean(noise.floor / scales, axis=0)
    residual = np.where(real, residual / np.sqrt(gains), np.nan)
    detail = detail._replace(values=detail.values / np.sqrt(gains))
    # The components carry the noise of loud points into quiet ones, which their detail escapes.
    by_column = detail.values if noise.by_point else residual
    profile = column_profile(by_column, detail, floor, most, correlation)
    # Under a proven law, lines are loud for that reason. Coarse rounding feigns such a law.
    proven &= noise.floor < _FINELY_ROUNDED * np.median(profile * usual)
    profile = profile if proven else without_lone_bumps(profile)
    profile, correlation = _levelled(profile, residual, detail, components, most)

    room = room_in_rows(rows, real, profile * scales + TINY, correlation)
    if room < 1 and correlation[1]:  # If the quiet places are white, it was signal that was smooth.
        white = room_in_rows(rows, real, profile * scales + TINY, WHITE)
        correlation, room = (WHITE, white) if white > _AS_ROUGH * room else (correlation, room)
    profile = positive(profile * min(room, 1))

    variances = profile * usual
    if noise.by_point:  # As with known errors, a column then has its mean weight.
        weights = 1 / np.maximum(profile * noise.gain(detail.levels), noise.floor)
        variances = 1 / weights.mean(axis=0)
    noise = noise._replace(variances=np.maximum(positive(variances), noise.floor))
    return noise._replace(correlation=correlation, profile=None if noise.gains is None else profile)


def noise_under_components(sample: Sample, alone: BatchNoise) -> BatchNoise:
    """Read a sample. The reading of its rows `alone` bounds that, where it is in doubt."""
    (count, n), (rows, factors) = sample.rows.shape, sample[:2]
    centred = (rows - np.average(rows, axis=0, weights=factors[:, 0] ** -2)) / factors
    if n < SHORTEST_ROW:
        variances = np.maximum(of_short_rows(centred, alone.variances.mean()), alone.floor)
        return alone._replace(variances=variances, correlation=WHITE)
    # Too low a level would take the noise itself out, so the first round has a fixed rank.
    std, least = np.full(n, np.ptp(centred) + TINY), min(count // 4, n // 10, 8)
    correlation = None
    for _ in range(_ROUNDS):
        residual, use, components = unshared(centred / std, least)
        noise = _of_residual(sample.take(use), residual * std, components, alone, correlation)
        if np.allclose(noise.slow_std(), std, rtol=_SETTLED, atol=0):
            break
        # Spare components are the loudest of the noise, which would be read too low.
        std, least, correlation = noise.slow_std(), 0, noise.correlation
    return noise


def read_additive(rows: Array, real: Array | bool = True) -> RowNoiseScale:
    """Read (rows, points), of which those that are not `real` were filled in with noise."""
    (count, n), given = rows.shape, np.where(real, rows, np.nan)
    step = rounding_step(given)
    if count > 1 and np.all(real) and (variance := plain_white_variance(rows)):
        return RowNoiseScale.of(rows, BatchNoise(np.full(n, variance), WHITE, step=step))
    if n < SHORTEST_ROW and count >= FEWEST_ROWS:
        alone = BatchNoise(of_short_rows(rows - rows.mean(axis=0), np.inf), WHITE)
    else:
        alone = read_alone(rows)
    piled = piled_up(given)
    bounded = piled.mean() > _FEW_BOUNDS and np.median(distance_from_bounds(given)) > APART * step
    alone = alone._replace(step=step, bounded=bool(bounded))
    alone = alone._replace(variances=np.maximum(alone.variances, alone.floor))
    scale = RowNoiseScale.of(rows, alone)
    if count == 1:
        return scale
    measured = ~long_gaps(np.isnan(given)) & ~(piled & bounded)
    noise = noise_under_components(Sample(rows, scale.factors(rows)[:, None], measured), alone)
    if bounded:
        room = 2 * most_under_a_threshold(given) / np.quantile(noise.variances, 0.1)
        noise = noise.scaled(min(room, 1))
    again = RowNoiseScale.of(rows, noise)
    # Loud points have leaked into the residual of quiet ones, but not into rows.
    if noise.by_point:
        return again._replace(noise=noise.scaled(min(again.typical, 1)))
    most = 1 + np.interp(count, _SMALL_BATCH, (_MOST_TAKEN, 0))
    raised = float(np.interp(again.typical, (1, most, _FAR_MORE), (1, most, 1)))
    return scale._replace(noise=noise.scaled(raised))
