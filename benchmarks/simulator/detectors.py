"""How noise enters. Each function takes rows whose peak is 1, and that peak's height in σ."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from . import instruments
from .draws import Rng, log_uniform, pick

_RUN_IN = 128  # Points, in which a filter forgets the start of its record.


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


def relative(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """Complex noise that is a fixed share of each value's size."""
    return _normal(rng, snr * clean, np.abs(clean) + 1e-4)


def any_profile(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    return _normal(rng, snr * clean, instruments.uneven_level(rng, clean.mean(axis=0)))


def by_level(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """Noise that follows the signal by any smooth law, as after a curved response."""
    height, floor = clean / clean.max(), log_uniform(rng, 0.003, 0.5)
    turns, phase = rng.uniform(1, 7, 2)
    laws = {
        (lambda: (height + floor) ** rng.uniform(0.3, 1)): 3,
        (lambda: (height + floor) ** -rng.uniform(0.3, 1)): 1,
        (lambda: np.exp(rng.uniform(-7, 6) * height)): 3,
        (lambda: np.exp(rng.uniform(0.3, 1) * np.sin(turns * height + phase))): 1,
    }
    std = pick(rng, laws)()
    return _normal(rng, snr * clean, std / np.median(std))


def loud_columns(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """Flickering pixels, or the lines of the night sky."""
    n = clean.shape[1]
    loud = np.arange(n) == rng.integers(n)
    loud = (loud | (rng.random(n) < log_uniform(rng, 0.002, 0.05))) * rng.uniform(0.3, 1, n)
    loud = _blurred(loud, rng.choice([0, 0, 1.0]))
    return _normal(rng, snr * clean, 1 + log_uniform(rng, 3, 100) * loud / loud.max())


def dark_end(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """The source fades out, so the noise of a ratio to it rises by decades."""
    place = np.linspace(rng.choice([-1, 0]), 1, clean.shape[1])[:: rng.choice([-1, 1])]
    darkness = np.maximum(1 - (1 - np.abs(place)) / rng.uniform(0.05, 0.5), 0)
    return _normal(rng, snr * clean, log_uniform(rng, 30, 3000) ** darkness)


def _through(
    rng: Rng, own: instruments.Filter, truth: np.ndarray, std: np.ndarray | float
) -> Signal:
    std, gain = np.broadcast_to(std, truth.shape), own(rng.standard_normal(2**14)).std()

    def measure() -> np.ndarray:
        record = own(rng.standard_normal(fft.next_fast_len(truth.size + 2 * _RUN_IN)))
        return truth + std / gain * record[_RUN_IN:][: truth.size].reshape(truth.shape)

    return Signal(truth, std, measure)


def filtered(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """Noise that went through any of the `instruments`' filters, and may be uneven too."""
    own = pick(rng, instruments.FILTERS)(rng)
    std = instruments.uneven_level(rng, clean.mean(axis=0)) if rng.random() < 0.3 else 1.0
    return _through(rng, own, snr * clean, std)


def slow_amplifier(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """The commonest colour, and the hardest to tell from a rough signal."""
    return _through(rng, instruments.time_constant(rng), snr * clean, 1.0)


def filtered_twice(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """A later stage filters the noise again, or adds faint white noise."""
    first, second = (pick(rng, instruments.FILTERS)(rng) for _ in range(2))
    if rng.random() < 0.4:
        return _through(rng, lambda x: second(first(x)), snr * clean, 1.0)
    signal = _through(rng, first, snr * clean, 1.0)
    floor = _normal(rng, 0 * clean, log_uniform(rng, 0.01, 1))
    std = np.hypot(signal.std, floor.std)
    return Signal(signal.truth, std, lambda: signal.measure() + floor.measure())


def filtered_shot_noise(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """Many counts, which a program has put on another axis or smoothed."""
    rates = _rates(rng, clean, snr) + 10
    return _through(rng, pick(rng, instruments.FILTERS)(rng), rates, np.sqrt(rates))


def short_tails(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    truth = snr * clean
    return Signal(
        truth, np.ones(truth.shape), lambda: truth + 3**0.5 * rng.uniform(-1, 1, truth.shape)
    )


def long_tails(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    truth, dof = snr * clean, rng.uniform(4, 12)
    std = np.full(clean.shape, np.sqrt(dof / (dof - 2)))
    return Signal(truth, std, lambda: truth + rng.standard_t(dof, truth.shape))


def periodograms(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """A few averaged power spectra of windowed records, whose adjacent bins share their noise."""
    truth, order = 1 + snr / 3 * clean, int(log_uniform(rng, 1, 9))
    window = signal.get_window(str(rng.choice(["hann", "hamming", "blackman"])), clean.shape[1])

    def power() -> np.ndarray:
        record = rng.standard_normal((*clean.shape, 2)) @ [1, 1j]
        return np.abs(fft.fft(record * window)) ** 2 / (2 * window @ window)

    return Signal(
        truth, truth / np.sqrt(order), lambda: truth * sum(power() for _ in range(order)) / order
    )


def _amplified(rng: Rng, rates: np.ndarray, order: float) -> np.ndarray:
    """Return counts that each have a gain of their own, which is gamma distributed about 1."""
    return rng.gamma(order * rng.poisson(rates), 1 / order)


def uneven_blobs(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """Ions or photons that each leave a blob of a random height."""
    rates, width, order = _rates(rng, clean, snr), rng.uniform(0.8, 2.5), log_uniform(rng, 1, 10)
    std = _blurred_std(width) * np.sqrt(_blurred(rates, width / np.sqrt(2)) * (1 + 1 / order))
    return Signal(
        _blurred(rates, width), std, lambda: _blurred(_amplified(rng, rates, order), width)
    )


def noiseless(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """A calculated spectrum. Its `std`, a thousandth of the peak, is only the unit of any harm."""
    return Signal(1000 * clean, np.ones(clean.shape), lambda: 1000 * clean)


def multiplier_tube(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """Amplified counts, on the noise of a slow amplifier."""
    rates, order, read = _rates(rng, clean, snr), log_uniform(rng, 1, 5), log_uniform(rng, 0.05, 3)
    amplifier = _normal(rng, 0 * rates, read, rng.uniform(0.5, 2))
    std = np.sqrt(rates * (1 + 1 / order) + read**2)
    return Signal(rates, std, lambda: _amplified(rng, rates, order) + amplifier.measure())


def double_beam(rng: Rng, clean: np.ndarray, snr: float) -> Signal:
    """A transmission: the ratio of two noisy beams from a lamp that is dim at the ends."""
    place = np.linspace(-1, 1, clean.shape[1]) - rng.uniform(-0.5, 0.5)
    lamp = 10 + 2 * snr * np.exp(-rng.uniform(1, 6) * place**2)
    truth = 0.01 + np.exp(-log_uniform(rng, 0.2, 5) * clean)

    def measure() -> np.ndarray:
        return rng.normal(lamp * truth) / rng.normal(lamp, size=clean.shape)

    return Signal(truth, np.hypot(1, truth) / lamp, measure)
