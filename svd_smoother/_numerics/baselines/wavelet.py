"""Wavelet shrinkage with the non-negative garrote."""

import numpy as np
import pywt

from ..arrays import Array


def octave_centres(levels: int) -> Array:
    """Return the middle frequency of each level of details, coarsest first."""
    return 0.75 / 2.0 ** np.arange(levels, 0, -1)


def garrote(rows: Array, thresholds: Array, wavelet: str) -> Array:
    """Shrink the details; `thresholds` has a column for each level, coarsest first."""
    # Tabulated filters pass a trace of a constant into the details, so it is taken out first.
    offset = rows[:, :1]
    coarse, *details = pywt.wavedec(rows - offset, wavelet, level=thresholds.shape[1])
    for detail, threshold in zip(details, thresholds.T[:, :, None], strict=True):
        # `pywt.threshold` gives NaN for 0/0, and squares tiny values to nothing.
        kept = np.abs(detail) > threshold
        detail *= 1 - np.divide(threshold, detail, out=np.ones_like(detail), where=kept) ** 2
    return pywt.waverec([coarse, *details], wavelet)[:, : rows.shape[1]] + offset
