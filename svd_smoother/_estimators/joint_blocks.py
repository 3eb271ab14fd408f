"""What the joint denoiser's job does to a block of rows, which may be in any unit."""

from functools import partial

import numpy as np

from .._engine.job import take_rows
from .._numerics import joint
from .._numerics.arrays import Array
from .._numerics.noise import ADDITIVE, POISSON, NoiseModel, estimate, finite_variances
from .._numerics.oscillations import from_reading


def _alone(rows: Array, unit: Array, model: NoiseModel) -> Array:
    return from_reading(rows, estimate(rows, model)).values


def _scales(unit: Array, model_unit: float) -> tuple[Array, Array]:
    """Return which rows are within reach of the model's size, and their units in the model's."""
    exponents = np.frexp(unit)[1] - np.frexp(model_unit)[1]
    near = np.abs(exponents) <= 100
    return near, np.ldexp(1.0, exponents[near, None])


def _flicker(scores: Array, model: joint.Model) -> Array | None:
    flicker = joint.from_table(scores)[1]
    return flicker @ model.basis * model.noise.slow_std() if flicker.any() else None


def joint_block(
    rows: Array, unit: Array, model: joint.Model, model_unit: float, **by_row: Array
) -> Array:
    near, scale = _scales(unit, model_unit)
    out, known = np.empty(rows.shape), take_rows(by_row, near)
    scaled, scores = rows[near] * scale, None
    if "scores" in known:
        scores = joint.from_table(known["scores"])[0]
        if (flicker := _flicker(known["scores"], model)) is not None:
            scaled -= flicker
    if near.any():
        std, units = known.get("noise_std"), np.full(len(scale), model_unit)
        variances = None if std is None else finite_variances(std, units)
        out[near] = joint.joint_denoise(scaled, model, scores, known.get("real"), variances) / scale
    if not near.all():  # Rows of an utterly different size have nothing in common with the model.
        noise = POISSON if model.counts else ADDITIVE
        out[~near] = noise.run(rows[~near], False, partial(_alone, model=noise))
    return out


def guard_block(
    rows: Array,
    unit: Array,
    result: Array,
    missing: Array,
    model: joint.Model,
    model_unit: float,
    **by_row: Array,
) -> joint.Guarded:
    near, scale = _scales(unit, model_unit)  # The others were denoised alone.
    flicker = _flicker(by_row["scores"][near], model) if "scores" in by_row else None
    if near.all() and (scale == 1).all():  # As is usual. It saves several copies.
        return joint.guarded(rows, result, missing, flicker, model)
    out = joint.Guarded(result.copy(), np.zeros(len(rows)))
    if near.any():
        values, out.shares[near] = joint.guarded(
            rows[near] * scale, result[near] * scale, missing[near], flicker, model
        )
        out.values[near] = values / scale
    return out


def guess_block(
    rows: Array, unit: Array, missing: Array, model: joint.Model, model_unit: float
) -> Array:
    near, scale = _scales(unit, model_unit)
    out = np.maximum(rows, 0) if model.counts else rows.copy()
    out[near] = joint.guess_gaps(rows[near] * scale, missing[near], model) / scale
    return out
