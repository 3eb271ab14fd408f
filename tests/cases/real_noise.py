"""Signals under uneven and smoothed noise."""

from collections.abc import Iterator

import numpy as np

from benchmarks import measured
from svd_smoother.datasets import PAPER_SIGNALS

from . import noises, signals

SIGNALS = (*PAPER_SIGNALS, "three_peaks", "raman", "infrared")
STRENGTHS = (5, 14, 25)  # Decibels.


def cases(kind: str, draws: int = 6, seed: int = 0) -> Iterator[tuple[str, measured.Case]]:
    """Yield each signal at each strength of one kind of noise, or of "counts"."""
    rng = np.random.default_rng(seed)
    known = signals.development() | signals.held_out() | {"three_peaks": signals.three_peaks()}
    for name in SIGNALS:
        for snr in STRENGTHS:
            clean = known[name] / known[name].std() * 10 ** (snr / 20)
            if kind == "counts":
                clean = clean - clean.min() + 0.05 * clean.std()
                clean = clean * clean.mean()
                noisy = rng.poisson(clean, (draws, len(clean))).astype(float)
            else:
                noise = noises.KINDS[kind](rng.standard_normal((draws, len(clean))))
                noisy = clean + noise / noise.std()
            yield name, measured.Case(noisy, clean)


def crowded_ratios(denoiser: object, count: int, seed: int) -> np.ndarray:
    """Return the error over the raw error for crowded spectra of 40 to 400 points."""
    rng, ratios = np.random.default_rng(seed), []
    for n in np.geomspace(40, 400, count).astype(int):
        clean = noises.crowded(rng, n) * np.exp(rng.uniform(np.log(5), np.log(300)))
        noise = rng.standard_normal(n)
        ratios.append(
            np.linalg.norm(denoiser.transform([clean + noise])[0] - clean) / np.linalg.norm(noise)
        )
    return np.array(ratios)
