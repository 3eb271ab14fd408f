"""Derivatives of noisy spectra."""

import copy
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._data.labels import are_positions, are_times, as_numbers
from .._data.parameters import bad_parameter, check_integer
from .._data.spectra import Spectra, checked_axis
from .._numerics.adaptive import adaptive_estimate
from .._numerics.arrays import Array, scale_of
from .._numerics.derivative import (
    differentiate,
    differentiate_scattered,
    differentiate_smoothly,
    is_jagged,
    unrounded_axis,
)
from .._numerics.noise import SHORTEST_ROW, Noise, estimate
from .base import BaseDenoiser
from .job import Job
from .joint import JointSVDDenoiser
from .steps import run_step, steps_of

# A joint result shows detail down to about this share of the noise, which one row alone hides.
_JOINT_NOISE = 0.25


def _derivative_block(rows: Array, scale: Array, noise: Noise, axis: Array, order: int) -> Array:
    if rows.shape[1] < SHORTEST_ROW:
        return differentiate(rows, axis, order)
    if is_jagged(axis):
        return differentiate_scattered(rows, axis, order)
    return differentiate_smoothly(*adaptive_estimate(rows, noise), axis, order)


def _of_results(
    rows: Array, scale: Array, raw: Array, axis: Array, order: int, joint: bool
) -> Array:
    """Differentiate another denoiser's results, over windows that suit the raw rows' detail."""
    if rows.shape[1] < SHORTEST_ROW:
        return differentiate(rows, axis, order)
    raw = np.where(np.isnan(raw), rows * scale[:, None], raw)
    own_scale = scale_of(raw)
    noise = estimate(raw / own_scale)
    dof = adaptive_estimate(raw / own_scale, noise).dof
    if joint:
        finer = noise._replace(variance=noise.variance * _JOINT_NOISE**2)
        dof = np.maximum(dof, adaptive_estimate(rows * scale[:, None] / own_scale, finer).dof)
    return differentiate_smoothly(rows, dof, axis, order)


def _labelled_axis(spectra: Spectra) -> Array | None:
    """Return the labels along the spectra, if they are numbers that do more than count."""
    numbers = as_numbers(spectra.labels)
    if numbers is None or are_positions(numbers) or are_times(spectra.labels):
        return None
    name = f"The axis in the labels of {spectra.name}"
    return unrounded_axis(checked_axis(numbers, spectra.n_points, name))


