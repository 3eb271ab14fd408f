"""The Hankel SVD, one of the paper's baselines."""

from functools import partial

from .._data.spectra import Spectra
from .._numerics.arrays import Array
from .._numerics.baselines import hankel_denoise
from .._numerics.circulant import smoothest
from .._numerics.memory import memory_limit, require_memory
from .base import BaseDenoiser
from .job import BlockMethod
from .svd_parameters import manual_rank, nmtv_limit, row_counts


def _hankel_block(
    rows: Array, scale: Array, counts: list[int], threshold: float, rank: int | None
) -> Array:
    return smoothest(hankel_denoise(rows, m, threshold, rank) for m in counts)


class HankelSVDDenoiser(BaseDenoiser):
    """Apply the paper's rank rule to a Hankel matrix, to show its errors at the ends.

    This is a slow baseline. It has no guard for sharp spectra, and flattens them as the
    paper's rule does.

    Parameters
    ----------
    m : int, float or the string "smoothest", optional
        The number of rows of the matrix; a float in (0, 1] is a share of the length n. None is n/4,
        and at most 1024. "smoothest" takes the `m` within 0.1n–0.4n that gives the smoothest
        result.
    threshold : float, default=0.1
        Components are kept until the normalised mean total variation (NMTV) of a left vector
        reaches this number in (0, 1]. A larger one keeps finer detail.
    rank : int, optional
        Keep exactly this many components, whatever the threshold.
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
    >>> import numpy as np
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

    def _block_points(self, spectra: Spectra) -> int:
        return 2**12
