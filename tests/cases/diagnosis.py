"""Kinds of measurement for `diagnose`."""

from collections.abc import Callable

import numpy as np

from . import noises

Rng = np.random.Generator
Measure = Callable[[np.ndarray, Rng], tuple[np.ndarray, np.ndarray]]


def _added(name: str) -> Measure:
    def measure(clean: np.ndarray, rng: Rng) -> tuple[np.ndarray, np.ndarray]:
        noise = noises.KINDS[name](rng.standard_normal(clean.shape))
        return clean + noise / noise.std(), clean

    return measure


def _counted(scale: float, floor: float) -> Measure:
    return lambda clean, rng: (rng.poisson(rates := scale * clean + floor) * 1.0, rates)


NOISES = {
    name: _added(name)
    for name in ("white", "ends 5 times louder", "zero-filled 2 times", "first order, 0.6")
} | {
    "counts": _counted(10, 20),
    "few counts": _counted(0.5, 0.2),
    "powers": lambda clean, rng: ((1 + clean) * rng.gamma(4, 1 / 4, clean.shape), 1 + clean),
}
