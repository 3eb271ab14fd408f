"""The log and Anscombe's root, which even noise out, and the ways back without bias.

For counts x of the rate λ, 2 √(x + 3/8) has a variance near 1 and a mean near 2 √(λ + 1/8). For the
mean x of K power spectra, ln x has the variance trigamma(K).
"""

from functools import cache

import numpy as np
from scipy.special import gammaln, polygamma

from ..arrays import TINIEST, Array
from ..stats import count_size

_LARGEST = np.finfo(float).max
# With this shift, the variance of the root of a count is constant but for terms in 1 / rate².
_ANSCOMBE_SHIFT = 3 / 8
# Of a log's residual: in mean deviations, which exponential noise hardly passes; and in all.
_MOST_DEVIATIONS, _MOST_LOG = 4, 30
_GAINS = (-0.5, 1)  # The top of a band is at most halved or doubled.
_ORDERS = np.geomspace(1e14, 0.2, 800)  # Numbers of averaged spectra, for a table.
_LOG_WEAKENING = 0.65  # This turns the 0.3 of a Hann window's logs into the 0.44 of its powers.
# Above a rate of 60, the inverse's bias has reached its limit of 1/4.
_RATES, _COUNTS = np.geomspace(1e-4, 60, 300)[:, None], np.arange(160)
_FAINT_RATE = 3  # Below it, the two inverses differ by about a tenth or more.
_SHARES = (-0.5, 1.25)  # Of the exact inverse: 0 to 1, with room for chance and for read noise.
_MOST_SHARE = 5.0  # Totals with filled gaps scatter more than counts, and need more.
_MOST_RESIDUAL = 5  # In σ.


def anscombe(counts: Array) -> Array:
    """Return Anscombe's transform 2·√(x + 3/8), which gives counts a variance near 1."""
    return 2 * np.sqrt(counts + _ANSCOMBE_SHIFT)


def anscombe_variance(rates: Array) -> Array:
    """Return the variance of the transform of Poisson counts, to within 1 %.

    It starts as that of rare steps from no count to one, and ends at 1.
    """
    return -np.expm1(-rates * np.diff(anscombe(np.arange(2))) ** 2)


def plain_inverse(roots: Array) -> Array:
    """Undo `anscombe` by algebra alone."""
    return roots**2 / 4 - _ANSCOMBE_SHIFT


def from_log(logs: Array, smooth: Array, real: Array | bool = True) -> Array:
    """Undo the log, scaled by the mean ratio of data to fit (Duan's smearing estimate).

    That needs no knowledge of the distribution, so it suits any number of averaged spectra. Only
    the `real` points count.
    """
    residual = logs - smooth
    median = np.median if np.all(real) else np.nanmedian
    centre = median(np.where(real, residual, np.nan), axis=1, keepdims=True)
    spread = np.abs(residual - centre).mean(axis=1, keepdims=True, where=real)
    # A peak that the smoother cut is no noise, and must not lift the whole row.
    capped = np.minimum(residual - centre, np.minimum(_MOST_DEVIATIONS * spread, _MOST_LOG))
    bias = centre + np.log(np.exp(capped).mean(axis=1, keepdims=True, where=real))
    top = smooth.max(axis=1, keepdims=True)
    height = np.exp(smooth - top)
    # Smoothing a log also rounds off tall bands. Their power is put back where the fit is high.
    missing = (height * np.expm1(capped + centre - bias)).sum(axis=1, keepdims=True, where=real)
    gain = np.clip(missing / (height**2).sum(axis=1, keepdims=True), *_GAINS)
    return np.exp(np.minimum(smooth + bias + np.log1p(gain * height), np.log(_LARGEST) - 1e-9))


@cache
def _trigamma_table() -> tuple[Array, Array]:
    return np.log(polygamma(1, _ORDERS)), np.log(_ORDERS)


def gamma_order(log_variance: Array) -> Array:
    """Return the number of averaged power spectra whose log has this variance."""
    return np.exp(np.interp(np.log(np.maximum(log_variance, TINIEST)), *_trigamma_table()))


def power_correlation(log_correlation: Array, order: Array) -> Array:
    """Undo the log's weakening of correlation: for single spectra, 0.44 reads as 0.3."""
    return log_correlation * (
        1 + _LOG_WEAKENING * (1 - log_correlation) / np.maximum(order, 1)[:, None]
    )


@cache
def _anscombe_bias() -> tuple[Array, Array]:
    """Tabulate the mean of the transform, and what its algebraic inverse lacks there."""
    rates, counts = _RATES, _COUNTS
    probability = np.exp(counts * np.log(rates) - rates - gammaln(counts + 1))
    mean = probability @ anscombe(counts)
    return mean, rates[:, 0] - plain_inverse(mean)


def mixed_inverse(smooth: Array, share: Array | float) -> Array:
    """Undo Anscombe's transform: by algebra at a `share` of 0, and without bias at 1.

    The first is right for unsmoothed counts. The second maps the transform's mean back to the rate,
    and is right for perfectly smoothed ones. Both are described at
    https://en.wikipedia.org/wiki/Anscombe_transform.
    """
    plain = np.maximum(plain_inverse(np.maximum(smooth, 0)), 0)
    return plain + share * np.interp(smooth, *_anscombe_bias(), left=0.0)


def unbiased_share(counts: Array, smooth: Array, real: Array | bool = True) -> Array:
    """Return, in a column, the `share` that keeps the total of each row's faint, `real` points."""
    plain = mixed_inverse(smooth, 0.0)
    weight, lack = real / np.maximum(plain, _FAINT_RATE), mixed_inverse(smooth, 1.0) - plain
    missing = (weight * (counts - plain)).sum(axis=1, keepdims=True)
    share = missing / np.maximum((weight * lack).sum(axis=1, keepdims=True), TINIEST)
    return np.clip(share, -_MOST_SHARE, _MOST_SHARE)


def from_anscombe(counts: Array, smooth: Array, real: Array | bool = True) -> Array:
    """Undo Anscombe's transform of smoothed rows, so that they keep their totals."""
    mixed = mixed_inverse(smooth, np.clip(unbiased_share(counts, smooth, real), *_SHARES))
    weight = real / np.maximum(plain_inverse(np.maximum(smooth, 0)), _FAINT_RATE)
    # Read noise and rare counts leave more to make up, but at most the residual's own power.
    rest = (weight * (counts - mixed)).sum(axis=1) / weight.sum(axis=1)
    residual = np.minimum(np.abs(anscombe(counts) - smooth), _MOST_RESIDUAL)
    return mixed + np.clip(rest, 0, np.mean(residual**2, axis=1, where=real) / 4)[:, None]


def expected_anscombe(rows: Array, rates: Array) -> Array:
    """Return the mean of the stabilised `rows` of counts, if their expected values are `rates`."""
    size = count_size(rows)
    mean, lack = _anscombe_bias()
    counts = np.maximum(rates, 0) / size
    plain = counts - np.interp(counts, plain_inverse(mean) + lack, lack, left=0.0)
    return anscombe(plain) * np.sqrt(size)
