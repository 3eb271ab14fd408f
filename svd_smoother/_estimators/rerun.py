"""Running any estimator again on disturbed copies of its input."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from .._data.spectra import Spectra
from .._numerics.arrays import Array
from .steps import has_learnt, is_ours, learns, run_step, steps_of

_SAME_FIT = 1e-3  # Results that differ by this share of what they removed come from one fit.


def _result(estimator: Any, spectra: Spectra, y: Any, fit: bool) -> Array:
    """Return the estimator's result, or that of a copy which is first fitted to the spectra."""
    estimator = clone(estimator) if fit else estimator
    ours = all(map(is_ours, steps_of(estimator)))
    # Only the steps themselves take errors, neighbours, and labels that fit no table.
    if spectra.errors is not None or spectra.adjacent or (ours and spectra.labels is not None):
        for step in steps_of(estimator):
            spectra = run_step(step, spectra, fit)
        return np.asarray(spectra.in_given_order(), dtype=float)
    table = spectra.as_table()
    result = np.asarray((estimator.fit(table, y) if fit else estimator).transform(table), float)
    if result.shape != spectra.rows.shape:
        raise ValueError(
            "This needs an estimator that keeps the shape and units; "
            f"this one turned {spectra.rows.shape} into {result.shape}."
        )
    return result


def _must_be_refitted(estimator: Any, spectra: Spectra, y: Any) -> bool:
    """Tell whether an estimator was fitted on these very spectra, or not yet at all."""
    learners = [step for step in steps_of(estimator) if learns(step)]
    if not all(map(has_learnt, learners)):
        return True
    # Under a global `transform_output`, even an estimator that learns nothing needs `fit`.
    if not learners and get_config()["transform_output"] == "default":
        return False
    if spectra.adjacent and _must_be_refitted(estimator, spectra.but(adjacent=False), y):
        return True  # `fit` saw them without their neighbours, unless `denoise` called it.
    try:
        own = _result(estimator, spectra, y, fit=False)
    except NotFittedError:
        return True
    if learners:
        with suppress(ValueError):  # It cannot be fitted on so few rows, so it was not.
            change = np.nanmax(np.abs(_result(estimator, spectra, y, fit=True) - own))
            return bool(change <= _SAME_FIT * np.nanmax(np.abs(own - spectra.rows)))
    return False


def rerun(estimator: Any, spectra: Spectra, y: Any = None) -> Callable[[Array], Array]:
    """Return the estimator as a function of a stack of arrays like the rows of `spectra`.

    A model that was fitted on these rows, or not yet at all, is fitted again on each array.
    """
    fit = _must_be_refitted(estimator, spectra, y)
    row_by_row = all(map(is_ours, steps_of(estimator)))
    bare = spectra.labels is None and spectra.errors is None and not spectra.adjacent

    def run(stack: Array) -> Array:
        if row_by_row and bare and not fit:
            rows = Spectra.of(stack.reshape(-1, spectra.n_points), spectra.name)
            return _result(estimator, rows, y, fit).reshape(stack.shape)
        return np.array([_result(estimator, spectra.but(rows=rows), y, fit) for rows in stack])

    return run
