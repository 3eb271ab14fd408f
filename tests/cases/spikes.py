"""Spikes, and the share of them that is found."""

import numpy as np
from scipy import ndimage

Rng = np.random.Generator
ALONG_ROWS = [[0, 0, 0], [1, 1, 1], [0, 0, 0]]


def spiked(rows: np.ndarray, rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """Add three spikes of 1–3 points and 10–100 σ to each row; return the rows and the mask."""
    added = np.zeros(rows.shape)
    for row in added:
        for start in rng.choice(len(row) - 3, 3, replace=False):
            run = row[start : start + rng.integers(1, 4)]
            run[:] = 10 ** rng.uniform(1, 1.8) * rng.uniform(1, 1.6, len(run))
    return rows + added, added > 0


def found_share(flags: np.ndarray, spikes: np.ndarray) -> float:
    """Return the share of spikes that have a flagged point."""
    labels, count = ndimage.label(spikes, ALONG_ROWS)
    return np.mean(ndimage.sum_labels(flags, labels, range(1, count + 1)) > 0)
