"""The base class of every transformer in this package.

All work goes through two steps on `Spectra`: `_learn` and `_apply`. The public methods here and
the functions in `_functions` only make the `Spectra`, call those, and restore the result.
"""

import copy
from abc import ABC, abstractmethod
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import validate_data

from .._compat import migrated, numbered
from .._data.arrangement import misarranged
from .._data.containers import is_pandas_frame, labelled_like
from .._data.labels import are_at_odds, plain_labels
from .._data.parameters import NAN_POLICIES, check_choice, check_running_options
from .._data.spectra import Spectra
from .._data.units import factor_between
from .._data.warnings import checks_wanted, warn
from .._engine.batches import Progress, denoise_batch
from .._engine.job import Job, PlainJob
from .._numerics.arrays import BLOCK_POINTS, Array
from . import large


def _apply_to_chunk(transformer: "BaseTransformer", chunk: Spectra, *scores: Array) -> Array:
    return transformer._apply(chunk.but(scores=scores[0]) if scores else chunk).rows


class _Unlabelled(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """The methods that `set_output` wraps, which renames columns that are not strings."""

    def transform(self, X: ArrayLike, noise_std: Any = None) -> Any:
        return self._as_array(self._read(X, noise_std, reset=False))

    def fit_transform(self, X: ArrayLike, noise_std: Any = None) -> Any:
        return self._as_array(self._fit(X, noise_std))


class BaseTransformer(_Unlabelled, ABC, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Owns validation, dtype, labels, blocks, parallel work, progress and pickling.

    A subclass stores its parameters and writes `_job`. One that learns writes `_fit_to` too.
    """

    n_jobs: int | None
    verbose: bool
    # Defaults for subclasses and pickles that lack them.
    nan_policy = "raise"
    _fitted_labels: Any = None
    _fitted_unit: str | None = None

    _uses_errors = False  # Otherwise it refuses `noise_std`,
    _keeps_errors = False  # unless it leaves the noise as it is, for a later step.
    _uses_neighbours = False
    _has_complex_form = False
    _fits_by_chunks = False  # Otherwise `_fit_to` gets even a large batch in memory.

    # What a subclass may define.

    @abstractmethod
    def _job(self, spectra: Spectra) -> Job | PlainJob:
        """Check the subclass's parameters, and return what is to happen to a block of rows."""

    def _block_points(self) -> int:
        """Return the size of a block. Slow methods lower it, so that Ctrl-C stays prompt."""
        return BLOCK_POINTS

    def _learns(self) -> bool:
        """Tell whether `fit` changes what `transform` does."""
        return False

    def _is_tied_to_columns(self) -> bool:
        """Tell whether a point's result depends on which of the fitted columns it is in."""
        return self._learns()

    def _check_parameters(self) -> None:
        """Check those parameters that do not depend on the data."""
        check_choice("nan_policy", self.nan_policy, NAN_POLICIES)
        check_running_options(self.n_jobs, self.verbose)

    def _accepted(self, spectra: Spectra) -> Spectra:
        """Reject values that this transformer cannot take."""
        return spectra.check(gaps=self.nan_policy != "raise")

    def _fit_to(self, spectra: Spectra, resume: bool) -> Spectra | None:
        """Learn from accepted spectra. Most methods only check their parameters.

        It may return the spectra with work on them that `_apply` would otherwise repeat.
        """
        self._job(spectra)
        return None

    def _shared_scores(self, spectra: Spectra) -> Any:
        """Return the numbers by row that depend on other rows, in the batch's shape, if any do."""
        return None

    def _by_row(self, spectra: Spectra) -> dict[str, Array]:
        """Return what the job's method takes for each row, by name."""
        return {}

    def _process(self, spectra: Spectra) -> Array:
        """Return the result for accepted spectra that are in memory."""
        return self._run_job(spectra, self._by_row(spectra))

    def _run_job(self, spectra: Spectra, by_row: dict[str, Array]) -> Array:
        return denoise_batch(
            spectra.rows,
            spectra.ranges.magnitudes,
            self._job(spectra),
            by_row,
            block_points=self._block_points(),
            n_jobs=self.n_jobs,
            progress=Progress(
                type(self).__name__, len(spectra.rows), "spectra", bool(self.verbose)
            ),
        )

    def _process_complex(self, spectra: Spectra, fit: bool) -> Array:
        """Return the result in the given order of points, if the subclass has a complex form."""
        raise NotImplementedError

    def _failed_check(self, spectra: Spectra, result: Array) -> str | None:
        """Return why the result may not be what the caller wanted, and what to do then."""
        return None

    # The two steps.

    def _learn(self, spectra: Spectra, resume: bool = False) -> Spectra:
        """Fit to the spectra, or `resume` a fit. Return them as read, for `_apply`."""
        self._check_parameters()
        spectra = spectra if self._fits_by_chunks else spectra.loaded()
        spectra = self._accepted(
            self._in_fitted_unit(self._as_fitted(spectra))[0] if resume else spectra
        )
        if spectra.is_lazy and not spectra.is_large:
            self._fit_to(self._accepted(spectra.loaded()), resume)
        else:
            spectra = self._fit_to(spectra, resume) or spectra
        if not resume:
            self.n_features_in_ = spectra.n_points
            labels, unit = spectra.labels, spectra.unit
            tied = labels is not None and self._is_tied_to_columns()
            self._fitted_labels = plain_labels(labels) if tied else None
            self._fitted_unit = str(unit) if unit is not None and self._learns() else None
        return spectra

    def _apply(self, spectra: Spectra) -> Spectra:
        """Process the spectra, with one warning at most. Lazy ones stay lazy."""
        self._check_parameters()
        given = self._accepted(self._as_fitted(spectra))
        spectra, factor = self._in_fitted_unit(given)
        doubt = misarranged(spectra) if checks_wanted() and not spectra.judged else None
        if spectra.is_lazy:
            self._job(spectra)  # Bad parameters fail now, and not at `compute`.
            result = self._by_chunks(spectra if self._uses_errors else spectra.but(errors=None))
        else:
            spectra = spectra.but(judged=True)
            result = self._process(spectra)
            doubt = doubt or (self._failed_check(spectra, result) if checks_wanted() else None)
        warn(doubt)
        if factor != 1:  # What was left alone stays so to the last bit.
            result = np.where(result == spectra.rows, given.rows, result / factor)
        errors = given.errors if self._keeps_errors else None
        return given.but(rows=result, errors=errors, judged=True)

    def _for_chunks(self) -> Self:
        """Return a copy that a later `fit` leaves alone, and that is quiet and on one thread."""
        step = copy.copy(self)
        step.n_jobs, step.verbose = 1, False
        return step

    def _by_chunks(self, spectra: Spectra) -> Any:
        method, scores = partial(_apply_to_chunk, self._for_chunks()), self._shared_scores(spectra)
        if scores is None:
            return large.mapped(method, spectra)
        return large.mapped(method, large.read_again(spectra, after=scores), scores)

    def _as_array(self, spectra: Spectra) -> Array:
        return large.in_memory(self._apply(spectra), large.running_of(self)).as_array()

    def _is_fitted(self) -> bool:
        return hasattr(self, "n_features_in_")

    def _as_fitted(self, spectra: Spectra) -> Spectra:
        """Return the spectra with their points in the order that `fit` saw."""
        if not self._is_fitted():
            return spectra
        name, labels = spectra.name, self._fitted_labels
        if spectra.n_points != self.n_features_in_:
            raise ValueError(
                f"{name} has {spectra.n_points} points, but {type(self).__name__} was fitted on "
                f"{self.n_features_in_}."
            )
        if not self._is_tied_to_columns():
            return spectra
        ordered = spectra.in_order_of(labels)
        if ordered is None and are_at_odds(labels, spectra.labels):
            warn(
                f"{name} is labelled {spectra.labels[0]} … {spectra.labels[-1]}, but the fitted "
                f"data {labels[0]} … {labels[-1]}, so their points were matched by position. "
                "Interpolate it onto the fitted axis, or fit again."
            )
        return ordered or spectra

    def _in_fitted_unit(self, spectra: Spectra) -> tuple[Spectra, float]:
        """Return the spectra in the unit that `fit` saw, and the factor that brought them there."""
        unit = self._fitted_unit
        if (factor := factor_between(spectra.unit, unit)) is None:
            warn(
                f"{spectra.name} is in {spectra.unit}, but the fitted data were in {unit}. "
                "Convert it."
            )
        if factor is None or factor == 1:
            return spectra, 1.0
        errors = spectra.errors
        # The error of a log has no unit.
        if errors is not None and getattr(self, "noise", None) != "multiplicative":
            errors = errors * factor
        return spectra.but(rows=spectra.rows * factor, errors=errors, unit=unit), factor

    # scikit-learn's interface.

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Check the parameters, learn whatever the method needs, and return the transformer.

        Parameters
        ----------
        X : array_like of shape (n_spectra, n_points)
            The spectra, one in each row.
        y : object, optional
            Ignored.
        """
        self._fit(X, None)
        return self

    def transform(self, X: ArrayLike) -> Any:  # type: ignore[override]
        """Process each spectrum.

        Parameters
        ----------
        X : array_like of shape (n_spectra, n_points)
            The spectra, one in each row.

        Returns
        -------
        ndarray or DataFrame
            The result, in the shape of `X`. A DataFrame keeps its labels, and float32 stays so.
        """
        return self._with_labels_of(X, super().transform(X))

    def fit_transform(self, X: ArrayLike, y: Any = None) -> Any:  # type: ignore[override]
        """Fit to the spectra, and then process them.

        Parameters
        ----------
        X : array_like of shape (n_spectra, n_points)
            The spectra, one in each row.
        y : object, optional
            Ignored.

        Returns
        -------
        ndarray or DataFrame
            The result, in the shape of `X`. A DataFrame keeps its labels, and float32 stays so.
        """
        return self._with_labels_of(X, super().fit_transform(X))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the input's column names; numeric labels, such as wavenumbers, as strings.

        Parameters
        ----------
        input_features : array_like of str, optional
            The names to return. They must match any that `fit` saw.
        """
        if input_features is None and getattr(self, "_numeric_labels", None):
            return np.array(self._numeric_labels, dtype=object)
        return super().get_feature_names_out(input_features)

    def _fit(self, X: Any, noise_std: Any, resume: bool = False) -> Spectra:
        """Learn from a table. A fit that is refused or interrupted leaves everything as it was."""
        before = vars(self).copy()
        try:
            return self._learn(self._read(X, noise_std, reset=not resume), resume)
        except BaseException:
            self.__dict__ = before
            raise

    def _read(self, X: Any, noise_std: Any, *, reset: bool) -> Spectra:
        """Open a table of spectra, and record or check its columns as scikit-learn does."""
        spectra = Spectra.of(X, "X", noise_std=noise_std, lazy=True)
        spectra = spectra if spectra.is_large else spectra.loaded()
        if len(spectra.batch_shape) != 1:
            shape = (*spectra.batch_shape, spectra.n_points)
            raise ValueError(
                f"Expected 2D array with one spectrum in each row; got a {len(shape)}D array of "
                f"shape {shape}. Use svd_smoother.denoise(x, method={self._as_method()}), which "
                "takes any shape. Reshape your data with x.reshape(1, -1) to use this transformer "
                "on a single spectrum."
            )
        table = X if hasattr(X, "columns") else spectra.rows
        validate_data(self, table, reset=reset, skip_check_array=True)
        if reset:
            numeric = is_pandas_frame(X) and not hasattr(self, "feature_names_in_")
            self._numeric_labels = [str(label) for label in X.columns] if numeric else None
        return spectra

    def _with_labels_of(self, X: Any, result: Any) -> Any:
        """Give `result` the index and columns of a pandas `X`, unless polars output was set."""
        if not is_pandas_frame(X) or not (
            is_pandas_frame(result) or isinstance(result, np.ndarray)
        ):
            return result
        # Names that `fit` did not see are dropped, as everywhere in scikit-learn.
        unnamed_fit = self._is_fitted() and not hasattr(self, "feature_names_in_")
        if unnamed_fit and all(isinstance(label, str) for label in X.columns):
            return result
        return labelled_like(X, np.asarray(result))

    def _as_method(self) -> str:
        """Return how to ask `denoise` for this transformer."""
        name = type(self).__name__.removesuffix("Denoiser").removesuffix("SVD").lower()
        plain = name in ("auto", "circulant", "adaptive", "joint") and repr(self).endswith("()")
        return repr(name) if plain else " ".join(BaseEstimator.__repr__(self, 10_000).split())

    def __getstate__(self) -> dict[str, Any]:
        return numbered(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrated(type(self), state))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.allow_nan = self.nan_policy in ("omit", "fill")
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
