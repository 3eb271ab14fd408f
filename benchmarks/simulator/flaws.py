"""What goes wrong with one measurement. Each function returns the flawed rows and their truth."""

import numpy as np

from .detectors import Signal
from .draws import Rng, log_uniform

Pair = tuple[np.ndarray, np.ndarray]


def flawless(rng: Rng, signal: Signal) -> Pair:
    return signal.measure(), signal.truth


def bright_rows(rng: Rng, signal: Signal) -> Pair:
    """They were made bright before the detector, by `brightness`."""
    return flawless(rng, signal)


def brightness(rng: Rng, count: int) -> np.ndarray:
    factors = np.ones((count, 1))
    factors[rng.integers(count, size=rng.integers(1, 4))] = log_uniform(rng, 10, 300)
    return factors


def gaps(rng: Rng, signal: Signal) -> Pair:
    count, n = signal.truth.shape
    missing = rng.random((count, n)) < log_uniform(rng, 0.001, 0.05)
    start = rng.integers(n)
    missing[:: rng.choice([1, 3]), start : start + rng.integers(1, n // 10 + 2)] = True
    return np.where(missing, np.nan, signal.measure()), signal.truth


def many_gaps(rng: Rng, signal: Signal) -> Pair:
    """Up to half of the points are missing, singly or in short runs, in one row or in all."""
    (count, n), run = signal.truth.shape, rng.choice([1, 1, 2, 6])
    lost = rng.random((rng.choice([1, count, count]), -(-n // run))) < rng.uniform(0.03, 0.5)
    return np.where(lost.repeat(run, axis=1)[:, :n], np.nan, signal.measure()), signal.truth


def spikes(rng: Rng, signal: Signal) -> Pair:
    """Cosmic rays of 1–3 points and 10–1000 σ."""
    rows, (count, n) = 1.0 * signal.measure(), signal.truth.shape
    whole = np.array_equal(rows, rows.round())
    for row in rng.integers(count, size=1 + rng.poisson(count * log_uniform(rng, 0.02, 1))):
        start = rng.integers(max(n - 3, 1))
        added = rng.uniform(0.5, 1, rng.integers(1, 4))[:n] * log_uniform(rng, 10, 1000)
        added *= signal.std[row, start] + whole
        rows[row, start : start + len(added)] += added.round() if whole else added
    return rows, signal.truth


def blank_border(rng: Rng, signal: Signal) -> Pair:
    """Rows of zeros at both ends of the batch, or dead columns at both ends of the rows."""
    axis = rng.integers(2) if len(signal.truth) > 4 else 1
    place = np.linspace(-1, 1, signal.truth.shape[axis])
    inside = np.expand_dims(np.abs(place) < rng.uniform(0.6, 0.95), 1 - axis)
    return inside * signal.measure(), inside * signal.truth
