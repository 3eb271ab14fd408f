"""Fitting rows with a model, each on its own."""

from typing import NamedTuple

import numpy as np

from ..adaptive import Estimate
from ..arrays import FAR_OFF, TINIEST, Array
from ..batch_noise import FEWEST_POINTS, row_factors, under_tones
from ..noise import (
    POISSON,
    anscombe,
    estimate,
    expected_anscombe,
    mixed_inverse,
    plain_inverse,
    unbiased_share,
    under_the_ceiling,
)
from ..stats import lattice_step, long_run_ratio, row_variances
from .components import Model
from .residual import given_back, has_local_feature, has_oscillation, refine

# A fit that takes this share of the freedom of the row denoised alone may be no better.
_LITTLE_GAIN = 0.3
_MOST_OVER_BATCH = 10.0  # A row whose counts seem so much larger than the batch's has fine signal.


class Scores(NamedTuple):
    """Each row's coordinates in a model, which have unit noise until they are shrunk.

    For counts, the first is twice the root of the row's total, and sets its brightness.
    """

    factors: Array
    values: Array
    freedom: Array

    def take(self, rows: Array) -> "Scores":
        return Scores(*(field[rows] for field in self))

    def split(self, model: Model) -> tuple[Array, Array]:
        """Return the brightness, and the scores along the basis."""
        if not model.counts:
            return np.ones(len(self.values)), self.values
        totals = np.maximum(plain_inverse(self.values[:, 0]), 0) * model.counts.size
        return totals / (len(model.mean) * model.counts.level), self.values[:, 1:]


def project(
    rows: Array, model: Model, observed: Array | float = 1.0, known: Array | None = None
) -> Scores:
    """Return each row's least-squares scores.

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
        misses = scaled - values @ model.basis
        variances = np.minimum(
            row_variances(misses, correlation), row_variances(rows / std, correlation)
        )
        variances = under_tones(misses, variances, correlation)
        factors = row_factors(variances * long_run_ratio(correlation) / observed, rows.shape[1])
        values /= factors[:, None]
    return Scores(factors, values, np.full(len(rows), float(values.shape[1])))


def keeping_totals(shrunk: Array, unshrunk: Array | None, model: Model) -> Array:
    """Raise the shrunk roots of the totals of counts, since the root of a few counts is biased.

    The amount was learnt, unless it is read from these `unshrunk` scores of many rows.
    """
    if not model.counts:
        return shrunk
    roots, share = shrunk[:, 0], model.counts.unbiased
    if unshrunk is not None:
        share = unbiased_share(plain_inverse(unshrunk[None, :, 0]), roots[None]).item()
    return np.column_stack([anscombe(np.maximum(mixed_inverse(roots, share), 0)), shrunk[:, 1:]])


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


def _leverages(scores: Scores, model: Model) -> Array:
    """Return the weight that each row had, or would have had, in the mean and each component."""
    brightness, values = scores.split(model)
    on_mean = (brightness / scores.factors) ** 2 / model.exposure
    return np.minimum(np.column_stack([on_mean, values**2 / model.energies]), 1)


def gains_little(freedom: Array, model: Model) -> Array:
    """Tell which fits serve their rows little better than those can serve themselves."""
    return (freedom > _LITTLE_GAIN * model.own_freedom) & (len(model.mean) >= FEWEST_POINTS)


def scaled_misses(
    rows: Array, fit: Array, scores: Scores, model: Model
) -> tuple[Array, Array | None]:
    """Return the residuals over each point's noise, and one count in those units, if counted."""
    std, quanta = np.outer(scores.factors, np.sqrt(model.noise.variances)), None
    if model.counts:
        size = model.counts.size * model.counts.profile / long_run_ratio(model.noise.correlation)
        std = np.sqrt(np.maximum(size * fit, std**2 / 2))
        quanta = size / std
    return np.clip((rows - fit) / std, -FAR_OFF, FAR_OFF), quanta


def _needs_more(rows: Array, fit: Array, scores: Scores, freedom: Array, model: Model) -> Array:
    """Tell which rows the fit misses, or gains little on."""
    correlation, (scaled, quanta) = model.noise.correlation, scaled_misses(rows, fit, scores, model)
    return (
        gains_little(freedom, model)
        | has_local_feature(scaled, correlation, quanta)
        | has_oscillation(scaled, correlation)
    )


def _refined(rows: Array, fit: Array, scores: Scores, model: Model, real: Array | bool) -> Array:
    spread = (model.basis**2).sum(axis=0) / max(len(model.basis), 1)
    freedom = np.outer(scores.freedom, spread) + _leverages(scores, model) @ model.freedom
    freedom += 1 / rows.shape[1]
    if not model.counts:
        noise = under_the_ceiling(rows, model.noise.of_rows(scores.factors), real=real)
        return refine(rows, Estimate(fit, freedom), noise)
    step = lattice_step(rows * real)
    if not np.all(real):  # A row's own reading knows rare counts by their being whole.
        rows = np.where(real | (step == 0), rows, step * np.round(rows / np.maximum(step, TINIEST)))
    stable, restore = POISSON.stabilise(rows)
    shared = Estimate(expected_anscombe(rows, fit), freedom)
    own, size = estimate(stable, POISSON), model.counts.size * np.mean(model.counts.profile)
    # A batch can read counts that are spread over points as less than their step.
    most = _MOST_OVER_BATCH * np.maximum(size, step[:, 0])
    own = own._replace(variance=np.minimum(own.variance, most))
    return restore(refine(stable, shared, own))


def joint_denoise(
    rows: Array, model: Model, scores: Scores | None = None, real: Array | None = None
) -> Array:
    """Fit each row, by shrunk `scores` if given, and give back what the fit misses.

    `real` marks the points that were measured, if others were filled in.
    """
    if scores is None:
        scores = project(rows, model, 1.0 if real is None else real.mean(axis=1))
        values, freedom = model.prior.shrink(scores.values)
        scores = scores._replace(values=keeping_totals(values, None, model), freedom=freedom)
    fit = rebuild(scores, model)
    freedom = scores.freedom + _leverages(scores, model) @ model.freedom.sum(axis=1)
    more = _needs_more(rows, fit, scores, freedom, model)
    out = fit + given_back(freedom / np.maximum(scores.factors, 1) ** 2, rows.shape[1]) * (
        rows - fit
    )
    if more.any():
        measured = True if real is None else real[more]
        out[more] = _refined(rows[more], fit[more], scores.take(more), model, measured)
    return out
