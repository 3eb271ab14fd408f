"""Pulse timing."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._adaptive import AdaptiveSVDDenoiser
from .._noise import estimate_noise
from .._numerics.arrays import Array, unit_of
from .._validation import as_float_rows, check_choice, check_number, per_spectrum

_SIGNS = {"auto": 0, "negative": -1, "positive": 1}
_LEAST_DEPTH = 3.0  # In standard deviations of the raw noise.
_LEAST_BASELINE = 3  # Points.


class PulseTiming(NamedTuple):
    """Numbers for one trace, or arrays for a batch. Where no pulse is found, times are 0.

    Attributes
    ----------
    fall_time : the time from 10 % to 90 % of the depth on the leading edge
    onset : the time of the 10 % crossing, counted from the first sample
    depth : the distance from the baseline to the extreme, always positive
    baseline : the level before the pulse
    polarity : -1 or 1, and 0 without a pulse
    found : whether the trace holds a pulse with its leading edge; select by this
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


def _time_one(raw: Array, smooth: Array, std: float, sign: int) -> tuple:
    # The start of the trace tells the polarity, even if the pulse fills most of it.
    baseline = float(np.median(smooth[: max(len(smooth) // 10, 1)]))
    missing = (0.0, 0.0, 0.0, float(np.median(smooth)), 0, False)
    sign = sign or (1 if smooth.max() - baseline > baseline - smooth.min() else -1)
    summit = int((sign * smooth).argmax())
    for _ in range(3):  # The baseline and the edge define each other.
        pulse = sign * (smooth - baseline)
        depth = float(pulse[summit])
        if depth <= max(_LEAST_DEPTH * std, 1e-12 * abs(baseline)):
            return missing
        # The first arrival at 90 % counts, since ripples on a flat top come later.
        arrival = int((pulse >= 0.9 * depth).argmax())
        late, early = (_crossing(pulse, arrival, share * depth) for share in (0.9, 0.1))
        if late is None or early is None or early < _LEAST_BASELINE:
            return missing
        quiet = raw[: int(max(early - (late - early), early / 2, _LEAST_BASELINE))]
        result = (late - early, early, depth, baseline, sign, True)
        baseline = float(np.median(quiet))
    return result


def time_pulse(
    trace: ArrayLike, dt: float = 1.0, *, denoiser: Any = "auto", polarity: str = "auto"
) -> PulseTiming:
    """Time the leading edge of each trace's largest pulse, between samples.

    A pulse counts if it is deeper than three times the noise, after denoising, and if some
    baseline precedes it. Other traces are flagged in ``found``.

    Parameters
    ----------
    trace : array-like of shape (..., n_points)
    dt : float, default=1.0
        The time between samples.
    denoiser : transformer, "auto" or None, default="auto"
        A copy is fitted to the traces and applied first. "auto" is `AdaptiveSVDDenoiser`, and
        None times the traces as they are.
    polarity : {"auto", "negative", "positive"}, default="auto"

    Examples
    --------
    >>> timing = time_pulse([0] * 20 + [-1, -2, -3, -4] + [-5] * 20, dt=0.5)
    >>> timing.fall_time, timing.depth, timing.found
    (2.0, 5.0, True)
    """
    check_number("dt", dt, above=0)
    check_choice("polarity", polarity, _SIGNS)
    rows, batch_shape = as_float_rows(trace, "trace")
    if isinstance(denoiser, str):
        check_choice("denoiser", denoiser, ["auto"])
        denoiser = AdaptiveSVDDenoiser()
    smooth = rows if denoiser is None else np.asarray(clone(denoiser).fit_transform(rows))
    unit = unit_of(rows)
    scaled = zip(rows / unit, smooth / unit, estimate_noise(rows / unit), strict=True)
    fields = zip(*(_time_one(*row, _SIGNS[polarity]) for row in scaled), strict=True)
    fall_time, onset, depth, baseline, sign, found = map(np.array, fields)
    values = fall_time * dt, onset * dt, depth * unit[:, 0], baseline * unit[:, 0], sign, found
    return PulseTiming(*(per_spectrum(value, batch_shape) for value in values))
