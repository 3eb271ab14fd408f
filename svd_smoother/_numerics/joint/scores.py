"""Between rows and their scores.

With σ the noise's level by column as smooth shapes meet it, and B the orthonormal basis,

    s = B (x − b · mean) / (factor · σ),    fit = b · mean + factor · σ · Bᵀ s.

So the scores have unit noise. Rows whose points have weights of their own are regressed instead.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..noise import row_factors
from .components import Model
from .least_squares import regressed

_ANY_BRIGHTNESS = 100.0  # The prior's spread of a row of counts, over the mean row.


class Scores(NamedTuple):
    """Each row's coordinates in a model, which have unit noise until they are shrunk.

    The law's totals come first.
    """

    factors: Array  # (rows,)
    values: Array  # (rows, components)
    dof: Array  # (rows,)

    def split(self, model: Model) -> tuple[Array, Array]:
        """Return the brightness, and the scores along the basis."""
        totals, values = np.hsplit(self.values, [model.law.n_totals])
        return model.law.brightness_of(totals, len(model.mean)), values


def project(
    rows: Array, model: Model, missing: Array | None = None, known: Array | None = None
) -> Scores:
    """Return the least-squares scores of (rows, points).

    `missing` marks what was filled in, and `known` is each noise's factor if that was given.
    """
    law = model.law
    centred, std = law.centred(rows, model.mean), model.noise.slow_std()
    values, factors = centred @ (model.basis / std).T, law.factors(rows) if known is None else known
    if factors is None:
        centred -= values @ (model.basis * std)
        factors = row_factors(rows, centred, model.noise, missing)
    values = np.hstack([law.totals(rows), values / factors[:, None]])
    return Scores(factors, values, np.full(len(rows), float(values.shape[1])))


def keeping_totals(shrunk: Array, unshrunk: Array | None, model: Model) -> Array:
    """Return shrunk scores whose totals have no bias."""
    totals, values = np.hsplit(shrunk, [model.law.n_totals])
    return np.hstack([model.law.unbiased(totals, unshrunk), values])


def rebuild(scores: Scores, model: Model) -> Array:
    brightness, values = scores.split(model)
    amounts = np.column_stack([brightness, values * scores.factors[:, None]])
    fit = amounts @ np.vstack([model.mean, model.basis * model.noise.slow_std()])
    return model.law.allowed_rows(fit)


def _weighted_amounts(rows: Array, weights: Array, model: Model) -> tuple[Array, Array, Array]:
    """Return the posterior mean of the amounts of some loadings, those, and each row's freedom."""
    spread = np.sqrt(np.maximum(model.energies / model.n_rows - 1, 1e-6))
    loadings = spread[:, None] * model.basis * model.noise.slow_std()
    loadings = np.vstack([loadings, *[_ANY_BRIGHTNESS * model.mean] * model.law.n_totals])
    amounts, dof = regressed(rows - model.mean, weights, loadings)
    return amounts, loadings, dof


def weighted_fit(rows: Array, weights: Array, model: Model) -> Array:
    """Fit rows under one normal prior. `weights` are inverse variances, and 0 at gaps."""
    amounts, loadings, _ = _weighted_amounts(rows, weights, model)
    return model.mean + amounts @ loadings


def shrunk_scores(rows: Array, model: Model, real: Array | None, variances: Array | None) -> Scores:
    """Return the posterior mean of the scores. `real` marks the points that were measured."""
    if variances is None:
        scores = project(rows, model, None if real is None else ~real)
        values, dof = model.prior.shrink(scores.values)
        return Scores(scores.factors, keeping_totals(values, None, model), dof)
    amounts, loadings, dof = _weighted_amounts(rows, 1 / variances, model)
    std = model.noise.slow_std()
    factors = np.mean(std**2 / variances, axis=1) ** -0.5
    return Scores(factors, amounts @ (loadings / std @ model.basis.T) / factors[:, None], dof)
