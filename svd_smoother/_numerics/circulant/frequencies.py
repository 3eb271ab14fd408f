"""The filter that keeps all components above the noise, without finding any of them.

The eigenvectors of a large Toeplitz matrix are nearly sinusoids, and its eigenvalues nearly the
periodogram at a resolution of about 1/m. So frequencies can stand in for components. One at which
that periodogram is E times the noise's gets the gain max(1 − (level / E)², 0).
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, row_means

_RESOLUTION = 1.5  # Over m: the bandwidth of a window of m points, whose lags fade out linearly.
# Under so many points, the usual m would spread a strong line over frequencies that true components
# drop. The periodogram is then finer, by up to the second factor.
_SHORT, _MOST_FINER = 512, 4 / 3
# The most that one frequency adds to the E of those beside it. Further power raises only its own.
_MOST_LENT = 2.0
_DEAFENING = 1e9  # Times the noise. Running sums would drown in more.


def _under_a_triangle(values: Array, widths: Array) -> Array:
    """Return weighted means that reach so many frequencies to either side, by row."""
    out = np.empty(values.shape)
    for width in np.unique(widths).tolist():
        own = widths == width
        once = ndimage.uniform_filter1d(values[own], width, mode="mirror")
        out[own] = ndimage.uniform_filter1d(once, width, mode="mirror", origin=width % 2 - 1)
    return out


def _powers(amplitudes: Array) -> Array:
    return amplitudes.real**2 + amplitudes.imag**2


class Waves(NamedTuple):
    """Centred rows by frequency."""

    amplitudes: Array
    excess: Array  # That is E.

    @classmethod
    def of(cls, centred: Array, m: Array, noise_density: Array, detrend: bool) -> "Waves":
        """With `detrend`, leave out the straight line that removes most from the quiet frequencies.

        The gap between the ends is a poor guide where a row ends on a slope, or in a fast tone.
        """
        n, amplitudes = centred.shape[1], fft.rfft(centred)
        finer = np.clip(_SHORT / n, 1, _MOST_FINER)
        widths = np.clip(np.round(_RESOLUTION * n / (finer * m)), 1, amplitudes.shape[1]).astype(
            int
        )

        unit = n * noise_density[:, None]
        if detrend:
            line = fft.rfft(np.linspace(-1, 1, n))
            around = _under_a_triangle(np.minimum(_powers(amplitudes) / unit, _DEAFENING), widths)
            weights = 1 / np.maximum(around, 1)
            along = row_means(weights * (amplitudes * line.conj()).real)
            amplitudes -= np.outer(along / row_means(weights * _powers(line)), line)
        power, most = _powers(amplitudes) / unit, _MOST_LENT * widths[:, None]
        excess = _under_a_triangle(np.minimum(power, most), widths)
        return cls(amplitudes, excess * np.maximum(power / most, 1))

    def take(self, rows: Array) -> "Waves":
        return Waves(*(field[rows] for field in self))

    def dropped_shares(self, level: float) -> Array:
        return (level / np.maximum(self.excess, level)) ** 2
