"""Shrinkage of a complex record's short-time Fourier transform, where its local energy is low.

A coefficient whose surroundings have e times the noise's energy gets the gain max(1 − (2 / e)², 0).
"""

import numpy as np
from scipy import fft, ndimage

from ..adaptive import Estimate
from ..arrays import TINIEST, Array
from ..noise import Noise
from ..stats import long_run_ratio
from .screen import densities

_OVERLAP = 4  # Windows over each point. Their squares then sum to a constant.
_KEEP_ABOVE = 2.0  # Local energy over the noise's, at which a coefficient starts to count.
_REACH = (1.0, 1.0)  # Over which that energy is averaged, in windows and in frequencies.
_RADIUS = 4  # Where SciPy cuts that Gaussian off.


def short_time_estimate(row: Array, noise: Noise, width: int) -> Estimate:
    """Denoise one complex row in windows of `width` points, a multiple of four."""
    n, hop = len(row), width // _OVERLAP
    window, margins = (
        np.sin(np.pi * (np.arange(width) + 0.5) / width),
        (width - hop, width + -n % hop - hop),
    )

    def frames(values: Array) -> Array:
        return np.lib.stride_tricks.sliding_window_view(np.pad(values, margins), width)[::hop]

    def overlapped(parts: Array) -> Array:
        total = np.zeros((len(parts) + _OVERLAP - 1, hop), parts.dtype)
        for k in range(_OVERLAP):
            total[k : k + len(parts)] += parts[:, k * hop : (k + 1) * hop]
        return total.ravel()[margins[0] :][:n] * 2 / _OVERLAP

    spectra, colour = fft.fft(frames(row) * window), densities(noise, fft.fftfreq(width))[0]
    levels = np.outer(frames(noise.variances()[0]) @ window**2, colour) + TINIEST
    energies = np.minimum(np.abs(spectra) ** 2, 1e12 * levels) / levels
    # Wrapped by hand, since rows whose length is a power of two collide in the cache.
    energies = np.pad(energies, [(0, 0), (_RADIUS, _RADIUS)], "wrap")
    energies = ndimage.gaussian_filter(energies, _REACH, mode="nearest")[:, _RADIUS:-_RADIUS]
    gains = 1 - (_KEEP_ABOVE / np.maximum(energies, _KEEP_ABOVE)) ** 2
    # A gain that is still rising follows the noise, which costs more than the gain.
    spent = ((gains + (1 - gains) * (gains > 0) / 2) * colour).mean(axis=1) / long_run_ratio(
        noise.correlation[0]
    )
    dof = np.maximum(overlapped(np.outer(spent, window**2)), 0.1 / n)
    return Estimate(overlapped(fft.ifft(spectra * gains) * window), dof)
