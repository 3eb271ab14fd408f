"""What a program does to the values before the user gets them."""

from collections.abc import Callable

import numpy as np

from .detectors import Signal
from .draws import Rng, log_uniform

Map = Callable[[np.ndarray], np.ndarray]


def _lossy(signal: Signal, change: Map) -> Signal:
    """Change the measurements, but not what they measure."""
    return signal._replace(measure=lambda: change(signal.measure()))


def _converted(signal: Signal, change: Map, slope: np.ndarray | float = 1.0) -> Signal:
    return Signal(change(signal.truth), signal.std * slope, lambda: change(signal.measure()))


def as_measured(rng: Rng, signal: Signal) -> Signal:
    return signal


def other_unit(rng: Rng, signal: Signal) -> Signal:
    unit = log_uniform(rng, 1e-15, 1e9)
    return _converted(signal, lambda x: unit * x, unit)


def rounded(rng: Rng, signal: Signal) -> Signal:
    step = np.median(signal.std) * log_uniform(rng, 0.3, 6)
    return _lossy(signal, lambda x: step * np.round(x / step))


def thresholded(rng: Rng, signal: Signal) -> Signal:
    least = np.quantile(signal.truth, 0.1) + rng.uniform(0, 4) * np.median(signal.std)
    least = min(least, np.quantile(signal.truth, 0.99) + np.median(signal.std))
    return _lossy(signal, lambda x: np.where(x < least, 0, x))


def saturated(rng: Rng, signal: Signal) -> Signal:
    ceiling = np.quantile(signal.measure(), rng.uniform(0.85, 0.995))
    return _converted(signal, lambda x: np.minimum(x, ceiling))


def scaled_by_row(rng: Rng, signal: Signal) -> Signal:
    sizes = np.mean(np.abs(signal.truth) + signal.std, axis=1, keepdims=True)
    sizes = sizes * log_uniform(rng, 0.5, 2, sizes.shape)
    return _converted(signal, lambda x: x / sizes, 1 / sizes)


def flat_field(rng: Rng, signal: Signal) -> Signal:
    """A correction for the detector's response, which changes smoothly along the axis."""
    gain = np.exp(rng.uniform(-2, 2) * np.linspace(0, 1, signal.truth.shape[1]) ** 2)
    return _converted(signal, lambda x: gain * x, gain)


def _logarithm(signal: Signal, before: Map, factor: float) -> Signal:
    """Take the log of ``before(x)``, which programs keep above some floor."""
    level = before(signal.truth)
    floor, slope = level.min() / 100, abs(factor) / np.log(10) / level
    return _converted(signal, lambda x: factor * np.log10(np.maximum(before(x), floor)), slope)


def absorbance(rng: Rng, signal: Signal) -> Signal:
    """The signal is the light that was absorbed, of a source a little brighter than its peak."""
    source = signal.truth.max() * (1 + log_uniform(rng, 0.003, 1))
    return _logarithm(signal, lambda x: source - x, -1)


def decibels(rng: Rng, signal: Signal) -> Signal:
    offset = np.median(signal.std) * log_uniform(rng, 1, 30)
    return _logarithm(signal, lambda x: x + offset, 10)


def baseline_subtracted(rng: Rng, signal: Signal) -> Signal:
    baseline = np.quantile(signal.truth, 0.3, axis=1, keepdims=True)
    return _converted(signal, lambda x: x - baseline)


def padded(rng: Rng, signal: Signal) -> Signal:
    """Zeros from some place on: the same in all rows, or each row's own."""
    count, n = signal.truth.shape
    measured = np.arange(n) < n * rng.uniform(0.6, 0.95, (rng.choice([1, count]), 1))
    return _converted(signal, lambda x: x * measured)


def bands_cut_out(rng: Rng, signal: Signal) -> Signal:
    """The columns of one to three bands are dropped, so that the rows jump at the joins."""
    place, kept = np.linspace(0, 1, signal.truth.shape[1]), True
    for _ in range(rng.integers(1, 4)):
        kept &= np.abs(place - rng.uniform(0.15, 0.85)) > rng.uniform(0.02, 0.09)
    return Signal(signal.truth[:, kept], signal.std[:, kept], lambda: signal.measure()[:, kept])
