"""The denoiser that adapts along the spectrum."""

from functools import partial

import numpy as np

from ._base import BaseDenoiser
from ._batches import BlockMethod
from ._numerics.adaptive import adaptive_denoise
from ._numerics.arrays import Array
from ._numerics.noise import Noise, estimate
from ._validation import check_number


def _adaptive_block(rows: Array, unit: Array, noise_std: float | None, model: str) -> Array:
    if noise_std is None:
        return adaptive_denoise(rows, estimate(rows, model))
    variances = np.outer(np.minimum(noise_std / unit, 1e40) ** 2, np.ones(rows.shape[1]))
    return adaptive_denoise(rows, Noise.from_variances(variances))


class AdaptiveSVDDenoiser(BaseDenoiser):
    """Denoise each row with the lowest error, and nothing to tune.

    This extends the paper's method. Each right singular vector is shrunk where it holds only
    noise, at several `m`, and the results are blended point by point. So flat regions come
    out quiet and peaks stay sharp. Rows are independent, and `fit` learns nothing.

    Parameters
    ----------
    noise_std : float, optional
        The standard deviation of white noise, in the data's units (stabilised ones under a
        noise model); larger is smoother. None estimates each row's noise and its correlation.
    noise, n_jobs, verbose
        As in `CirculantSVDDenoiser`.

    Examples
    --------
    >>> from svd_smoother.datasets import make_spectra
    >>> from svd_smoother.metrics import nrmsd
    >>> noisy, clean = make_spectra(3, width=(0.004, 0.01), random_state=0)
    >>> smooth = AdaptiveSVDDenoiser().fit_transform(noisy)
    >>> bool(nrmsd(clean, smooth).mean() < nrmsd(clean, noisy).mean() / 2)
    True
    """

    def __init__(
        self,
        *,
        noise_std: float | None = None,
        noise: str = "additive",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.noise_std = noise_std
        self.noise = noise
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _block_method(self, n_points: int) -> BlockMethod:
        check_number("noise_std", self.noise_std, at_least=0, optional=True)
        return partial(_adaptive_block, noise_std=self.noise_std, model=self.noise)

    def _block_points(self) -> int:
        return 2**15
