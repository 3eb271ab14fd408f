"""Peak detection in power spectra."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, optimize, special

from .._batches import one_blas_thread
from .._numerics.adaptive import adaptive_denoise
from .._numerics.arrays import Array
from .._numerics.circulant import Settings
from .._numerics.noise import estimate, stabilise
from .._validation import as_float_rows, check_number, checked_axis
from ._background import paper_recipe, recipe_settings
from ._lines import Speckle, log_background, significance, speckle, widths


@dataclass(frozen=True, eq=False)
class Peaks:
    """The local maxima of one smoothed spectrum, by falling `pwr`.

    Attributes
    ----------
    position, width : ndarray
        In bins, or in the units of the axis. The width is taken at half the prominence.
    prominence : ndarray
        In the units of the spectrum.
    pwr : ndarray
        Prominence over width.
    significant : ndarray of bool
    smoothed : ndarray of shape (n_points,)
        The curve on which the peaks were measured.
    """

    position: Array
    prominence: Array
    width: Array
    pwr: Array
    significant: Array
    smoothed: Array = field(repr=False)


def _limit(n: int, noise: Speckle, false_alarm: float) -> float:
    """Return the score that pure noise exceeds with that probability, by Rice's formula."""
    crossings = np.minimum(1 / (2 * np.pi * np.sqrt(2) * widths(n)), 0.15 / noise.redundancy**0.5)
    # The factor, found by simulation, allows for the error of the estimated background.
    rate = 1.7 * n * crossings.sum()

    def surplus(z: float) -> float:
        return rate * np.exp(-(z**2) / 2) + special.ndtr(-z) + np.log1p(-false_alarm)

    return optimize.brentq(surplus, 0, 40) if surplus(0) > 0 else 0.0


def _significant_lines(ratio: Array, noise: Speckle, false_alarm: float) -> list[tuple[int, float]]:
    """Return the centre and width of each line, taking the strongest out before the next."""
    n, limit = len(ratio), _limit(len(ratio), noise, false_alarm)
    bins, model = np.arange(n), np.ones(n)
    lines: list[tuple[int, float]] = []
    for _ in range(min(n // 8, 200)):
        scores = significance(ratio / model, noise)
        index, centre = np.unravel_index(scores.argmax(), scores.shape)
        if scores[index, centre] <= limit:
            break
        width = widths(n)[index]
        near = np.abs(bins - centre) <= 5 * width + 2

        def shape(p: Array, centre: int = int(centre), width: float = width) -> Array:
            return np.exp(p[0] - ((bins - centre - p[1] * width) / (width * np.exp(p[2]))) ** 2 / 2)

        def cost(p: Array, near: Array = near, model: Array = model) -> float:
            level = (model + shape(p))[near]
            return float(np.sum(ratio[near] / level + np.log(level)))

        height = np.log(np.mean(ratio[np.abs(bins - centre) <= width]))
        bounds = [(-20, 250), (-2, 2), (-1, 1.5)]
        best = optimize.minimize(cost, [max(height, -3), 0, 0], bounds=bounds).x
        centre, width = np.clip(centre + best[1] * width, 0, n - 1), width * np.exp(best[2])
        # What is left on the flank of a strong line is that line's shape, not another line.
        if model[round(centre)] < 2 or all(
            width < w / 4 for c, w in lines if abs(c - centre) < 4 * w
        ):
            lines.append((round(centre), width))
        model = model + shape(best)
    return lines


def _detect(psd: Array, axis: Array, choices: list[Settings], false_alarm: float) -> Peaks:
    from scipy.signal import find_peaks, peak_widths

    logs, bins = np.log(psd), np.arange(len(psd))
    noise = speckle(logs)
    background = log_background(logs, noise)
    ratio = np.exp(np.minimum(logs - background, 200))
    lines = _significant_lines(ratio, noise, false_alarm)
    if not choices:
        log_ratio, restore = stabilise(ratio[None], "multiplicative")
        with one_blas_thread():
            smoothed = restore(adaptive_denoise(log_ratio, estimate(log_ratio, "multiplicative")))[
                0
            ]
        # Around each line, smooth at the line's own width, so that it gives one clean maximum.
        for centre, width in sorted(lines, key=lambda line: -line[1]):
            share = np.exp(-(((bins - centre) / (3 * width)) ** 6))
            smoothed += share * (ndimage.gaussian_filter1d(ratio, 0.6 * width) - smoothed)
        smoothed *= np.exp(background)
    else:
        smoothed = paper_recipe(psd[None], choices)[0]

    summits, found = find_peaks(smoothed, prominence=1e-9 * smoothed.min())
    bases = found["prominences"], found["left_bases"], found["right_bases"]
    _, _, left, right = peak_widths(smoothed, summits, prominence_data=bases)
    significant = np.zeros(len(summits), bool)
    for centre, width in lines:
        near = np.flatnonzero(np.abs(summits - centre) <= 2 * width + 1)
        if near.size:
            significant[near[found["prominences"][near].argmax()]] = True
    span = np.abs(np.interp(right, bins, axis) - np.interp(left, bins, axis))
    pwr = found["prominences"] / np.maximum(span, np.finfo(float).tiny)
    order = np.argsort(-pwr, kind="stable")
    columns = axis[summits], found["prominences"], span, pwr, significant
    position, prominence, span, pwr, significant = (column[order] for column in columns)
    return Peaks(position, prominence, span, pwr, significant, smoothed)


def detect_peaks(
    psd: ArrayLike,
    m: int | float | None = None,
    *,
    rank: int | None = None,
    x: ArrayLike | None = None,
    false_alarm: float = 0.05,
) -> Peaks | list[Peaks]:
    """Find the peaks of a power spectrum, or of each row of a spectrogram.

    Every local maximum of the smoothed spectrum is a candidate. Significance is judged on the
    raw data, by matched filters of many widths over the estimated background.

    Parameters
    ----------
    psd : array-like of shape (n_points,) or (n_spectra, n_points)
        Linear power, above zero, of single or averaged spectra.
    m, rank : optional
        Either selects the paper's smoothing, the circulant SVD of the log. The paper takes
        ``m=430, rank=7`` for 1639 points.
    x : array-like of shape (n_points,), optional
        A strictly monotonic axis, such as frequency, for positions and widths.
    false_alarm : float, default=0.05
        The chance that a spectrum without peaks has any marked significant.

    Returns
    -------
    Peaks, or a list with one for each row

    Examples
    --------
    >>> from svd_smoother.datasets import make_schottky
    >>> data = make_schottky(lines=[(600, 30, 8)], resonance=None, random_state=0)
    >>> peaks = detect_peaks(data.psd[0])
    >>> peaks.position[peaks.significant].round(-2)
    array([600.])
    """
    check_number("false_alarm", false_alarm, above=0, below=1)
    rows, batch_shape = as_float_rows(psd, "psd", "multiplicative")
    if len(batch_shape) > 1:
        raise ValueError(f"psd must have one or two dimensions; got shape {np.shape(psd)}.")
    n = rows.shape[1]
    axis = np.arange(n, dtype=float) if x is None else checked_axis(x, n)
    choices = recipe_settings(rows.shape[1], m, rank)
    peaks = [_detect(row, axis, choices, false_alarm) for row in rows]
    return peaks if batch_shape else peaks[0]
