"""The denoiser that adapts along the spectrum."""

from typing import Any

from numpy.typing import ArrayLike

from .._data.spectra import Spectra
from .._engine.progress import Running
from .._numerics.adaptive import adaptive_bytes, with_weak_features
from .._numerics.arrays import BLOCK_POINTS, Array
from .._numerics.memory import memory_limit, require_memory
from .._numerics.noise import Noise, finite_variances, unrounded
from .._numerics.oscillations import best_estimate, from_reading
from .base import TAKES_ERRORS, BaseDenoiser
from .complex import denoise_each, refuse_noise_model
from .job import BlockMethod, Job, points_to_share


def _adaptive_block(
    rows: Array, scale: Array, noise: Any = None, noise_std: Array | None = None
) -> Array:
    if noise_std is None:
        return from_reading(unrounded(rows), noise)
    known = Noise.from_variances(finite_variances(noise_std, scale))
    return with_weak_features(rows, best_estimate(rows, known).values, known)


class AdaptiveSVDDenoiser(BaseDenoiser):
    """Denoise each row with the lowest error, and nothing to tune.

    This extends the paper's method. Each right singular vector is shrunk where it holds only
    noise, at several `m`, and the results are blended point by point. So flat regions come
    out quiet and peaks stay sharp. Lasting oscillations are found in the whole row at once, and
    blended in too. Rows are independent, and `fit` learns nothing.

    Parameters
    ----------
    strength : float, default=1.0
        1 aims at the least error. Less keeps more of a weak peak's shape, and more noise with it;
        0 returns the input. More, up to under 100, smooths more, and beyond 3 blurs sharp peaks.
    noise_std : float or array_like of shape (n_features,), optional
        The known standard deviation of independent noise, in the data's units (stabilised ones
        under a noise model); infinity marks a missing point. `transform` also takes one for
        every point. None estimates the noise and its correlation.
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
    >>> from svd_smoother.metrics import nrmsd
    >>> noisy, clean = make_spectra(3, width=(0.004, 0.01), random_state=0)
    >>> smooth = AdaptiveSVDDenoiser().fit_transform(noisy)
    >>> bool(nrmsd(clean, smooth).mean() < nrmsd(clean, noisy).mean() / 2)
    True
    """

    _has_complex_form = True
    __metadata_request__fit = __metadata_request__transform = TAKES_ERRORS
    __metadata_request__score = TAKES_ERRORS

    def __init__(
        self,
        *,
        strength: float = 1.0,
        noise_std: ArrayLike | None = None,
        noise: str = "additive",
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.strength = strength
        self.noise_std = noise_std
        self.noise = noise
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _block_method(self, n_points: int) -> BlockMethod:
        task = f"Adaptive denoising of {n_points} points"
        require_memory(adaptive_bytes(n_points), memory_limit(), task, "Denoise shorter pieces")
        return _adaptive_block

    def _job(self, spectra: Spectra) -> Job:
        return super()._job(spectra)._replace(judges_zeros=True)

    def _reads_noise(self) -> bool:
        return True

    def _block_points(self, spectra: Spectra) -> int:
        most = min(4 * BLOCK_POINTS, memory_limit() // adaptive_bytes(1))
        return points_to_share(spectra, BLOCK_POINTS, int(most))

    def _process_complex(self, spectra: Spectra, fit: bool) -> Array:
        refuse_noise_model(self.noise)
        spectra = self._accepted(self._in_order(spectra))
        self._block_method(2 * spectra.n_points)  # This checks the memory.
        result = denoise_each(spectra, self.nan_policy != "omit", Running.of(self))
        return spectra.but(rows=self._finished(spectra, result)).in_given_order()
