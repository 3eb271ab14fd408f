"""Strong tones, which fill whole bands although they take up only a few frequencies.

A frequency is loud where the periodogram's mean over three frequencies passes six times its median.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, row_means

_RUN = 3  # Frequencies whose energy is averaged before any judgement.
_LOUD = 6.0  # Times the median of those means, which white noise all but never reaches.
_PROMINENT = 4.0  # Times that limit; a tone rises this far above it.
_LOWEST = 0.08  # Cycles a point. Slower tones miss the fine bands.
_LEAST_QUIET = 0.6  # Of the frequencies, for the median to be that of the noise.
_FADED = 0.15  # Of the row at each end. Abrupt ends would spread a tone over all frequencies.


@lru_cache(maxsize=16)
def _fade(n: int) -> Array:
    ramp = np.clip((np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5) / (_FADED * n), 0, 1)
    return np.sin(np.pi / 2 * ramp) ** 4


def without_tones(rows: Array) -> Iterator[tuple[int, Array]]:
    """Yield the index of each row that has fast tones, and its middle part without them.

    The tones' frequencies are filled from the quiet ones, so that white noise stays white.
    """
    n = rows.shape[1]
    spectra, lowest = fft.rfft((rows - row_means(rows)[:, None]) * _fade(n)), int(_LOWEST * n)
    energies = ndimage.correlate1d(np.abs(spectra[:, lowest:]) ** 2, np.ones(_RUN))
    limits, margin = _LOUD * np.median(energies, axis=1), int(_FADED * n)
    # Smoothed noise, and the tail of a slower signal, are loud where the range begins.
    start = energies[:, : 2 * _RUN + 1].max(axis=1)
    peaked = (energies.max(axis=1) > _PROMINENT * limits) & (start < limits)
    for row in np.flatnonzero(peaked).tolist():
        loud = ndimage.maximum_filter1d(energies[row] > limits[row], 2 * _RUN + 1)
        if np.mean(~loud) > _LEAST_QUIET:
            fast = spectra[row, lowest:]
            fast[loud] = np.roll(fast[~loud], n // 8)[: loud.sum()]
            yield row, fft.irfft(spectra[row], n)[margin:-margin]
