"""One simulated row, with the truth about its noise."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from svd_smoother._numerics.noise import QUANTISATION_VARIANCE, anscombe
from svd_smoother._numerics.noise.transforms import anscombe_variance

from ...simulator import signals
from ...simulator.draws import Rng, log_uniform, pick, standard
from ...simulator.instruments import FILTERS, Filter, cross_talk, time_constant, uneven_level

RECORD = 2**16  # Points of noise from one instrument, which give its spectrum to a few per cent.
FREQUENCIES = fft.rfftfreq(512)
# These can pass for smoothed noise, and for the most part they come with white noise.
_NOISE_LIKE = signals.overlapping, signals.comb, signals.rough
_UNEVEN = 0.35
_COUNTED, _ROUNDED = 0.06, 0.04  # Shares of the rows with white noise.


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


class Row(NamedTuple):
    noisy: np.ndarray
    clean: np.ndarray
    variances: np.ndarray
    density: np.ndarray  # At `FREQUENCIES`, over the variance.
    kind: str


def _counted(rng: Rng, clean: np.ndarray, white: np.ndarray) -> Row:
    height = (clean - clean.min()) / max(np.ptp(clean), 1e-150)
    rates = log_uniform(rng, 2, 1e5) * (height + log_uniform(rng, 1e-3, 1))
    counts = rng.poisson(rates) * 1.0
    if rng.random() < 0.5:
        return Row(counts, rates, np.maximum(rates, QUANTISATION_VARIANCE), white, "counts")
    variances = anscombe_variance(rates)
    mean = np.sqrt(anscombe(rates) ** 2 - variances)
    return Row(
        anscombe(counts), mean, np.maximum(variances, QUANTISATION_VARIANCE), white, "counts"
    )


def measure(
    rng: Rng, n: int, families: dict, instruments: tuple[Instrument, Instrument], strengths: dict
) -> Row:
    """Draw a spectrum, and measure it with the white or the coloured one of the `instruments`."""
    family = pick(rng, families)
    clean, noise_like = signals.draw(rng, n, family), family in _NOISE_LIKE
    clean = clean * rng.choice([-1, 1], p=[0.2, 0.8])
    coloured = rng.random() < (0.25 if noise_like else 0.55)
    instrument, chance = instruments[coloured], rng.random()
    if not coloured and chance < _COUNTED:
        return _counted(rng, clean, instrument.density)
    if instrument.filter and chance < 0.3:
        filtered = instrument.filter(np.concatenate([clean, clean[::-1]]))[:n]
        clean = filtered * (clean.std() / max(filtered.std(), 1e-3 * clean.std(), 1e-150))
    clean = clean * 10 ** (rng.uniform(*pick(rng, strengths)) / 20)
    uneven = rng.random() < _UNEVEN * (0.6 if noise_like else 1)
    std = uneven_level(rng, clean) if uneven else np.ones(n)
    noisy, kind = clean + std * instrument.noise(rng, n), instrument.kind + ", uneven" * uneven
    if not coloured and not uneven and chance > 1 - _ROUNDED:
        step = log_uniform(rng, 0.5, 4)
        variances = std**2 + step**2 / 12
        return Row(step * np.round(noisy / step), clean, variances, instrument.density, "rounded")
    return Row(noisy, clean, std**2, instrument.density, kind)
