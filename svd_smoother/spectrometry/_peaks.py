"""Peak detection in power spectra."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._data.parameters import check_choice, check_number, check_running_options
from .._data.spectra import Spectra, checked_axis
from .._engine.progress import Progress, Running
from .._engine.threads import map_tasks, one_blas_thread
from .._numerics.adaptive import adaptive_denoise
from .._numerics.arrays import TINIEST, Array, row_blocks
from .._numerics.circulant import Settings
from .._numerics.noise import ADDITIVE, MULTIPLICATIVE, NOISE_MODELS, POISSON, NoiseModel
from ._background import paper_recipe, recipe_settings
from ._floor import Floor, find_floor
from ._lines import Line, find_lines

# A line is smoothed by a Gaussian whose σ is a fifth of its width, which leaves one maximum.
# That fades into the rest of the spectrum at about the line's full width from its centre.
_SCALES_IN_A_WIDTH, _LEAST_SCALE = 3, 0.5
_PEDESTAL = 20.0  # Times the range, over which the noise then differs by 5 %.
_SMOOTHING, _FADE, _FADE_POWER, _REACH = 0.6, 3, 6, 8


@dataclass(frozen=True, eq=False)
class Peaks:
    """The local maxima of one smoothed spectrum, by falling `pwr`.

    Attributes
    ----------
    position : ndarray
        In bins, or in the units of the axis.
    width : ndarray
        At half the prominence, in the same units.
    prominence : ndarray
        In the units of the spectrum.
    pwr : ndarray
        Prominence over width.
    significant : ndarray of bool
        True for the peaks that the noise does not explain.
    smoothed : ndarray of shape (n_points,)
        The curve on which the peaks were measured.
    """

    position: Array
    prominence: Array
    width: Array
    pwr: Array
    significant: Array
    smoothed: Array = field(repr=False)


def _smoothed(psd: Array, floor: Floor, lines: list[Line]) -> Array:
    """Return the denoised spectrum, with one clean maximum for each line."""
    scatter, n = floor.scatter, len(psd)
    ratio = np.clip(psd / floor.level, 0 if scatter.counts else 1e-80, 1e80)
    model = POISSON if scatter.counts else MULTIPLICATIVE
    stable, restore = model.stabilise((psd * scatter.order if scatter.counts else ratio)[None])
    smoothed = restore(adaptive_denoise(stable, scatter.stabilised(n)))[0]
    smoothed /= floor.level * scatter.order if scatter.counts else 1
    for line in sorted(lines, key=lambda line: -line.width):
        sigma = max((line.stop - line.start) / _SCALES_IN_A_WIDTH, _LEAST_SCALE)
        near = np.arange(
            max(int(line.centre - _REACH * sigma), 0), min(int(line.centre + _REACH * sigma) + 1, n)
        )
        share = np.exp(-(((near - line.centre) / (_FADE * sigma)) ** _FADE_POWER))
        smoothed[near] += share * (
            ndimage.gaussian_filter1d(ratio[near], _SMOOTHING * sigma) - smoothed[near]
        )
    return smoothed * floor.level


def _detect(
    psd: Array, axis: Array, recipe: Settings | None, false_alarm: float, model: NoiseModel
) -> Peaks:
    from scipy.signal import find_peaks, peak_widths

    floor, bins = find_floor(psd, model), np.arange(len(psd))
    lines = find_lines(psd, floor.level, floor.scatter, floor.scatter.limit(len(psd), false_alarm))
    smoothed = paper_recipe(psd[None], recipe)[0] if recipe else _smoothed(psd, floor, lines)
    summits, found = find_peaks(smoothed, prominence=np.maximum(1e-9 * smoothed, TINIEST))
    prominence = found["prominences"]
    _, _, left, right = peak_widths(
        smoothed, summits, prominence_data=(prominence, found["left_bases"], found["right_bases"])
    )
    significant = np.zeros(len(summits), bool)
    for line in lines:
        near = np.flatnonzero(
            (summits >= line.start - 1) & (summits <= line.stop + 1) & ~significant
        )
        if near.size:
            significant[near[prominence[near].argmax()]] = True
        elif not recipe:  # At an end or on a steep floor, a line need not be a maximum.
            centre = round(line.centre)
            columns = summits, prominence, left, right, significant
            extra = centre, line.height * floor.level[centre], line.start, line.stop, True
            summits, prominence, left, right, significant = map(np.append, columns, extra)
    span = np.abs(np.interp(right, bins, axis) - np.interp(left, bins, axis))
    with np.errstate(over="ignore"):
        pwr = prominence / np.maximum(span, np.finfo(float).tiny)
    order = np.argsort(-pwr, kind="stable")
    position, prominence, span, pwr = (
        column[order] for column in (axis[summits], prominence, span, pwr)
    )
    return Peaks(position, prominence, span, pwr, significant[order], smoothed)


def _on_a_pedestal(row: Array, *settings: Any) -> Peaks:
    """Raise a spectrum so far that its additive noise is that of a power of many averages."""
    low, unit = row.min(), _PEDESTAL * np.ptp(row) or 1.0
    own = _detect(1 + (row - low) / unit, *settings)
    smoothed = low + unit * (own.smoothed - 1)
    return replace(own, prominence=unit * own.prominence, pwr=unit * own.pwr, smoothed=smoothed)


def _detect_block(rows: Array, *settings: Any) -> list[Peaks]:
    detect = _on_a_pedestal if settings[-1] is ADDITIVE else _detect
    with one_blas_thread():
        return [detect(row, *settings) for row in rows]


def detect_peaks(
    psd: ArrayLike,
    m: int | float | None = None,
    *,
    rank: int | None = None,
    x: ArrayLike | None = None,
    false_alarm: float = 0.05,
    noise: str = "multiplicative",
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Peaks | list[Peaks]:
    """Find the peaks of a spectrum, or of each row of a spectrogram.

    Every local maximum of the smoothed spectrum is a candidate. Significance is judged on the
    raw data, by matched filters of many widths over the estimated background. A line must also
    stand above both of its own sides.

    Parameters
    ----------
    psd : array_like of shape (n_points,) or (n_spectra, n_points)
        Linear power, above zero, of single or averaged spectra; or what `noise` says.
    m : int or float, optional
        The number of rows of the circulant matrix. Giving this or `rank` selects the paper's
        recipe, which is the circulant SVD of the log. The paper takes 430 for 1639 points.
    rank : int, optional
        The number of components that this recipe keeps. The paper takes 7.
    x : array_like of shape (n_points,), optional
        A strictly monotonic axis, such as frequency, for positions and widths.
    false_alarm : float, default=0.05
        The chance that a spectrum without peaks has any marked significant.
    noise : one of {"multiplicative", "poisson", "additive"}, default="multiplicative"
        "poisson" takes counts, zeros included, and "additive" any spectrum whose noise does not
        grow with it, negative values included. The paper's recipe takes neither.
    n_jobs : int, optional
        The number of threads; -1 takes all cores. The result does not depend on it.
    verbose : bool, default=False
        Report progress on standard error.

    Returns
    -------
    peaks : Peaks or list of Peaks
        A list has one for each row.

    Examples
    --------
    >>> from svd_smoother.datasets import make_schottky
    >>> data = make_schottky(lines=[(600, 30, 8)], resonance=None, random_state=0)
    >>> peaks = detect_peaks(data.psd[0])
    >>> peaks.position[peaks.significant].round(-2)
    array([600.])
    """
    check_number("false_alarm", false_alarm, above=0, below=1)
    check_running_options(n_jobs, verbose)
    by_recipe = m is not None or rank is not None
    check_choice("noise", noise, ("multiplicative",) if by_recipe else NOISE_MODELS)
    spectra = Spectra.of(psd, "psd").check(NOISE_MODELS[noise])
    rows, batch_shape = spectra.floats(), spectra.batch_shape
    if len(batch_shape) > 1:
        raise ValueError(f"psd must have one or two dimensions; got shape {np.shape(psd)}.")
    n = rows.shape[1]
    axis = np.arange(n, dtype=float) if x is None else checked_axis(x, n)
    recipe = recipe_settings(rows.shape[1], m, rank)
    tasks = [
        (rows[block], axis, recipe, false_alarm, NOISE_MODELS[noise]) for block in row_blocks(rows)
    ]
    peaks, progress = [], Progress(Running("detect_peaks", n_jobs, verbose), len(rows))
    for part in map_tasks(_detect_block, tasks, n_jobs if len(tasks) > 1 else 1):
        peaks += part
        progress.advance(len(part))
    return peaks if batch_shape else peaks[0]
