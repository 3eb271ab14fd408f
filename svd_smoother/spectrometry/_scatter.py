"""How the bins of a spectrum scatter about their level, and what a local mean of them is worth."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, special

from .._numerics.arrays import TINIEST, Array
from .._numerics.correlation import (
    DIRECT_LIMIT,
    TILE,
    correlate_padded,
    correlate_rows,
    padded_length,
)
from .._numerics.noise import (
    WHITE,
    Noise,
    NoiseModel,
    anscombe,
    estimate,
    gamma_order,
    power_correlation,
)
from .._numerics.stats import count_size, long_run_ratio

_MEASURED_LAGS = 24
_BLOCK, _FEWEST_BLOCKS = 32, 4
_MOST_EXCESS = 4.0  # Of a block's variance over the law's. More is a line's.
# The log of a block's median square has a variance of about 0.25, so this is a χ² of 16.
_LEAST_GAIN = 4.0
# Standard deviations of the matched filters: the first, the step, and the last as a part of the
# length. A Gaussian line halfway between two of them loses 2 % of its signal over noise.
_NARROWEST, _WIDTH_STEP, _WIDEST_PART, _MOST_WINDOWS = 0.5, 1.8, 40, 30
_SIGNIFICANT, _PLAIN_CORRELATION = 2.5, 0.9  # In standard errors; and what always counts.
_REWEIGHTINGS = 4
_COMB = -0.4  # A correlation that smoothed noise never falls to.
# The lower quartile of a normal value's size, and the distance between its deciles.
_QUARTILE, _QUARTILE_SIZE, _DECILES, _DECILE_RANGE = 0.25, 0.32, (0.1, 0.5, 0.9), 2.56
_DIFFERENCE_GAIN = 12  # Twice the variance of a second difference, so that this floor errs low.
_WIGGLE_WIDTH = 61  # Bins. Slower changes are the floor's.
_SYMMETRIC, _FAR_LOUDER = 0.9, 3  # Wiggles with such a low side, and such a variance, are noise.
_FEWEST_FREE = 60  # Bins. They give a variance to about a fifth.
_CLEARLY = 1.25  # A factor in variance that is more than that error.
_MOST_RESIDUAL = 8  # In σ. One bin of a line that was not masked must count no more.
_LOW_SIDE = 0.7  # The weight of the lower of two means in their noise.
_QUIETEST = 0.5  # Of the mean variance. Less may have been read in doubt.
_MOST_CROSSINGS = 0.15  # For each bin. Rice's rate is that of a continuous curve.


class Window(NamedTuple):
    """A Gaussian mean, which at the ends is over the bins that exist."""

    width: float
    reach: int
    taps: Array  # Padded with zeros.
    mass: Array
    bins: Array  # The effective number at each place, if they were independent.
    overlap: Array  # The kernel's autocorrelation.

    def sums(self, values: Array) -> Array:
        n, taps = len(values), self.taps
        if len(taps) > DIRECT_LIMIT:
            return correlate_rows(
                np.pad(values, self.reach)[None], taps[None, : 2 * self.reach + 1]
            )[0]
        signal, out = np.zeros(padded_length(n) + len(taps)), np.empty(padded_length(n))
        signal[self.reach : self.reach + n] = values
        correlate_padded(signal, taps, out)
        return out[:n]

    def mean(self, values: Array) -> Array:
        return self.sums(values) / self.mass


@lru_cache(maxsize=4)
def windows(n: int) -> list[Window]:
    """Return the matched filters, whose standard deviations reach a fortieth of the length."""
    found = []
    for width in _NARROWEST * _WIDTH_STEP ** np.arange(_MOST_WINDOWS):
        if width > max(n / _WIDEST_PART, _NARROWEST):
            break
        reach = int(3 * width + 0.5)
        kernel = np.exp(-((np.arange(-reach, reach + 1) / width) ** 2) / 2)
        mass, square = correlate_rows(
            np.pad(np.ones((2, n)), ((0, 0), (reach, reach))), np.array([kernel, kernel**2])
        )
        lags = np.arange(len(WHITE))
        found.append(
            Window(
                width,
                reach,
                np.pad(kernel, (0, -len(kernel) % (TILE // 2))),
                mass,
                mass**2 / square,
                np.exp(-((lags / width) ** 2) / 4),
            )
        )
    return found


def _correlation(residuals: Array) -> Array:
    """Return the autocorrelation, as far as it stays significant."""
    n = len(residuals)
    lags = np.array([residuals[k:] @ residuals[: n - k] for k in range(min(_MEASURED_LAGS, n))])
    lags /= max(lags[0], TINIEST)
    real = np.logical_and.accumulate(
        lags > min(_SIGNIFICANT / np.sqrt(np.count_nonzero(residuals)), _PLAIN_CORRELATION)
    )
    return np.pad(lags * real, (0, len(WHITE) - len(lags)))


def _trend(logs: Array) -> Array:
    medians = ndimage.median_filter(logs, 2 * _BLOCK + 1, mode="nearest")
    return ndimage.uniform_filter1d(medians, _BLOCK + 1, mode="nearest")


def _profile(logs: Array) -> Array:
    """Fit the log's variance as a + b / level + c / level², and return it with a median of 1.

    The terms are those of powers, of counts and of added noise. One value means even noise.
    """
    count = (len(logs) - 2) // _BLOCK
    if count < _FEWEST_BLOCKS:
        return np.ones(1)
    smooth = _trend(logs)
    terms = np.exp(np.outer(np.maximum(smooth.min() - smooth, -100), np.arange(3)))
    squares, known = (
        values[: count * _BLOCK].reshape(count, _BLOCK, -1)
        for values in (np.diff(logs, 2) ** 2, terms[1:])
    )
    variances, known = np.median(squares, axis=(1, 2)), np.median(known, axis=1)
    if not variances.all():
        return np.ones(1)
    fit = ndimage.median_filter(variances, 3, mode="nearest")
    for _ in range(_REWEIGHTINGS):  # Each block's error is in proportion to its true variance.
        amounts = optimize.nnls(known / fit[:, None], np.minimum(variances / fit, _MOST_EXCESS))[0]
        fit = known @ amounts
    gain = np.var(np.log(variances)) - np.var(np.log(variances / fit))
    if count * gain < _LEAST_GAIN:
        return np.ones(1)
    return terms @ amounts / np.median(fit)


def _is_comb(wiggles: Array) -> bool:
    """Tell whether highs and lows alternate at a fixed distance, as noise never does."""
    lags = [wiggles[k:] @ wiggles[:-k] for k in range(1, min(_MEASURED_LAGS, len(wiggles)))]
    return bool(min(lags, default=0.0) < _COMB * (wiggles @ wiggles))


class Scatter(NamedTuple):
    """Gamma noise of some order (the number of averages), or counts of the size 1 / order."""

    counts: bool
    order: float
    correlation: Array
    # By bin, the variance of gamma noise over that of `order`. Counts or a detector's own noise
    # make it larger where the spectrum is low.
    profile: Array = np.ones(1)

    @classmethod
    def of(cls, spectrum: Array, model: NoiseModel) -> "Scatter":
        """Read the noise of one spectrum, whatever lines and floor it has."""
        if model.counts:
            return cls(True, 1 / count_size(spectrum[None]).item(), WHITE)
        logs = np.log(spectrum)
        profile = _profile(logs)
        if len(profile) > 1:
            logs = (logs - _trend(logs)) / np.sqrt(profile)
        noise = estimate(logs[None], model)
        variance, correlation = noise.variance, noise.correlation
        if not model.logarithmic:  # On a pedestal, the level says nothing of where it is loud.
            profile = profile * np.maximum(noise.profile[0], _QUIETEST)
        # The estimate errs low in doubt. That is safe for a denoiser, but here it makes peaks.
        steps = np.abs(np.diff(logs, 2))
        least = (
            (np.quantile(steps[steps > 0], _QUARTILE) / _QUARTILE_SIZE) ** 2 / _DIFFERENCE_GAIN
            if steps.any()
            else 0.0
        )
        wiggles = logs - ndimage.uniform_filter1d(logs, _WIGGLE_WIDTH)
        low, middle, high = np.quantile(wiggles, _DECILES)
        spread = ((high - low) / _DECILE_RANGE) ** 2
        # Lines point upwards or come in combs. Other wiggles are noise, however smooth they are.
        if (
            middle - low > _SYMMETRIC * (high - middle)
            and spread > _FAR_LOUDER * variance
            and not _is_comb(wiggles)
        ):
            variance, correlation = (
                np.array([spread]),
                _correlation(np.clip(wiggles, 2 * low, 2 * high))[None],
            )
        order = max(gamma_order(np.maximum(variance, least)).item(), 1.0)
        return cls(False, order, power_correlation(correlation, np.array([order]))[0], profile)

    def orders(self) -> Array:
        """Return the order by bin, or one for all bins."""
        return np.maximum(self.order / self.profile, 0 if self.counts else 1)

    def within(self, part: slice) -> "Scatter":
        return self._replace(profile=self.profile[part]) if len(self.profile) > 1 else self

    def checked(self, spectrum: Array, floor: Array, free: Array) -> "Scatter":
        """Return the noise as the `free` bins show it about their floor, if that is louder."""
        if free.sum() < _FEWEST_FREE:
            return self
        variance = floor / self.order if self.counts else floor**2 / self.orders()
        residuals = (
            np.clip((spectrum - floor) / np.sqrt(variance), -_MOST_RESIDUAL, _MOST_RESIDUAL) * free
        )
        if (share := residuals @ residuals / free.sum()) <= 0:
            return self
        correlation = _correlation(residuals)
        louder = share * long_run_ratio(correlation) > _CLEARLY * long_run_ratio(self.correlation)
        # A single spectrum's order is known exactly, and the estimate scatters around it.
        order = self.order / (share if louder or not self.counts else 1)
        order = 1.0 if not self.counts and order < _CLEARLY else order
        return self._replace(order=order, correlation=correlation if louder else self.correlation)

    def stabilised(self, n: int) -> Noise:
        """Describe the noise of the log, or of twice the root of the counts."""
        variances = 1.0 if self.counts else special.polygamma(1, self.orders())
        return Noise.from_variances(variances * np.ones((1, n)), self.correlation)

    def worth(self, window: Window) -> Array:
        """Return the order of the window's mean at each place."""
        return (
            self.orders()
            * window.bins
            / np.maximum(long_run_ratio(self.correlation * window.overlap), 1)
        )

    def deviate(self, ratio: Array, worth: Array, floor: Array) -> Array:
        """Return the normal deviate of a local mean, given as a `ratio` to the floor."""
        if not self.counts:  # Wilson and Hilferty: a gamma variable's cube root is nearly normal.
            return (np.cbrt(ratio) - 1 + 1 / (9 * worth)) * 3 * np.sqrt(worth)
        expected = worth * floor
        seen = np.maximum(ratio * expected - 0.5 * (ratio > 1), 0)
        return np.sign(seen - expected) * np.sqrt(2 * np.maximum(special.kl_div(seen, expected), 0))

    def contrast(self, high: Array, low: Array, worth: Array, floor: Array) -> Array:
        """Return the difference of two such ratios, in standard deviations of one of them."""
        if self.counts:
            return anscombe(high * worth * floor) - anscombe(low * worth * floor)
        high, low = np.cbrt(high), np.cbrt(low)
        return (
            3 * np.sqrt(worth) * (high - low) / ((1 - _LOW_SIDE) * high + _LOW_SIDE * low + TINIEST)
        )

    def misfit(self, spectrum: Array, floor: Array) -> Array:
        """Return each bin's deviance, allowing for its correlation with others."""
        half = (
            special.kl_div(spectrum, floor)
            if self.counts
            else (r := spectrum / floor) - 1 - np.log(r)
        )
        return 2 * self.orders() * half / long_run_ratio(self.correlation)

    def limit(self, n: int, false_alarm: float) -> float:
        """Return the deviate that pure noise exceeds with that probability, by Rice's formula.

        White noise under a Gaussian of standard deviation w rises through z at the rate
        exp(−z²/2) / (2π·√2·w). The rates of all filters are added, which errs on the safe side.
        """
        widths = np.array([window.width for window in windows(n)])
        most = _MOST_CROSSINGS / np.sqrt(long_run_ratio(self.correlation))
        rate = n * np.minimum(1 / (2 * np.pi * np.sqrt(2) * widths), most).sum()

        def surplus(z: float) -> float:
            return rate * np.exp(-(z**2) / 2) + special.ndtr(-z) + np.log1p(-false_alarm)

        return optimize.brentq(surplus, 0, 40) if surplus(0) > 0 else 0.0
