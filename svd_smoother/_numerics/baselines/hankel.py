"""The paper's rank rule on the Hankel embedding that the paper improves on."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..arrays import FLAT, Array, is_straight, nmtv


def hankel_denoise(rows: Array, m: int, threshold: float, rank: int | None) -> Array:
    """Keep each row's leading smooth components and average the anti-diagonals."""
    n = rows.shape[1]
    overlap = np.convolve(np.ones(m), np.ones(n - m + 1))
    size = fft.next_fast_len(n, real=True)
    out = rows.copy()
    for row in np.flatnonzero(~is_straight(rows) | (rank is not None)):
        left, values, right = np.linalg.svd(sliding_window_view(rows[row], n - m + 1), False)
        kept = rank
        if kept is None:
            rough = nmtv(left.T, FLAT) >= threshold
            kept = int(rough.argmax()) if rough.any() else len(values)
        if kept == 0:
            out[row] = rows[row].mean()
            continue
        products = fft.rfft((left * values).T[:kept], size) * fft.rfft(right[:kept], size)
        out[row] = fft.irfft(products.sum(axis=0), size)[:n] / overlap
    return out
