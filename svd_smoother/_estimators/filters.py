"""The two linear filters that spectroscopists use most, as baselines."""

from functools import partial

import numpy as np
from scipy import linalg

from .._data.parameters import check_integer, check_number, check_window
from .._numerics.arrays import Array
from .base import BaseDenoiser
from .job import BlockMethod

_HIGHEST_ORDER = 10  # Beyond it, the fit loses its digits.
_STIFFEST = 1e13  # Beside more, the data would be lost in rounding.


def _savitzky_golay(rows: Array, scale: Array, window: int, order: int) -> Array:
    from scipy.signal import savgol_filter  # Its import takes longer than all the others.

    return savgol_filter(rows, window, min(order, window - 1))


def _whittaker(rows: Array, scale: Array, lam: float) -> Array:
    if (n := rows.shape[1]) < 3:
        return rows.copy()
    # The bands of 1 + lam · DᵀD, for the matrix D of second differences.
    bands = [np.convolve(np.ones(n - 2), taps) for taps in ([0, 0, 1], [0, -2, -2], [1, 4, 1])]
    matrix, mean = lam * np.array(bands) + [[0], [0], [1]], rows.mean(axis=1, keepdims=True)
    return mean + linalg.solveh_banded(matrix, (rows - mean).T).T


class SavitzkyGolayDenoiser(BaseDenoiser):
    """Replace each point by a polynomial that is fitted to the points around it.

    This is `scipy.signal.savgol_filter`, as a transformer.

    Parameters
    ----------
    window : odd int, default=11
        The number of points in each fit; larger is smoother. A shorter spectrum is fitted whole.
    order : int, default=2
        The polynomial's degree, which is below `window` and at most 10.
    noise : one of {"additive", "multiplicative", "poisson"}, default="additive"
        "multiplicative" suits power spectra, and "poisson" counts. Both even out the noise first,
        and return to the input's units without bias.
    nan_policy : one of {"raise", "omit", "fill"}, default="raise"
        What to do with NaN and masked points. "omit" ignores them and returns NaN there, and "fill"
        estimates them.
    n_jobs : int, optional
        The number of threads; -1 takes all cores. The result does not depend on it.
    verbose : bool, default=False
        Report progress on standard error.

    Attributes
    ----------
    n_features_in_ : int
        The number of points that `fit` saw.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of the columns that it saw, if all were strings.

    Examples
    --------
    >>> SavitzkyGolayDenoiser(5).transform([[0, 0, 0, 0, 35, 0, 0, 0, 0]])[0, 2:7].round(6)
    array([-3., 12., 17., 12., -3.])
    """

    def __init__(
        self,
        window: int = 11,
        *,
        order: int = 2,
        noise: str = "additive",
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.window = window
        self.order = order
        self.noise = noise
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _block_method(self, n_points: int) -> BlockMethod:
        check_window(self.window)
        check_integer("order", self.order, 0, min(int(self.window) - 1, _HIGHEST_ORDER))
        window = min(int(self.window), n_points - 1 + n_points % 2)
        return partial(_savitzky_golay, window=window, order=int(self.order))


class WhittakerDenoiser(BaseDenoiser):
    """Find the curve z with the least Σ (x − z)² + lam · Σ (second differences of z)².

    Parameters
    ----------
    lam : float, default=100
        The weight of the penalty, from 0 to under 1e13. Sixteen times as much smooths over twice
        as many points.
    noise : one of {"additive", "multiplicative", "poisson"}, default="additive"
        "multiplicative" suits power spectra, and "poisson" counts. Both even out the noise first,
        and return to the input's units without bias.
    nan_policy : one of {"raise", "omit", "fill"}, default="raise"
        What to do with NaN and masked points. "omit" ignores them and returns NaN there, and "fill"
        estimates them.
    n_jobs : int, optional
        The number of threads; -1 takes all cores. The result does not depend on it.
    verbose : bool, default=False
        Report progress on standard error.

    Attributes
    ----------
    n_features_in_ : int
        The number of points that `fit` saw.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of the columns that it saw, if all were strings.

    Examples
    --------
    >>> WhittakerDenoiser(1).transform([[0, 7, 0]]).round(6)
    array([[2., 3., 2.]])
    """

    def __init__(
        self,
        lam: float = 100.0,
        *,
        noise: str = "additive",
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.lam = lam
        self.noise = noise
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _block_method(self, n_points: int) -> BlockMethod:
        check_number("lam", self.lam, at_least=0, below=_STIFFEST)
        return partial(_whittaker, lam=float(self.lam))
