"""Any denoiser on an array of any shape."""

import copy
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._data.arrangement import disordered_labels, silenced, warn
from .._data.containers import (
    axis_number,
    in_units_of,
    is_data_array,
    labelled_like,
    labels_along,
    masked_as_nan,
)
from .._data.validation import as_rows, bad_parameter, check_flag, check_integer, result_dtype
from .._estimators.adaptive import AdaptiveSVDDenoiser
from .._estimators.base import BaseDenoiser, DenoiserWithErrors
from .._estimators.circulant import CirculantSVDDenoiser
from .._estimators.joint import JointSVDDenoiser
from .._numerics.arrays import Array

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
        if name not in denoiser.get_params(deep=False):
            raise ValueError(f"{type(denoiser).__name__} has no {name}; got {name}={value!r}.")
        if _has_learnt(denoiser) and name not in ("nan_policy", "n_jobs", "verbose"):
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
    axis: int | str = -1,
    method: Any = "circulant",
    neighbours: bool = False,
    threshold: float | str = "auto",
    rank: int | None = None,
    detrend: bool = True,
    solver: str = "auto",
    noise: str = "additive",
    noise_std: ArrayLike | None = None,
    nan_policy: str = "raise",
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Any:
    """Denoise the spectra that lie along one axis of an array.

    Parameters
    ----------
    x : array-like
        One spectrum, or any stack of them.
    axis : int or str, default=-1
        The axis along which each spectrum runs, or that dimension's name.
    method : {"circulant", "adaptive", "joint"} or a denoiser, default="circulant"
        "adaptive" is the most accurate for one spectrum, and "joint" for related ones. A
        denoiser that has been fitted is used as it is; any other is copied and fitted to `x`.
    neighbours : bool, default=False
        With the joint method, also use the spectra that are adjacent along the other axes, as
        in a map or a time series. Edges and rare spectra are kept.
    noise_std : float or array-like, optional
        Known errors for the adaptive and joint methods: a number, one for each point of a
        spectrum, or an array of the shape of `x`.
    m, threshold, rank, detrend, solver, noise, nan_policy, n_jobs, verbose
        As in `CirculantSVDDenoiser`. Setting one that the method does not have is an error.

    Returns
    -------
    smooth : ndarray of the same shape
        float32 for float32 input, otherwise float64. A Series, DataFrame or DataArray comes back
        as one, and a Dask-backed DataArray stays lazy unless the method has to be fitted.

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
    options |= {"noise": noise, "nan_policy": nan_policy, "n_jobs": n_jobs, "verbose": verbose}
    denoiser = _configured(method, options)
    check_flag("neighbours", neighbours)
    if neighbours and not isinstance(denoiser, JointSVDDenoiser):
        raise ValueError(f"neighbours=True needs method='joint'; got method={method!r}.")
    if noise_std is not None and not isinstance(denoiser, DenoiserWithErrors):
        raise ValueError(
            f"{type(denoiser).__name__} has no noise_std; use method='adaptive' or 'joint'."
        )
    number = axis_number(x, axis)
    if is_data_array(x) and is_data_array(noise_std):
        noise_std = noise_std.broadcast_like(x).transpose(*x.dims)  # type: ignore[union-attr]
    must_learn = denoiser.__sklearn_tags__().requires_fit and not _has_learnt(denoiser)
    if is_data_array(x) and x.chunks and not (must_learn or neighbours):  # type: ignore[union-attr]
        return _lazily(x, number, denoiser, noise_std)
    return labelled_like(x, _denoise_array(x, number, denoiser, noise_std, neighbours))


def _denoise_array(
    x: Any, axis: int, denoiser: BaseDenoiser, noise_std: Any, neighbours: bool
) -> Array:
    rows, batch_shape = as_rows(
        x if denoiser.nan_policy == "raise" else masked_as_nan(x), "x", axis
    )
    magnitudes, fitted = denoiser._check_rows(rows, "x"), _has_learnt(denoiser)
    if fitted and rows.shape[1] != denoiser.n_features_in_:
        raise ValueError(
            f"x has {rows.shape[1]} points, but method was fitted on {denoiser.n_features_in_}."
        )
    known = {}
    if noise_std is not None:
        errors = in_units_of(noise_std, x, "noise_std")
        whole = np.ndim(errors) > 1 and np.shape(errors) == np.shape(x)
        known["noise_std"] = as_rows(errors, "noise_std", axis)[0] if whole else errors
    by_row = denoiser._by_row(rows, x, **known)
    if not fitted and denoiser.__sklearn_tags__().requires_fit:
        denoiser._learn(rows, **by_row)
    if neighbours:
        by_row |= denoiser._neighbourly_scores(rows, batch_shape, not fitted, **by_row)
    smooth = denoiser._run(rows, magnitudes, labels_along(x, axis), by_row)
    return np.moveaxis(smooth.reshape(*batch_shape, -1), -1, axis)


def _denoise_chunk(x: Array, noise_std: Any = None, *, denoiser: BaseDenoiser) -> Array:
    with silenced():  # Or every chunk would warn.
        return _denoise_array(x, -1, denoiser, noise_std, False)


def _lazily(x: Any, axis: int, denoiser: BaseDenoiser, noise_std: Any) -> Any:
    """Map a row-by-row denoiser over a Dask-backed DataArray, in chunks of whole spectra."""
    check_integer("axis", axis, -x.ndim, x.ndim - 1)
    denoiser._block_method(x.shape[axis])  # Bad parameters fail now, and not at `compute`.
    warn(disordered_labels(labels_along(x, axis)))
    arrays: list[Any] = [x.data]
    if noise_std is not None:
        errors = noise_std.data if is_data_array(noise_std) else np.asarray(noise_std)
        along = [-1 if number == axis % x.ndim else 1 for number in range(x.ndim)]
        arrays.append(
            np.zeros_like(x.data, float) + (errors.reshape(along) if errors.ndim == 1 else errors)
        )
    lazy, *rest = (array.swapaxes(axis, -1).rechunk({-1: -1}) for array in arrays)
    meta: Array = np.empty((0,) * x.ndim, result_dtype(x))
    smooth = lazy.map_blocks(
        partial(_denoise_chunk, denoiser=denoiser),
        *(r.rechunk(lazy.chunks) for r in rest),
        meta=meta,
    )
    return labelled_like(x, smooth.swapaxes(-1, axis))
