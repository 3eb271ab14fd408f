"""The denoiser that learns what the rows share."""

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._data.parameters import bad_parameter, check_integer
from .._data.spectra import Spectra
from .._data.values import require_some_points
from .._engine.job import BlockMethod, Job, take_rows
from .._engine.threads import one_blas_thread
from .._numerics import related
from .._numerics.arrays import Array, safe_unit
from .._numerics.coherent import from_reading
from .._numerics.noise import (
    ADDITIVE,
    POISSON,
    NoiseModel,
    estimate,
    finite_variances,
)
from .denoiser import DenoiserWithErrors

_ROUNDS = 3  # Of learning, for rows with gaps or with errors of their own.


def _alone(rows: Array, unit: Array, model: NoiseModel) -> Array:
    return from_reading(rows, estimate(rows, model)).values


def _scales(unit: Array, model_unit: float) -> tuple[Array, Array]:
    """Return which rows are within reach of the model's size, and their units in the model's."""
    exponents = np.frexp(unit)[1] - np.frexp(model_unit)[1]
    near = np.abs(exponents) <= 100
    return near, np.ldexp(1.0, exponents[near, None])


def _joint_block(
    rows: Array, unit: Array, model: related.Model, model_unit: float, **by_row: Array
) -> Array:
    near, scale = _scales(unit, model_unit)
    out, known = np.empty(rows.shape), take_rows(by_row, near)
    scaled, scores = rows[near] * scale, None
    if "flicker" in known:
        scaled -= known["flicker"] @ model.basis * model.noise.slow_std()
    if "values" in known:
        scores = related.Scores(*(known[field] for field in related.Scores._fields))
    if near.any() and "noise_std" in known:
        variances = finite_variances(known["noise_std"], np.full(len(scale), model_unit))
        out[near] = related.denoise_with_errors(scaled, variances, model, scores) / scale
    elif near.any():
        observed = known.get("observed", 1.0)
        out[near] = related.joint_denoise(scaled, model, scores, observed) / scale
    if not near.all():  # Rows of an utterly different size have nothing in common with the model.
        noise = POISSON if model.counts else ADDITIVE
        out[~near] = noise.run(rows[~near], False, partial(_alone, model=noise))
    return out


def _guess_block(
    rows: Array, unit: Array, missing: Array, model: related.Model, model_unit: float
) -> Array:
    near, scale = _scales(unit, model_unit)
    out = np.maximum(rows, 0) if model.counts else rows.copy()
    out[near] = related.guess_gaps(rows[near] * scale, missing[near], model) / scale
    return out


