"""The paper's measures, and scorers for scikit-learn's searches.

The measures work along the last axis: a float for one spectrum, one value a row for many.
The scorers are ``(estimator, X, y=None)`` functions, for which greater is better. They take
a denoiser or a Pipeline as ``scoring=`` in `GridSearchCV` and `cross_validate`.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._data.spectra import Spectra
from ._estimators.scores import mean_risk
from ._numerics import arrays
from ._numerics.arrays import Array, scale_of

__all__ = ["neg_nmtv_scorer", "neg_nrmsd_scorer", "neg_risk_scorer", "nmtv", "nrmsd", "snr"]


def _signal_and_error(
    clean: ArrayLike, other: ArrayLike, name: str
) -> tuple[Array, Array, Spectra]:
    """Return the clean rows and the deviations from them, in a safe unit, and the other spectra."""
    reference = Spectra.of(clean, "clean").check()
    spectra = Spectra.of(other, name).check().like(reference)
    truth, rows = reference.floats(), spectra.floats()
    same_batch = len(truth) == 1 or reference.batch_shape == spectra.batch_shape
    if reference.n_points != spectra.n_points or not same_batch:
        raise ValueError(
            f"clean must have the shape of {name}, {np.shape(other)}, or be one spectrum of "
            f"that length; got shape {np.shape(clean)}."
        )
    scale = scale_of(np.fmax(np.abs(truth), np.abs(rows)))
    return truth / scale, rows / scale - truth / scale, spectra


def _error_ratio(error: Array, signal: Array) -> Array:
    with np.errstate(divide="ignore"):
        return error / np.where(error > 0, signal, 1.0)


def nrmsd(clean: ArrayLike, denoised: ArrayLike) -> Any:
    """Return the normalised root-mean-square deviation (NRMSD) from the clean spectra.

    That is the RMS error, in per cent of the standard deviation of `clean`.
    One clean spectrum may serve many denoised ones. Any deviation from a constant is infinite.

    Parameters
    ----------
    clean : array_like
        The true spectra, along the last axis.
    denoised : array_like
        Their estimates.

    Returns
    -------
    error : float or ndarray
        One number, or one for each spectrum.

    Examples
    --------
    >>> nrmsd([-1, 1, -1, 1], [-0.5, 1.5, -0.5, 1.5])
    50.0
    """
    truth, error, spectra = _signal_and_error(clean, denoised, "denoised")
    return spectra.per_spectrum(
        100 * np.sqrt(_error_ratio(np.mean(error**2, axis=1), truth.var(axis=1)))
    )


def snr(clean: ArrayLike, noisy: ArrayLike) -> Any:
    """Return the variance of `clean` over that of ``noisy - clean``, in decibels.

    Parameters
    ----------
    clean : array_like
        The true spectra, along the last axis.
    noisy : array_like
        The same with noise.

    Returns
    -------
    ratio : float or ndarray
        One number, or one for each spectrum.

    Examples
    --------
    >>> snr([-10, 10, -10, 10], [-9, 11, -11, 9])
    20.0
    """
    truth, error, spectra = _signal_and_error(clean, noisy, "noisy")
    with np.errstate(divide="ignore"):
        decibels = -10 * np.log10(_error_ratio(error.var(axis=1), truth.var(axis=1)))
    return spectra.per_spectrum(decibels)


def nmtv(x: ArrayLike) -> Any:
    """Return the normalised mean total variation: 0 for a constant, up to 1 for a zigzag.

    It is the mean absolute step between adjacent points, over the range of the values.

    Parameters
    ----------
    x : array_like
        Spectra along the last axis.

    Returns
    -------
    variation : float or ndarray
        One number, or one for each spectrum.

    Examples
    --------
    >>> nmtv([[0, 1, 0, 1, 0], [0, 1, 2, 3, 4]])
    array([1.  , 0.25])
    """
    spectra = Spectra.of(x, "x").check()
    rows = spectra.floats()
    return spectra.per_spectrum(arrays.nmtv(rows / scale_of(rows)))


def neg_nrmsd_scorer(estimator: Any, X: ArrayLike, y: ArrayLike | None = None) -> float:
    """Score by minus the mean NRMSD of ``estimator.transform(X)`` from the clean spectra `y`.

    Parameters
    ----------
    estimator : transformer
        A fitted denoiser, or a Pipeline that ends in one.
    X : array_like of shape (n_spectra, n_points)
        The noisy spectra.
    y : array_like, optional
        The clean spectra, or one for all. They are required.

    Returns
    -------
    score : float
        Higher is better.
    """
    if y is None:
        raise ValueError(
            "neg_nrmsd_scorer needs the clean spectra as y; got None. "
            "Without them, use neg_risk_scorer."
        )
    return -float(np.mean(nrmsd(y, estimator.transform(X))))


def neg_nmtv_scorer(estimator: Any, X: ArrayLike, y: ArrayLike | None = None) -> float:
    """Score by minus the mean NMTV of ``estimator.transform(X)``.

    It rewards smoothness, not truth: use it to choose `m`, never a threshold or a method.

    Parameters
    ----------
    estimator : transformer
        A fitted denoiser, or a Pipeline that ends in one.
    X : array_like of shape (n_spectra, n_points)
        The noisy spectra.
    y : array_like, optional
        Ignored.

    Returns
    -------
    score : float
        Higher is better.
    """
    return -float(np.mean(nmtv(estimator.transform(X))))


def neg_risk_scorer(estimator: Any, X: ArrayLike, y: ArrayLike | None = None) -> float:
    """Score by minus an estimate of the true error, from the noisy spectra `X` alone.

    It is a coupled bootstrap of each spectrum's mean squared error, as a share of its variance.
    It is the same on every call. An error in the noise level shifts the scores, so
    compare scores by their differences: a very good one can come out above zero.

    `estimator` must keep the shape and the units of `X`.

    A model that was fitted on `X` has learnt some of its noise, so it is fitted again for every
    probe. That is recognised if `X` is all that it was fitted on; so score it on the same rows
    or on new ones, and not on a part.

    Parameters
    ----------
    estimator : transformer
        A fitted denoiser, or a Pipeline that ends in one.
    X : array_like of shape (n_spectra, n_points)
        The noisy spectra.
    y : array_like, optional
        Passed on to `fit`.

    Returns
    -------
    score : float
        Higher is better.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from svd_smoother import MovingAverageDenoiser
    >>> from svd_smoother.datasets import make_spectra
    >>> noisy, _ = make_spectra(10, random_state=0)
    >>> grid = {"sigma": [0.5, 5, 50]}
    >>> GridSearchCV(MovingAverageDenoiser(), grid, scoring=neg_risk_scorer).fit(noisy).best_params_
    {'sigma': 5}
    """
    return -mean_risk(estimator, X, y)
