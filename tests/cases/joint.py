"""Rare peaks and neighbours, for the joint denoiser."""

import numpy as np

import svd_smoother as sv
from benchmarks import measured

from . import batches

SEED = 2026


def rare_peak(draws: int, seed: int) -> np.ndarray:
    """Return the share of its height that a 6 σ peak in one row of 300 has in the result.

    The shares are those in that row, in the others (RMS), and in one row that alone lacks it.
    """
    rng, shares = np.random.default_rng(seed), []
    for _ in range(draws):
        clean, place = 40 * batches.mixtures(300, rng), rng.integers(100, 900)
        peak, one = 6 * np.exp(-(((np.arange(1000) - place) / 3) ** 2) / 2), np.eye(300, 1)
        noisy = clean + rng.standard_normal(clean.shape)
        rare, lacking = (
            (sv.denoise(noisy + has * peak, method="joint") - clean)[:, place] / 6
            for has in (one, 1 - one)
        )
        shares.append([rare[0], np.sqrt(np.mean(rare[1:] ** 2)), lacking[0]])
    return np.mean(shares, axis=0)


def neighbour_gain(name: str, share: float) -> float:
    case = measured.thinned(name, share, np.random.default_rng(SEED))
    used, unused = (
        sv.denoise(case.noisy, method="joint", noise="poisson", neighbours=n) for n in (True, False)
    )
    return case.error(used) / case.error(unused)
