"""Denoising rows with a model, each on its own.

    result = fit + g · (x − fit),

where the fit comes from the row's shrunk scores, and the share g is small. If the residual x − fit
holds a feature, the fit gets that detail first. If it holds a tone or is unlike the noise, or if
the fit gains little, the row denoised alone is blended in too. Wherever the residual is still more
than the noise, g rises.
"""

from typing import NamedTuple

import numpy as np

from ..adaptive import Estimate
from ..arrays import Array, row_blocks, row_energy
from ..noise import FEWEST_POINTS, FEWEST_ROWS, has_excess, removable_shares
from ..stats import as_if_normal, long_run_ratio
from .components import Model
from .residual import has_local_feature, has_oscillation
from .row_noise import RowNoise, noise_by_point, row_noise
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
_RARELY = 0.0005  # The same where that only calls for more work, which other tests call for too.
_LIKE_NOISE = (0.8, 1.3)  # The mean square of a residual that lacks no more than a detail.
_A_DETAIL, _UNLIKE = 1, 2
# With fewer, threads wait for the GIL between NumPy's calls. Refining makes more copies.
_POINTS_AT_ONCE, _REFINED_AT_ONCE = 2**19, 2**17


def _leverages(scores: Scores, model: Model) -> Array:
    """Return the weight that each row had, or would have had, in the mean and each component."""
    brightness, values = scores.split(model)
    on_mean = (brightness / scores.factors) ** 2 / model.exposure
    return np.minimum(np.column_stack([on_mean, values**2 / model.energies]), 1)


class _Fit(NamedTuple):
    values: Array
    noise: RowNoise
    scores: Scores
    leverages: Array
    dof: Array  # By row: that of its scores, and its share of the model's.

    @classmethod
    def of(
        cls,
        rows: Array,
        model: Model,
        scores: Scores | None,
        real: Array | None,
        variances: Array | None,
    ) -> "_Fit":
        uneven = noise_by_point(rows, model, real, variances)
        slow = None if uneven is None else uneven.variances * long_run_ratio(uneven.correlation)
        scores = scores or shrunk_scores(rows, model, real, slow)
        noise, leverages = uneven or row_noise(model, scores.factors), _leverages(scores, model)
        dof = scores.dof + leverages @ model.dof.sum(axis=1)
        return cls(rebuild(scores, model), noise, scores, leverages, dof)

    def given_back(self, model: Model) -> Array:
        """Return g, by row or by point."""
        most = max(LITTLE_GAIN * model.own_dof, 1)
        back = _GIVEN_BACK * np.sqrt(np.clip(self.dof, 1e-3, most) / len(model.mean))[:, None]
        if model.n_rows >= FEWEST_ROWS:
            back *= 1 + min(_IF_FEW_ROWS * len(model.basis) / model.n_rows, _MOST_MORE)
        return back / np.maximum(self.noise.loudness(), 1)


def _doubts(rows: Array, fit: _Fit, model: Model) -> Array:
    """Tell for each row whether its fit will do, lacks a detail, or is unlike it."""
    (whitened, quanta), correlation = fit.noise.whitened(rows, fit.values), fit.noise.correlation
    n, level = rows.shape[1], row_energy(whitened) / rows.shape[1]
    gains_little = (fit.dof > LITTLE_GAIN * model.own_dof) & (n >= FEWEST_POINTS)
    misses = has_local_feature(whitened, correlation, quanta)
    misses |= has_excess(as_if_normal(whitened, quanta), correlation, _RARELY)
    unlike = gains_little | has_oscillation(whitened, correlation)
    unlike |= misses & ((level < _LIKE_NOISE[0]) | (level > _LIKE_NOISE[1]))
    return np.where(unlike, _UNLIKE, _A_DETAIL * misses)


def _refined(
    rows: Array, fit: _Fit, model: Model, real: Array | None, known: bool, unlike: bool
) -> Array:
    noise, measured = fit.noise, True if real is None else real
    spread = (model.basis**2).sum(axis=0) / max(len(model.basis), 1)
    dof = np.outer(fit.scores.dof, spread) + fit.leverages @ model.dof + 1 / rows.shape[1]
    values = noise.refined(rows, Estimate(fit.values, dof), measured, unlike)
    back = fit.given_back(model)
    if not known:  # The fit has been held against known errors already.
        left = as_if_normal(*noise.whitened(rows, values)) * measured
        back = np.maximum(back, 1 - removable_shares(left, noise.correlation, BY_CHANCE))
    return values + back * (rows - values)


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

    def fit_of(some: Array | slice) -> _Fit:
        given = (None if each is None else each[some] for each in (real, variances))
        own = scores and Scores(*(field[some] for field in scores))
        return _Fit.of(rows[some], model, own, *given)

    out, doubts = np.empty(rows.shape), np.empty(len(rows), int)
    for part in row_blocks(rows, _POINTS_AT_ONCE):
        fit = fit_of(part)
        doubts[part] = _doubts(rows[part], fit, model)
        np.subtract(rows[part], fit.values, out=out[part])
        out[part] *= fit.given_back(model)
        out[part] += fit.values
    # Such rows are mostly few, and are taken together since each call has its price.
    step, known = max(_REFINED_AT_ONCE // rows.shape[1], 1), variances is not None
    for doubt in _A_DETAIL, _UNLIKE:
        doubtful = np.flatnonzero(doubts == doubt)
        for some in (doubtful[start : start + step] for start in range(0, len(doubtful), step)):
            measured = None if real is None else real[some]
            out[some] = _refined(rows[some], fit_of(some), model, measured, known, doubt == _UNLIKE)
    return out
