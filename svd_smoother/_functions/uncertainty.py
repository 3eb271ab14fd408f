"""Error bands, by a parametric bootstrap."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._data.parameters import (
    Seed,
    bad_parameter,
    check_choice,
    check_flag,
    check_integer,
    generator,
)
from .._data.spectra import Spectra
from .._data.warnings import silenced
from .._estimators.adaptive import AdaptiveSVDDenoiser
from .._estimators.complex import run_on_complex
from .._estimators.derivative import Derivative
from .._estimators.joint import JointSVDDenoiser
from .._estimators.steps import check_steps_can_take, has_learnt, run_step, steps_of
from .._numerics.arrays import BLOCK_POINTS, Array, safe_unit, unit_of
from .._numerics.coherent import complex_noise, largest_phase
from .._numerics.gaps import estimate_with_gaps, mirror_into_gaps, stabilised_with_gaps
from .._numerics.noise import (
    NOISE_MODELS,
    Noise,
    NoiseModel,
    finite_variances,
)
from .rerun import rerun

# The stand-in for the truth is itself smoothed, which hides part of the bias. This makes it up;
# `python -m benchmarks.imperfect bands` shows the coverage that it gives.
_HIDDEN_BIAS = 1.1


def _all_steps(denoiser: Any) -> list[Any]:
    """Return the steps, with those that a `Derivative` runs first."""
    steps = steps_of(denoiser)
    inner = [step.denoiser for step in steps if isinstance(step, Derivative)]
    return steps + [part for each in inner for part in _all_steps(each)]


def _sampler(
    spectra: Spectra, truth: Array, model: NoiseModel, rng: np.random.Generator
) -> Callable[[], Array]:
    """Return a function that draws measurements of `truth`, with noise like that of `spectra`."""
    stable, missing = stabilised_with_gaps(spectra.rows, model)
    unit = unit_of(stable)
    if spectra.errors is None:
        noise = estimate_with_gaps(stable / unit, missing, model)
    else:
        noise = Noise.from_variances(finite_variances(spectra.errors, unit[:, 0]))
    return model.sampler(mirror_into_gaps(spectra.rows, missing), truth, noise, unit, rng)


def _band(squares: Array) -> Array:
    # Where the stand-in has a feature is uncertain too, so the error spreads to its neighbours.
    spread = ndimage.gaussian_filter1d(np.nan_to_num(squares), 3)
    return _HIDDEN_BIAS * np.sqrt(np.maximum((squares + spread) / 2, 0.8 * squares))


def _of_complex(denoiser: Any, spectra: Spectra, n_draws: int, rng: np.random.Generator) -> Array:
    steps = [(step, not has_learnt(step)) for step in steps_of(denoiser)]
    result = run_on_complex(steps, spectra).rows
    spectra = spectra.with_shared_errors(steps[0][0].noise_std)
    missing, unit = np.isnan(spectra.rows), safe_unit(spectra.ranges.magnitudes)[:, None]
    filling = [(copy.copy(steps[0][0]).set_params(nan_policy="fill"), True)]
    truth = np.nan_to_num(
        run_on_complex(filling, spectra).rows if np.isnan(result).any() else result
    )
    if spectra.errors is None:
        noise = complex_noise(np.where(missing, truth, spectra.rows) / unit, missing)
    else:
        noise = Noise.from_variances(finite_variances(spectra.errors, unit[:, 0]))
    squares, phases = np.zeros(truth.shape), largest_phase(spectra.rows) * unit / np.sqrt(2)
    for _ in range(n_draws):
        real, imaginary = noise.draw(rng.standard_normal((2, *truth.shape)))
        rows = np.where(missing, spectra.rows, truth + phases * (real + 1j * imaginary))
        squares += np.abs((run_on_complex(steps, spectra.but(rows=rows)).rows - truth) / unit) ** 2
    return _band(squares / n_draws) * unit


def estimate_uncertainty(
    denoiser: Any,
    X: ArrayLike,
    *,
    axis: int | str = -1,
    neighbours: bool = False,
    noise_std: ArrayLike | None = None,
    n_draws: int = 30,
    random_state: Seed = 0,
) -> Any:
    """Estimate the standard error of each denoised point, with the bias of the smoothing.

    The most accurate estimate at hand stands in for the truth. It is given fresh noise like the
    data's and denoised again, and the error is the RMS deviation from it. ``result ± 1.96 ·
    error`` then covers about 95 % of the points, but fewer at the summits of weak peaks. No band
    can show a feature that the noise hides altogether.

    Parameters
    ----------
    denoiser : transformer
        Any denoiser, `Derivative` or Pipeline of them. Its `noise`, `noise_std` and `nan_policy`
        apply. A model that is unfitted, or was fitted on `X`, is fitted again for each draw.
    X : array-like
        One spectrum, or any stack of them. Complex ones need an adaptive or an unfitted joint
        denoiser, and give the RMS size of the complex error.
    axis : int or str, default=-1
        The axis along which each spectrum runs, or that dimension's name.
    neighbours : bool, default=False
        Let a joint denoiser use adjacent spectra, as `denoise` does.
    noise_std : float or array-like, optional
        Known errors that broadcast to `X`, for an adaptive or joint denoiser.
    n_draws : int, default=30
        The cost is that of as many runs of the denoiser.
    random_state : int, Generator or RandomState, default=0

    Returns
    -------
    error : array of the shape of `X`, with its labels

    Examples
    --------
    >>> from svd_smoother.datasets import make_spectra
    >>> noisy, clean = make_spectra(4, random_state=0)
    >>> denoiser = AdaptiveSVDDenoiser()
    >>> error = estimate_uncertainty(denoiser, noisy)
    >>> bool(np.mean(np.abs(denoiser.transform(noisy) - clean) < 1.96 * error) > 0.9)
    True
    """
    if not hasattr(denoiser, "transform"):
        raise bad_parameter("denoiser", "a transformer, such as AdaptiveSVDDenoiser()", denoiser)
    check_integer("n_draws", n_draws, 2)
    check_flag("neighbours", neighbours)
    check_steps_can_take(steps_of(denoiser), noise_std is not None, neighbours)
    steps, rng = _all_steps(denoiser), generator(random_state)
    name = next(
        (s.noise for s in steps if getattr(s, "noise", "additive") != "additive"), "additive"
    )
    check_choice("noise", name, NOISE_MODELS)
    model = NOISE_MODELS[name]
    shared = next((s.noise_std for s in steps if getattr(s, "noise_std", None) is not None), None)
    spectra = Spectra.of(X, "X", axis, noise_std=noise_std, adjacent=neighbours, allow_complex=True)
    if spectra.is_complex:
        with silenced():
            return spectra.but(rows=_of_complex(denoiser, spectra, n_draws, rng)).restored()
    rows = spectra.check(model, gaps=True).floats()
    spectra = spectra.but(rows=rows)
    with silenced():
        run = rerun(denoiser, spectra)
        result = run(rows[None])[0]
        differentiates = any(isinstance(step, Derivative) for step in steps)
        joint = any(isinstance(step, JointSVDDenoiser) for step in steps)
        told = spectra.with_shared_errors(shared)
        if joint and not differentiates and not np.isnan(result).any():
            truth = result
        else:
            best = JointSVDDenoiser if joint else AdaptiveSVDDenoiser
            filled = run_step(best(noise=model.name, nan_policy="fill"), told, fit=True)
            truth = np.nan_to_num(filled.rows, nan=1.0)
        draw, target = _sampler(told, truth, model, rng), result if differentiates else truth
        unit, squares = unit_of(np.nan_to_num(target)), np.zeros(rows.shape)
        at_once = max(BLOCK_POINTS // rows.size, 1)
        for done in range(0, n_draws, at_once):
            draws = np.array([draw() for _ in range(min(at_once, n_draws - done))])
            deviations = (run(np.where(np.isnan(rows), np.nan, draws)) - target) / unit
            squares += (deviations**2).sum(axis=0) / n_draws
    return spectra.but(rows=_band(squares) * unit).restored()
