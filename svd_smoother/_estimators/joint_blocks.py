"""What the joint denoiser's job does to a block of rows, which may be in any unit."""

from functools import partial

import numpy as np

from .._engine.job import take_rows
from .._numerics import joint
from .._numerics.arrays import Array
from .._numerics.noise import NoiseModel, estimate, finite_variances
from .._numerics.oscillations import from_reading


def _alone(rows: Array, scale: Array, model: NoiseModel) -> Array:
    return from_reading(rows, estimate(rows, model))


def _ratios(scale: Array, model_scale: float) -> tuple[Array, Array]:
    """Return which rows are within reach of the model's size, and their units in the model's."""
    exponents = np.frexp(scale)[1] - np.frexp(model_scale)[1]
    near = np.abs(exponents) <= 100
    return near, np.ldexp(1.0, exponents[near, None])


def _shot_to_shot(scores: Array, model: joint.Model) -> Array | None:
    shot_to_shot = joint.from_table(scores)[1][:, model.law.n_totals :]
    return shot_to_shot @ model.basis * model.noise.slow_std() if shot_to_shot.any() else None


def joint_block(
    rows: Array, scale: Array, model: joint.Model, model_scale: float, **by_row: Array
) -> Array:
    near, ratio = _ratios(scale, model_scale)
    out, known = np.empty(rows.shape), take_rows(by_row, near)
    scaled, scores = rows[near] * ratio, None
    if "scores" in known:
        scores = joint.from_table(known["scores"])[0]
        if (shot_to_shot := _shot_to_shot(known["scores"], model)) is not None:
            # Padding and values under a threshold have none, and are known by being 0.
            scaled = model.law.allowed(scaled - shot_to_shot * (scaled != 0))
    if near.any():
        std, scales = known.get("noise_std"), np.full(len(ratio), model_scale)
        variances = None if std is None else finite_variances(std, scales)
        out[near] = joint.joint_denoise(scaled, model, scores, known.get("real"), variances) / ratio
    if not near.all():  # Rows of an utterly different size have nothing in common with the model.
        noise = model.law.model
        out[~near] = noise.run(rows[~near], False, partial(_alone, model=noise))
    return out


def guess_block(
    rows: Array, scale: Array, missing: Array, model: joint.Model, model_scale: float
) -> Array:
    near, ratio = _ratios(scale, model_scale)
    out = model.law.allowed(rows.copy())
    out[near] = joint.guess_gaps(rows[near] * ratio, missing[near], model) / ratio
    return out
