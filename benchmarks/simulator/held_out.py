"""Families of spectra from physical models. The noise reader is never trained on them."""

import numpy as np
from scipy import special

from .draws import Rng, log_uniform, standard


def _lorentzians(n: int, centres: np.ndarray, heights: np.ndarray, width: float) -> np.ndarray:
    return heights @ (1 / (1 + ((np.arange(n) - centres[:, None]) / width) ** 2))


def rovibrational_band(rng: Rng, n: int) -> np.ndarray:
    """The P and R branches of a diatomic gas."""
    j, gap = np.arange(-25, 26), n * rng.uniform(0.02, 0.06) + 5
    centres = n * rng.uniform(0.4, 0.6) + gap * j * (1 - 0.008 * j)
    heights = np.abs(j) * np.exp(-((j / rng.uniform(4, 10)) ** 2))
    return _lorentzians(n, centres, heights, max(gap * rng.uniform(0.05, 0.2), 1))


def multiplets(rng: Rng, n: int) -> np.ndarray:
    """NMR lines, each split by a few equal neighbours."""
    width, clean = log_uniform(rng, 1, 3), np.zeros(n)
    for _ in range(rng.integers(1, 3 + n // 150)):
        order = rng.integers(5)
        k = np.arange(order + 1)
        centres = rng.uniform(0.05, 0.9) * n + k * width * rng.uniform(3, 7)
        heights = rng.integers(1, 4) * special.comb(order, k) / 2**order
        clean += _lorentzians(n, centres, heights, width)
    return clean


def absorption_edge(rng: Rng, n: int) -> np.ndarray:
    """An X-ray edge with its white line and the oscillations of a few shells."""
    energy = np.linspace(0, 1, n) - rng.uniform(0.1, 0.3)
    k, sharpness = np.sqrt(np.maximum(energy, 0)), rng.uniform(40, 150)
    shells = rng.uniform(0.05, 0.3, 3) @ np.sin(np.outer(rng.uniform(20, 70, 3), k))
    white_line = rng.uniform(0, 2) / (1 + (sharpness * (energy - 0.02)) ** 2)
    return np.arctan(sharpness * energy) + white_line + shells * np.exp(-3 * k**2) - energy / 2


def etalon(rng: Rng, n: int) -> np.ndarray:
    """Airy fringes under a lamp's spectrum."""
    t = np.linspace(0, 1, n)
    phase = np.pi * n / log_uniform(rng, 20, n / 3) * t / (1 + 0.3 * t)
    lamp = np.exp(-(((t - rng.uniform(0.3, 0.7)) / rng.uniform(0.2, 0.6)) ** 2))
    return lamp / (1 + log_uniform(rng, 0.2, 10) * np.sin(phase) ** 2)


def sphere_scattering(rng: Rng, n: int) -> np.ndarray:
    """The log of the small-angle scattering of nearly equal spheres."""
    radii = rng.uniform(10, 40) * (1 + rng.uniform(0.02, 0.1) * np.linspace(-1.5, 1.5, 15))
    x = np.outer(radii, np.linspace(0.02, 1, n))
    return np.log(np.mean((special.spherical_jn(1, x) / x) ** 2, axis=0) + 1e-7)


def fano_resonances(rng: Rng, n: int) -> np.ndarray:
    """A Rydberg series that interferes with its continuum."""
    level = np.arange(2, rng.integers(5, 10))[:, None]
    widths = np.maximum(n * rng.uniform(0.05, 0.2) / level**3, 1)
    detuning = (np.arange(n) - n * (0.95 - 3.2 / level**2)) / widths
    return np.prod((rng.uniform(-3, 3) + detuning) ** 2 / (1 + detuning**2), axis=0)


def gamma_rays(rng: Rng, n: int) -> np.ndarray:
    """Photopeaks, which widen with energy, each with its Compton shelf."""
    t, clean = np.arange(n), np.zeros(n)
    for energy in rng.uniform(0.15, 0.95, rng.integers(2, 8)) * n:
        width = 1 + 0.15 * np.sqrt(energy) * rng.uniform(0.8, 1)
        shelf = special.erfc((t - 0.7 * energy) / (3 * width)) * (1 + (t / energy) ** 2) / 30
        clean += log_uniform(rng, 0.1, 1) * (np.exp(-(((t - energy) / width) ** 2) / 2) + shelf)
    return clean


def photoelectrons(rng: Rng, n: int) -> np.ndarray:
    """Doniach–Šunjić doublets on a Shirley background."""
    skew, width = rng.uniform(0.05, 0.25), max(n * rng.uniform(0.004, 0.03), 1.5)
    centres = rng.uniform(0.2, 0.7, (rng.integers(1, 4), 1)) * n + [0, 6 * width]
    x = (np.arange(n) - centres.reshape(-1, 1)) / width
    shapes = np.cos(np.pi * skew / 2 + (1 - skew) * np.arctan(x)) / (1 + x**2) ** ((1 - skew) / 2)
    lines = np.outer(rng.uniform(0.2, 1, len(centres)), [1, 0.5]).ravel() @ shapes
    return lines + 0.02 * lines[::-1].cumsum()[::-1] / width


def airy_pattern(rng: Rng, n: int) -> np.ndarray:
    """The fringes beside a caustic, as in the Franz–Keldysh effect."""
    return special.airy(np.linspace(-min(rng.uniform(8, 25), n / 10), 5, n))[0] ** 2


def powder_pattern(rng: Rng, n: int) -> np.ndarray:
    """The reflections of a cubic lattice, as Kα doublets over an amorphous hump."""
    sine = np.sqrt([3, 4, 8, 11, 12, 16, 19, 20, 24, 27, 32]) * rng.uniform(0.12, 0.16)
    centres, t = np.arcsin(sine) * n / 1.1, np.linspace(0, 1, n)
    heights, width = rng.uniform(0.2, 1, 11) * np.exp(-4 * sine**2), log_uniform(rng, 1, 4)
    doublets = np.append(centres, 1.008 * centres), np.append(heights, heights / 2)
    return _lorentzians(n, *doublets, width) + 0.1 * np.exp(-(((t - 0.25) / 0.15) ** 2))


FAMILIES = (
    rovibrational_band,
    multiplets,
    absorption_edge,
    etalon,
    sphere_scattering,
    fano_resonances,
    gamma_rays,
    photoelectrons,
    airy_pattern,
    powder_pattern,
)


def draw(rng: Rng, n: int) -> np.ndarray:
    """Return a spectrum of any family, with unit variance."""
    return standard(FAMILIES[rng.integers(len(FAMILIES))](rng, n))
