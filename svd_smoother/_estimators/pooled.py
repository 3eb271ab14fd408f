"""One learnt filter for all rows."""

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._data.parameters import bad_parameter
from .._data.spectra import Spectra
from .._data.values import require_some_points
from .._engine.threads import one_blas_thread
from .._numerics.arrays import TINIEST, Array, safe_scale
from .._numerics.circulant import pooled, require_dense_memory
from .._numerics.memory import memory_limit
from .._numerics.noise import estimate, stabilised_with_gaps
from .base import BaseDenoiser
from .job import BlockMethod
from .svd_parameters import manual_rank, nmtv_limit, row_counts
from .unlike import worst_loser


def _filter_block(rows: Array, scale: Array, response: Array, correction: Array) -> Array:
    return pooled.apply(rows, response, correction)


class PooledSVDDenoiser(BaseDenoiser):
    """Learn one circulant SVD filter from a batch, and apply it to every row.

    `transform` is one fixed linear map, the handling of the ends included, as a live
    stream may need. Under a noise model, that holds for the stabilised rows. It
    cannot adapt to a row: detail that the fitted batch lacked is smoothed away, and a
    warning tells if a row loses far more than its noise.

    Parameters
    ----------
    m : int or float, optional
        The length of the filter's building blocks; a float in (0, 1] is a share of the length n.
        None is n/4, and at most 1024.
    threshold : float or the string "auto", default="auto"
        Components are kept until the normalised mean total variation (NMTV) of a left vector
        reaches this number in (0, 1]. "auto" is the paper's 0.1, but keeps more where that would
        discard more than noise.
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
    singular_values_ : ndarray of shape (m,)
        Of the rows' matrices side by side, divided by the root of their number.
    rank_ : int
        The number of components that the filter keeps.
    frequency_response_ : ndarray of shape (n_features // 2 + 1,)
        The filter's gain at ``numpy.fft.rfftfreq(n_features)``.
    n_samples_seen_ : int
        The number of spectra that were fitted.
    n_features_in_ : int
        The number of points that `fit` saw.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of the columns that it saw, if all were strings.

    Examples
    --------
    >>> from svd_smoother.datasets import make_spectra
    >>> noisy, _ = make_spectra(50, random_state=0)
    >>> denoiser = PooledSVDDenoiser().fit(noisy)
    >>> a, b = noisy[:1], noisy[1:2]
    >>> np.allclose(denoiser.transform(a + b), denoiser.transform(a) + denoiser.transform(b))
    True
    """

    singular_values_: Array
    n_samples_seen_: int
    _sums: Array
    _evidence: Array
    _scale: float

    def __init__(
        self,
        m: int | float | None = None,
        *,
        threshold: float | str = "auto",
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

    def partial_fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Add more spectra to those seen, update the filter, and return the denoiser.

        Parameters
        ----------
        X : array_like of shape (n_spectra, n_points)
            The spectra, one in each row.
        y : object, optional
            Ignored.
        """
        self._fit(X, None, resume=hasattr(self, "n_samples_seen_"))
        return self

    def _learns(self) -> bool:
        return True

    def _is_tied_to_columns(self) -> bool:
        return False  # The filter is the same at every point.

    def _fit_to(self, spectra: Spectra, resume: bool) -> None:
        n, model = spectra.n_points, self._noise_model()
        (m,) = row_counts(self.m, n, smoothest=False)
        threshold, rank = nmtv_limit(self.threshold), manual_rank(self.rank, m)
        require_dense_memory(m, memory_limit())
        sums, evidence, scale, seen = np.zeros(m + 1), np.zeros((2, m)), 0.0, 0
        if resume:
            if m != len(self.singular_values_):
                allowed = f"{len(self.singular_values_)} as before; call fit to start again"
                raise bad_parameter("m", allowed, self.m)
            sums, evidence = self._sums, self._evidence
            scale, seen = self._scale, self.n_samples_seen_
        auto = self._lacks_a_batch()
        with one_blas_thread():
            for block in spectra.blocks():
                stable, missing = stabilised_with_gaps(block, model)
                seen += int(np.count_nonzero(present := ~missing.all(axis=1)))
                if not present.any():
                    continue
                stable, missing = stable[present], missing[present]
                # The sums are squares, so they are held in the scale of the largest block so far.
                new_scale = max(scale, float(safe_scale(np.maximum(np.abs(stable).max(), TINIEST))))
                more_sums, more_evidence = pooled.summarise(
                    stable / new_scale,
                    m,
                    estimate(stable / new_scale, model, missing),
                )
                shrink, scale = (scale / new_scale) ** 2, new_scale
                sums, evidence = sums * shrink + more_sums, evidence * shrink + more_evidence
            require_some_points(seen)
            values, self.rank_, self.frequency_response_ = pooled.design(
                sums / seen, evidence if auto else None, seen, n, threshold, rank
            )
        with np.errstate(over="ignore"):
            self.singular_values_ = values * scale
        self._sums, self._evidence, self._scale, self.n_samples_seen_ = sums, evidence, scale, seen

    def _lacks_a_batch(self) -> bool:
        return isinstance(self.threshold, str) and self.rank is None

    def _remedy_if_idle(self) -> str | None:
        if not self._lacks_a_batch():
            return None
        return (
            "the fitted spectra have sharp features or spikes, which one filter for all would "
            "have cut. Use AdaptiveSVDDenoiser, which smooths around them"
        )

    def _failed_check(self, spectra: Spectra, result: Array) -> str | None:
        if (row := worst_loser(spectra, result, self._noise_model())) is None:
            return super()._failed_check(spectra, result)
        return (
            f"Spectrum {row} lost far more than its noise, and others may have. The filter is "
            "fixed, and cuts any detail that the fitted spectra lacked. Fit it to spectra as sharp "
            "as these, or use AutoDenoiser, which adapts to each."
        )

    def _block_method(self, n_points: int) -> BlockMethod:
        check_is_fitted(self, "frequency_response_")
        correction = pooled.end_correction(self.frequency_response_, n_points)
        return partial(_filter_block, response=self.frequency_response_, correction=correction)