class JointSVDDenoiser(DenoiserWithErrors):
    """Denoise related spectra by what they share, and keep what only one of them has.

    `fit` learns the batch's noise, the components that stand above it, and how the rows spread
    along them. `transform` fits each row with these, and gives back whatever significant
    feature the fit misses. A row that gains nothing from the others, such as a new kind of
    spectrum, is treated as `AdaptiveSVDDenoiser` would. Constant rows and columns, such as a
    masked border or dead bands, are left out and come back unchanged.

    Parameters
    ----------
    rank : int, optional
        The number of components beside the mean. None takes those that stand above the noise,
        up to 96.
    noise_std : float or array-like of shape (n_features,), optional
        The known standard deviation of independent noise, in the data's units (stabilised ones
        under a noise model, and none for counts); infinity marks a missing point. `transform`
        also takes one for every point. None estimates the noise and its correlation.
    noise, nan_policy, n_jobs, verbose
        As in `CirculantSVDDenoiser`. Under "multiplicative", the attributes describe the log.

    Attributes
    ----------
    rank_ : int
    mean_ : ndarray of shape (n_features,)
        The denoised mean spectrum. Noisier rows weigh less in it.
    components_ : ndarray of shape (rank_, n_features)
        Orthonormal and denoised, strongest first. For counts, they describe changes of shape:
        each row's brightness is fitted apart.
    noise_std_ : ndarray of shape (n_features,)
        The noise of a typical row; 0 in constant columns.
    n_samples_seen_ : int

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

    _summary: related.State
    _model: related.State
    _dead_values: Array
    _sparse: bool
    _seen_only_blanks = False  # A stream may start with a masked border.
    _uses_neighbours = True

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
        """Add the spectra `X`, whose errors `noise_std` may give, and update the model.

        The noise is read best from dozens of rows at a time. Clusters among the rows, which
        lower the error further, are learnt only by `fit`. `y` is ignored.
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

    def _batch(self, spectra: Spectra, blanks: related.Blanks) -> related.Batch:
        model, gaps = self._noise_model(), bool(spectra.ranges.gapped.any())
        return related.Batch.of(spectra.rows, spectra.errors, model, self._unit, gaps, blanks)

    def _in_model_units(self, values: Array) -> Array:
        return self._noise_model().for_mixtures().stabilise(values)[0] / self._unit

    def _summary_so_far(self, blanks: related.Blanks) -> related.Summary:
        """Return the stored summary, with the columns that have come to life since."""
        summary, values = related.summary_from(self._summary), self._dead_values[blanks.live]
        if np.isnan(values).all():
            return summary
        return related.widened(summary, np.isnan(values), self._in_model_units(values))

    def _fit_to(self, spectra: Spectra, resume: bool) -> None:
        check_integer("rank", self.rank, 0, spectra.n_points, optional=True)
        seen = self.n_samples_seen_ if resume else 0
        if resume:
            self._check_noise_is_unchanged()
        resume = resume and not self._seen_only_blanks
        if not resume:
            largest = np.where(
                self._noise_model().logarithmic, 1.0, spectra.ranges.magnitudes.max()
            )
            self._unit = float(safe_unit(largest))
        earlier = (self._dead_values, self._sparse) if resume else ()
        blanks = related.find_blanks(spectra.rows, spectra.ranges.flat, *earlier)
        model, batch = None, self._batch(spectra, blanks)
        seen += len(batch.usable) + int(blanks.rows.sum())
        if resume and not batch.usable.size:
            self.n_samples_seen_: int = seen
            return
        require_some_points(len(batch.usable))
        before = self._summary_so_far(blanks) if resume else None
        self._dead_values, self._sparse = blanks.values, blanks.sparse
        self.n_samples_seen_ = seen
        with one_blas_thread():
            batch = batch.without_copies()
            for _ in range(1 if batch.column_means is None else _ROUNDS):
                summary = related.absorb(before, batch, model, self._rank())
                model = related.design(summary, self._rank())
                model = self._adopt(summary, model, None if resume else batch)
            if spectra.adjacent and model:
                self._learn_from_neighbours(summary, batch, model, spectra.batch_shape)
        self._seen_only_blanks = not blanks.sparse and bool(spectra.ranges.flat.all())

    def _learn_from_neighbours(
        self,
        summary: related.Summary,
        batch: related.Batch,
        model: related.Model,
        shape: tuple[int, ...],
    ) -> None:
        if self.rank_:
            summary = related.relearnt(summary, batch, model, shape)
            model = related.design(summary, self._rank())
        if self.rank is None:
            model = related.with_pooled_components(batch, model, shape)
        self._adopt(summary, model, batch)

    def _rank(self) -> int | None:
        return None if self.rank is None else int(self.rank)

    def _adopt(
        self, summary: related.Summary, model: related.Model, batch: related.Batch | None
    ) -> related.Model:
        """Set the model and the attributes. `batch` has all the rows seen, if they are at hand."""
        if batch is not None:
            most = min(related.MOST_ROWS, max(related.CHUNK_POINTS // len(model.mean), 1))
            spread = batch.distinct[:: -(-len(batch.distinct) // most)]
            model = related.with_fitted_prior(model, batch.chunk(spread, model).rows)
        loadings = np.sqrt(model.energies)[:, None] * model.basis * model.noise.slow_std()
        components = np.linalg.svd(loadings, full_matrices=False)[2]
        largest = np.take_along_axis(components, np.abs(components).argmax(axis=1)[:, None], 1)
        self._summary, self._model = related.as_state(summary), related.as_state(model)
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
        return partial(_joint_block, model=related.model_from(self._model), model_unit=self._unit)

    def _job(self, spectra: Spectra) -> Job:
        job = super()._job(spectra)
        guess = partial(_guess_block, model=related.model_from(self._model), model_unit=self._unit)
        return job._replace(
            model=job.model.for_mixtures(),
            guess=guess,
            dead_values=self._dead_values,
            skips_constant_rows=not self._sparse,
        )

    def _by_row(self, spectra: Spectra) -> dict[str, Array]:
        by_row = super()._by_row(spectra)
        if not spectra.adjacent:
            return by_row
        blank = spectra.ranges.flat & (not self._sparse)
        batch = self._batch(spectra, related.Blanks(blank, self._dead_values, self._sparse))
        if batch.usable.size:
            model = related.model_from(self._model)
            with one_blas_thread():
                by_row |= related.by_neighbours(batch, model, spectra.batch_shape)
        return by_row

    def _block_points(self) -> int:
        return 2**16

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = True
        return tags
