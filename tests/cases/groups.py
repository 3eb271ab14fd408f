"""Batches whose rows fall into two groups, and what is left of the difference between them."""

from typing import NamedTuple

import numpy as np

from . import signals

POINTS = 400


class Groups(NamedTuple):
    noisy: np.ndarray
    clean: np.ndarray
    members: np.ndarray  # True for the rows that were changed.
    change: np.ndarray  # What was added to each of them.

    def contrast(self, rows: np.ndarray) -> np.ndarray:
        return rows[self.members].mean(axis=0) - rows[~self.members].mean(axis=0)

    def kept(self, result: np.ndarray) -> float:
        """Return the share of the change that lies between the groups' means."""
        return 1 + self.contrast(result - self.clean) @ self.change / (self.change @ self.change)


def bell(centre: float | np.ndarray, width: float | np.ndarray, n: int = POINTS) -> np.ndarray:
    return np.exp(-(((np.arange(n) - centre) / width) ** 2) / 2)


def background(n_rows: int, rng: np.random.Generator, n: int = POINTS) -> np.ndarray:
    """Return random amounts of three spectra, whose peaks are about 10 high."""
    pure = [signals.forest(seed, 3, (4, 20), 0.0, n) for seed in rng.integers(2**31, size=3)]
    return rng.uniform(0, 10, (n_rows, 3)) @ (pure / np.max(pure, axis=1, keepdims=True))


def decays(rng: np.random.Generator, lifetimes: tuple, photons: float, side: int = 32) -> Groups:
    """Return a map of decays in 100 bins, with one lifetime in each half."""
    shapes = np.exp(-np.arange(100) / np.array(lifetimes)[:, None])
    shapes *= photons / shapes.sum(axis=1, keepdims=True)
    members = np.tile(np.arange(side) >= side // 2, (side, 1))
    clean = shapes[members.astype(int)]
    return Groups(rng.poisson(clean) * 1.0, clean, members, shapes[1] - shapes[0])


def lorentzians(rng: np.random.Generator, n_rows: int, shift: float, n: int = 1000) -> np.ndarray:
    """Return 30 lines of 2–12 σ, whose heights vary on their own by 30 %, as may their places."""
    clean = np.zeros((n_rows, n))
    for centre, width, height in rng.uniform((20, 2, 2), (n - 20, 7, 12), (30, 3)):
        offset = (np.arange(n) - rng.normal(centre, shift, (n_rows, 1))) / width
        clean += height * rng.normal(1, 0.3, (n_rows, 1)) / (1 + offset**2)
    return clean
