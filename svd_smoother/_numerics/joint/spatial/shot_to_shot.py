"""Noise that the scores of a series have of their own, as when a laser fluctuates.

Along a row it is smooth, and passes for components. Only the series shows it for noise: the signal
changes slowly from row to row, and this noise anew in each. Its variance is read from the scores'
second differences along the series, however loud it is. What the scores give in each column is
then denoised along the series, as a spectrum would be.

What changes anew in each row may also be what was measured. So the part that is removed is

    order · symmetry · (1 − gain) · (1 − disorder · amount),

with five weights between 0 and 1. Some score must be in order, and change slowly. Lines of single
rows stay, which only add, and so does a gain on a row's own signal. Where most of the variation is
in disorder, an amount of something stays too, which is known by having a mean. Shapes that cover
only a few columns always stay.
"""

import numpy as np
from scipy import linalg, ndimage

from ...adaptive import adaptive_denoise
from ...arrays import TINY, Array, row_blocks, row_energy
from ...noise import SHORTEST_ROW, Noise
from ...stats import FINEST_ORDER, differences, median_std, robust_variances, sample
from ..components import Model
from ..scores import Scores

_JUDGED_COLUMNS = 128
_FAINTEST = 0.1  # Of the other noise's variance, in the median column. Less is not worth the time.
_AS_ROUGH = (0.2, 0.5)  # Sixth differences over second ones. White noise has 1.
_OVER_MEDIAN = 1.5  # The room that the scatter of a median needs.
_FAST_SHARE = (0.05, 0.2)  # Of a score's variance. It is 1 for rows in no order.
_ROWS_FOR_A_SCORE = 4  # Among more scores, some mixture of noise is slow by chance.
# Of the noise's variance. A gain has nine tenths of it there, and an offset up to a half.
_ALONG_SIGNAL = (0.6, 0.85)
_OF_THE_MEAN = (0.7, 0.9)  # The share of its energy that amounts explain.
_SKEW = (0.8, 1.3)  # Blobs of a few counts have 0.6. Lines of single rows only add, and have more.
_MEAN_OVER_STD = (0.5, 1.0)  # An amount that cannot be negative has a mean of at least its spread.
_SPREAD = (0.07, 0.14)  # Between these shares of the columns, a shape comes to count as wide.
_LEVEL_WIDTH = 4.0  # Rows, over which the noise's strength is averaged.
_HIGHEST_LEVEL = 6.0  # Over its usual variance. Larger jumps are events.


def _fast_part(series: Array) -> Array:
    """Return that of each of (series, rows), with the variance that it has as white noise."""
    return np.pad(differences(series, 2), [(0, 0), (1, 1)], "edge")


def _white_variances(series: Array) -> Array:
    """Return the variance of the white part of each of (series, rows).

    Fast kinetics raise second differences, but not sixth ones. A few odd rows raise no median.
    """
    second, sixth = (median_std(differences(series, order)) ** 2 for order in (2, FINEST_ORDER))
    variances = np.minimum(robust_variances(_fast_part(series)), _OVER_MEDIAN * second)
    return variances * np.interp(sixth / (second + TINY), _AS_ROUGH, (0, 1))


def _widely_spread(amounts: Array, basis: Array) -> Array:
    """Return the part of these scores that lies along shapes which cover many columns."""
    axes = np.linalg.svd(amounts, full_matrices=False)[2]
    columns = 1 / ((axes @ basis) ** 4).sum(axis=1)
    return amounts @ axes.T * np.interp(columns / basis.shape[1], _SPREAD, (0, 1)) @ axes


