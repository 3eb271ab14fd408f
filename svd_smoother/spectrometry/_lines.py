"""Lines in a power spectrum: how far each stands above a background, and that background."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from .._numerics.arrays import Array
from .._numerics.noise import estimate, slow_gain


class Speckle(NamedTuple):
    """Gamma-distributed noise: its order (the number of averages), and bins per independent bin."""

    order: float
    redundancy: float


def speckle(logs: Array) -> Speckle:
    """Read the noise of one logged power spectrum."""
    noise = estimate(logs[None], "multiplicative")
    orders = np.geomspace(1e14, 1, 600)
    order = np.interp(noise.variance[0], special.polygamma(1, orders), orders)
    # A single spectrum's order is known exactly, and the estimate scatters around it.
    order = 1.0 if order < 1.3 else float(order)
    log_redundancy = float(slow_gain(noise.correlation[0]))
    # The log weakens the correlation of single spectra: 0.44 between neighbours reads as 0.3.
    return Speckle(order, 1 + (log_redundancy - 1) * (1 + 0.4 / order))


def widths(n: int) -> Array:
    """Return the standard deviations, in bins, of the lines that are searched for."""
    ladder = 0.5 * 1.8 ** np.arange(30)
    return ladder[ladder <= max(n / 40, 0.5)]


def significance(ratio: Array, noise: Speckle) -> Array:
    """Return, by width and bin, the normal deviate of the local mean of data over background."""
    n = len(ratio)
    scores = []
    for width in widths(n):
        offset = np.arange(-int(3 * width + 0.5), int(3 * width + 0.5) + 1)
        kernel = np.exp(-((offset / width) ** 2) / 2)
        mass, square = (_smooth_sum(np.ones(n), kernel**power) for power in (1, 2))
        bins = mass**2 / square
        order = noise.order * bins / (1 + (noise.redundancy - 1) * (1 - 1 / bins))
        mean = _smooth_sum(np.minimum(ratio, 1e6), kernel) / mass
        # Wilson and Hilferty: the cube root of a gamma variable is nearly normal.
        scores.append((np.cbrt(mean) - 1 + 1 / (9 * order)) * 3 * np.sqrt(order))
    return np.array(scores)


def _smooth_sum(values: Array, kernel: Array) -> Array:
    from scipy.signal import convolve

    return convolve(values, kernel, "same")


def _fit(power: Array, keep: Array, basis: Array, start: Array) -> Array:
    """Fit a log level to the kept bins by gamma likelihood, which has no bias from the log."""
    solve = np.linalg.pinv(basis[keep])
    level = basis @ (solve @ start[keep])
    for _ in range(12):
        ratio = power[keep] * np.exp(-level[keep])
        level = level + basis @ (solve @ (np.minimum(ratio, 12) - 1))
        # Where a long gap leaves the curve free, it must stay within the data.
        level = np.clip(level, start.min() - 3, start.max() + 3)
    return level


def _line_mask(power: Array, level: Array, noise: Speckle, limit: float) -> Array:
    """Return the bins of significant lines, with their wings."""
    ratio = power * np.exp(-level)
    mask = np.zeros(len(power), bool)
    scores = significance(ratio, noise)
    highest = scores.max(axis=0)
    for index, width in enumerate(widths(len(power))):
        summits = (scores[index] > limit) & (scores[index] >= highest)
        summits &= scores[index] == ndimage.maximum_filter1d(scores[index], 2 * int(2 * width) + 3)
        # A strong band reaches as far as it stays significant, however wide that is.
        regions = ndimage.label(scores[index] > 2 * limit)[0]
        mask |= (regions > 0) & np.isin(regions, regions[summits])
        mask |= ndimage.maximum_filter1d(summits, 2 * int(2.5 * width + 1) + 1)
    return mask


def log_background(logs: Array, noise: Speckle) -> Array:
    """Return the log of the smooth level under the lines of one spectrum.

    Polynomials of growing degree are fitted to the log level, and also to the inverse level,
    which makes a resonance a parabola. Each is refitted without the lines that stand above it,
    and an information criterion picks one, charging for the lines too.
    """
    n = len(logs)
    shift = np.median(logs)
    logs = np.clip(logs - shift, -100, 100)
    if n < 16 or np.ptp(logs) == 0:
        return np.full(n, shift + np.log(np.exp(logs).mean()))
    power, axis = np.exp(logs), np.linspace(-1, 1, n)
    reach = min(n // 4, 301) // 2
    # The filter's own "mirror" mode crashes the interpreter in SciPy 1.15.0 to 1.15.2.
    start = ndimage.median_filter(np.pad(logs, reach, "reflect"), 2 * reach + 1)[reach:-reach]
    worth = min(noise.order, 1e6) / noise.redundancy
    fits = []
    for basis, inverse in _models(axis):
        keep, level = logs < start + 3, start
        for limit in (3.0, 3.5, 4.0, 4.0):
            fit = _fit_inverse if inverse else _fit
            level = fit(power, keep, basis, start)
            mask = _line_mask(power, level, noise, limit)
            if mask.mean() > 0.6 or (~mask).sum() < 2 * basis.shape[1]:
                break
            keep = ~mask
        ratio = np.maximum(power * np.exp(-level), 1e-300)
        # Inside a line, the data are compared with their own local mean, at a price per line.
        line = np.maximum(ndimage.gaussian_filter1d(np.minimum(ratio, 1e6), 2 + n / 400), 1)
        ratio = np.where(keep, ratio, ratio / line)
        misfit = np.minimum(ratio - 1 - np.log(ratio), 12)
        terms = basis.shape[1] + 1.5 * ndimage.label(~keep)[1]
        cost = worth * misfit.sum() + terms * 2.5 + 0.07 * (~keep).sum()
        fits.append((cost, level))
    return min(fits, key=lambda fit: fit[0])[1] + shift


def _fit_inverse(power: Array, keep: Array, basis: Array, start: Array) -> Array:
    """Like `_fit`, for a level that is one over a polynomial."""
    inverse = np.exp(-start)
    for _ in range(8):
        weighted = basis[keep] / inverse[keep, None]
        target = 2 - np.minimum(power[keep] * inverse[keep], 12)
        solution = np.linalg.lstsq(weighted, target, rcond=None)[0]
        inverse = np.clip(basis @ solution, inverse / 3, inverse * 3)
    return -np.log(inverse)


def _models(axis: Array) -> list[tuple[Array, bool]]:
    cosines = np.cos(np.pi * np.outer((axis + 1) / 2, np.arange(1, 17)))
    powers = np.polynomial.legendre.legvander(axis, 4)
    models = [(powers[:, :1], False), (powers[:, :2], False), (powers[:, :3], True)]
    models += [(powers, True)]
    models += [(np.hstack([powers[:, :2], cosines[:, :count]]), False) for count in (3, 6, 10, 16)]
    return [model for model in models if 8 * model[0].shape[1] <= len(axis)]
