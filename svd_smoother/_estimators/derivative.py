"""Derivatives of noisy spectra."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._data.arrangement import disordered_labels, silenced, warn
from .._data.validation import bad_parameter, check_integer, checked_axis
from .._engine.job import BlockMethod
from .._numerics.adaptive import adaptive_estimate
from .._numerics.arrays import Array
from .._numerics.derivative import differentiate, differentiate_smoothly
from .._numerics.noise import Noise
from .base import BaseDenoiser


def _derivative_block(
    rows: Array, unit: Array, axis: Array, order: int, noise: Noise | None = None
) -> Array:
    if noise is None:
        return differentiate(rows, axis, order)
    return differentiate_smoothly(*adaptive_estimate(rows, noise), axis, order)


class Derivative(BaseDenoiser):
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

    noise = "additive"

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
        return "fill" if getattr(self.denoiser, "nan_policy", None) == "fill" else "raise"

    def _learn(self, rows: Array) -> None:
        self._block_method(rows.shape[1])
        self.denoiser_ = None if self.denoiser is None else clone(self.denoiser).fit(rows)

    def _block_method(self, n_points: int) -> BlockMethod:
        check_integer("order", self.order, 1, 2)
        if self.denoiser is not None and not hasattr(self.denoiser, "transform"):
            raise bad_parameter("denoiser", "None or a transformer", self.denoiser)
        if self.x is not None and np.size(self.x) < min(n_points, 2):
            raise bad_parameter("x", f"None or {n_points} positions", self.x)
        axis = np.arange(float(n_points)) if self.x is None else checked_axis(self.x, n_points)
        return partial(_derivative_block, axis=axis, order=int(self.order))

    def _reads_noise(self) -> bool:
        return self.denoiser is None

    def _run(self, rows: Array, magnitudes: Array, labels: Any, by_row: dict[str, Array]) -> Array:
        if self.denoiser is None:
            return super()._run(rows, magnitudes, labels, by_row)
        check_is_fitted(self)
        rows = np.asarray(getattr(self, "denoiser_", self.denoiser).transform(rows))
        with silenced():  # The denoiser has given any other warning.
            result = super()._run(rows, magnitudes, labels, by_row)
        warn(disordered_labels(labels))
        return result

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = (
            hasattr(self.denoiser, "__sklearn_tags__") and get_tags(self.denoiser).requires_fit
        )
        return tags
