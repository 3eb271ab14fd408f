"""The parametric bootstrap: a stand-in for the truth gets fresh noise, and is denoised again."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from .._data.parameters import check_choice
from .._data.spectra import Spectra
from .._engine.threads import one_blas_thread
from .._estimators.adaptive import AdaptiveSVDDenoiser
from .._estimators.auto import AutoDenoiser
from .._estimators.derivative import Derivative
from .._estimators.joint import JointSVDDenoiser
from .._estimators.rerun import rerun
from .._estimators.spikes import SpikeRemover
from .._estimators.steps import has_learnt, run_step, run_steps, steps_of
from .._numerics.arrays import Array, safe_scale, scale_of
from .._numerics.gaps import mirror_into_gaps
from .._numerics.joint import pooled_noise
from .._numerics.noise import (
    NOISE_MODELS,
    Noise,
    NoiseModel,
    finite_variances,
    stabilised_with_gaps,
)
from .._numerics.oscillations import complex_noise, largest_phase, read_noise


class Bootstrap(NamedTuple):
    raw: Array  # Without its spikes, if the denoiser removes those.
    result: Array
    target: Array  # What the result of a draw should be.
    draw: Callable[[], Array]  # Gives a measurement without gaps.
    run: Callable[[Array], Array]  # Denoises a stack of measurements.
    masked: Array = np.zeros((), bool)  # Gaps that are marked by their errors, and not by NaN.
    keeps_the_signal: bool = True  # A derivative does not.


def _all_steps(denoiser: Any) -> list[Any]:
    """Return the steps, with those that a `Derivative` runs first."""
    steps = steps_of(denoiser)
    inner = [step.denoiser for step in steps if isinstance(step, Derivative)]
    return steps + [part for each in inner for part in _all_steps(each)]


def _sampler(
    spectra: Spectra, truth: Array, model: NoiseModel, joint: bool, rng: np.random.Generator
) -> Callable[[], Array]:
    """Return a function that draws measurements of `truth`, with the noise its denoiser read."""
    stable, missing = stabilised_with_gaps(spectra.rows, model)
    scale = scale_of(stable)
    with one_blas_thread():
        if spectra.errors is not None:
            noise = Noise.from_variances(finite_variances(spectra.errors, scale[:, 0]))
        elif joint and not model.counts:
            scale[:] = scale.max()
            noise = pooled_noise(np.where(np.isnan(spectra.rows), np.nan, stable / scale))
        else:
            noise = read_noise(stable / scale, missing, model)
    return model.sampler(mirror_into_gaps(spectra.rows, missing), truth, noise, scale, rng)


def _spelt_out(denoiser: Any, spectra: Spectra) -> Any:
    """Replace each automatic step by its choice, which then stays the same in all draws."""
    if not any(isinstance(step, AutoDenoiser) for step in steps_of(denoiser)):
        return denoiser
    steps, passed = list[Any](), spectra
    for given in steps_of(denoiser):
        fit = not has_learnt(given)
        step = clone(given) if fit else given
        passed = run_steps([(step, fit)], passed)
        steps += step._chosen_steps() if isinstance(step, AutoDenoiser) else [given]
    return make_pipeline(*steps)


def _of_complex(denoiser: Any, spectra: Spectra, rng: np.random.Generator) -> Bootstrap:
    steps = [(copy.copy(step), not has_learnt(step)) for step in steps_of(denoiser)]
    result = run_steps(steps, spectra).rows
    spectra = spectra.with_shared_errors(steps[0][0].noise_std)
    missing, scale = np.isnan(spectra.rows), safe_scale(spectra.ranges.magnitudes)[:, None]
    filling = [(copy.copy(steps[0][0]).set_params(nan_policy="fill", strength=1.0), True)]
    will_do = steps[0][0].strength == 1 and not np.isnan(result).any()
    truth = result if will_do else np.nan_to_num(run_steps(filling, spectra).rows)
    with one_blas_thread():
        if spectra.errors is not None:
            noise = Noise.from_variances(finite_variances(spectra.errors, scale[:, 0]))
        elif isinstance(steps[0][0], JointSVDDenoiser):
            scale[:] = scale.max()
            noise = pooled_noise(spectra.rows / scale)
        else:
            noise = complex_noise(np.where(missing, truth, spectra.rows) / scale, missing)
    phases = largest_phase(spectra.rows) * scale / np.sqrt(2)

    def draw() -> Array:
        real, imaginary = noise.draw(rng.standard_normal((2, *truth.shape)))
        return truth + phases * (real + 1j * imaginary)

    def run(stack: Array) -> Array:
        return np.array([run_steps(steps, spectra.but(rows=rows)).rows for rows in stack])

    return Bootstrap(spectra.rows, result, truth, draw, run)


def bootstrap_of(denoiser: Any, spectra: Spectra, rng: np.random.Generator) -> Bootstrap:
    denoiser = _spelt_out(denoiser, spectra)
    if spectra.is_complex:
        return _of_complex(denoiser, spectra, rng)
    steps = _all_steps(denoiser)
    names = (getattr(step, "noise", None) for step in steps)
    name = next((name for name in names if name not in (None, "additive")), "additive")
    check_choice("noise", name, NOISE_MODELS)
    model = NOISE_MODELS[name]
    shared = next((s.noise_std for s in steps if getattr(s, "noise_std", None) is not None), None)
    spectra = spectra.but(rows=spectra.check(model, gaps=True).floats())
    run = rerun(denoiser, spectra)
    result, told = run(spectra.rows[None])[0], spectra.with_shared_errors(shared)
    if isinstance(first := steps[0], SpikeRemover):
        calm = (
            run_step(first, spectra, False)
            if has_learnt(first)
            else run_step(clone(first), spectra, True)
        )
        told = told.but(rows=np.where(np.isnan(told.rows), np.nan, calm.in_given_order()))
    differentiates = any(isinstance(step, Derivative) for step in steps)
    joint = any(isinstance(step, JointSVDDenoiser) for step in steps)
    at_its_best = all(getattr(step, "strength", 1) == 1 for step in steps)
    if joint and at_its_best and not differentiates and not np.isnan(result).any():
        truth = result
    else:
        best = JointSVDDenoiser if joint else AdaptiveSVDDenoiser
        filled = run_step(best(noise=model.name, nan_policy="fill"), told, fit=True)
        truth = np.nan_to_num(filled.rows, nan=1.0)
    draw, target = _sampler(told, truth, model, joint, rng), result if differentiates else truth
    masked = np.isinf(0.0 if told.errors is None else told.errors) & ~np.isnan(told.rows)
    raw = np.where(masked, np.nan, told.rows)
    return Bootstrap(raw, result, target, draw, run, masked, not differentiates)