class Derivative(BaseDenoiser):
    """Denoise each row and differentiate it, with no window to choose.

    It takes the place of a Savitzky–Golay derivative in a Pipeline, and keeps the shape.

    Parameters
    ----------
    order : one of {1, 2}, default=1
        The first or the second derivative.
    x : array_like of shape (n_features,), optional
        The axis, in whose units the result is. It may be uneven, even at random, and rise or
        fall. By default it is the input's own numeric labels, or else those that `fit` saw.
        Without any, the points are one unit apart.
    denoiser : transformer, optional
        A copy is fitted and applied first. Give it the `noise` or `nan_policy` that the data
        need; gaps must be filled. None takes the adaptive method. Either way, the result is then
        smoothed as far as the data's detail allows, since a derivative shows its last roughness.
    n_jobs : int, optional
        The number of threads; -1 takes all cores. The result does not depend on it.
    verbose : bool, default=False
        Report progress on standard error.

    Attributes
    ----------
    denoiser_ : transformer or None
        The fitted copy of `denoiser`.
    n_features_in_ : int
        The number of points that `fit` saw.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of the columns that it saw, if all were strings.

    Examples
    --------
    >>> x = np.linspace(4, 0, 41)
    >>> Derivative(x=x).fit_transform([3 * x]).round(6)[0, :3]
    array([3., 3., 3.])
    """

    _fitted_axis: Array | None = None

    def __init__(
        self,
        order: int = 1,
        *,
        x: ArrayLike | None = None,
        denoiser: Any = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.order = order
        self.x = x
        self.denoiser = denoiser
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def nan_policy(self) -> str:  # type: ignore[override]
        policies = [getattr(step, "nan_policy", None) for step in steps_of(self.denoiser)]
        return "fill" if "fill" in policies else "raise"

    def _learns(self) -> bool:
        has_tags = hasattr(self.denoiser, "__sklearn_tags__")
        return has_tags and get_tags(self.denoiser).requires_fit

    def _is_tied_to_columns(self) -> bool:
        return self._learns() or self.x is not None

    def _fit_to(self, spectra: Spectra, resume: bool) -> None:
        self._fitted_axis = _labelled_axis(spectra) if self.x is None else None
        self._job(spectra)
        self.denoiser_ = None if self.denoiser is None else clone(self.denoiser).fit(spectra.rows)

    def _axis(self, spectra: Spectra) -> Array:
        n_points = spectra.n_points
        if self.x is not None:
            if np.size(self.x) < min(n_points, 2):
                raise bad_parameter("x", f"None or {n_points} positions", self.x)
            return checked_axis(self.x, n_points)
        # A model after this step has learnt its unit, so one that was fitted by point stays so.
        own = None if self._was_fitted_by_point() else _labelled_axis(spectra)
        axis = self._fitted_axis if own is None else own
        return np.arange(float(n_points)) if axis is None else axis

    def _was_fitted_by_point(self) -> bool:
        return self.x is None and hasattr(self, "denoiser_") and self._fitted_axis is None

    def _by_chunks(self, spectra: Spectra) -> Any:
        step = copy.copy(self)
        step.x = self._axis(spectra)  # Chunks have no labels.
        return super(Derivative, step)._by_chunks(spectra)

    def _job(self, spectra: Spectra) -> Job:
        check_integer("order", self.order, 1, 2)
        if self.denoiser is not None and not hasattr(self.denoiser, "transform"):
            raise bad_parameter("denoiser", "None or a transformer", self.denoiser)
        axis = self._axis(spectra)
        if self.denoiser is None:
            return Job(
                partial(_derivative_block, axis=axis, order=int(self.order)), reads_noise=True
            )
        steps = steps_of(getattr(self, "denoiser_", self.denoiser))
        # Steps of other packages may change the unit.
        ours = all(isinstance(step, BaseDenoiser) for step in steps)
        joint = ours and isinstance(getattr(steps[-1], "denoiser_", steps[-1]), JointSVDDenoiser)
        method = partial(_of_results, axis=axis, order=int(self.order), joint=joint)
        return Job(method, nan_policy=self.nan_policy)

    def _failed_check(self, spectra: Spectra, result: Array) -> str | None:
        if self.denoiser is None and spectra.n_points < SHORTEST_ROW:
            return (
                f"A spectrum of under {SHORTEST_ROW} points is too short to show what is noise, so "
                "it was differentiated as it is. Give a denoiser that learns from the batch, such "
                "as AutoDenoiser(), or one that has the noise_std."
            )
        if self._was_fitted_by_point() and _labelled_axis(spectra) is not None:
            return (
                f"{spectra.name} has a numeric axis, but the fitted data had none, so the "
                "derivative is still by point. Fit to labelled data, or give x."
            )
        if self.denoiser is None or not is_jagged(self._axis(spectra)):
            return None
        return (
            "The steps of x vary from point to point, which a denoiser takes for noise, so the "
            "derivative may be far off. Leave out denoiser: the default allows for such an axis."
        )

    def _process(self, spectra: Spectra) -> Array:
        if self.denoiser is not None:
            self._job(spectra)  # Its own parameters are checked first.
            check_is_fitted(self)
            # The denoiser was fitted on the bare rows.
            spectra = spectra.but(source=None, adjacent=False)
            smooth = run_step(getattr(self, "denoiser_", self.denoiser), spectra, fit=False)
            return self._run_job(smooth, raw=spectra.rows)
        return super()._process(spectra)
