"""The base class of every transformer in this package."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import validate_data

from .._compat import migrated, numbered
from .._data.arrangement import (
    checks_wanted,
    disordered_labels,
    left_as_they_were,
    transposed,
    warn,
)
from .._data.containers import (
    in_units_of,
    is_pandas_frame,
    labelled_like,
    labels_along,
    mask_of,
    masked_as_nan,
)
from .._data.validation import (
    BLOCK_POINTS,
    NAN_POLICIES,
    check_choice,
    check_real_and_unmasked,
    check_running_options,
    check_values,
    known_errors,
)
from .._engine.batches import Progress, denoise_batch
from .._engine.job import BlockMethod, Job
from .._numerics.arrays import Array
from .._numerics.noise import NOISE_MODELS


class _Unlabelled(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """The methods that `set_output` wraps, which renames columns that are not strings."""

    def transform(self, X: ArrayLike, *args: Any, **known: Any) -> Any:
        rows, magnitudes = self._check_data(X, reset=False)
        return self._run(rows, magnitudes, labels_along(X), self._by_row(rows, X, **known))

    def fit_transform(self, X: ArrayLike, *args: Any, **known: Any) -> Any:
        rows, magnitudes = self._check_data(X, reset=True)
        by_row = self._by_row(rows, X, **known)
        self._learn(rows, **by_row)
        return self._run(rows, magnitudes, labels_along(X), by_row)


class BaseDenoiser(_Unlabelled, ABC, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Owns validation, dtype, labels, the noise model, blocks, parallel work and progress.

    A subclass stores its parameters and writes `_block_method`.
    """

    noise: str
    n_jobs: int | None
    verbose: bool
    nan_policy = "raise"  # For subclasses and pickles that lack the parameter.

    @abstractmethod
    def _block_method(self, n_points: int) -> BlockMethod:
        """Check the subclass's parameters, and return its function on a block of rows."""

    def _block_points(self) -> int:
        """Return the size of a block. Slow methods lower it, so that Ctrl-C stays prompt."""
        return BLOCK_POINTS

    def _reads_noise(self) -> bool:
        """Tell whether the function of `_block_method` takes the estimated `noise`."""
        return False

    def _by_row(self, rows: Array, X: Any) -> dict[str, Array]:
        """Return what the function of `_block_method` takes for each row, by name."""
        return {}

    def _job(self, n_points: int, by_row: dict[str, Array]) -> Job:
        reads_noise = self._reads_noise() and "noise_std" not in by_row
        return Job(
            self._block_method(n_points), NOISE_MODELS[self.noise], reads_noise, self.nan_policy
        )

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
        check_choice("nan_policy", self.nan_policy, NAN_POLICIES)
        check_running_options(self.n_jobs, self.verbose)

    def _check_data(self, X: Any, *, reset: bool) -> tuple[Array, Array]:
        """Return the rows, uncopied if possible, and the magnitude of each."""
        self._check_shared_parameters()
        X = X if self.nan_policy == "raise" else masked_as_nan(X)
        if isinstance(X, list | tuple) and mask_of(X) is None:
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
        return check_values(rows, name, self.noise, gaps=self.nan_policy != "raise")

    def _run(self, rows: Array, magnitudes: Array, labels: Any, by_row: dict[str, Array]) -> Array:
        """Process checked rows, whose points have these labels, with one warning at most."""
        result = denoise_batch(
            rows,
            magnitudes,
            self._job(rows.shape[1], by_row),
            by_row,
            block_points=self._block_points(),
            n_jobs=self.n_jobs,
            progress=Progress(type(self).__name__, len(rows), "spectra", bool(self.verbose)),
        )
        if checks_wanted():
            doubt = disordered_labels(labels) or transposed(rows)
            if not doubt and (remedy := self._remedy_if_idle()) and left_as_they_were(rows, result):
                doubt = f"Most spectra hold noise but were left as they were: {remedy}."
            warn(doubt)
        return result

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


class DenoiserWithErrors(BaseDenoiser, ABC, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A denoiser that can be told the errors: as its parameter `noise_std`, or with the data."""

    noise_std: Any

    def _learn(self, rows: Array, noise_std: Array | None = None) -> None:
        super()._learn(rows)

    def _by_row(self, rows: Array, X: Any, noise_std: Any = None) -> dict[str, Array]:
        given = self.noise_std if noise_std is None else noise_std
        if given is None:
            return {}
        given = in_units_of(given, X, "noise_std")
        return {"noise_std": known_errors(given, rows.shape, per_point=noise_std is not None)}

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Check the parameters, and fit to the spectra `X`, one in each row. `y` is ignored."""
        rows = self._check_data(X, reset=True)[0]
        self._learn(rows, **self._by_row(rows, X))
        return self

    def transform(self, X: ArrayLike, *, noise_std: ArrayLike | None = None) -> Any:
        """Denoise each row of `X`. `noise_std` may give the error of every point, in X's shape."""
        return self._with_labels_of(X, _Unlabelled.transform(self, X, noise_std=noise_std))

    def fit_transform(
        self, X: ArrayLike, y: Any = None, *, noise_std: ArrayLike | None = None
    ) -> Any:
        """Fit to `X`, then transform it, both with `noise_std` if given. `y` is ignored."""
        return self._with_labels_of(X, _Unlabelled.fit_transform(self, X, y, noise_std=noise_std))
