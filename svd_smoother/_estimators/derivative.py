"""Derivatives of noisy spectra."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._data.parameters import bad_parameter, check_integer
from .._data.spectra import Spectra, checked_axis
from .._engine.job import Job
from .._numerics.adaptive import adaptive_estimate
from .._numerics.arrays import Array
from .._numerics.derivative import differentiate, differentiate_smoothly
from .._numerics.noise import Noise
from .steps import run_step, steps_of
from .transformer import BaseTransformer


def _derivative_block(
    rows: Array, unit: Array, axis: Array, order: int, noise: Noise | None = None
) -> Array:
    if noise is None:
        return differentiate(rows, axis, order)
    return differentiate_smoothly(*adaptive_estimate(rows, noise), axis, order)


class Derivative(BaseTransformer):
    """Denoise each row and differentiate it, with no window to choose.

    It takes the place of a Savitzky–Golay derivative in a Pipeline, and keeps the shape.

    Parameters
    ----------
    order : {1, 2}, default=1
    x : array-like of shape (n_features,), optional
        The axis, in whose units the result is. It may be uneven, and rise or fall. By default
        the points are one unit apart.
    denoiser : transformer, optional
        A copy is fitted and applied first, and its result is differentiated as it is. Give it
        the `noise` or `nan_policy` that the data need; gaps must be filled. None takes the
        adaptive method, and then smooths as far as the detail that it found allows.
    n_jobs, verbose
        As in `CirculantSVDDenoiser`.

    Examples
    --------
    >>> x = np.linspace(4, 0, 9)
    >>> Derivative(x=x).fit_transform([3 * x]).round(6)[0, :3]
    array([3., 3., 3.])
    """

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
        self._job(spectra)
        self.denoiser_ = None if self.denoiser is None else clone(self.denoiser).fit(spectra.rows)

    def _job(self, spectra: Spectra) -> Job:
        n_points = spectra.n_points
        check_integer("order", self.order, 1, 2)
        if self.denoiser is not None and not hasattr(self.denoiser, "transform"):
            raise bad_parameter("denoiser", "None or a transformer", self.denoiser)
        if self.x is not None and np.size(self.x) < min(n_points, 2):
            raise bad_parameter("x", f"None or {n_points} positions", self.x)
        axis = np.arange(float(n_points)) if self.x is None else checked_axis(self.x, n_points)
        method = partial(_derivative_block, axis=axis, order=int(self.order))
        return Job(method, reads_noise=self.denoiser is None, nan_policy=self.nan_policy)

    def _process(self, spectra: Spectra) -> Array:
        if self.denoiser is not None:
            self._job(spectra)  # Its own parameters are checked first.
            check_is_fitted(self)
            # The denoiser was fitted on the bare rows.
            spectra = spectra.but(source=None, adjacent=False)
            spectra = run_step(getattr(self, "denoiser_", self.denoiser), spectra, fit=False)
        return super()._process(spectra)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self._learns()
        return tags
