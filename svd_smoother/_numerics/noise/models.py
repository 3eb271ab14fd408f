"""The noise models. Each is one object, which evens its noise out and can draw more of it.

The result is g⁻¹(D(g(x))) for a denoiser D. The map g is x itself for additive noise, ln x for
powers, and 2 √(x + 3/8) for counts.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import polygamma

from ..arrays import TINIEST, Array, scale_of
from ..gaps import interpolate_gaps, mirror_into_gaps
from ..stats import count_size
from .description import Noise
from .transforms import anscombe, from_anscombe, from_log, gamma_order

Restore = Callable[[Array], Array]

_LARGEST = np.finfo(float).max


class NoiseModel:
    """Noise that is added to the signal. The other models map their data to such noise."""

    name = "additive"
    counts = False  # The values are whole multiples of one count, or were.
    logarithmic = False  # The values are positive, and their log is denoised.

    def stabilise(self, rows: Array, real: Array | bool = True) -> tuple[Array, Restore]:
        """Return rows with additive noise, and the way back for their smoothed form.

        That way corrects a bias, which it reads from the `real` points.
        """
        return rows, lambda smooth: smooth

    def forbids(self, values: Array) -> Array:
        """Tell which values such data cannot have."""
        return (values <= 0) & self.logarithmic | (values < 0) & self.counts

    def for_mixtures(self) -> "NoiseModel":
        """Return the model under which related rows are fitted as sums of components."""
        return self

    def variance(self, order: float) -> float:
        """Return the stabilised variance of the mean of `order` exposures of unit noise."""
        return 1 / order

    def sampler(
        self, rows: Array, truth: Array, noise: Noise, scale: Array, rng: np.random.Generator
    ) -> Callable[[], Array]:
        """Return a function that draws measurements of `truth`, as `rows` is one.

        `noise` is that of the stabilised `rows`, divided by `scale`.
        """
        return lambda: truth + scale * noise.draw(rng.standard_normal(rows.shape))

    def run(
        self,
        rows: Array,
        ordinary: bool,
        method: Callable[[Array, Array], Array],
        real: Array | bool = True,
    ) -> Array:
        """Stabilise, call ``method(scaled_rows, scale)`` and restore.

        `scaled_rows · scale` is the stabilised data. `ordinary` promises that no row is huge or
        tiny, which saves the scaling.
        """
        stable, restore = self.stabilise(rows, real)
        if ordinary:
            return restore(method(stable, np.ones(len(rows))))
        scale = scale_of(stable)
        with np.errstate(over="ignore"):
            smooth = np.clip(method(stable / scale, scale[:, 0]) * scale, -_LARGEST, _LARGEST)
            return np.minimum(restore(smooth), _LARGEST)


class _Multiplicative(NoiseModel):
    """Power spectra: the signal times gamma noise, whose order is the number of averages."""

    name = "multiplicative"
    logarithmic = True

    def stabilise(self, rows: Array, real: Array | bool = True) -> tuple[Array, Restore]:
        logs = np.log(rows)
        return logs, lambda smooth: from_log(logs, smooth, real)

    def variance(self, order: float) -> float:
        return float(polygamma(1, order))

    def sampler(
        self, rows: Array, truth: Array, noise: Noise, scale: Array, rng: np.random.Generator
    ) -> Callable[[], Array]:
        order = gamma_order(noise.variance)[:, None]
        std = np.sqrt(np.maximum(noise.variance, TINIEST))[:, None]

        def draw() -> Array:
            factors = np.exp(noise.draw(np.log(rng.gamma(order, 1 / order, rows.shape)) / std))
            return truth * factors / factors.mean(axis=1, keepdims=True)

        return draw


class _NotNegative(NoiseModel):
    def stabilise(self, rows: Array, real: Array | bool = True) -> tuple[Array, Restore]:
        return rows, lambda smooth: np.maximum(smooth, 0)


class _Poisson(NoiseModel):
    """Counts, at any gain."""

    name = "poisson"
    counts = True

    def stabilise(self, rows: Array, real: Array | bool = True) -> tuple[Array, Restore]:
        size = count_size(rows)
        counts = rows / size
        return (
            anscombe(counts) * np.sqrt(size),
            lambda smooth: from_anscombe(counts, smooth / np.sqrt(size), real) * size,
        )

    def for_mixtures(self) -> NoiseModel:
        return _NotNegative()  # A mixture of counts is linear, and one of their roots is not.

    def sampler(
        self, rows: Array, truth: Array, noise: Noise, scale: Array, rng: np.random.Generator
    ) -> Callable[[], Array]:
        size = count_size(rows)
        return lambda: size * rng.poisson(np.maximum(truth, 0) / size)


ADDITIVE, MULTIPLICATIVE, POISSON = NoiseModel(), _Multiplicative(), _Poisson()
NOISE_MODELS = {model.name: model for model in (ADDITIVE, MULTIPLICATIVE, POISSON)}


def stabilised_with_gaps(
    rows: Array, model: NoiseModel, missing: Array | bool = False, interpolated: bool = True
) -> tuple[Array, Array]:
    """Return stabilised float64 rows whose gaps are `interpolated` or mirrored, and those gaps."""
    rows = np.ascontiguousarray(rows, dtype=float)
    gaps = np.isnan(rows) | missing
    if not gaps.any():
        return model.stabilise(rows)[0], gaps
    stable = model.stabilise(mirror_into_gaps(rows, gaps))[0]
    if not interpolated:
        return stable, gaps
    scale = scale_of(stable)
    return interpolate_gaps(stable / scale, gaps) * scale, gaps
