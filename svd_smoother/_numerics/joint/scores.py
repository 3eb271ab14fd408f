"""Between rows and their scores.

With σ the noise's level by column as smooth shapes meet it, and B the orthonormal basis,

    s = B (x − b · mean) / (factor · σ),    fit = b · mean + factor · σ · Bᵀ s.

So the scores have unit noise. Rows whose points have weights of their own are regressed instead.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import TINIEST, Array
from ..batch_noise import row_factors, under_tones
from ..noise import anscombe, mixed_inverse, plain_inverse, unbiased_share
from ..stats import long_run_ratio, row_variances
from .components import Model
from .least_squares import regressed

_ANY_BRIGHTNESS = 100.0  # The prior's spread of a row of counts, over the mean row.


class Scores(NamedTuple):
    """Each row's coordinates in a model, which have unit noise until they are shrunk.

    For counts, the first is twice the root of the row's total, and sets its brightness.
    """

    factors: Array  # (rows,)
    values: Array  # (rows, components)
    dof: Array  # (rows,)

    def split(self, model: Model) -> tuple[Array, Array]:
        """Return the brightness, and the scores along the basis."""
        if not model.counts:
            return np.ones(len(self.values)), self.values
        totals = np.maximum(plain_inverse(self.values[:, 0]), 0) * model.counts.size
        return totals / (len(model.mean) * model.counts.level), self.values[:, 1:]


def project(
    rows: Array, model: Model, observed: Array | float = 1.0, known: Array | None = None
) -> Scores:
    """Return the least-squares scores of (rows, points).

    `observed` is its share of real points, and `known` its noise's factor if that was given.
    """
    std = model.noise.slow_std()
    if counts := model.counts:
        brightness = counts.brightness(rows)
        factors = counts.factors(brightness)
        values = rows @ (model.basis / std).T - np.outer(
            brightness, model.basis @ (model.mean / std)
        )
        root = anscombe(rows.sum(axis=1) / counts.size)
        values = np.column_stack([root, values / factors[:, None]])
    elif known is not None:
        factors = known
        values = ((rows - model.mean) / std) @ model.basis.T / factors[:, None]
    else:
        scaled, correlation = (rows - model.mean) / std, model.noise.correlation
        values = scaled @ model.basis.T
        # A row that lacks the batch's sharp lines is smoother than its residual.
        residuals = scaled - values @ model.basis
        variances = np.minimum(
            row_variances(residuals, correlation), row_variances(rows / std, correlation)
        )
        variances = under_tones(residuals, variances, correlation)
        factors = row_factors(variances * long_run_ratio(correlation) / observed, rows.shape[1])
        values /= factors[:, None]
    return Scores(factors, values, np.full(len(rows), float(values.shape[1])))


def share_for_totals(shrunk: Array, unshrunk: Array) -> float:
    """Return the share of `mixed_inverse` with which these rows of counts keep their total."""
    return unbiased_share(plain_inverse(unshrunk[None, :, 0]), shrunk[None, :, 0]).item()


def keeping_totals(shrunk: Array, unshrunk: Array | None, model: Model) -> Array:
    """Raise the shrunk roots of the totals of counts, since the root of a few counts is biased.

    The amount was learnt, unless it is read from these `unshrunk` scores of many rows.
    """
    if not model.counts:
        return shrunk
    share = model.counts.unbiased if unshrunk is None else share_for_totals(shrunk, unshrunk)
    totals = np.maximum(mixed_inverse(shrunk[:, 0], share), 0)
    return np.column_stack([anscombe(totals), shrunk[:, 1:]])


def rebuild(scores: Scores, model: Model) -> Array:
    brightness, values = scores.split(model)
    amounts = np.column_stack([brightness, values * scores.factors[:, None]])
    fit = amounts @ np.vstack([model.mean, model.basis * model.noise.slow_std()])
    return _positive(fit) if model.counts else fit


def _positive(rows: Array) -> Array:
    """Clip counts at 0, and keep each row's total."""
    clipped = np.maximum(rows, 0)
    total = np.maximum(rows.sum(axis=1, keepdims=True), 0)
    return clipped * (total / np.maximum(clipped.sum(axis=1, keepdims=True), TINIEST))


def _weighted_amounts(rows: Array, weights: Array, model: Model) -> tuple[Array, Array, Array]:
    """Return the posterior mean of the amounts of some loadings, those, and each row's freedom."""
    spread = np.sqrt(np.maximum(model.energies / model.n_rows - 1, 1e-6))
    loadings = spread[:, None] * model.basis * model.noise.slow_std()
    if model.counts:
        loadings = np.vstack([loadings, _ANY_BRIGHTNESS * model.mean])
    amounts, dof = regressed(rows - model.mean, weights, loadings)
    return amounts, loadings, dof


def weighted_fit(rows: Array, weights: Array, model: Model) -> Array:
    """Fit rows under one normal prior. `weights` are inverse variances, and 0 at gaps."""
    amounts, loadings, _ = _weighted_amounts(rows, weights, model)
    return model.mean + amounts @ loadings


def shrunk_scores(rows: Array, model: Model, real: Array | None, variances: Array | None) -> Scores:
    """Return the posterior mean of the scores. `real` marks the points that were measured."""
    if variances is None:
        scores = project(rows, model, 1.0 if real is None else real.mean(axis=1))
        values, dof = model.prior.shrink(scores.values)
        return Scores(scores.factors, keeping_totals(values, None, model), dof)
    amounts, loadings, dof = _weighted_amounts(rows, 1 / variances, model)
    std = model.noise.slow_std()
    factors = np.mean(std**2 / variances, axis=1) ** -0.5
    return Scores(factors, amounts @ (loadings / std @ model.basis.T) / factors[:, None], dof)
