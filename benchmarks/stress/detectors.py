"""How noise enters. Each function takes rows whose peak is 1, and that peak's height in σ."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .samples import Rng, log_uniform


class Signal(NamedTuple):
    truth: np.ndarray
    std: np.ndarray  # Of the detector's noise, at each point.
    measure: Callable[[], np.ndarray]  # Each call gives fresh noise.


def _normal(rng: Rng, truth: np.ndarray, std: np.ndarray | float, width: float = 0) -> Signal:
    std = np.broadcast_to(std, truth.shape)

    def part() -> np.ndarray:
        return _blurred(rng.standard_normal(truth.shape), width) / _blurred_std(width)

    if np.iscomplexobj(truth):
        return Signal(truth, std, lambda: truth + std * (part() + 1j * part()) / np.sqrt(2))
    return Signal(truth, std, lambda: truth + std * part())


def _blurred(rows: np.ndarray, width: float) -> np.ndarray:
    return ndimage.gaussian_filter1d(rows, width) if width else rows


def _blurred_std(width: float) -> float:
    return float(np.linalg.norm(_blurred(np.eye(1, 41, 20), width)))


def white(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    return _normal(rng, snr * clean, 1.0)


def loud_ends(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    place = np.linspace(rng.choice([-1, 0]), 1, clean.shape[1])
    std = 1 + log_uniform(rng, 3, 300) * np.abs(place) ** rng.uniform(4, 16)
    return _normal(rng, snr * clean, std)


def two_detectors(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    second = np.arange(clean.shape[1]) > rng.uniform(0.2, 0.8) * clean.shape[1]
    return _normal(rng, snr * clean, np.where(second, log_uniform(rng, 2, 20), 1))


def unequal_exposures(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    return _normal(rng, snr * clean, log_uniform(rng, 1, 10, (len(clean), 1)))


def smoothed(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    width = rng.uniform(0.5, 2)
    return _normal(rng, _blurred(snr * clean, width), 1.0, width)


def _rates(rng: Rng, clean: np.ndarray, snr: float) -> np.ndarray:
    return snr**1.5 / 10 * clean + log_uniform(rng, 0.03, 30)


def counts(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    rates, gain = _rates(rng, clean, snr), rng.choice([1, 1, log_uniform(rng, 0.1, 10)])
    return Signal(gain * rates, gain * np.sqrt(rates), lambda: gain * rng.poisson(rates))


def shot_and_read_noise(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    rates, read = _rates(rng, clean, snr), log_uniform(rng, 0.5, 10)
    bias = rng.choice([0, 10 * read])
    return Signal(
        rates + bias, np.sqrt(rates + read**2), lambda: rng.normal(rng.poisson(rates) + bias, read)
    )


def blobs(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """Counts that an intensifier or a digitiser spreads over a few points."""
    rates, width = _rates(rng, clean, snr), rng.uniform(0.6, 2)
    std = _blurred_std(width) * np.sqrt(_blurred(rates, width / np.sqrt(2)))
    return Signal(_blurred(rates, width), std, lambda: _blurred(1.0 * rng.poisson(rates), width))


def proportional(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """Power spectra of some averages, or a source that flickers."""
    truth, order = 1 + log_uniform(rng, 3, 1000) * clean, max((snr / 10) ** 1.5, 1)
    return Signal(
        truth, truth / np.sqrt(order), lambda: truth * rng.gamma(order, 1 / order, truth.shape)
    )


FOR_COMPLEX = {white: 3, unequal_exposures: 1, smoothed: 1}
DETECTORS = FOR_COMPLEX | {
    smoothed: 2,
    loud_ends: 2,
    two_detectors: 1,
    counts: 3,
    shot_and_read_noise: 2,
    blobs: 1,
    proportional: 2,
}
