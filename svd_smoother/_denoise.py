"""Any denoiser on an array of any shape."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from ._adaptive import AdaptiveSVDDenoiser
from ._base import BaseDenoiser
from ._circulant import CirculantSVDDenoiser
from ._joint import JointSVDDenoiser
from ._validation import as_rows, bad_parameter, check_flag

_METHODS = {
    "circulant": CirculantSVDDenoiser,
    "adaptive": AdaptiveSVDDenoiser,
    "joint": JointSVDDenoiser,
}


def _has_learnt(denoiser: BaseDenoiser) -> bool:
    return denoiser.__sklearn_tags__().requires_fit and hasattr(denoiser, "n_features_in_")


def _configured(method: Any, options: dict[str, Any]) -> BaseDenoiser:
    """Return a new denoiser with those of `options` that differ from `denoise`'s defaults."""
    if isinstance(method, BaseDenoiser):
        denoiser = copy.copy(method) if _has_learnt(method) else clone(method)
    elif isinstance(method, str) and method in _METHODS:
        denoiser = _METHODS[method]()
    else:
        raise bad_parameter(
            "method", "'circulant', 'adaptive', 'joint' or a denoiser of this package", method
        )
    defaults = {"m": None, **(denoise.__kwdefaults__ or {})}
    for name, value in options.items():
        if value is defaults[name] or (isinstance(value, str) and value == defaults[name]):
            continue
        if name not in vars(denoiser):
            raise ValueError(f"{type(denoiser).__name__} has no {name}; got {name}={value!r}.")
        if _has_learnt(denoiser) and name not in ("n_jobs", "verbose"):
            raise ValueError(
                f"{name}={value!r} cannot change a fitted denoiser. Pass an unfitted one."
            )
        setattr(denoiser, name, value)
    denoiser._check_shared_parameters()
    return denoiser


def denoise(
    x: ArrayLike,
    m: int | float | str | None = None,
    *,
    axis: int = -1,
    method: Any = "circulant",
    neighbours: bool = False,
    threshold: float | str = "auto",
    rank: int | None = None,
    detrend: bool = True,
    solver: str = "auto",
    noise: str = "additive",
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Any:
    """Denoise the spectra that lie along one axis of an array.

    Parameters
    ----------
    x : array-like
        One spectrum, or any stack of them.
    axis : int, default=-1
        The axis along which each spectrum runs.
    method : {"circulant", "adaptive", "joint"} or a denoiser, default="circulant"
        "adaptive" is the most accurate for one spectrum, and "joint" for related ones. A
        denoiser that has been fitted is used as it is; any other is copied and fitted to `x`.
    neighbours : bool, default=False
        With the joint method, also use the spectra that are adjacent along the other axes, as
        in a map or a time series. Edges and rare spectra are kept.
    m, threshold, rank, detrend, solver, noise, n_jobs, verbose
        As in `CirculantSVDDenoiser`. Setting one that the method does not have is an error.

    Returns
    -------
    smooth : ndarray of the same shape
        float32 for float32 input, otherwise float64.

    Examples
    --------
    >>> from svd_smoother.datasets import add_noise, make_related_spectra, make_signal
    >>> denoise(add_noise(make_signal("duffing"), snr=10, random_state=0), m=250).shape
    (1000,)
    >>> cube, _ = make_related_spectra((20, 30), 200, random_state=0)
    >>> denoise(cube, method="joint", neighbours=True).shape
    (20, 30, 200)
    """
    options = {"m": m, "threshold": threshold, "rank": rank, "detrend": detrend, "solver": solver}
    denoiser = _configured(
        method, {**options, "noise": noise, "n_jobs": n_jobs, "verbose": verbose}
    )
    check_flag("neighbours", neighbours)
    if neighbours and not isinstance(denoiser, JointSVDDenoiser):
        raise ValueError(f"neighbours=True needs method='joint'; got method={method!r}.")
    rows, batch_shape = as_rows(x, "x", axis)
    magnitudes = denoiser._check_rows(rows, "x")
    fitted = _has_learnt(denoiser)
    if fitted and rows.shape[1] != denoiser.n_features_in_:
        raise ValueError(
            f"x has {rows.shape[1]} points, but method was fitted on {denoiser.n_features_in_}."
        )
    if not fitted and denoiser.__sklearn_tags__().requires_fit:
        denoiser._learn(rows)
    extras = denoiser._neighbourly_scores(rows, batch_shape, not fitted) if neighbours else ()
    smooth = denoiser._run(rows, magnitudes, x if axis in (1, -1) else None, extras)
    return np.moveaxis(smooth.reshape(*batch_shape, -1), -1, axis)
