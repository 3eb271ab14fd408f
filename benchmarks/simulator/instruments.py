"""What instruments and their software do to noise: its colour and its level."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage, signal

from .draws import Rng, log_uniform, pick, wander

Filter = Callable[[np.ndarray], np.ndarray]


def _taps(taps: np.ndarray) -> Filter:
    return lambda x: ndimage.convolve1d(x, np.asarray(taps, float), mode="wrap")


def _response(gain: Callable[[np.ndarray], np.ndarray]) -> Filter:
    return lambda x: fft.irfft(fft.rfft(x) * gain(fft.rfftfreq(len(x))), len(x))


def _factor(rng: Rng) -> float:
    return rng.choice([2, 2, 3, 4, 4, 8]) if rng.random() < 0.4 else log_uniform(rng, 1.05, 7)


def time_constant(rng: Rng) -> Filter:
    pole, order = rng.beta(2.2, 2) * 0.9, 1 + (rng.random() < 0.15)
    return _response(lambda f: (1 - pole * np.exp(-2j * np.pi * f)) ** -order)


def cross_talk(rng: Rng) -> Filter:
    tap = rng.uniform(0.1, 1)
    return _taps([1, tap] if rng.random() < 0.5 else [tap / 2, 1, tap / 2])


def smoothing(rng: Rng) -> Filter:
    width, kind = log_uniform(rng, 2, 13), rng.integers(3)
    offset = np.arange(-20, 21)
    shapes = np.ones(round(width)), np.exp(-8 * (offset / width) ** 2), width / 1.5 - np.abs(offset)
    return _taps(np.maximum(shapes[kind], 0))


def savitzky_golay(rng: Rng) -> Filter:
    order = rng.choice([2, 2, 4])
    return _taps(signal.savgol_coeffs(order + 1 + 2 * int(log_uniform(rng, 1, 13)), order))


def low_pass(rng: Rng) -> Filter:
    cutoff, order = log_uniform(rng, 0.05, 0.45), rng.choice([2, 3, 4, 8])
    return _response(lambda f: (1 + (f / cutoff) ** (2 * order)) ** -0.5)


def zero_filling(rng: Rng) -> Filter:
    """A Fourier transform of a padded record, which may have been apodised."""
    factor, decay, taper = _factor(rng), rng.uniform(0, 2.5), rng.integers(6)
    windows = [lambda u: np.exp(-decay * u), lambda u: np.cos(np.pi * u / 2) ** (0.5 + decay / 2)]
    window = windows[taper] if taper < len(windows) else np.ones_like

    def fill(x: np.ndarray) -> np.ndarray:
        spectrum = fft.rfft(x)
        spectrum *= window(np.linspace(0, 1, len(spectrum)))
        return fft.irfft(spectrum, round(factor * len(x)))[: len(x)]

    return fill


def interpolation(rng: Rng) -> Filter:
    factor, order = _factor(rng), rng.choice([1, 1, 1, 3, 3])
    start = rng.random() * (rng.random() < 0.5)
    return lambda x: ndimage.map_coordinates(x, [start + np.arange(len(x)) / factor], order=order)


def shift(rng: Rng) -> Filter:
    by, order = rng.uniform(0.15, 0.5), rng.choice([1, 3])
    return lambda x: ndimage.shift(x, by, order=order, mode="grid-wrap")


def sharpening(rng: Rng) -> Filter:
    return _taps([1, -rng.uniform(0.1, 0.7)])


FILTERS = {
    time_constant: 20,
    cross_talk: 8,
    smoothing: 11,
    savitzky_golay: 9,
    low_pass: 7,
    zero_filling: 19,
    interpolation: 19,
    shift: 4,
    sharpening: 1.5,
}


def uneven_level(rng: Rng, clean: np.ndarray) -> np.ndarray:
    """Return a standard deviation for each point, with a mean square of 1."""
    n = len(clean)
    t, ratio = np.linspace(0, 1, n)[:: rng.choice([-1, 1])], log_uniform(rng, 1.5, 12)
    height = (clean - clean.min()) / max(np.ptp(clean), 1e-150)
    levels = {
        (lambda: ratio ** (1.5 * t)): 2,
        (lambda: 1 + (ratio - 1) * t ** log_uniform(rng, 0.7, 8)): 2,
        (lambda: 1 + (ratio - 1) * np.abs(2 * t - rng.normal(1, 0.15)) ** rng.uniform(2, 8)): 3,
        (lambda: ratio ** (wander(rng, n, log_uniform(rng, max(n / 30, 10), n / 3)) / 3)): 3,
        (lambda: np.where(t > rng.uniform(0.1, 0.9), min(ratio, 7), 1)): 1.5,
        (lambda: np.where(np.abs(t - 0.5) > rng.uniform(0.2, 0.44), min(ratio, 7), 1)): 1,
        (lambda: (ratio ** rng.random(5))[np.sort(rng.random(4)).searchsorted(t)]): 0.7,
        (lambda: 1 + ratio * np.maximum(wander(rng, n, rng.uniform(4, 15)) - 1, 0) / 2): 0.5,
        (lambda: np.sqrt(height + log_uniform(rng, 0.003, 0.5))): 4,  # Shot noise.
        (lambda: height + log_uniform(rng, 0.03, 0.5)): 1,
    }
    level = pick(rng, levels)()
    return level / np.sqrt(np.mean(level**2))
