"""Rows whose points have errors of their own, or are missing."""

import numpy as np

from ..adaptive import Estimate
from ..arrays import FAR_OFF, TINY, Array
from ..gaps import interpolate_gaps
from ..noise import WHITE, Noise
from ..stats import median_std, tail_exponents
from .components import Model
from .least_squares import regressed
from .residual import given_back, has_local_feature, has_oscillation, refine
from .transform import Scores, gains_little, rebuild

_ANY_BRIGHTNESS = 100.0  # The prior's spread of a row of counts, over the mean row.
_REAL_MISS = 3.0  # In σ. A smaller one beside a gap is noise, and is not carried across.


def weighted_fit(rows: Array, weights: Array, model: Model) -> tuple[Array, Array]:
    """Return each row's posterior mean under one normal prior, and its degrees of freedom.

    `weights` are inverse variances, and 0 at missing points.
    """
    spread = np.sqrt(np.maximum(model.energies / model.n_rows - 1, 1e-6))
    loadings = spread[:, None] * model.basis * model.noise.slow_std()
    if model.counts:
        loadings = np.vstack([loadings, _ANY_BRIGHTNESS * model.mean])
    scores, freedom = regressed(rows - model.mean, weights, loadings)
    return model.mean + scores @ loadings, freedom


def guess_gaps(filled: Array, missing: Array, model: Model) -> Array:
    """Fill gaps from the model. What it misses beside a short gap is carried across."""
    fit = weighted_fit(filled, ~missing / model.noise.slow_std() ** 2, model)[0]
    misses = interpolate_gaps(filled - fit, missing)
    variances = np.maximum(model.noise.variances, median_std(misses, keepdims=True) ** 2)
    quantum = model.counts.size if model.counts else 0.0
    real = tail_exponents(misses, variances, quantum) > _REAL_MISS**2 / 2
    guess = fit + misses * real
    return np.where(missing, np.maximum(guess, 0) if model.counts else guess, filled)


def denoise_with_errors(
    rows: Array, variances: Array, model: Model, scores: Scores | None = None
) -> Array:
    """Fit rows of known variances, by shrunk `scores` if given, and keep what that misses."""
    variances = np.maximum(variances, TINY)
    if scores is None:
        fit, freedom = weighted_fit(rows, 1 / variances, model)
    else:
        fit, freedom = rebuild(scores, model), scores.freedom
    freedom = freedom + model.freedom.sum() / model.n_rows
    scaled = np.clip((rows - fit) / np.sqrt(variances), -FAR_OFF, FAR_OFF)
    more = (
        gains_little(freedom, model)
        | has_local_feature(scaled, WHITE, None)
        | has_oscillation(scaled, WHITE)
    )
    usual = np.sqrt(np.minimum(model.noise.variances / variances, 1))  # A poor point gets less.
    out = fit + given_back(freedom, rows.shape[1]) * usual * (rows - fit)
    if more.any():
        shared = Estimate(
            fit[more], np.outer(freedom[more], np.full(rows.shape[1], 1 / rows.shape[1]))
        )
        out[more] = refine(rows[more], shared, Noise.from_variances(variances[more]))
    return out
