"""The noise that a residual is held against. It is read as the joint method reads it.

additive:  σ² = factor[i]² · profile[j] · g(level)
counts:    σ² = size · level
powers:    σ² = level² / order
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array
from ..batch_noise import Counts, most_under_a_threshold, read_additive, read_counts
from ..gaps import mirror_into_gaps
from ..noise import ADDITIVE, MULTIPLICATIVE, POISSON, Noise, NoiseModel, gamma_order, rounding_step
from ..oscillations import read_noise
from ..selection import noise_law
from ..stats import long_run_ratio, sample, threshold_of

_LAW_POINTS = 2**15
_AROUND = 9  # Points. A result that is far under the raw mean there does not give the level.
_RAREST = 0.02  # Counts in a bin. A lower rate is not believed.
_EVEN = 1.5  # The range of a standard deviation that is as good as constant.


class Pair(NamedTuple):
    """Arrays of the shape (rows, points), with their gaps filled."""

    raw: Array
    smooth: Array
    real: Array
    rows: Array  # Their indices.

    def take(self, rows: Array) -> "Pair":
        return Pair(*(field[rows] for field in self))

    def levels(self) -> Array:
        return np.maximum(self.smooth, ndimage.uniform_filter1d(self.raw, _AROUND) / 2)


# Each point's standard deviation, and what one count adds to it in those units.
Spread = Callable[[Pair], tuple[Array, Array | float]]


class Reading(NamedTuple):
    model: NoiseModel
    correlation: Array
    spread: Spread
    step: float = 0.0  # To which the values were rounded.
    least: float = 0.0  # The standard deviation that rounding or a threshold may hide.
    threshold: float = -np.inf  # Lower values say only that they were lower.
    gap: float = 0.0  # Between the threshold and the value that stands for all lower ones.
    whole: bool = False  # Counts.

    def is_plain(self, std: Array) -> bool:
        """Tell whether this is white noise of one level, or that of whole counts."""
        if self.gap or self.least or self.correlation[1:].any():
            return False
        return self.whole or bool(np.all(std.max(axis=1) < _EVEN * std.min(axis=1)))


def _of_counts(counts: Counts, correlation: Array) -> Reading:
    def spread(pair: Pair) -> tuple[Array, Array]:
        sizes = counts.size * counts.row_sizes(pair.raw * pair.real)[:, None] * counts.profile
        sizes = sizes / long_run_ratio(correlation)
        std = np.sqrt(sizes * np.maximum(pair.levels(), _RAREST * sizes))
        return std, sizes / std

    return Reading(POISSON, correlation, spread, whole=counts.whole)


def _variances(rows: Array, real: Array) -> tuple[Callable[[Array], Array], Array]:
    """Return the function that gives the variance at each point of rows, and the correlation."""
    if len(rows) > 1:
        batch = read_additive(rows, real).by_point(rows)
        return batch.at_points, batch.noise.correlation
    alone = read_noise(rows, ~real)
    return lambda _: alone.variances(), alone.correlation[0]


def _of_powers(some: Pair) -> Reading:
    def logs(pair: Pair) -> Array:
        return np.log(np.where(pair.raw > 0, pair.raw, np.maximum(pair.levels(), TINY)))

    variances, correlation = _variances(logs(some), some.real & (some.raw > 0))

    def spread(pair: Pair) -> tuple[Array, Array]:
        share = gamma_order(variances(logs(pair))) ** -0.5
        return share * pair.levels(), 3 * share  # With that, Bernstein's bound is the gamma law's.

    return Reading(MULTIPLICATIVE, correlation, spread)


def read(some: Pair, n_rows: int, known: Noise | None) -> Reading:
    """Read a sample of so many rows, unless the noise of each is `known`."""
    if known:
        return Reading(
            ADDITIVE,
            known.correlation.mean(axis=0),
            lambda pair: (np.sqrt(known.take(pair.rows).variances()), 0.0),
        )
    given = np.where(some.real, some.raw, np.nan)
    model, step = ADDITIVE, rounding_step(given)
    if np.nanmin(given) >= 0:
        model = noise_law(sample(given, max(_LAW_POINTS // given.shape[1], 2))).model
    counts, correlation = None, None
    if model.counts:  # Mirrored values are still whole.
        counts, correlation = read_counts(mirror_into_gaps(some.raw, ~some.real), n_rows)
    if counts and correlation is not None:
        reading = _of_counts(counts, correlation)
    elif model.logarithmic:
        reading = _of_powers(some)
    else:
        variances, correlation = _variances(some.raw, some.real)
        reading = Reading(ADDITIVE, correlation, lambda pair: (np.sqrt(variances(pair.raw)), 0.0))
    (threshold, gap), hidden = threshold_of(some.raw[some.real], step), 0.0
    if gap and np.isfinite(most := most_under_a_threshold(given)):
        hidden = np.sqrt(most) / 2
    if not reading.whole:
        reading = reading._replace(step=step, least=max(step / 12**0.5, hidden))
    return reading._replace(threshold=threshold, gap=gap)
