"""The denoiser that learns what the rows share."""

from functools import partial
from math import prod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._data.parameters import bad_parameter, check_integer
from .._data.spectra import Spectra
from .._data.values import require_some_points
from .._engine.chunks import map_tiles
from .._engine.job import BlockMethod, Job
from .._engine.threads import one_blas_thread
from .._numerics import joint
from .._numerics.arrays import Array, safe_unit
from .._numerics.memory import PRIOR_ROWS, SAMPLE_POINTS
from .._numerics.stats import sample_indices
from . import large
from .denoiser import DenoiserWithErrors
from .joint_blocks import guard_block, guess_block, joint_block
from .overview import overview_of

_ROUNDS = 3  # Of learning, for rows with gaps or with errors of their own.
# Learning from the scores that neighbours give takes one more reading. It lowers the error of a map
# of faint counts by 6 % at the size of a sample, and that falls as 1 / rows.
_RELEARNT = 8  # Samples.


class JointSVDDenoiser(DenoiserWithErrors):
    """Denoise related spectra by what they share, and keep what only one of them has.

    `fit` learns the batch's noise, the components that stand above it, and how the rows spread
    along them. `transform` fits each row with these, and gives back whatever significant
    feature the fit misses. A row that gains nothing from the others, such as a new kind of
    spectrum, is treated as `AdaptiveSVDDenoiser` would. So is any stretch that would lose more
    than the row's own noise, and a warning tells if that is much of the batch. Constant rows and
    columns, such as a masked border or dead bands, are left out and come back unchanged.

    A batch of over about four million points is fitted a chunk at a time, in memory that does not
    grow with it. It may be a Dask, Zarr, HDF5 or memory-mapped array, which `fit` reads twice.

    Parameters
    ----------
    rank : int, optional
        The number of components beside the mean. None takes those that stand above the noise,
        up to 96.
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
        each row's brightness is fitted apart.
    noise_std_ : ndarray of shape (n_features,)
        The noise of a typical row; 0 in constant columns.
    n_samples_seen_ : int
        The number of spectra that were fitted.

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

    _summary: joint.State
    _model: joint.State
    _dead_values: Array
    _sparse: bool
    _seen_only_blanks = False  # A stream may start with a masked border.
    _uses_neighbours = _fits_by_chunks = True

    def __init__(
        self,
        rank: int | None = None,
        *,
        noise_std: ArrayLike | None = None,
        noise: str = "additive",
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.rank = rank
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
        resume = hasattr(self, "_summary")
        self._learn(self._read(X, noise_std, reset=not resume), resume)
        return self

    def _learns(self) -> bool:
        return True

    def _accepted(self, spectra: Spectra) -> Spectra:
        spectra = super()._accepted(spectra)
        if spectra.errors is not None and self._noise_model().counts:
            raise ValueError(
                "Counts have their own errors: pass noise_std or noise='poisson', not both."
            )
        return spectra

    def _batch(self, spectra: Spectra, blanks: joint.Blanks) -> joint.Batch:
        model, gaps = self._noise_model(), bool(spectra.ranges.gapped.any())
        return joint.Batch.of(spectra.rows, spectra.errors, model, self._unit, gaps, blanks)

    def _in_model_units(self, values: Array) -> Array:
        return self._noise_model().for_mixtures().stabilise(values)[0] / self._unit

    def _summary_so_far(self, blanks: joint.Blanks) -> joint.Summary:
        """Return the stored summary, with the columns that have come to life since."""
        summary, values = joint.summary_from(self._summary), self._dead_values[blanks.live]
        if np.isnan(values).all():
            return summary
        return joint.widened(summary, np.isnan(values), self._in_model_units(values))

    def _fit_to(self, spectra: Spectra, resume: bool) -> None:
        check_integer("rank", self.rank, 0, spectra.n_points, optional=True)
        seen = self.n_samples_seen_ if resume else 0
        if resume:
            self._check_noise_is_unchanged()
        resume = resume and not self._seen_only_blanks
        if spectra.is_large and not resume:
            self.n_samples_seen_: int = seen + self._fit_by_chunks(spectra)
            return
        spectra = self._accepted(spectra.loaded())
        if not resume:
            self._choose_unit(spectra)
        earlier = (self._dead_values, self._sparse) if resume else ()
        blanks = joint.find_blanks(spectra.rows, spectra.ranges.flat, *earlier)
        batch = self._batch(spectra, blanks)
        seen += len(batch.usable) + int(blanks.rows.sum())
        if batch.usable.size or not resume:
            with one_blas_thread():
                batch = batch.without_copies()
                summary, model = self._absorb(batch, blanks, resume)
                if spectra.adjacent:
                    self._learn_from_neighbours(summary, batch, model, spectra.batch_shape)
            self._seen_only_blanks = not blanks.sparse and bool(spectra.ranges.flat.all())
        self.n_samples_seen_ = seen

    def _choose_unit(self, spectra: Spectra) -> None:
        largest = 1.0 if self._noise_model().logarithmic else spectra.ranges.magnitudes.max()
        self._unit = float(safe_unit(np.asarray(largest)))

    def _absorb(
        self, batch: joint.Batch, blanks: joint.Blanks, resume: bool
    ) -> tuple[joint.Summary, joint.Model]:
        require_some_points(len(batch.usable))
        before, model = self._summary_so_far(blanks) if resume else None, None
        self._dead_values, self._sparse = blanks.values, blanks.sparse
        for _ in range(1 if batch.column_means is None else _ROUNDS):
            summary = joint.absorb(before, batch, model, self._rank())
            model = joint.design(summary, self._rank())
            model = self._adopt(summary, model, None if resume else batch)
        assert model is not None
        return summary, model

    def _learn_from_neighbours(
        self,
        summary: joint.Summary,
        batch: joint.Batch,
        model: joint.Model,
        shape: tuple[int, ...],
    ) -> None:
        if self.rank_:
            summary = joint.relearnt(summary, batch, model, shape)
            model = joint.design(summary, self._rank())
        if self.rank is None and len(batch.distinct) >= joint.FEWEST_ADJACENT:
            misses = joint.pooled_misses(batch, model, np.arange(len(batch.rows)), shape)
            model = joint.with_pooled_components(misses, model, batch.sharing.copies)
        self._adopt(summary, model, batch)

    def _fit_by_chunks(self, spectra: Spectra) -> int:
        """Fit to a sample, and complete that with sums over all rows. Return how many were seen."""
        overview, shape = overview_of(spectra, large.running_of(self)), spectra.batch_shape
        self._choose_unit(self._accepted(overview.with_odd))
        sample, n_rows = overview.sample, prod(shape)
        blanks = joint.find_blanks(sample.rows, sample.ranges.flat)
        blanks.values[blanks.values != overview.constants] = np.nan
        self._dead_values, self._sparse = blanks.values, blanks.sparse
        with one_blas_thread():
            copies = self._batch_of_block(overview.middle).without_copies().sharing.copies
            sharing = joint.Sharing(copies=1 + (copies - 1) * len(sample.rows) / n_rows)
            batch = self._batch(sample, blanks).without_copies(sharing)
            summary, model = self._absorb(batch, blanks, False)
            self._seen_only_blanks = not blanks.sparse and bool(sample.ranges.flat.all())
            if self._seen_only_blanks:
                return n_rows
            of_block = partial(self._for_chunks()._sums, model, joint.probes_for(model), n_rows)
            running = large.running_of(self, "fitting")
            again, tables = spectra, []
            if spectra.adjacent and self.rank_ and n_rows < _RELEARNT * len(sample.rows):
                tables = [self._shared_scores(spectra)]
                again = large.read_again(spectra, after=tables[0])
            sums = large.reduced(of_block, joint.Sums.merged, again, running, *tables)
            summary = joint.summary_of_all(summary, model, sums, copies)
            model = joint.design(summary, self._rank())
            if spectra.adjacent and self.rank is None:
                pool = partial(self._for_chunks()._misses, model, shape)
                running = large.running_of(self, "pooling")
                misses = large.reduced(pool, joint.Cells.merged, spectra, running)
                model = joint.with_pooled_components(misses, model, copies)
            self._adopt(summary, model, batch)
        return sums.n_seen

    def _batch_of_block(self, block: Spectra) -> joint.Batch:
        blank = block.ranges.flat & (not self._sparse)
        return self._batch(block, joint.Blanks(blank, self._dead_values, self._sparse))

    def _distinct(self, block: Spectra) -> joint.Batch:
        return self._batch_of_block(self._accepted(block)).without_copies(joint.Sharing())

    def _sums(
        self, model: joint.Model, probes: Array, n_rows: int, block: Spectra, *table: Array
    ) -> joint.Sums:
        n_blank = 0 if self._sparse else int(block.ranges.flat.sum())
        return joint.sums_of(self._distinct(block), model, probes, n_rows, n_blank, *table)

    def _misses(self, model: joint.Model, shape: tuple[int, ...], block: Spectra) -> joint.Cells:
        assert block.places is not None
        return joint.pooled_misses(self._distinct(block), model, block.places, shape)

    def _rank(self) -> int | None:
        return None if self.rank is None else int(self.rank)

    def _adopt(
        self, summary: joint.Summary, model: joint.Model, batch: joint.Batch | None
    ) -> joint.Model:
        """Set the model and the attributes. `batch` has all the rows seen, if they are at hand."""
        if batch is not None:
            most = min(PRIOR_ROWS, max(SAMPLE_POINTS // len(model.mean), 1))
            spread = batch.distinct[sample_indices(len(batch.distinct), most)]
            model = joint.with_fitted_prior(model, batch.chunk(spread, model).rows)
        loadings = np.sqrt(model.energies)[:, None] * model.basis * model.noise.slow_std()
        components = np.linalg.svd(loadings, full_matrices=False)[2]
        largest = np.take_along_axis(components, np.abs(components).argmax(axis=1)[:, None], 1)
        self._summary, self._model = joint.as_state(summary), joint.as_state(model)
        self._fitted_noise = self.noise
        live = np.isnan(self._dead_values)
        self.rank_, self.components_ = len(components), np.zeros((len(components), len(live)))
        self.components_[:, live] = components * np.sign(largest)
        self.mean_, self.noise_std_ = self._in_model_units(self._dead_values), np.zeros(len(live))
        self.mean_[live], self.noise_std_[live] = model.mean, np.sqrt(model.noise.variances)
        with np.errstate(over="ignore"):
            self.mean_ *= self._unit
            self.noise_std_ *= self._unit
        return model

    def _check_noise_is_unchanged(self) -> None:
        if self.noise != self._fitted_noise:
            raise bad_parameter(
                "noise", f"{self._fitted_noise!r} as before; call fit to start again", self.noise
            )

    def _block_method(self, n_points: int) -> BlockMethod:
        check_is_fitted(self, "_model")
        self._check_noise_is_unchanged()
        return partial(joint_block, model=joint.model_from(self._model), model_unit=self._unit)

    def _job(self, spectra: Spectra) -> Job:
        job = super()._job(spectra)
        fitted: dict[str, Any] = {
            "model": joint.model_from(self._model),
            "model_unit": self._unit,
        }
        return job._replace(
            model=job.model.for_mixtures(),
            guess=partial(guess_block, **fitted),
            # Known errors are each row's own already, and its fit has been held against them.
            guard=partial(guard_block, **fitted) if spectra.errors is None else None,
            dead_values=self._dead_values,
            skips_constant_rows=not self._sparse,
        )

    def _own_scores(self, spectra: Spectra) -> Array:
        batch = self._batch_of_block(self._accepted(spectra))
        with one_blas_thread():
            return joint.own_scores(batch, joint.model_from(self._model))

    def _shared_scores(self, spectra: Spectra) -> Any:
        if not spectra.adjacent:
            return None
        model, method = joint.model_from(self._model), self._for_chunks()._own_scores
        table = large.mapped(method, large.read_again(spectra), width=joint.table_width(model))
        if not spectra.is_dask:
            table = large.computed(table, large.running_of(self, "scoring"))
        shrink = partial(joint.by_neighbours, model=model, known=spectra.errors is not None)
        return map_tiles(shrink, table, self.n_jobs)

    def _by_row(self, spectra: Spectra) -> dict[str, Array]:
        scores = self._shared_scores(spectra) if spectra.scores is None else spectra.scores
        shared = {} if scores is None else {"scores": scores.reshape(len(spectra.rows), -1)}
        return super()._by_row(spectra) | shared

    def _block_points(self) -> int:
        return 2**16

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = True
        return tags
