"""Denoising rows with a model, each on its own.

    result = fit + g · (x − fit),

where the fit comes from the row's shrunk scores, and the share g is small. If the residual x − fit
holds a feature, a tone or more than the noise, or the fit gains little, the fit is refined first.
Wherever the residual is still more than the noise, g rises.
"""

import numpy as np

from ..adaptive import Estimate
from ..arrays import Array
from ..noise import FEWEST_POINTS, FEWEST_ROWS, largest_excess, removable_shares
from ..stats import as_if_normal, long_run_ratio
from .components import Model
from .residual import has_local_feature, has_oscillation
from .row_noise import noise_by_point, row_noise
from .scores import Scores, rebuild, shrunk_scores

# A fit that takes this share of the freedom of the row denoised alone may be no better.
LITTLE_GAIN = 0.3
# Results have all but the model's rank, on which a regression with more components fails. So
# they get back this share of the noise that they keep, which raises their error by about 2 %.
_GIVEN_BACK = 0.2
# Where the components are many for the rows, the fitted rows keep far less beside them than new
# ones do. So the share grows by so many times rank / rows, up to a limit.
_IF_FEW_ROWS, _MOST_MORE = 3.0, 1.2
BY_CHANCE = 0.003  # That noise fails the scan of a row, at any one length of stretch.


def _leverages(scores: Scores, model: Model) -> Array:
    """Return the weight that each row had, or would have had, in the mean and each component."""
    brightness, values = scores.split(model)
    on_mean = (brightness / scores.factors) ** 2 / model.exposure
    return np.minimum(np.column_stack([on_mean, values**2 / model.energies]), 1)


def joint_denoise(
    rows: Array,
    model: Model,
    scores: Scores | None = None,
    real: Array | None = None,
    variances: Array | None = None,
) -> Array:
    """Denoise (rows, points), by shrunk `scores` if they are given.

    `real` marks the points that were measured, if others were filled in. `variances` are known.
    """
    n, uneven = rows.shape[1], noise_by_point(rows, model, real, variances)
    slow = None if uneven is None else uneven.variances * long_run_ratio(uneven.correlation)
    scores = scores or shrunk_scores(rows, model, real, slow)
    fit, noise = rebuild(scores, model), uneven or row_noise(model, scores.factors)
    leverages = _leverages(scores, model)
    dof = scores.dof + leverages @ model.dof.sum(axis=1)

    whitened, quanta = noise.whitened(rows, fit)
    more = (dof > LITTLE_GAIN * model.own_dof) & (n >= FEWEST_POINTS)
    more |= has_local_feature(whitened, noise.correlation, quanta)
    more |= has_oscillation(whitened, noise.correlation)
    more |= largest_excess(as_if_normal(whitened, quanta), noise.correlation, BY_CHANCE) > 1
    if more.any():
        spread = (model.basis**2).sum(axis=0) / max(len(model.basis), 1)
        by_point = np.outer(scores.dof[more], spread) + leverages[more] @ model.dof + 1 / n
        measured = True if real is None else real[more]
        fit[more] = noise.refined(more, rows[more], Estimate(fit[more], by_point), measured)
    most = max(LITTLE_GAIN * model.own_dof, 1)
    back = _GIVEN_BACK * np.sqrt(np.clip(dof, 1e-3, most) / n)[:, None]
    if model.n_rows >= FEWEST_ROWS:
        back *= 1 + min(_IF_FEW_ROWS * len(model.basis) / model.n_rows, _MOST_MORE)
    back = back / np.maximum(noise.loudness(), 1) * np.ones(n)
    if more.any() and variances is None:  # The fit has been held against known errors already.
        left = as_if_normal(*noise.whitened(rows, fit))[more] * measured
        back[more] = np.maximum(
            back[more], 1 - removable_shares(left, noise.correlation, BY_CHANCE)
        )
    return fit + back * (rows - fit)
