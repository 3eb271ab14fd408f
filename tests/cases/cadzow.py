"""Cadzow's method, tuned on the truth."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg, signal

Error = Callable[[np.ndarray], float]
_PASSES = 4


def _terms(record: np.ndarray, height: int, most: int) -> np.ndarray:
    """Return the leading components of the Hankel matrix, each averaged back into a record."""
    matrix = np.lib.stride_tricks.sliding_window_view(record, len(record) - height + 1).copy()
    wanted = (max(height - most, 0), height - 1)
    left = linalg.eigh(matrix @ matrix.conj().T, subset_by_index=wanted)[1].T[::-1]
    counts = np.convolve(np.ones(height), np.ones(matrix.shape[1]))
    return signal.fftconvolve(left, left.conj() @ matrix, axes=1) / counts


def cadzow(record: np.ndarray, error: Error, most: int = 48) -> np.ndarray:
    """Return the best result over the rank, two shapes of the matrix, and up to four passes."""

    def trials() -> Iterator[np.ndarray]:
        for height in len(record) // 2, len(record) // 3:
            sums = _terms(record, height, most).cumsum(axis=0)
            rank = 1 + int(np.argmin([*map(error, sums)]))
            yield (result := sums[rank - 1])
            for _ in range(_PASSES - 1):
                yield (result := _terms(result, height, rank).sum(axis=0))

    return min(trials(), key=error)
