"""Small random choices that all parts of the simulator make."""

import numpy as np
from scipy import fft

Rng = np.random.Generator


def log_uniform(rng: Rng, low: float, high: float, size: int | tuple | None = None) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def pick(rng: Rng, weights: dict) -> object:
    """Return one of the keys, with chances in proportion to their values."""
    limits = np.cumsum([*weights.values()])
    return [*weights][np.searchsorted(limits, rng.random() * limits[-1])]


def standard(values: np.ndarray) -> np.ndarray:
    """Return `values` with a mean of 0, and a standard deviation of 1 unless they are constant."""
    return (values - values.mean()) / max(values.std(), 1e-150)


def wander(rng: Rng, n: int, width: float) -> np.ndarray:
    """Return a smooth random curve: noise under a Gaussian of that standard deviation."""
    size = fft.next_fast_len(2 * n)
    frequencies = fft.rfftfreq(size)
    gain = np.exp(-2 * (np.pi * min(width, n / 2) * frequencies) ** 2)
    return standard(fft.irfft(fft.rfft(rng.standard_normal(size)) * gain, size)[:n])
