"""What instruments and their software do to noise: its colour, its tails and its level."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from .draws import Rng, log_uniform, pick, standard, wander

Filter = Callable[[np.ndarray], np.ndarray]

RECORD = 2**16  # Points of noise from one instrument, which give its spectrum to a few per cent.
FREQUENCIES = fft.rfftfreq(512)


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


def _speckle(rng: Rng, coloured: bool) -> np.ndarray:
    """Return the log of a few averaged power spectra, windowed or padded if `coloured`."""
    size = RECORD // rng.choice([1, 1, 1, 2, 4]) if coloured else RECORD
    window = signal.get_window(rng.choice(["hann", "hann", "hamming", "blackman"]), size)
    window = window if coloured and (size == RECORD or rng.random() < 0.5) else 1
    samples = rng.standard_normal((rng.choice([1, 1, 1, 2, 4, 10]), size, 2)) @ [1, 1j]
    power = np.mean(np.abs(fft.fft(samples * window, RECORD)) ** 2, axis=0)
    return np.log(power) if rng.random() < 0.85 else np.sqrt(power)


class Instrument(NamedTuple):
    kind: str
    record: np.ndarray  # Noise of unit variance.
    density: np.ndarray  # At `FREQUENCIES`; 1 for white noise.
    filter: Filter | None  # It may have acted on the signal too.

    @classmethod
    def draw(
        cls, rng: Rng, coloured: bool, speckled: float = 0.1, filters: dict = FILTERS
    ) -> "Instrument":
        """Draw one. `speckled` is the chance that it gives power spectra."""
        kind, own, tails = "white", None, rng.random()
        if tails < speckled:
            kind, record = "speckle" if coloured else kind, _speckle(rng, coloured)
        else:
            record = rng.standard_normal(RECORD)
            if tails < speckled + 0.07:
                record = rng.standard_t(rng.uniform(5, 12), RECORD)
            elif tails < speckled + 0.09:
                record = rng.random(RECORD)
            if coloured:
                family = pick(rng, filters)
                kind, own = family.__name__, family(rng)
                record = own(record)
                if rng.random() < 0.08:
                    record = pick(rng, {time_constant: 1, cross_talk: 1})(rng)(record)
                if rng.random() < 0.08:  # Faint white noise from a later stage.
                    floor = log_uniform(rng, 1e-4, 0.3) * rng.standard_normal(RECORD)
                    record = standard(record) + floor
        record, density = standard(record), np.ones(len(FREQUENCIES))
        if coloured:
            density = signal.welch(record, nperseg=512, detrend=False, return_onesided=False)[1]
        return cls(kind, record, density[: len(FREQUENCIES)], own)

    def noise(self, rng: Rng, n: int) -> np.ndarray:
        start = rng.integers(RECORD - n)
        return self.record[start : start + n] * rng.choice([-1, 1])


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
