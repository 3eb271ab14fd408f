"""Total variation, one of the paper's baselines."""

from functools import partial
from typing import Any

from .._data.parameters import check_number
from .._numerics.arrays import Array
from .._numerics.baselines import total_variation, tuned_total_variation
from .base import BaseDenoiser
from .job import BlockMethod


def _variation_block(rows: Array, scale: Array, alpha: float | None, noise: Any = None) -> Array:
    if alpha is None:
        return tuned_total_variation(rows, noise)
    return total_variation(rows, alpha / scale)


class TotalVariationDenoiser(BaseDenoiser):
    """Minimise ``½‖y − x‖² + alpha·Σ|Δy|`` for each row x, exactly and in linear time.

    The result is piecewise constant: steps stay sharp, and slopes become stairs.

    Parameters
    ----------
    alpha : float, optional
        In the data's units (stabilised ones under a noise model); larger gives fewer steps.
        None gives each row the value that suits its noise, by Stein's risk estimate.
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
    >>> TotalVariationDenoiser(alpha=1).fit_transform([[0, 1, 9, 8]])
    array([[1., 1., 8., 8.]])
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        noise: str = "additive",
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.alpha = alpha
        self.noise = noise
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _block_method(self, n_points: int) -> BlockMethod:
        check_number("alpha", self.alpha, at_least=0, optional=True)
        return partial(_variation_block, alpha=self.alpha)

    def _reads_noise(self) -> bool:
        return self.alpha is None
