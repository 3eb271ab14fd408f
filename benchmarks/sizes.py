"""The joint denoiser on plain mixtures of every size, over PCA that is told the rank.

``python -m benchmarks.sizes [--seed N]``.
"""

import argparse

import numpy as np

import svd_smoother as sv

ROWS = (4, 6, 11, 12, 30, 100, 1000, 8000, 50_000)
POINTS = (8, 15, 16, 31, 32, 64, 127, 128, 400, 4000)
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    print("The worst of up to 12 draws, by rows and points")
    print(" " * 7 + "".join(f"{n:7}" for n in POINTS))
    for count in ROWS:
        print(f"{count:7}", end="")
        for n in (n for n in POINTS if count * n <= _MOST_VALUES):
            rng = np.random.default_rng([seed, count, n])
            draws = np.clip(_VALUES_DRAWN // (count * n), 1, _MOST_DRAWS)
            print(f"{max(over_pca(count, n, rng) for _ in range(draws)):7.2f}", end="", flush=True)
        print()


if __name__ == "__main__":
    main()
