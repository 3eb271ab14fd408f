"""Records of tones."""

import numpy as np

from svd_smoother._numerics.noise import estimate
from svd_smoother._numerics.oscillations import best_estimate, complex_noise
from svd_smoother._numerics.oscillations.noise_floor import noise_under_tones
from svd_smoother._numerics.oscillations.rows import plain_estimate

Rng = np.random.Generator
POINTS = 600


def lines(rng: Rng, count: int, n: int = POINTS, pairs: bool = False) -> np.ndarray:
    """Return complex tones in rows, which live for a tenth to three times the record."""
    rates = rng.uniform(0.05, 3.05, count)
    if pairs:  # One to two bins apart.
        rates[1::2] = rates[::2] + 2 * np.pi / n * rng.uniform(1, 2, count // 2)
    poles = 1j * rates - np.exp(rng.uniform(np.log(0.3), np.log(10), count)) / n
    starts = rng.uniform(-1.5, 0, count) + 1j * rng.uniform(0, 2 * np.pi, count)
    return np.exp(starts[:, None] + np.outer(poles, np.arange(n)))


def with_noise(clean: np.ndarray, snr: float, rng: Rng) -> np.ndarray:
    noise = rng.standard_normal((*clean.shape, 2)) @ ([1, 1j] if clean.dtype == complex else [1, 0])
    return clean + noise * clean.std() / noise.std() * 10 ** (-snr / 20)


def rows_with_tones(rows: np.ndarray) -> int:
    """Return the number of rows into whose estimate any tone was blended."""
    noise = (
        complex_noise(rows) if np.iscomplexobj(rows) else noise_under_tones(rows, estimate(rows))
    )
    change = best_estimate(rows, noise).values - plain_estimate(rows, noise).values
    return np.count_nonzero(np.abs(change).max(axis=1) > 1e-9)
