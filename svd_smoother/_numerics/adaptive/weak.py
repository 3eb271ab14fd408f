"""Weak features, which the estimate of least error makes too low and too wide.

At each of a few widths, a Gaussian less one four times as wide is a matched filter for a peak. With
z for its score in the data, and `lost` for that in the residual r, both in units of their noise,

    result = estimate + w · (Gaussian ∗ r).

The weight w is 1 around a place where z is beyond chance but not large, and `lost` has its sign. It
is also 1 where r alone has a feature. Rows have the shape (rows, points).
"""

import numpy as np
from scipy import fft, ndimage

from ..arrays import FAR_OFF, TINY, Array
from ..noise import Noise
from ..stats import relative_density

_WIDTHS = (25.0, 10.0, 4.0, 1.5)  # Points. Each finer one gives back what the last has left.
_AROUND = 4.0  # Times the width: that of the mean from which a feature stands out.
_FINER = 0.75  # Times the width: that of the Gaussian that gives back.
# Each weight goes from 0 to 1 between two scores. Strong features keep their shape anyway.
_SEEN, _WEAK, _LOST, _ALONE = (3.6, 4.2), (12.0, 7.0), (1.2, 1.8), (3.9, 4.4)
_LEAST_DENSITY = 0.05  # Over the variance. Less is not believed.


def _ramp(values: Array, ends: tuple[float, float]) -> Array:
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)


def with_weak_features(
    rows: Array, values: Array, noise: Noise, shared: Array | None = None
) -> Array:
    """Mend the estimate's `values`. What a batch has `shared` with the rows is no feature."""
    n, std = rows.shape[1], np.sqrt(noise.variances() + TINY)
    frequencies, out = np.arange(n) / (2 * n), values.copy()
    density = np.maximum(relative_density(noise.correlation, frequencies), _LEAST_DENSITY)
    of_own = fft.dct(values if shared is None else values - shared)
    of_rest = fft.dct(np.clip((rows - values) / std, -FAR_OFF, FAR_OFF))

    for width in (width for width in _WIDTHS if 8 * width <= n):
        narrow, wide = np.exp(-2 * (np.pi * width * np.outer([1, _AROUND], frequencies)) ** 2)
        peaks, bumps = (
            gain / np.sqrt(np.mean(gain**2 * density, axis=1, keepdims=True))
            for gain in (narrow - wide, narrow)
        )
        lost = fft.idct(of_rest * peaks)
        z = lost + fft.idct(of_own * peaks) / std
        weights = (
            _ramp(np.abs(z), _SEEN) * _ramp(np.abs(z), _WEAK) * _ramp(lost * np.sign(z), _LOST)
        )
        if shared is not None:
            # The mirror image doubles the variance at an end.
            ends = 1 + np.exp(-((np.minimum(np.arange(n), np.arange(n)[::-1]) / width) ** 2))
            alone = np.abs(fft.idct(of_rest * bumps)) / np.sqrt(ends)
            weights = np.maximum(weights, _ramp(alone, _ALONE))
        if (some := weights.any(axis=1)).any():
            weights = ndimage.maximum_filter1d(weights[some], int(3 * width) | 1)
            rest = np.clip((rows - out)[some] / std[some], -FAR_OFF, FAR_OFF)
            back = std[some] * ndimage.gaussian_filter1d(rest, _FINER * width, truncate=3)
            out[some] += ndimage.uniform_filter1d(weights, int(1.5 * width) | 1) * back
    return out
