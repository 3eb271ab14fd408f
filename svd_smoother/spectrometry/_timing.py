"""Pulse timing."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, special
from sklearn.base import clone

from .._data.parameters import check_choice, check_number
from .._data.spectra import Spectra
from .._engine.threads import one_blas_thread
from .._numerics.adaptive import adaptive_denoise
from .._numerics.arrays import TINIEST, Array, row_blocks, scale_of
from .._numerics.noise import NOISE_LAGS, Noise, estimate
from .._numerics.stats import NORMAL_MAD, differences, long_run_ratio, median_std

_SIGNS = {"auto": 0, "negative": -1, "positive": 1}
_LEAST_DEPTH = 3.0  # In standard deviations of the raw noise.
_LEAST_BASELINE = 3  # Points.
_EARLY, _LATE = 0.1, 0.9  # The shares of the depth between which the edge is timed.
_QUIETEST = 0.1  # Of the mean variance. No stretch is believed to be quieter.
# The median of 21 such squares passes 5 times the variance only where the noise is louder. Where
# that begins is uncertain, so the loudest within 31 points counts.
_LOCAL_WIDTH, _LOUDER, _LOUD_WIDTH = 21, 5, 31
_FEWEST_WIDTHS = 24  # In a trace, for the scores to show their own scatter.
_TRIALS_IN_A_WIDTH = 3  # Scores that lie closer than a third of their width repeat one another.
_POINTS_FOR_A_DEGREE, _LEAST_DOF = 3, 8  # Of the noise's estimate, which uses a part of them.
_STRONG_PART, _ALWAYS_STRONG = 3, 30  # An edge is strong at a third of the strongest, or at 30 σ.
_ROUNDS = 3


class PulseTiming(NamedTuple):
    """Numbers for one trace, or arrays for a batch. Where no pulse is found, times are 0.

    Attributes
    ----------
    fall_time : float or ndarray
        The time from 10 % to 90 % of the depth on the leading edge.
    onset : float or ndarray
        The time of the 10 % crossing, counted from the first sample.
    depth : float or ndarray
        The distance from the baseline to the extreme, which is always positive.
    baseline : float or ndarray
        The level before the pulse.
    polarity : int or ndarray
        -1 or 1, and 0 without a pulse.
    found : bool or ndarray
        Whether the trace holds a pulse with its leading edge. Select the traces by this.
    """

    fall_time: Any
    onset: Any
    depth: Any
    baseline: Any
    polarity: Any
    found: Any


def _crossing(pulse: Array, before: int, level: float) -> float | None:
    """Return where `pulse` last rises through `level`, up to the index `before`."""
    below = np.flatnonzero(pulse[:before] < level)
    if not below.size:
        return None
    i = below[-1]
    return float(i + (level - pulse[i]) / (pulse[i + 1] - pulse[i]))


def _edge_scores(trace: Array, noise: Noise) -> list[tuple[int, Array]]:
    """Return widths, and the mean after each place less that before it, in standard deviations."""
    n, found, excess = len(trace), [], 1.0
    sums = np.concatenate([[0], np.cumsum(trace - trace[0])])
    variances = np.maximum(noise.profile[0], _QUIETEST) * noise.variance[0]
    # A short loud stretch passes for signal in the estimate, but its differences show it.
    typical = (
        ndimage.median_filter(np.pad(differences(trace, 2) ** 2, 1), min(n, _LOCAL_WIDTH))
        / NORMAL_MAD**2
    )
    loudest = ndimage.maximum_filter1d(
        np.where(typical > _LOUDER * variances, typical, variances), _LOUD_WIDTH
    )
    powers = np.concatenate([[0], np.cumsum(loudest)])
    for width in 2 ** np.arange(max(int(np.log2(n / 4)), 0) + 1):
        lags = np.arange(NOISE_LAGS)
        overlap = np.where(lags <= width, 2 * width - 3 * lags, np.minimum(lags - 2 * width, 0)) / (
            2 * width
        )
        variance = (powers[2 * width :] - powers[: -2 * width]) * long_run_ratio(
            noise.correlation[0] * overlap
        )
        steps = sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]
        scores = steps / np.sqrt(
            np.maximum(variance, 0) + 1e-24 * width * np.ptp(trace) ** 2 + TINIEST
        )
        # The noise estimate errs low in doubt, so the scores' own scatter is a check on it.
        if _FEWEST_WIDTHS * width <= n:
            excess = max(median_std(scores - np.median(scores)), 1.0)
        found.append((int(width), scores / excess))
    return found


def _first_edge(trace: Array, noise: Noise, false_alarm: float) -> int | None:
    """Return a place just before the first strong edge, or None if noise explains all edges."""
    edges = _edge_scores(trace, noise) if len(trace) > 2 else []
    # Bonferroni's bound over both signs, with Student's law since the noise is an estimate too.
    trials = 2 * sum(min(_TRIALS_IN_A_WIDTH / width, 1) * len(scores) for width, scores in edges)
    dof = max(
        len(trace) / (_POINTS_FOR_A_DEGREE * long_run_ratio(noise.correlation[0])), _LEAST_DOF
    )
    limit = -special.stdtrit(dof, false_alarm / max(trials, 2))
    strongest = max((np.abs(scores).max() for _, scores in edges), default=0.0)
    if strongest <= limit:
        return None
    limit = max(limit, min(strongest / _STRONG_PART, _ALWAYS_STRONG))
    return min(
        int(np.argmax(np.abs(s) > limit)) + width for width, s in edges if np.abs(s).max() > limit
    )


def _time_one(raw: Array, smooth: Array, noise: Noise, sign: int, false_alarm: float) -> tuple:
    missing = (0.0, 0.0, 0.0, float(np.median(smooth)), 0, False)
    if (edge := _first_edge(raw, noise, false_alarm)) is None:
        return missing
    # What precedes the first edge tells the polarity, even if the pulse fills most of the trace.
    baseline, std = (
        float(np.median(smooth[: max(3 * edge // 4, 1)])),
        np.sqrt(noise.variances()[0, :edge].mean()),
    )
    sign = sign or (1 if smooth.max() - baseline > baseline - smooth.min() else -1)
    summit = int((sign * smooth).argmax())
    for _ in range(_ROUNDS):  # The baseline and the edge define each other.
        pulse = sign * (smooth - baseline)
        depth = float(pulse[summit])
        if depth <= max(_LEAST_DEPTH * std, 1e-12 * abs(baseline)):
            return missing
        # The first arrival at 90 % counts, since ripples on a flat top come later.
        arrival = int((pulse >= _LATE * depth).argmax())
        late, early = (_crossing(pulse, arrival, share * depth) for share in (_LATE, _EARLY))
        if late is None or early is None or early < _LEAST_BASELINE:
            return missing
        quiet = raw[: int(max(early - (late - early), early / 2, _LEAST_BASELINE))]
        result = (late - early, early, depth, baseline, sign, True)
        baseline = float(np.median(quiet))
    return result


def time_pulse(
    trace: ArrayLike,
    dt: float = 1.0,
    *,
    denoiser: Any = "auto",
    polarity: str = "auto",
    false_alarm: float = 0.01,
) -> PulseTiming:
    """Time the leading edge of each trace's largest pulse, between samples.

    A pulse counts if the raw trace has an edge that its noise does not explain, if it is deeper
    than three times that noise after denoising, and if some baseline precedes it. Other traces
    are flagged in ``found``.

    Parameters
    ----------
    trace : array_like of shape (..., n_points)
        One trace, or any stack of them.
    dt : float, default=1.0
        The time between samples.
    denoiser : transformer, the string "auto" or None, default="auto"
        A copy is fitted to the traces and applied first. "auto" is `AdaptiveSVDDenoiser`, and
        None times the traces as they are.
    polarity : one of {"auto", "negative", "positive"}, default="auto"
        The direction of the pulses. "auto" finds it for each trace.
    false_alarm : float, default=0.01
        The most that a trace of noise alone is likely to be found, whatever the denoiser.

    Returns
    -------
    timing : PulseTiming
        The fall time, onset, depth and baseline of each trace.

    Examples
    --------
    >>> timing = time_pulse([0] * 20 + [-1, -2, -3, -4] + [-5] * 20, dt=0.5)
    >>> timing.fall_time, timing.depth, timing.found
    (2.0, 5.0, True)
    """
    check_number("dt", dt, above=0)
    check_choice("polarity", polarity, _SIGNS)
    traces = Spectra.of(trace, "trace").check()
    rows = traces.floats()
    check_number("false_alarm", false_alarm, above=0, below=1)
    if automatic := isinstance(denoiser, str):
        check_choice("denoiser", denoiser, ["auto"])
    smooth = (
        rows if automatic or denoiser is None else np.asarray(clone(denoiser).fit_transform(rows))
    )
    scale, found_rows = scale_of(rows), []
    for block in row_blocks(rows):
        raw = rows[block] / scale[block]
        with one_blas_thread():
            noise = estimate(raw)
            curves = adaptive_denoise(raw, noise) if automatic else smooth[block] / scale[block]
        for row, pair in enumerate(zip(raw, curves, strict=True)):
            found_rows.append(
                _time_one(*pair, noise.take(slice(row, row + 1)), _SIGNS[polarity], false_alarm)
            )
    fields = zip(*found_rows, strict=True)
    fall_time, onset, depth, baseline, sign, found = map(np.array, fields)
    values = fall_time * dt, onset * dt, depth * scale[:, 0], baseline * scale[:, 0], sign, found
    return PulseTiming(*(traces.per_spectrum(value) for value in values))
