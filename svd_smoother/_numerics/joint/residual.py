"""What the shared components missed in a row: a quick test for it, and the way to keep it.

The refined row is a mix of fit, fit + D(x − fit) and D(x) by their local risk, with D the adaptive
method.
"""

import numpy as np
from scipy import fft

from ..adaptive import Estimate, adaptive_estimate, blend_estimates, with_weak_features
from ..arrays import FAR_OFF, TINY, Array
from ..noise import SHORTEST_ROW, Noise
from ..oscillations import best_estimate
from ..stats import has_feature, periodogram, relative_density, side_floor, tone_limit

# Log odds for the shared fit, for each factor e of freedom that it saves. On simulated
# batches, half as much keeps noise in related rows, and twice harms shifting peaks.
# It was chosen there, so `benchmarks.reserved` is the check on it.
_TRUST, _USUAL_TRUST, _MOST_TRUST = 6.0, 10.0, 15.0
_FALSE_ALARM = 0.003  # The share of ordinary rows that take the slow path.
_MOST_TONES, _FINER = 4, 16  # They are sought on a grid so much finer than the row resolves.
_TONE_DOF = 3  # Its amplitude, phase and frequency.
_LEVEL_ERROR = 1.3  # How far the noise's density may be misread at one frequency.
_LEAST_DENSITY = 0.05  # Over the variance. Less is not believed.
_LONE_TONE = 8.0  # Its power over that of the louder side.


def has_local_feature(scaled: Array, correlation: Array, quanta: Array | None) -> Array:
    return has_feature(scaled, correlation, quanta, _FALSE_ALARM)


def _tone_heights(scaled: Array, correlation: Array, size: int) -> Array:
    """Return the power at `size` frequencies of the full circle, over what chance gives at most."""
    n = scaled.shape[1]
    density = np.maximum(relative_density(correlation[None], fft.rfftfreq(size)), _LEAST_DENSITY)
    limits = n * _LEVEL_ERROR * tone_limit(n, _FALSE_ALARM) * density
    return periodogram(scaled.astype(np.float32), size=size) / limits.astype(np.float32)


def has_oscillation(scaled: Array, correlation: Array) -> Array:
    """Tell which rows of unit noise have a frequency that is too strong for chance."""
    return _tone_heights(scaled, correlation, scaled.shape[1]).max(axis=1) > 1


def _with_own_tones(rows: Array, shared: Estimate, noise: Noise) -> Estimate:
    """Add the steady tones of each row's residual. They are too faint in any one place."""
    (count, n), out = rows.shape, Estimate(*map(np.copy, shared))
    std = np.sqrt(np.maximum(noise.variances(), TINY))
    for row in range(count if n >= SHORTEST_ROW else 0):
        for _ in range(_MOST_TONES):
            scaled = np.clip((rows[row] - out.values[row]) / std[row], -FAR_OFF, FAR_OFF)
            heights = _tone_heights(scaled[None], noise.correlation[row], _FINER * n)[0]
            best, lobe = heights.argmax(), 2 * _FINER
            if best < lobe or heights[best] < 1:
                break
            if heights[best] < _LONE_TONE * side_floor(heights, (lobe, 4 * lobe))[best]:
                break
            phase = 2 * np.pi * best / (_FINER * n) * np.arange(n)
            waves = np.transpose([np.cos(phase), np.sin(phase)])
            out.values[row] += (
                waves @ np.linalg.lstsq(waves / std[row, :, None], scaled, rcond=None)[0]
            )
            out.dof[row] += _TONE_DOF / n
    return out


def refine(rows: Array, shared: Estimate, noise: Noise, real: Array | bool, unlike: bool) -> Array:
    """Blend the shared fit, that fit with its denoised residual, and an `unlike` row alone."""
    shared = _with_own_tones(rows, shared, noise)
    rest = adaptive_estimate(rows - shared.values, noise)
    estimates = [shared, Estimate(shared.values + rest.values, shared.dof + rest.dof)]
    log_odds_against = np.tile([0, _USUAL_TRUST], (len(rows), 1))
    if unlike:
        estimates.append(alone := best_estimate(rows, noise))
        # The fewer degrees of freedom the shared fit takes, the more evidence it takes to leave it.
        saving = np.log(alone.dof.sum(axis=1) / shared.dof.sum(axis=1))
        trust = np.clip(_TRUST * saving, -2, _MOST_TRUST)
        log_odds_against = np.column_stack([0 * trust, np.maximum(trust, 1), trust])
    values = blend_estimates(rows, noise, estimates, log_odds_against).values
    return with_weak_features(rows, values, noise, shared.values, real)
