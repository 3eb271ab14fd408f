"""The denoiser that learns what the rows share."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ._base import BaseDenoiser
from ._batches import BlockMethod, one_blas_thread
from ._numerics import joint
from ._numerics.adaptive import adaptive_denoise
from ._numerics.arrays import Array, safe_unit
from ._numerics.noise import denoise_rows, estimate, stabilise
from ._validation import bad_parameter, check_integer, row_blocks

_FIT_POINTS = 2**22  # Rows are learnt in chunks of this size, which bounds the memory.


def _alone(rows: Array, unit: Array, model: str) -> Array:
    return adaptive_denoise(rows, estimate(rows, model))


def _joint_block(
    rows: Array, unit: Array, *scores: Array, model: joint.Model, model_unit: float
) -> Array:
    exponents = np.frexp(unit)[1] - np.frexp(model_unit)[1]
    near = np.abs(exponents) <= 100
    if near.all() and not exponents.any():
        return joint.joint_denoise(rows, model, joint.Scores(*scores) if scores else None)
    # Rows of an utterly different size have nothing in common with the model.
    out, noise = np.empty(rows.shape), "poisson" if model.counts else "additive"
    if near.any():
        own = joint.Scores(*scores).take(near) if scores else None
        scale = np.ldexp(1.0, exponents[near, None])
        out[near] = joint.joint_denoise(rows[near] * scale, model, own) / scale
    if not near.all():
        out[~near] = denoise_rows(rows[~near], noise, False, partial(_alone, model=noise))
    return out


class JointSVDDenoiser(BaseDenoiser):
    """Denoise related spectra by what they share, and keep what only one of them has.

    `fit` learns the batch's noise, the components that stand above it, and how the rows spread
    along them. `transform` fits each row with these, and gives back whatever significant
    feature the fit misses. A row that gains nothing from the others, such as a new kind of
    spectrum, is treated as `AdaptiveSVDDenoiser` would.

    Parameters
    ----------
    rank : int, optional
        The number of components beside the mean. None takes those that stand above the noise,
        up to 96.
    noise, n_jobs, verbose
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
        The noise of a typical row.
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

    _summary: joint.Summary

    def __init__(
        self,
        rank: int | None = None,
        *,
        noise: str = "additive",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.rank = rank
        self.noise = noise
        self.n_jobs = n_jobs
        self.verbose = verbose

    def partial_fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Add the spectra `X` to those seen, and update the model. `y` is ignored.

        The noise is read best from dozens of rows at a time. Clusters among the rows, which
        lower the error further, are learnt only by `fit`.
        """
        resume = hasattr(self, "_summary")
        self._learn(self._check_data(X, reset=not resume)[0], resume=resume)
        return self

    def _block_noise(self) -> str:
        # Mixtures of counts are linear, so the model takes them as they are.
        return "additive" if self.noise == "poisson" else self.noise

    def _in_model_units(self, rows: Array) -> Array:
        return stabilise(np.asarray(rows, dtype=float), self._block_noise())[0] / self._unit

    def _learn(self, rows: Array, resume: bool = False) -> None:
        check_integer("rank", self.rank, 0, rows.shape[1], optional=True)
        rank = None if self.rank is None else int(self.rank)
        if resume:
            self._check_noise_is_unchanged()
        else:
            largest = max(float(rows.max()), -float(rows.min()))
            self._unit = (
                1.0 if self.noise == "multiplicative" else float(safe_unit(np.array(largest)))
            )
        sample, before = (
            self._in_model_units(rows[joint.sample_of(rows)]),
            self._summary if resume else None,
        )
        with one_blas_thread():
            summary = joint.absorb(before, sample, self._chunks(rows), len(rows), rank, self.noise)
            self._adopt(summary, None if resume else rows)

    def _chunks(self, rows: Array) -> Iterator[Array]:
        return (self._in_model_units(rows[block]) for block in row_blocks(rows, _FIT_POINTS))

    def _adopt(self, summary: joint.Summary, rows: Array | None) -> None:
        """Set the model and the attributes. `rows` are all those seen, if they are at hand."""
        model = joint.design(summary, None if self.rank is None else int(self.rank))
        if rows is not None:
            step = -(-len(rows) // min(joint.MOST_ROWS, max(_FIT_POINTS // rows.shape[1], 1)))
            model = joint.with_fitted_prior(model, self._in_model_units(rows[::step]))
        loadings = np.sqrt(model.energies)[:, None] * model.basis * model.noise.slow_std()
        components = np.linalg.svd(loadings, full_matrices=False)[2]
        largest = np.take_along_axis(components, np.abs(components).argmax(axis=1)[:, None], 1)
        self._summary, self._model, self._fitted_noise = summary, model, self.noise
        self.n_samples_seen_, self.rank_ = summary.n_rows, len(components)
        self.components_ = components * np.sign(largest)
        with np.errstate(over="ignore"):
            self.mean_ = model.mean * self._unit
            self.noise_std_ = np.sqrt(model.noise.variances) * self._unit

    def _check_noise_is_unchanged(self) -> None:
        if self.noise != self._fitted_noise:
            raise bad_parameter(
                "noise", f"{self._fitted_noise!r} as before; call fit to start again", self.noise
            )

    def _block_method(self, n_points: int) -> BlockMethod:
        check_is_fitted(self, "_model")
        self._check_noise_is_unchanged()
        return partial(_joint_block, model=self._model, model_unit=self._unit)

    def _neighbourly_scores(
        self, rows: Array, shape: tuple[int, ...], relearn: bool
    ) -> joint.Scores:
        """Return the scores of rows that form an array of this shape, for `_joint_block`.

        Better scores also show the components better, so a model of these rows can `relearn`.
        """
        with one_blas_thread():
            parts = [joint.project(chunk, self._model) for chunk in self._chunks(rows)]
            scores = joint.Scores(*map(np.concatenate, zip(*parts, strict=True)))
            scores = joint.with_neighbours(scores, self._model, shape)
            if not relearn or not self.rank_:
                return scores
            along_basis = scores.split(self._model)[1]
            self._adopt(
                joint.regressed_on(self._summary, self._chunks(rows), along_basis, scores.factors),
                rows,
            )
        return self._neighbourly_scores(rows, shape, relearn=False)

    def _block_points(self) -> int:
        return 2**16

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = True
        return tags