def _slow_and_fast(amounts: Array) -> tuple[Array, Array]:
    """Return uncorrelated series that range from the slowest to the fastest, and their shapes."""
    centred = amounts - amounts.mean(axis=0)
    leading = np.linalg.svd(centred, full_matrices=False)[2][: len(amounts) // _ROWS_FOR_A_SCORE]
    fast = _fast_part(amounts.T)
    axes = np.linalg.svd(fast.T @ leading.T, full_matrices=False)[2] @ leading
    std = np.sqrt(1 + robust_variances(axes @ fast))
    white = centred @ axes.T / std
    turn = np.linalg.svd(white, full_matrices=False)[2]
    return turn @ white.T, turn * std @ axes


def _order(amounts: Array, mean: Array, outside: float) -> float:
    """Return order · (1 − disorder · amount), given the mean's scores and its energy `outside`."""
    series, shapes = _slow_and_fast(amounts)
    variances = series.var(axis=1) + TINY
    shares = np.minimum(robust_variances(_fast_part(series)) / variances, 1)
    slow, sizes = np.interp(shares, _FAST_SHARE, (1, 0)), variances * row_energy(shapes)
    disorder = np.interp(np.average(shares, weights=sizes + TINY), _FAST_SHARE, (0, 1))
    means = linalg.lstsq(shapes.T, mean)[0]
    amount = np.sqrt(np.average(means**2 / variances, weights=sizes * (1 - slow) + TINY))
    # Amounts make up the mean. A shape that only resembles a part of it is none.
    explained = row_energy((1 - slow) * means @ shapes)
    amount *= np.interp(explained / (explained + outside + TINY), _OF_THE_MEAN, (0, 1))
    # A score that is large in a few scattered rows has a small robust share too, but no order.
    order = np.interp(np.min(_fast_part(series).var(axis=1) / variances), _FAST_SHARE, (1, 0))
    return float(order * (1 - disorder * np.interp(amount, _MEAN_OVER_STD, (0, 1))))


def _gain(noise: Array, signal: Array, outside: float) -> float:
    """Return how far the noise is a gain on a signal, which has some energy `outside` the basis."""
    along = np.einsum("ij,ij->i", noise, signal) ** 2 / (row_energy(signal) + outside + TINY)
    share = np.median(along) / (np.median(row_energy(noise)) + TINY)
    return float(np.interp(share, _ALONG_SIGNAL, (0, 1)))


def _with_brightness(
    amounts: Array, brightness: Array, mean: Array, outside: float
) -> tuple[Array, Array, float]:
    """Return the arguments of `_order`. If rows differ in brightness, the mean is a shape too."""
    if not np.ptp(brightness):
        return amounts, mean, outside
    mean = np.append(mean, np.sqrt(outside))
    return np.pad(amounts, [(0, 0), (0, 1)]) + np.outer(brightness - 1, mean), mean, 0.0


def _symmetry(columns: Array) -> float:
    """Return 1 if noise of the shape (columns, rows) goes both ways, down to 0 if it only adds."""
    skews = np.mean(columns**3, axis=1) / (np.mean(columns**2, axis=1) ** 1.5 + TINY)
    return float(np.interp(abs(np.median(skews)), _SKEW, (1, 0)))


def find_shot_to_shot(scores: Scores, model: Model, of_logs: bool) -> Array | None:
    """Return this noise along the basis, as (rows, components) in units of a typical row's."""
    basis, mean = model.basis, model.mean / model.noise.slow_std()
    brightness, values = scores.split(model)
    amounts = values * scores.factors[:, None]
    if len(amounts) < SHORTEST_ROW or not len(basis):
        return None
    columns, inside = sample(basis.T, _JUDGED_COLUMNS) @ amounts.T, basis @ mean
    fast, outside = _fast_part(columns), float(row_energy(mean - inside @ basis))
    variances = robust_variances(fast)
    if np.median(_white_variances(columns)) < _FAINTEST or not (
        share := _order(*_with_brightness(amounts, brightness, inside, outside))
    ):
        return None
    levels = median_std(fast / np.sqrt(variances[:, None] + TINY), axis=0) ** 2
    levels = ndimage.gaussian_filter1d(np.minimum(levels, _HIGHEST_LEVEL), _LEVEL_WIDTH)
    found = np.zeros(amounts.shape)
    for part in row_blocks(np.broadcast_to(0, (basis.shape[1], len(amounts)))):
        columns = basis.T[part] @ amounts.T
        noise = Noise.from_variances(1 + np.outer(_white_variances(columns), levels))
        found += (columns - adaptive_denoise(columns, noise)).T @ basis.T[part]
    share *= _symmetry(sample(basis.T, _JUDGED_COLUMNS) @ found.T)
    signal = amounts - found + inside
    if of_logs:  # A gain adds the same to every point.
        offset = 1 / model.noise.slow_std()
        signal = np.broadcast_to(basis @ offset, found.shape)
        outside = float(row_energy(offset - signal[0] @ basis))
    share *= 1 - _gain(found, signal, outside)
    return share * _widely_spread(found, basis) if share else None
