"""The joint denoiser over PCA that is told the rank."""

import numpy as np

import svd_smoother as sv

_RANK, _MOST_VALUES, _VALUES_DRAWN, _MOST_DRAWS = 3, 2**25, 2**16, 12


def mixtures(count: int, n: int, rng: np.random.Generator) -> np.ndarray:
    """Return mixtures of three spectra, with two bands each, that are 3–100 σ high."""
    centres, widths = rng.uniform(0, n, (2, _RANK, 1)), rng.uniform(0.01, 0.06, (2, _RANK, 1)) * n
    pure = np.exp(-(((np.arange(n) - centres) / (widths + 0.5)) ** 2) / 2).sum(axis=0)
    return rng.random((count, _RANK)) @ pure * 10 ** rng.uniform(0.5, 2)


def told_the_rank(noisy: np.ndarray) -> np.ndarray:
    centred = noisy - noisy.mean(axis=0)
    left, values, right = np.linalg.svd(centred, full_matrices=False)
    return noisy - centred + left[:, :_RANK] * values[:_RANK] @ right[:_RANK]


def over_pca(count: int, n: int, rng: np.random.Generator) -> float:
    clean = mixtures(count, n, rng)
    noisy = rng.normal(clean)
    ours, theirs = sv.denoise(noisy, method="joint", noise="additive"), told_the_rank(noisy)
    return float(np.linalg.norm(ours - clean) / np.linalg.norm(theirs - clean))
