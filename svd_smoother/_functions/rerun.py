"""Running any estimator again on disturbed copies of its input."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from .._data.containers import labelled_like
from .._estimators.base import BaseDenoiser
from .._numerics.arrays import Array


def _learns(estimator: Any) -> bool:
    """Tell whether `fit` can change what an estimator, or any step of it, does."""
    if isinstance(estimator, Pipeline):
        return any(_learns(step) for _, step in estimator.steps)
    return isinstance(estimator, BaseEstimator) and get_tags(estimator).requires_fit


def _is_row_by_row(estimator: Any) -> bool:
    """Tell whether an estimator promises that a row's result does not depend on other rows."""
    if isinstance(estimator, Pipeline):
        return all(_is_row_by_row(step) for _, step in estimator.steps)
    return isinstance(estimator, BaseDenoiser)


def rerun(estimator: Any, X: Any, rows: Array, y: Any = None) -> Callable[[Array], Array]:
    """Return the estimator as a function of a stack of arrays like `rows`, the values of `X`.

    A model that was fitted on these rows, or not yet at all, is fitted again on each array.
    """

    def as_input(values: Array) -> Any:
        return labelled_like(X, values) if np.shape(X) == values.shape else values

    def result_of(model: Any, values: Array) -> Array:
        result = np.asarray(model.transform(as_input(values)), dtype=float)
        if result.shape != values.shape:
            raise ValueError(
                "This needs an estimator that keeps the shape and units; "
                f"this one turned {values.shape} into {result.shape}."
            )
        return result

    def refitted(values: Array) -> Array:
        return result_of(clone(estimator).fit(as_input(values), y), values)

    def each(run: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda stack: np.array([run(values) for values in stack])

    # Under a global `transform_output`, even an estimator that learns nothing needs `fit`.
    if _learns(estimator) or get_config()["transform_output"] != "default":
        try:
            own = result_of(estimator, rows)
        except NotFittedError:
            return each(refitted)
        if _learns(estimator):
            with suppress(ValueError):  # It cannot be fitted on so few rows, so it was not.
                if np.nanmax(np.abs(refitted(rows) - own)) <= 1e-3 * np.nanmax(np.abs(own - rows)):
                    return each(refitted)
    if isinstance(X, np.ndarray) and _is_row_by_row(estimator):
        n = rows.shape[1]
        return lambda stack: result_of(estimator, stack.reshape(-1, n)).reshape(stack.shape)
    return each(partial(result_of, estimator))
