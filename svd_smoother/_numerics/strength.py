"""Smoothing less or more than gives the least error.

With f for that estimate and r = x − f for what it has removed, a strength s gives

    s < 1:  f + G r,  with λ ∝ (s / (1 − s))⁴,
    s > 1:  f, denoised again as if it had s − 1 times the noise that r shows,
    s > 3:  G of that, with λ ∝ (s − 3)⁴, which also blurs what no noise explains.

G is Whittaker's smoother, of the gain 1 / (1 + λ ω⁴). Under 1, the result thus has the bias of that
smoother only on what f has lost.
"""

import numpy as np
from scipy import fft, ndimage

from .adaptive import adaptive_denoise
from .arrays import TINY, Array, bridge_gaps, scale_of
from .noise import ADDITIVE, Noise, NoiseModel

_AT_A_HALF = 60.0  # λ, at which about 0.3 of white noise comes back.
_BLURS = 3.0  # The strength from which sharp features are blurred too.
_NEARBY = 10.0  # Points, over which the size of r is taken.


def _smoothed(values: Array, lam: float, slowest: float = 0.0) -> Array:
    n = values.shape[1]
    bends = (2 * np.sin(np.pi * np.arange(n) / (2 * n))) ** 2 + (np.pi * slowest / n) ** 2
    return fft.idct(fft.dct(values) / (1 + lam * bends**2))


def _of_real(removed: Array, best: Array, strength: float) -> Array:
    sizes = np.sqrt(ndimage.gaussian_filter1d(removed**2, _NEARBY))
    if strength > 1:
        again = adaptive_denoise(best, Noise.from_variances(((strength - 1) * sizes) ** 2))
        return _smoothed(again, (max(strength - _BLURS, 0) / 2) ** 4)
    # In its own units, the noise of a loud stretch does not spread into a quiet one. The mean
    # counts as a slow wave, so that it too fades out as the strength nears 1.
    lam = _AT_A_HALF * (strength / (1 - strength)) ** 4
    return best + sizes * _smoothed(removed / (sizes + TINY), lam, 0.5)


def _changed(rows: Array, best: Array, measured: Array, strength: float) -> Array:
    out, gaps = np.zeros(best.shape, best.dtype), np.isnan(best)
    for part, unit in [(np.real, 1), (np.imag, 1j)][: 1 + np.iscomplexobj(best)]:
        values = np.nan_to_num(bridge_gaps(part(best).astype(float), gaps))
        given = np.where(measured, part(rows), values)
        scale = np.maximum(scale_of(values), scale_of(given))
        out += unit * scale * _of_real(given / scale - values / scale, values / scale, strength)
    # Padding and dead columns came back as they were, and stay so.
    kept = rows == best
    if strength > 1:  # So may a whole row, whose noise was in doubt.
        kept &= (
            ~kept.all(axis=1, keepdims=True) | (rows == 0) | (rows == rows[:, :1]).all(1)[:, None]
        )
    return np.where(gaps | kept, best, out)


def at_strength(
    rows: Array, best: Array, measured: Array, strength: float, model: NoiseModel
) -> Array:
    """Change the `best` estimate of real or complex (rows, points), of which some were measured."""
    if not strength:
        return np.where(measured, rows, best)
    if not model.logarithmic:
        out = _changed(rows, best, measured, strength)
    elif strength > 1:
        out = np.exp(_changed(np.log(rows), np.log(best), measured, strength))
    else:  # Unlike logs, ratios give the noise back without a bias.
        out = best * _changed(rows / best, best / best, measured, strength)
    # A filter's side lobes may pass 0.
    return out if model is ADDITIVE else np.maximum(out, np.fmin(rows, best) / 2)
