"""The synthetic signals of the benchmarks, by name."""

import numpy as np
import pywt

from svd_smoother.datasets import PAPER_SIGNALS, make_signal

N = 1000


def forest(seed: int, count: int, widths: tuple, lorentzian: float, n: int = N) -> np.ndarray:
    """Random pseudo-Voigt peaks, with half widths in points and heights over a factor of 12."""
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0.02 * n, 0.98 * n, (count, 1))
    distance2 = ((np.arange(n) - centres) / rng.uniform(*widths, (count, 1))) ** 2
    shapes = lorentzian / (1 + distance2) + (1 - lorentzian) * 0.5**distance2
    return np.exp(rng.uniform(-2.5, 0, count)) @ shapes


def three_peaks() -> np.ndarray:
    """Gaussians of 30, 20 and 12 in height, with standard deviations of 12, 20 and 8 points."""
    distance = (np.arange(N) - np.array([[250], [520], [760]])) / np.array([[12], [20], [8]])
    return np.array([30, 20, 12]) @ np.exp(-(distance**2) / 2)


def _demo(name: str, n: int = N) -> np.ndarray:
    return pywt.data.demo_signal(name, n).astype(float)


def development() -> dict[str, np.ndarray]:
    """The signals on which the adaptive denoiser's design was chosen."""
    t = np.arange(N) / N
    return {
        **{name: make_signal(name) for name in (*PAPER_SIGNALS, "sinc")},
        "raman": forest(1, 18, (3, 12), 1.0) + 0.6 * np.exp(-(((t - 0.3) / 0.5) ** 2)),
        "xrd": forest(2, 25, (1.2, 3), 0.4) + 0.1 * np.exp(-3 * t),
        **{name.lower(): _demo(name) for name in ("Bumps", "Blocks", "Doppler", "HeaviSine")},
        "ecg": pywt.data.ecg().astype(float),
    }


def held_out() -> dict[str, np.ndarray]:
    """Signals that played no part in the adaptive denoiser's design."""
    t = np.arange(N) / N
    after_edge = np.maximum(t - 0.25, 0)
    return {
        "piece_regular": _demo("Piece-Regular", 1024),
        "piece_polynomial": _demo("Piece-Polynomial", 1024),
        "riemann": _demo("Riemann", 1024),
        "infrared": 1 - forest(11, 14, (6, 40), 0.3, 1500) / 3,
        "chromatogram": forest(12, 9, (2, 6), 0.0, 700),
        "absorption_edge": np.arctan(150 * (t - 0.25))
        + np.sin(45 * np.sqrt(after_edge)) * np.exp(-4 * after_edge) / 2,
        "multiplets": np.convolve(
            forest(13, 6, (1.5, 2.5), 1.0, 2048), np.kron([1, 3, 3, 1], np.eye(9)[0]), "same"
        ),
        "decays": sum(np.exp(-25 * (t - start)) * (t > start) for start in (0.1, 0.45, 0.52, 0.8)),
    }


def sharp() -> dict[str, np.ndarray]:
    """Sharp, stepped and oscillating signals, which the paper's rule ruins."""
    i = np.arange(N)
    known = development()
    return {
        **{name: known[name] for name in ("raman", "xrd", "bumps", "blocks", "doppler", "ecg")},
        "dense_peaks": forest(3, 70, (1.2, 3), 0.5),
        "spikes": np.isin(i, [90, 333, 340, 700, 912]) * 1.0,
        "step": (i > 420) * 1.0,
        "square_wave": np.sign(np.sin(2 * np.pi * (i + 0.5) / 74)),
        "tone": np.sin(2 * np.pi * 0.13 * i),
        "ring_down": np.exp(-i / 300) * np.cos(2 * np.pi * 0.37 * i),
        "chirp": np.sin(np.pi * 0.4 * i**2 / N),
    }
