"""The paper's denoiser, as a transformer and as a function."""

from functools import partial

from .._data.spectra import Spectra
from .._numerics.arrays import BLOCK_POINTS, Array
from .._numerics.circulant import PAPER_THRESHOLD, Settings, circulant_denoise
from .._numerics.noise import Noise
from .._numerics.oscillations import noise_under_tones
from .base import BaseDenoiser
from .job import BlockMethod
from .svd_parameters import circulant_settings


def _circulant_block(
    rows: Array, scale: Array, settings: Settings, noise: Noise | None = None
) -> Array:
    return circulant_denoise(rows, settings, noise and noise_under_tones(rows, noise))


class CirculantSVDDenoiser(BaseDenoiser):
    """Denoise each row by the partial circulant SVD of Chen et al. (2019).

    A spectrum fills an m × n matrix of its cyclic shifts. The leading singular components
    whose left vectors are smooth are kept and averaged back. Smoothness is measured by the
    normalised mean total variation (NMTV), which is a vector's mean absolute step over its range.
    Rows are independent, and `fit` learns nothing.

    Parameters
    ----------
    m : int, float or the string "smoothest", optional
        Rows of the matrix; a float in (0, 1] is a share of the length. A larger `m` separates
        frequencies more finely. None is a quarter of the length, at most 1024. "smoothest"
        takes, for each spectrum, the `m` within 0.1n–0.4n whose output has the least NMTV.
    threshold : float or the string "auto", default="auto"
        Components are kept until a left vector's NMTV reaches this, so a larger value keeps
        finer detail. A number is the paper's rule to the letter, and 0.1 flattens anything
        narrower than about 20 points. "auto" is 0.1, unless that discards more than noise;
        then the further components that stand above the noise are kept too. Under uneven noise,
        it also keeps the noise of loud stretches out of quiet ones.
    rank : int, optional
        Keep exactly this many components, whatever the threshold. 0 leaves mean and trend.
    detrend : bool, default=True
        Close a gap between the two ends with a straight line first, to prevent ringing.
    solver : one of {"auto", "lanczos", "dense"}, default="auto"
        "lanczos" finds only the leading components, and "dense" all. It changes only the speed.
    noise : one of {"additive", "multiplicative", "poisson"}, default="additive"
        "multiplicative" suits power spectra and "poisson" counts. Both even out the noise
        first, and return to the input's units without bias.
    nan_policy : one of {"raise", "omit", "fill"}, default="raise"
        What to do with NaN and masked points. "omit" ignores them and returns NaN there, and
        "fill" estimates them. A row with no point left stays NaN.
    n_jobs : int, optional
        Threads, as in joblib; -1 uses every core. The output does not depend on it.
    verbose : bool, default=False
        Show progress on standard error.

    Attributes
    ----------
    n_features_in_ : int
        The number of points that `fit` saw.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of the columns that it saw, if all were strings.

    See Also
    --------
    decompose : Shows the components of one spectrum.

    References
    ----------
    X. C. Chen, Yu. A. Litvinov, M. Wang, Q. Wang and Y. H. Zhang, Phys. Rev. E 99, 063320 (2019).

    Examples
    --------
    >>> from svd_smoother.datasets import make_spectra
    >>> from svd_smoother.metrics import nrmsd
    >>> noisy, clean = make_spectra(20, snr=10, random_state=0)
    >>> smooth = CirculantSVDDenoiser().fit_transform(noisy)
    >>> bool(nrmsd(clean, smooth).mean() < nrmsd(clean, noisy).mean() / 3)
    True
    """

    def __init__(
        self,
        m: int | float | str | None = None,
        *,
        threshold: float | str = "auto",
        rank: int | None = None,
        detrend: bool = True,
        solver: str = "auto",
        noise: str = "additive",
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.m = m
        self.threshold = threshold
        self.rank = rank
        self.detrend = detrend
        self.solver = solver
        self.noise = noise
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _settings(self, n_points: int) -> Settings:
        return circulant_settings(
            n_points, self.m, self.threshold, self.rank, self.detrend, self.solver
        )

    def _block_method(self, n_points: int) -> BlockMethod:
        return partial(_circulant_block, settings=self._settings(n_points))

    def _reads_noise(self) -> bool:
        return isinstance(self.threshold, str) and self.rank is None

    def _remedy_if_idle(self) -> str | None:
        if not self._reads_noise():
            return None
        return (
            "one filter for the whole spectrum would have cut sharp features or spikes. Use "
            "AdaptiveSVDDenoiser, which smooths around them"
        )

    def _block_points(self, spectra: Spectra) -> int:
        if isinstance(self.m, str):
            return BLOCK_POINTS // 2
        # With few components, a row takes so little time that each block's fixed cost would show.
        # Slower rows need small blocks, which threads can share, and which an interruption awaits.
        few = isinstance(self.threshold, str) or self.threshold <= PAPER_THRESHOLD
        return BLOCK_POINTS * (8 if few and self.rank is None and self.solver != "dense" else 1)
