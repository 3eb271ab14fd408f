"""The methods that the paper compares itself with."""

from functools import partial
from typing import Any

import numpy as np
import pywt

from ._base import BaseDenoiser
from ._job import BlockMethod
from ._numerics.arrays import Array
from ._numerics.baselines import (
    KERNELS,
    MODES,
    garrote,
    hankel_denoise,
    kernel_weights,
    moving_average,
    octave_centres,
    threshold_scales,
    total_variation,
    tuned_moving_average,
    tuned_total_variation,
)
from ._numerics.circulant import smoothest
from ._numerics.memory import require_memory
from ._numerics.noise import relative_density
from ._svd_parameters import manual_rank, nmtv_limit, row_counts
from ._validation import bad_parameter, check_choice, check_integer, check_number, memory_limit


def _average_block(
    rows: Array, unit: Array, weights: Array | None, kernel: str, mode: str, noise: Any = None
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
    kernel : {"gaussian", "uniform", "binomial"}, default="gaussian"
    mode : {"linear", "reflect", "mirror", "nearest", "wrap"}, default="linear"
        "linear" fits a weighted straight line near the ends, so a slope is not shifted there.
        The others extend the spectrum as `scipy.ndimage` does.
    noise, nan_policy, n_jobs, verbose
        As in `CirculantSVDDenoiser`.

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
        check_integer("window", self.window, 1, optional=True)
        if self.window is not None and self.window % 2 == 0:
            raise bad_parameter("window", "odd, as an even one shifts the spectrum", self.window)
        check_choice("kernel", self.kernel, KERNELS)
        check_choice("mode", self.mode, MODES)
        weights = None
        if self.sigma is not None or self.window is not None:
            weights = kernel_weights(self.kernel, self.sigma, self.window, n_points)
        return partial(_average_block, weights=weights, kernel=self.kernel, mode=self.mode)

    def _reads_noise(self) -> bool:
        return self.sigma is None and self.window is None


def _garrote_block(
    rows: Array, unit: Array, threshold: float | None, wavelet: str, levels: int, noise: Any = None
) -> Array:
    if threshold is None:
        universal = np.sqrt(
            2 * np.log(rows.shape[1]) * relative_density(noise.correlation, octave_centres(levels))
        )
        return garrote(
            rows, universal * threshold_scales(wavelet, levels), wavelet, noise.variances()
        )
    return garrote(rows, np.outer(threshold / unit, np.ones(levels)), wavelet)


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
    noise, nan_policy, n_jobs, verbose
        As in `CirculantSVDDenoiser`.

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


def _variation_block(rows: Array, unit: Array, alpha: float | None, noise: Any = None) -> Array:
    if alpha is None:
        return tuned_total_variation(rows, noise)
    return total_variation(rows, alpha / unit)


class TotalVariationDenoiser(BaseDenoiser):
    """Minimise ``½‖y − x‖² + alpha·Σ|Δy|`` for each row x, exactly and in linear time.

    The result is piecewise constant: steps stay sharp, and slopes become stairs.

    Parameters
    ----------
    alpha : float, optional
        In the data's units (stabilised ones under a noise model); larger gives fewer steps.
        None gives each row the value that suits its noise, by Stein's risk estimate.
    noise, nan_policy, n_jobs, verbose
        As in `CirculantSVDDenoiser`.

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


def _hankel_block(
    rows: Array, unit: Array, counts: list[int], threshold: float, rank: int | None
) -> Array:
    return smoothest(hankel_denoise(rows, m, threshold, rank) for m in counts)


class HankelSVDDenoiser(BaseDenoiser):
    """Apply the paper's rank rule to a Hankel matrix, to show its errors at the ends.

    This is a slow baseline. It has no guard for sharp spectra, and flattens them as the
    paper's rule does.

    Parameters
    ----------
    m, rank, noise, nan_policy, n_jobs, verbose
        As in `CirculantSVDDenoiser`.
    threshold : float in (0, 1], default=0.1
        The NMTV of a left vector that ends the rank; larger keeps finer detail.

    Examples
    --------
    >>> wave = np.sin(np.arange(200) / 20)[None]
    >>> np.allclose(HankelSVDDenoiser(rank=2).fit_transform(wave), wave)
    True
    """

    def __init__(
        self,
        m: int | float | str | None = None,
        *,
        threshold: float = 0.1,
        rank: int | None = None,
        noise: str = "additive",
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.m = m
        self.threshold = threshold
        self.rank = rank
        self.noise = noise
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _block_method(self, n_points: int) -> BlockMethod:
        counts = row_counts(self.m, n_points)
        rank = manual_rank(self.rank, min(counts[0], n_points - counts[-1] + 1))
        threshold = nmtv_limit(self.threshold, auto=False)
        require_memory(
            40 * counts[-1] * (n_points - counts[-1] + 1),
            memory_limit(),
            f"The Hankel SVD of {n_points} points at m={counts[-1]}",
            "Choose a smaller m, use CirculantSVDDenoiser",
        )
        return partial(_hankel_block, counts=counts, threshold=threshold, rank=rank)

    def _block_points(self) -> int:
        return 2**12
