"""One simulated measurement, with the truth about its noise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from svd_smoother._numerics.noise import NOISE_LAGS, Noise, anscombe
from svd_smoother._numerics.noise.description import taper
from svd_smoother._numerics.noise.flat_runs import QUANTISATION_VARIANCE
from svd_smoother._numerics.noise.transforms import anscombe_variance

from .draws import Rng, log_uniform, pick
from .instruments import Instrument, uneven_level

Signals = Callable[[Rng, int], tuple[np.ndarray, bool]]

# Ranges of the signal-to-noise ratio in decibels, with their shares.
ORDINARY = {(0, 40): 1}
ANY_STRENGTH = {(-25, -5): 3, (-5, 45): 77, (45, 75): 12, (75, 140): 8}
_UNEVEN = 0.35
_COUNTED, _ROUNDED = 0.06, 0.04  # Shares of the rows with white noise.


class Row(NamedTuple):
    noisy: np.ndarray
    clean: np.ndarray
    variances: np.ndarray
    density: np.ndarray  # At `instruments.FREQUENCIES`, over the variance.
    kind: str

    def noise(self) -> Noise:
        """Return the true noise, as the denoisers take it."""
        lags = fft.irfft(self.density)[:NOISE_LAGS]
        if self.kind.startswith(("white", "counts", "rounded")):
            return Noise.from_variances(self.variances[None])
        return Noise.from_variances(self.variances[None], lags / lags[0] * taper())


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
    rng: Rng, n: int, signals: Signals, instruments: tuple[Instrument, Instrument], strengths: dict
) -> Row:
    """Draw a spectrum, and measure it with the white or the coloured one of the `instruments`."""
    clean, noise_like = signals(rng, n)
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
