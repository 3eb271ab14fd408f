"""The base class of every transformer in this package."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import validate_data

from ._batches import BlockMethod, Progress, denoise_batch
from ._numerics.arrays import Array
from ._numerics.noise import NOISE_MODELS
from ._validation import (
    BLOCK_POINTS,
    bad_parameter,
    check_choice,
    check_flag,
    check_real_and_unmasked,
    check_values,
    is_integer,
    is_pandas_frame,
    labelled_like,
)
from ._warnings import checks_wanted, disordered_labels, left_as_they_were, transposed, warn


class _Unlabelled(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """The methods that `set_output` wraps, which renames columns that are not strings."""

    def transform(self, X: ArrayLike) -> Any:
        return self._run(*self._check_data(X, reset=False), X)

    def fit_transform(self, X: ArrayLike, y: Any = None) -> Any:
        rows, magnitudes = self._check_data(X, reset=True)
        self._learn(rows)
        return self._run(rows, magnitudes, X)


class BaseDenoiser(_Unlabelled, ABC, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Owns validation, dtype, labels, the noise model, blocks, parallel work and progress.

    A subclass stores its parameters and writes `_block_method`.
    """

    noise: str
    n_jobs: int | None
    verbose: bool

    @abstractmethod
    def _block_method(self, n_points: int) -> BlockMethod:
        """Check the subclass's parameters, and return its function on a block of rows."""

    def _block_points(self) -> int:
        """Return the size of a block. Slow methods lower it, so that Ctrl-C stays prompt."""
        return BLOCK_POINTS

    def _block_noise(self) -> str:
        """Return the noise model under which blocks are stabilised."""
        return self.noise

    def _remedy_if_idle(self) -> str | None:
        """Return why an automatic method may remove nothing, and what to do then."""
        return None

    def _learn(self, rows: Array) -> None:
        """Fit to checked rows. Most methods learn nothing, and only check their parameters."""
        self._block_method(rows.shape[1])

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Check the parameters and the spectra `X`, one in each row. `y` is ignored."""
        self._learn(self._check_data(X, reset=True)[0])
        return self

    def transform(self, X: ArrayLike) -> Any:
        """Process each row of `X`. The shape, float32 and a DataFrame's labels are kept."""
        return self._with_labels_of(X, super().transform(X))

    def fit_transform(self, X: ArrayLike, y: Any = None) -> Any:
        """Fit to `X`, then transform it. `y` is ignored."""
        return self._with_labels_of(X, super().fit_transform(X, y))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the input's column names; numeric labels, such as wavenumbers, as strings."""
        if input_features is None and getattr(self, "_numeric_labels", None):
            return np.array(self._numeric_labels, dtype=object)
        return super().get_feature_names_out(input_features)

    def _with_labels_of(self, X: Any, result: Any) -> Any:
        """Give `result` the index and columns of a pandas `X`, unless polars output was set."""
        if not is_pandas_frame(X) or not (
            is_pandas_frame(result) or isinstance(result, np.ndarray)
        ):
            return result
        # Names that `fit` did not see are dropped, as everywhere in scikit-learn.
        unnamed_fit = hasattr(self, "n_features_in_") and not hasattr(self, "feature_names_in_")
        if unnamed_fit and all(isinstance(label, str) for label in X.columns):
            return result
        return labelled_like(X, np.asarray(result))

    def _as_method(self) -> str:
        """Return how to ask `denoise` for this transformer."""
        name = type(self).__name__.removesuffix("SVDDenoiser").lower()
        plain = name in ("circulant", "adaptive", "joint") and repr(self).endswith("()")
        return repr(name) if plain else repr(self)

    def _check_shared_parameters(self) -> None:
        check_choice("noise", self.noise, NOISE_MODELS)
        if self.n_jobs is not None and (not is_integer(self.n_jobs) or self.n_jobs == 0):
            raise bad_parameter("n_jobs", "None or an integer other than 0", self.n_jobs)
        if not (is_integer(self.verbose) and self.verbose >= 0):
            check_flag("verbose", self.verbose)

    def _check_data(self, X: Any, *, reset: bool) -> tuple[Array, Array]:
        """Return the rows, uncopied if possible, and the magnitude of each."""
        self._check_shared_parameters()
        if isinstance(X, list | tuple) and not any(map(np.ma.is_masked, X)):
            X = np.asarray(X)
        check_real_and_unmasked(X, "X")
        if getattr(X, "ndim", 2) != 2:
            raise ValueError(
                f"Expected 2D array with one spectrum in each row; got a {X.ndim}D array of shape "
                f"{X.shape}. Use svd_smoother.denoise(x, method={self._as_method()}), which takes "
                "any shape; plain denoise(x) is the circulant method. Reshape your data with "
                "x.reshape(1, -1) to use this transformer on a single spectrum."
            )
        rows = validate_data(self, X, reset=reset, ensure_all_finite=False)
        if rows.dtype.kind not in "biuf":
            rows = rows.astype(float)
        if reset:
            numeric = is_pandas_frame(X) and not hasattr(self, "feature_names_in_")
            self._numeric_labels = [str(label) for label in X.columns] if numeric else None
        return rows, self._check_rows(rows, "X")

    def _check_rows(self, rows: Array, name: str) -> Array:
        """Reject values that this transformer cannot take; return each row's magnitude."""
        return check_values(rows, name, self.noise)

    def _run(self, rows: Array, magnitudes: Array, X: Any, extras: tuple[Array, ...] = ()) -> Array:
        """Process checked rows, with one warning at most. `X` supplies their labels."""
        result = self._apply(rows, magnitudes, extras)
        if checks_wanted():
            doubt = disordered_labels(getattr(X, "columns", None)) or transposed(rows)
            if not doubt and (remedy := self._remedy_if_idle()) and left_as_they_were(rows, result):
                doubt = f"Most spectra hold noise but were left as they were: {remedy}."
            warn(doubt)
        return result

    def _apply(self, rows: Array, magnitudes: Array, extras: tuple[Array, ...] = ()) -> Array:
        return denoise_batch(
            rows,
            magnitudes,
            self._block_method(rows.shape[1]),
            noise=self._block_noise(),
            extras=extras,
            block_points=self._block_points(),
            n_jobs=self.n_jobs,
            progress=Progress(type(self).__name__, len(rows), "spectra", bool(self.verbose)),
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
