"""A model's work on a block of (rows, points), each of which was divided by its own `scale`.

The model's rows were divided by `model_scale`. Both are powers of two, so converting is exact.
"""

from functools import partial

import numpy as np

from ..arrays import Array, take_rows
from ..noise import NoiseModel, estimate, finite_variances
from ..oscillations import from_reading
from .components import Model
from .filling import guess_gaps
from .spatial.adjacent import from_table
from .transform import joint_denoise


def _alone(rows: Array, scale: Array, model: NoiseModel) -> Array:
    return from_reading(rows, estimate(rows, model))


def _ratios(scale: Array, model_scale: float) -> tuple[Array, Array]:
    """Return which rows are within reach of the model's size, and their units in the model's."""
    exponents = np.frexp(scale)[1] - np.frexp(model_scale)[1]
    near = np.abs(exponents) <= 100
    return near, np.ldexp(1.0, exponents[near, None])


def _shot_to_shot(scores: Array, model: Model) -> Array | None:
    shot_to_shot = from_table(scores)[1][:, model.law.n_totals :]
    return shot_to_shot @ model.basis * model.noise.slow_std() if shot_to_shot.any() else None


def joint_block(
    rows: Array, scale: Array, model: Model, model_scale: float, **by_row: Array
) -> Array:
    near, ratio = _ratios(scale, model_scale)
    out, known = np.empty(rows.shape), take_rows(by_row, near)
    as_fitted = near.all() and (ratio == 1).all()
    scaled, scores = rows if as_fitted else rows[near] * ratio, None
    if "scores" in known:
        scores = from_table(known["scores"])[0]
        if (shot_to_shot := _shot_to_shot(known["scores"], model)) is not None:
            # Padding and values under a threshold have none, and are known by being 0.
            scaled = model.law.allowed(scaled - shot_to_shot * (scaled != 0))
    if near.any():
        std, scales = known.get("noise_std"), np.full(len(ratio), model_scale)
        variances = None if std is None else finite_variances(std, scales)
        result = joint_denoise(scaled, model, scores, known.get("real"), variances)
        if as_fitted:
            return result
        out[near] = result / ratio
    if not near.all():  # Rows of an utterly different size have nothing in common with the model.
        noise = model.law.model
        out[~near] = noise.run(rows[~near], False, partial(_alone, model=noise))
    return out


def guess_block(
    rows: Array, scale: Array, missing: Array, model: Model, model_scale: float
) -> Array:
    near, ratio = _ratios(scale, model_scale)
    out = model.law.allowed(rows.copy())
    out[near] = guess_gaps(rows[near] * ratio, missing[near], model) / ratio
    return out
