"""The moving average, one of the paper's baselines."""

from functools import partial
from typing import Any

from .._data.parameters import check_choice, check_number, check_window
from .._numerics.arrays import Array
from .._numerics.baselines import (
    KERNELS,
    MODES,
    kernel_weights,
    moving_average,
    tuned_moving_average,
)
from .base import BaseDenoiser
from .job import BlockMethod


def _average_block(
    rows: Array, scale: Array, weights: Array | None, kernel: str, mode: str, noise: Any = None
) -> Array:
    if weights is None:
        return tuned_moving_average(rows, noise, kernel, mode)
    return moving_average(rows, weights, mode)


class MovingAverageDenoiser(BaseDenoiser):
    """Replace each point by a weighted mean of its neighbours.

    Parameters
    ----------
    sigma : float, optional
        The kernel's standard deviation in points; larger is smoother. With neither this nor
        `window`, each row gets the width that suits its noise, by Stein's risk estimate.
    window : odd int, optional
        The kernel's length. It cuts off a Gaussian, whose `sigma` is then ``window / 5`` by
        default. For the other kernels it overrides `sigma`.
    kernel : one of {"gaussian", "uniform", "binomial"}, default="gaussian"
        The shape of the weights.
    mode : one of {"linear", "reflect", "mirror", "nearest", "wrap"}, default="linear"
        "linear" fits a weighted straight line near the ends, so a slope is not shifted there.
        The others extend the spectrum as `scipy.ndimage` does.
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
    >>> MovingAverageDenoiser(window=3, kernel="binomial").transform([[0, 0, 4, 0, 0]]).round(6) + 0
    array([[0., 1., 2., 1., 0.]])
    """

    def __init__(
        self,
        sigma: float | None = None,
        *,
        window: int | None = None,
        kernel: str = "gaussian",
        mode: str = "linear",
        noise: str = "additive",
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.sigma = sigma
        self.window = window
        self.kernel = kernel
        self.mode = mode
        self.noise = noise
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _block_method(self, n_points: int) -> BlockMethod:
        check_number("sigma", self.sigma, above=0, optional=True)
        check_window(self.window, optional=True)
        check_choice("kernel", self.kernel, KERNELS)
        check_choice("mode", self.mode, MODES)
        weights = None
        if self.sigma is not None or self.window is not None:
            weights = kernel_weights(self.kernel, self.sigma, self.window, n_points)
        return partial(_average_block, weights=weights, kernel=self.kernel, mode=self.mode)

    def _reads_noise(self) -> bool:
        return self.sigma is None and self.window is None
