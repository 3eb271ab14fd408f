"""The paper's seven steps, literally: the reference for the tests and the speed ratios."""

import numpy as np


def _nmtv(vector: np.ndarray) -> float:
    span = np.ptp(vector)
    return np.abs(np.diff(vector)).mean() / span if span > 1e-9 * np.abs(vector).max() else 0.0


def dense_denoise(
    x: np.ndarray, m: int, threshold: float = 0.1, rank: int | None = None, detrend: bool = True
) -> tuple[np.ndarray, int, float]:
    """Return the smoothed sequence, the rank and σ, from the SVD of the m × n matrix."""
    n = len(x)
    position = (np.arange(m)[:, None] + np.arange(n)) % n
    for count in (11, 9, 7, 5, 3, 1):
        rise = 0.0 if count == 11 else x[-count:].mean() - x[:count].mean()
        trend = np.linspace(0, rise, n)
        sequence = x - trend
        u, s, vt = np.linalg.svd(sequence[position], full_matrices=False)
        kept = rank
        if kept is None:
            kept = next((k for k in range(m) if _nmtv(u[:, k]) >= threshold), m)
        sigma = np.sqrt(np.sum(s[kept:] ** 2) / (m * n))
        if not detrend or abs(sequence[-count:].mean() - sequence[:count].mean()) < sigma:
            break
    if kept == 0:
        return sequence.mean() + trend, 0, sigma
    low_rank = (u[:, :kept] * s[:kept]) @ vt[:kept]
    return np.bincount(position.ravel(), low_rank.ravel()) / m + trend, kept, sigma
