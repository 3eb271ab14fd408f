"""Error bands, by a parametric bootstrap."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from sklearn.pipeline import Pipeline

from .._data.arrangement import silenced
from .._data.containers import labelled_like, masked_as_nan
from .._data.validation import (
    BLOCK_POINTS,
    Seed,
    as_rows,
    bad_parameter,
    check_integer,
    check_values,
    generator,
    known_errors,
)
from .._estimators.adaptive import AdaptiveSVDDenoiser
from .._estimators.derivative import Derivative
from .._estimators.joint import JointSVDDenoiser
from .._numerics.arrays import Array, unit_of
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


def _steps(denoiser: Any) -> list[Any]:
    if isinstance(denoiser, Pipeline):
        return [part for _, step in denoiser.steps for part in _steps(step)]
    return (
        [denoiser, *_steps(denoiser.denoiser)] if isinstance(denoiser, Derivative) else [denoiser]
    )


def _simulator(
    rows: Array, truth: Array, model: NoiseModel, std: Array | None, rng: np.random.Generator
) -> Callable[[], Array]:
    """Return a function that draws measurements of `truth`, with noise like that of `rows`."""
    stable, missing = stabilised_with_gaps(rows, model)
    unit = unit_of(stable)
    if std is None:
        noise = estimate_with_gaps(stable / unit, missing, model)
    else:
        noise = Noise.from_variances(finite_variances(std, unit[:, 0]))
    return model.sampler(mirror_into_gaps(rows, missing), truth, noise, unit, rng)


def estimate_uncertainty(
    denoiser: Any, X: ArrayLike, *, n_draws: int = 30, random_state: Seed = 0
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
    X : array-like of shape (..., n_points)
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
    steps, rng = _steps(denoiser), generator(random_state)
    model = next(
        (s.noise for s in steps if getattr(s, "noise", "additive") != "additive"), "additive"
    )
    given = next((s.noise_std for s in steps if getattr(s, "noise_std", None) is not None), None)
    rows, batch_shape = as_rows(masked_as_nan(X), "X")
    check_values(rows, "X", model, gaps=True)
    rows = np.asarray(rows, dtype=float)
    std = None if given is None else known_errors(given, rows.shape, per_point=False)
    with silenced():
        run = rerun(denoiser, X, rows)
        result = run(rows[None])[0]
        differentiates = any(isinstance(step, Derivative) for step in steps)
        joint = any(isinstance(step, JointSVDDenoiser) for step in steps)
        if joint and not differentiates and not np.isnan(result).any():
            truth = result
        else:
            best = (JointSVDDenoiser if joint else AdaptiveSVDDenoiser)(
                noise_std=given, noise=model, nan_policy="fill"
            )
            truth = np.nan_to_num(np.asarray(best.fit_transform(rows)), nan=1.0)
        draw, target = (
            _simulator(rows, truth, NOISE_MODELS[model], std, rng),
            result if differentiates else truth,
        )
        unit, squares = unit_of(np.nan_to_num(target)), np.zeros(rows.shape)
        at_once = max(BLOCK_POINTS // rows.size, 1)
        for done in range(0, n_draws, at_once):
            draws = np.array([draw() for _ in range(min(at_once, n_draws - done))])
            deviations = (run(np.where(np.isnan(rows), np.nan, draws)) - target) / unit
            squares += (deviations**2).sum(axis=0) / n_draws
    # Where the stand-in has a feature is uncertain too, so the error spreads to its neighbours.
    spread = ndimage.gaussian_filter1d(np.nan_to_num(squares), 3)
    error = _HIDDEN_BIAS * unit * np.sqrt(np.maximum((squares + spread) / 2, 0.8 * squares))
    return labelled_like(X, error.reshape(*batch_shape, -1))
