"""The denoiser that learns what the rows share."""

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from .._data.parameters import bad_parameter, check_integer
from .._data.spectra import Spectra
from .._data.values import require_some_points
from .._data.warnings import warn
from .._engine.progress import Running
from .._engine.threads import one_blas_thread
from .._numerics import joint
from .._numerics.arrays import Array, result_dtype, row_blocks
from .base import TAKES_ERRORS, BaseDenoiser
from .complex import denoise_jointly, refuse_noise_model
from .job import BlockMethod, Job, points_to_share
from .joint_source import SpectraSource, scores_with_neighbours
from .unlike import other_unit, size_ranges

# What fewer short rows share and what they do not leaves no direction to show the noise.
_FEWEST_SHORT_ROWS = 5
_BLOCK_POINTS = (2**18, 2**20)


class JointSVDDenoiser(BaseDenoiser):
    """Denoise related spectra by what they share, and keep what only one of them has.

    `fit` learns the batch's noise, the components that stand above it, and how the rows spread
    along them. `transform` fits each row with these, and gives back whatever significant
    feature the fit misses. A row that gains nothing from the others, such as a new kind of
    spectrum, is treated as `AdaptiveSVDDenoiser` would. No stretch loses much more than its noise.
    Constant rows and columns, such as a masked border or dead bands, are left out and come back
    unchanged, as do zeros that pad a row. A few zeros far below a smooth signal are filled.

    Whole counts may come in another unit than the fitted ones, and so may data that carry their
    unit. Any others that are far larger or smaller than those fitted give a warning.

    A batch of over about four million points is fitted a chunk at a time, in memory that does not
    grow with it. It may be a Dask, Zarr, HDF5 or memory-mapped array, which `fit` reads twice.

    Parameters
    ----------
    rank : int, optional
        The number of components beside the mean. None takes those that stand above the noise,
        up to 96.
    strength : float, default=1.0
        1 aims at the least error. Less keeps more of a weak peak's shape, and more noise with it;
        0 returns the input. More, up to under 100, smooths more, and beyond 3 blurs sharp peaks.
    noise_std : float or array_like of shape (n_features,), optional
        The known standard deviation of independent noise, in the data's units (stabilised ones
        under a noise model, and none for counts); infinity marks a missing point. `transform`
        also takes one for every point. None estimates the noise and its correlation.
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
    rank_ : int
        The number of components beside the mean.
    mean_ : ndarray of shape (n_features,)
        The denoised mean spectrum. Noisier rows weigh less in it. Under "multiplicative" noise,
        this and the other attributes describe the log.
    components_ : ndarray of shape (rank_, n_features)
        Orthonormal and denoised, strongest first. For counts, they describe changes of shape:
        each row's brightness is fitted apart. For complex spectra they are complex, and include
        the mean.
    noise_std_ : ndarray of shape (n_features,)
        The noise of a typical row; 0 in constant columns.
    n_samples_seen_ : int
        The number of spectra that were fitted.
    n_features_in_ : int
        The number of points that `fit` saw.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of the columns that it saw, if all were strings.

    Examples
    --------
    >>> from svd_smoother.datasets import make_related_spectra
    >>> noisy, clean = make_related_spectra(200, random_state=0)
    >>> denoiser = JointSVDDenoiser().fit(noisy)
    >>> denoiser.rank_
    3
    >>> bool(np.std(denoiser.transform(noisy) - clean) < np.std(noisy - clean) / 8)
    True
    """

    n_samples_seen_: int
    _summary: joint.State
    _model: joint.State
    _dead_values: Array
    _sparse: bool
    _scale: float
    _fitted_noise: str
    _sizes = np.full((2, 2), np.nan)  # See `size_ranges`. Older pickles lack them.
    _seen_only_blanks = False  # A stream may start with a masked border.
    _uses_neighbours = _fits_by_chunks = _has_complex_form = True
    __metadata_request__fit = __metadata_request__transform = TAKES_ERRORS
    __metadata_request__score = TAKES_ERRORS

    def __init__(
        self,
        rank: int | None = None,
        *,
        strength: float = 1.0,
        noise_std: ArrayLike | None = None,
        noise: str = "additive",
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.rank = rank
        self.strength = strength
        self.noise_std = noise_std
        self.noise = noise
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.verbose = verbose

    def partial_fit(
        self, X: ArrayLike, y: Any = None, *, noise_std: ArrayLike | None = None
    ) -> Self:
        """Add more spectra to the model, and return the denoiser.

        The noise is read best from dozens of rows at a time. Clusters among the rows, which
        lower the error further, are learnt only by `fit`.

        Parameters
        ----------
        X : array_like of shape (n_spectra, n_points)
            The spectra, one in each row.
        y : object, optional
            Ignored.
        noise_std : array_like, optional
            The known standard deviation of the noise, in any shape that broadcasts to that of `X`.
            Infinity marks a missing point.
        """
        self._fit(X, noise_std, resume=hasattr(self, "_summary"))
        return self

    def _learns(self) -> bool:
        return True

    def _lacks_a_batch(self) -> bool:
        return self.n_samples_seen_ < _FEWEST_SHORT_ROWS

    def _accepted(self, spectra: Spectra) -> Spectra:
        spectra = super()._accepted(spectra)
        if spectra.errors is not None and self._noise_model().counts:
            raise ValueError(
                "Counts have their own errors: pass noise_std or noise='poisson', not both."
            )
        return spectra

    def _frame(self) -> joint.Frame:
        return joint.Frame(self._noise_model(), self._scale, self._dead_values, self._sparse)

    def _stored_fit(self) -> joint.Fit:
        summary, model = joint.summary_from(self._summary), joint.model_from(self._model)
        return joint.Fit(self._frame(), summary, model, self.n_samples_seen_)

    def _fit_to(self, spectra: Spectra, resume: bool) -> None:
        check_integer("rank", self.rank, 0, spectra.n_points, optional=True)
        if resume:
            self._check_noise_is_unchanged()
        earlier = self._stored_fit() if resume and not self._seen_only_blanks else None
        accept, running = self._for_chunks()._accepted, Running.of(self)
        source = SpectraSource(spectra, accept, running, whole=earlier is not None)
        rank = None if self.rank is None else int(self.rank)
        with one_blas_thread():
            fit = joint.fit(source, self._noise_model(), rank, spectra.adjacent, earlier)
            require_some_points(fit is not None)
            assert fit is not None
            self._store(fit)
        sizes = size_ranges(source.sample.values)
        if resume:
            sizes = np.array([np.fmin(sizes, self._sizes)[0], np.fmax(sizes, self._sizes)[1]])
        self._sizes = sizes
        self.n_samples_seen_ = fit.n_seen + (self.n_samples_seen_ if resume else 0)
        self._seen_only_blanks = not (earlier or self._sparse) and source.sample.are_all_blank()

    def _store(self, fit: joint.Fit) -> None:
        frame, model, live = fit.frame, fit.model, fit.frame.live
        self._summary, self._model = joint.as_state(fit.summary), joint.as_state(model)
        self._fitted_noise, (self._scale, self._dead_values, self._sparse) = self.noise, frame[1:]
        self.rank_, self.components_ = len(model.basis), np.zeros((len(model.basis), len(live)))
        self.components_[:, live] = model.principal_axes()
        self.mean_, self.noise_std_ = frame.stabilised(frame.dead_values), np.zeros(len(live))
        self.mean_[live], self.noise_std_[live] = model.mean, np.sqrt(model.noise.variances())
        with np.errstate(over="ignore"):
            self.mean_ *= frame.scale
            self.noise_std_ *= frame.scale

    def _in_fitted_counts(self, spectra: Spectra) -> tuple[Spectra, Array]:
        """Return rows whose counts have the fitted size, and what each was divided by for that."""
        model, ratios = joint.model_from(self._model), np.ones((len(spectra.rows), 1))
        if counts := model.counts:
            for block, rows in zip(row_blocks(spectra.rows), spectra.blocks(), strict=True):
                ratios[block, 0] = counts.other_sizes(rows, self._scale, model.noise.correlation)
        return spectra if (ratios == 1).all() else spectra.but(rows=spectra.rows / ratios), ratios

    def _accepted_as_fitted(self, spectra: Spectra) -> Spectra:
        return self._in_fitted_counts(self._accepted(spectra))[0]

    def _process(self, spectra: Spectra) -> Array:
        self._block_method(spectra.n_points)  # This checks the fit.
        converted, ratios = self._in_fitted_counts(spectra)
        counts = joint.model_from(self._model).counts
        if converted is spectra or not (counts and counts.whole):  # Others convert only roughly.
            warn(other_unit(spectra, self._sizes))
        if converted is spectra:
            return super()._process(spectra)
        return (super()._process(converted) * ratios).astype(result_dtype(spectra.rows))

    def _process_complex(self, spectra: Spectra, fit: bool) -> Array:
        refuse_noise_model(self.noise)
        if not fit:
            raise ValueError(
                "A fitted JointSVDDenoiser has no complex form, since it has learnt real spectra. "
                "Use method='joint', or an unfitted one."
            )
        spectra = self._accepted(spectra)
        check_integer("rank", self.rank, 0, spectra.n_points, optional=True)
        found = denoise_jointly(spectra, self.nan_policy != "omit", self.rank)
        result, self.components_, self.noise_std_ = found.values, found.components, found.noise_std
        self.rank_, self.n_samples_seen_ = len(found.components), len(result)
        seen = np.maximum(np.count_nonzero(~np.isnan(result), axis=0), 1)
        self.mean_ = np.nansum(result / seen, axis=0)
        return self._finished(spectra, result)

    def _check_noise_is_unchanged(self) -> None:
        if self.noise != self._fitted_noise:
            raise bad_parameter(
                "noise", f"{self._fitted_noise!r} as before; call fit to start again", self.noise
            )

    def _block_method(self, n_points: int) -> BlockMethod:
        if hasattr(self, "rank_") and not hasattr(self, "_model"):
            raise NotFittedError(
                "This JointSVDDenoiser was fitted to complex spectra, and its model holds for "
                "those alone. Denoise others with svd_smoother.denoise, or fit it to real ones."
            )
        check_is_fitted(self, "_model")
        self._check_noise_is_unchanged()
        return partial(
            joint.joint_block, model=joint.model_from(self._model), model_scale=self._scale
        )

    def _job(self, spectra: Spectra) -> Job:
        job = super()._job(spectra)
        fitted: dict[str, Any] = {
            "model": joint.model_from(self._model),
            "model_scale": self._scale,
        }
        return job._replace(
            model=job.model.for_mixtures(),
            guess=partial(joint.guess_block, **fitted),
            dead_values=self._dead_values,
            judges_zeros=True,
            skips_constant_rows=not self._sparse,
        )

    def _shared_scores(self, spectra: Spectra) -> Any:
        if not spectra.adjacent:
            return None
        accept = self._for_chunks().set_params(nan_policy="omit")._accepted_as_fitted
        model = joint.model_from(self._model)
        return scores_with_neighbours(spectra, accept, Running.of(self), self._frame(), model)

    def _block_points(self, spectra: Spectra) -> int:
        return points_to_share(spectra, *_BLOCK_POINTS)
