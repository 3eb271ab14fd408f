"""The noise of the rows that are being fitted, be it read, counted or known.

It whitens a residual, gives the length of its tails, and refines a fit that has missed something.

    read:     factor[i]² · variances[j]
    counted:  size · fit[i, j], and at least half of the above
    by level: factor[i]² · profile[j] · g(x[i, j])
    known:    noise_std[i, j]²
"""

import numpy as np

from ..adaptive import Estimate
from ..arrays import FAR_OFF, TINY, Array, row_medians
from ..gaps import long_gaps
from ..noise import FEWEST_ROWS, POISSON, SHORTEST_ROW, WHITE, Noise, estimate, expected_anscombe
from ..stats import lattice_step, on_the_lattice
from .components import Model
from .residual import refine
from .scores import project

# The room for other noise in a row of whole counts, as a factor on its variance.
_OVER_COUNTS = 3.0
# The same over the loudest noise that a row alone allows, and over that which it shows.
_OVER_LOUDEST, _OVER_OWN = 1.2, 1.5


def _at_most_their_own(
    rows: Array, noise: Noise, real: Array | bool, n_rows: float, unlike: bool
) -> Noise:
    """Lower the batch's noise where a row alone has less, or the row would lose what it shows.

    An `unlike` row may be quieter throughout than a batch of `n_rows`, but must surely be so,
    unless those are too few to know better. A loud stretch needs less proof, since the narrow lines
    of many rows may have been read as one.
    """
    missing, variances = None if isinstance(real, bool) else ~real, noise.variances()
    knows_better = n_rows >= FEWEST_ROWS or rows.shape[1] < SHORTEST_ROW
    usual, most = row_medians(variances) * knows_better, variances.copy()
    if unlike:
        most = _OVER_LOUDEST * estimate(rows, missing=missing, loudest=True).variances()
    if (uneven := (variances > _OVER_OWN * usual).any(axis=1)).any():
        own = estimate(rows[uneven], missing=None if missing is None else missing[uneven])
        most[uneven] = np.clip(_OVER_OWN * own.variances(), usual[uneven], most[uneven])
    return noise.with_variances(np.minimum(variances, most))


class RowNoise:
    """The batch's noise, times a factor for each row."""

    def __init__(self, model: Model, factors: Array) -> None:
        self.model, self.factors, self.correlation = model, factors, model.noise.correlation

    def loudness(self) -> Array:
        """Return the standard deviation over the batch's, by row or by point."""
        return self.factors[:, None]

    def _std(self, rows: Array, fit: Array) -> tuple[Array, Array | None]:
        return self.loudness() * np.sqrt(self.model.noise.variances()), None

    def whitened(self, rows: Array, fit: Array) -> tuple[Array, Array | None]:
        """Return the residuals over each point's noise, and any one count in those units."""
        std, quanta = self._std(rows, fit)
        left = rows - fit
        left /= std
        return np.clip(left, -FAR_OFF, FAR_OFF, out=left), quanta

    def refined(self, rows: Array, shared: Estimate, real: Array | bool, unlike: bool) -> Array:
        """Give the rows back what their `shared` estimate lacks."""
        noise = self.model.noise.of_rows(self.factors)
        noise = _at_most_their_own(rows, noise, real, self.model.n_rows, unlike)
        return refine(rows, shared, noise, real, unlike)


class _Known(RowNoise):
    """Independent noise, whose variance at each point the user gave."""

    def __init__(self, model: Model, variances: Array) -> None:
        self.model, self.variances, self.correlation = model, variances, WHITE

    def loudness(self) -> Array:
        return np.sqrt(self.variances / self.model.noise.variances())

    def refined(self, rows: Array, shared: Estimate, real: Array | bool, unlike: bool) -> Array:
        return refine(rows, shared, Noise.from_variances(self.variances), real, unlike)


class _ByLevel(_Known):
    """Noise whose variance at each point follows from the batch's law."""

    def __init__(self, model: Model, variances: Array) -> None:
        self.model, self.variances, self.correlation = model, variances, model.noise.correlation

    def refined(self, rows: Array, shared: Estimate, real: Array | bool, unlike: bool) -> Array:
        noise = Noise.from_variances(self.variances, self.correlation)
        noise = _at_most_their_own(rows, noise, real, self.model.n_rows, unlike)
        return refine(rows, shared, noise, real, unlike)


class _Counted(RowNoise):
    """Counts, whose variance follows the fit."""

    def _std(self, rows: Array, fit: Array) -> tuple[Array, Array | None]:
        assert self.model.counts
        size = self.model.counts.row_sizes(rows)[:, None] * self.model.law.quantum(self.correlation)
        std = np.sqrt(np.maximum(size * fit, super()._std(rows, fit)[0] ** 2 / 2))
        return std, size / std

    def refined(self, rows: Array, shared: Estimate, real: Array | bool, unlike: bool) -> Array:
        if not np.all(real):  # A row's own reading knows rare counts by their being whole.
            rows = np.where(real, rows, on_the_lattice(rows, lattice_step(rows * real)))
        stable, restore = POISSON.stabilise(rows)
        shared = shared._replace(values=expected_anscombe(rows, shared.values))
        noise = estimate(stable, POISSON, None if isinstance(real, bool) else long_gaps(~real))
        if (counts := self.model.counts) and counts.whole:  # Alone, a row of sticks reads as loud.
            most = _OVER_COUNTS * counts.size * np.max(counts.profile) * counts.row_sizes(rows)
            noise = noise._replace(variance=np.minimum(noise.variance, most))
        return restore(refine(stable, shared, noise, real, unlike))


def row_noise(model: Model, factors: Array) -> RowNoise:
    return (_Counted if model.counts else RowNoise)(model, factors)


def noise_by_point(
    rows: Array, model: Model, real: Array | None, known: Array | None
) -> _Known | None:
    """Return noise that has a variance of its own at each point, if these rows have such."""
    if known is not None:
        return _Known(model, np.maximum(known, TINY))
    if not model.noise.by_point:
        return None
    factors = project(rows, model, None if real is None else ~real).factors
    return _ByLevel(model, factors[:, None] ** 2 * model.noise.at_points(rows))
