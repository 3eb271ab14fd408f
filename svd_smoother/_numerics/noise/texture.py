"""What tells smoothed or loud noise from crowded peaks, where their readings are alike."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..arrays import Array
from .bands import CELL
from .description import slow_gain
from .shapes import candidates

# `python -m benchmarks.scan_constants` shows how the error depends on these two.
_CLUSTER_RATIO, _CLUSTER_SKEW = 0.85, 2.0
_CURVATURE_LAGS = np.array([1, 2, 4, 8])
_SEGMENT = 128  # Points; enough to resolve the nulls of a filter 30 points wide.


def _skew_by_lag(rows: Array, places: Array, upward_only: bool) -> Array:
    """Return the skewness of the quiet places' curvature in standard errors, by row and lag."""
    n = rows.shape[1]
    quiet = np.repeat(places, CELL, axis=1)[:, :n]
    scores = np.zeros((len(rows), len(_CURVATURE_LAGS)))
    for column, lag in enumerate(_CURVATURE_LAGS[n > 4 * _CURVATURE_LAGS]):
        use = quiet[:, lag:-lag]
        count = np.maximum(use.sum(axis=1, keepdims=True), 1)
        curvature = (2 * rows[:, lag:-lag] - rows[:, 2 * lag :] - rows[:, : -2 * lag]) * use
        scale = np.abs(curvature).sum(axis=1, keepdims=True) / count
        bounded = np.clip(curvature / np.maximum(scale, 1e-300), -4, 4)
        bounded = (bounded - bounded.sum(axis=1, keepdims=True) / count) * use
        cubes = (bounded * bounded * bounded).sum(axis=1)
        scores[:, column] = cubes / np.sqrt(24 * lag * count[:, 0])
    return np.maximum(scores, 0) if upward_only else np.abs(scores)


def curvature_skew(rows: Array, places: Array, upward_only: bool) -> Array:
    """Return that skewness by row and candidate, at the scale of the candidate's own wiggles."""
    scale = 0.6 * slow_gain(candidates().correlation)
    nearest = np.abs(np.log(_CURVATURE_LAGS[:, None] / scale)).argmin(axis=0)
    return _skew_by_lag(rows, places, upward_only)[:, nearest]


def _ripple(spectra: Array) -> Array:
    """Return what log spectra have beyond their trend, above the frequencies of broad peaks."""
    logs = np.log(np.maximum(spectra, 1e-300))
    detail = logs - ndimage.gaussian_filter1d(logs, 4, mode="mirror")
    return np.clip(detail[:, _SEGMENT // 16 :], -2, 2)


@cache
def _candidate_ripples() -> Array:
    seen = ndimage.gaussian_filter1d(candidates().spectrum, 0.6 * 2048 / _SEGMENT, mode="mirror")
    ripples = _ripple(seen[:, :: 2048 // _SEGMENT] + 1e-4)
    return ripples / np.maximum(np.linalg.norm(ripples, axis=1, keepdims=True), 1)


def ripple_match(rows: Array) -> Array:
    """Return how well each candidate's nulls and edges match the rows', in standard errors."""
    if rows.shape[1] <= _SEGMENT:
        return np.zeros((len(rows), len(_candidate_ripples())))
    hop = max(_SEGMENT // 2, rows.shape[1] // 64)
    segments = sliding_window_view(np.diff(rows), _SEGMENT, axis=1)[:, ::hop]
    power = np.abs(fft.rfft(segments * np.hanning(_SEGMENT))) ** 2
    # Each segment counts alike, so that one tall peak does not decide.
    power /= np.maximum(power[..., _SEGMENT // 16 :].mean(axis=2, keepdims=True), 1e-300)
    difference_gain = np.sin(np.pi * np.maximum(fft.rfftfreq(_SEGMENT), 0.01)) ** 2
    ripples = _ripple(power.mean(axis=1) / difference_gain)
    return ripples @ _candidate_ripples().T * np.sqrt(segments.shape[1] / 2)


def harmonic_lock(rows: Array, places: Array) -> Array:
    """Return how far the highest frequencies follow the square of lower ones, in standard errors.

    The harmonics of sharp peaks do, and noise does not.
    """
    n = rows.shape[1]
    centre, cutoff = fft.rfftfreq(n), 0.36
    bends = np.pad(np.diff(rows, 2), ((0, 0), (1, 1))) * np.repeat(places, CELL, axis=1)[:, :n]
    spectrum = fft.rfft(bends / np.maximum(np.abs(bends).max(axis=1, keepdims=True), 1e-300))
    squares = fft.rfft(fft.irfft(spectrum * (centre < cutoff - 0.03), n) ** 2)
    products = (spectrum * squares.conj())[:, centre > cutoff]
    return np.abs(products.real.sum(axis=1)) / np.sqrt(
        (np.abs(products) ** 2).sum(axis=1) / 2 + 1e-300
    )


def _coarseness(relative: Array, raised: Array, finest: int) -> float:
    """Return the median log of coarse over fine energy in the raised cells, over its limit."""
    split = finest + 1 + (finest == 0)
    fine, coarse = relative[finest:split], relative[split + (finest == 0) :][:3]
    use = raised & np.isfinite(coarse[-1])
    if use.sum() < 4:
        return 0.0
    fine, coarse = (
        np.convolve(np.nan_to_num(e).mean(axis=0), np.ones(3), "same") for e in (fine, coarse)
    )
    ratios = np.log((coarse[use] + 1e-150) / (fine[use] + 1e-150))
    # For noise, the median of n such ratios has a standard error near 1.7/√n.
    return float(np.median(ratios) / max(_CLUSTER_RATIO, 3.5 / np.sqrt(ratios.size)))


def _one_sidedness(row: Array, level: Array, raised: Array) -> float:
    """Return how far the raised points lie to one side of their running median, in errors."""
    deviation = (row - ndimage.median_filter(row, 9)) / np.repeat(np.sqrt(level), CELL)[: len(row)]
    deviation = deviation[np.repeat(raised, CELL)[: len(row)]]
    limit = 5 * np.abs(deviation).sum() / max(deviation.size, 1)
    deviation = np.clip(deviation, -limit, limit)
    return float(abs(deviation.sum()) / max(np.linalg.norm(deviation), 1e-300))


def is_line_cluster(row: Array, relative: Array, level: Array, finest: int) -> bool:
    """Tell whether the cells that `level` raises hold lines a point or two wide, and not noise.

    Such lines are nearly white in any one place. Taken together they are coarser, and one-sided.
    """
    raised = level > 3 * np.quantile(level, 0.2)
    one_sided = max(_one_sidedness(row, level, raised) / _CLUSTER_SKEW - 1, 0)
    return _coarseness(relative, raised, finest) + one_sided > 1.25
