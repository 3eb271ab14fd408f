"""Wavelet shrinkage, one of the paper's baselines."""

from functools import partial
from typing import Any

import numpy as np
import pywt

from .._data.parameters import bad_parameter, check_integer, check_number
from .._numerics.arrays import Array
from .._numerics.baselines import garrote, octave_centres, threshold_scales
from .._numerics.stats import relative_density
from .base import BaseDenoiser
from .job import BlockMethod


def _garrote_block(
    rows: Array, scale: Array, threshold: float | None, wavelet: str, levels: int, noise: Any = None
) -> Array:
    if threshold is None:
        universal = np.sqrt(
            2 * np.log(rows.shape[1]) * relative_density(noise.correlation, octave_centres(levels))
        )
        return garrote(
            rows, universal * threshold_scales(wavelet, levels), wavelet, noise.variances()
        )
    return garrote(rows, np.outer(threshold / scale, np.ones(levels)), wavelet)


class WaveletGarroteDenoiser(BaseDenoiser):
    """Shrink each row's wavelet details with the non-negative garrote.

    Parameters
    ----------
    threshold : float, optional
        In the data's units (stabilised ones under a noise model); larger is smoother. None is
        ``sqrt(2 ln n)`` times each row's noise at each level, and less for the skewed
        bases of biorthogonal wavelets.
    wavelet : str, default="sym4"
        Any discrete wavelet of PyWavelets.
    level : int, optional
        Levels of details to shrink. None is as many as the length allows.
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
    >>> from svd_smoother.datasets import make_spectra
    >>> WaveletGarroteDenoiser().fit_transform(make_spectra(2, 301, random_state=0)[0]).shape
    (2, 301)
    """

    def __init__(
        self,
        threshold: float | None = None,
        *,
        wavelet: str = "sym4",
        level: int | None = None,
        noise: str = "additive",
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.threshold = threshold
        self.wavelet = wavelet
        self.level = level
        self.noise = noise
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _block_method(self, n_points: int) -> BlockMethod:
        check_number("threshold", self.threshold, at_least=0, optional=True)
        if not isinstance(self.wavelet, str) or self.wavelet not in pywt.wavelist(kind="discrete"):
            raise bad_parameter("wavelet", "a name in pywt.wavelist(kind='discrete')", self.wavelet)
        most = pywt.dwt_max_level(n_points, self.wavelet)
        check_integer("level", self.level, 0, most, optional=True)
        levels = most if self.level is None else int(self.level)
        return partial(
            _garrote_block,
            threshold=self.threshold,
            wavelet=self.wavelet,
            levels=levels,
        )

    def _reads_noise(self) -> bool:
        return self.threshold is None
