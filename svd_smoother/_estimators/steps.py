"""Any transformer, or a Pipeline of them, as a list of steps on `Spectra`."""

from typing import Any

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._data.spectra import Spectra


def is_ours(step: Any) -> bool:
    """Tell whether a step is a `BaseDenoiser`, and so takes `Spectra`."""
    return hasattr(type(step), "_learns")


def is_denoiser(step: Any) -> bool:
    """Tell a denoiser of ours from a step that only despikes, differentiates or whitens."""
    return is_ours(step) and hasattr(step, "noise")


def steps_of(estimator: Any) -> list[Any]:
    """Return the transformers of a Pipeline, however it is nested, or else the one given."""
    if not isinstance(estimator, Pipeline):
        return [estimator]
    steps = (step for _, step in estimator.steps if step is not None and step != "passthrough")
    return [part for step in steps for part in steps_of(step)]


def learns(step: Any) -> bool:
    """Tell whether `fit` changes what a step does."""
    if is_ours(step):
        return step._learns()
    return isinstance(step, BaseEstimator) and get_tags(step).requires_fit


def has_learnt(step: Any) -> bool:
    """Tell whether a step holds a fit that a fresh copy would lack."""
    if is_ours(step):
        return learns(step) and hasattr(step, "n_features_in_")
    try:
        check_is_fitted(step)
    except NotFittedError:
        return False
    return hasattr(step, "n_features_in_") or learns(step)


def check_steps_can_take(steps: list[Any], errors: bool, neighbours: bool) -> None:
    """Refuse errors or neighbours that no step would use."""
    if neighbours and not any(getattr(step, "_uses_neighbours", False) for step in steps):
        names = ", ".join(type(step).__name__ for step in steps)
        raise ValueError(
            f"neighbours=True needs method='joint' or 'auto', or such a step; got {names}."
        )
    if not errors:
        return
    user = next((step for step in steps if not getattr(step, "_keeps_errors", False)), steps[0])
    if not (hasattr(user, "noise_std") and hasattr(user, "_learns")):
        raise ValueError(
            f"{type(user).__name__} has no noise_std; use method='adaptive' or 'joint'. In a "
            "Pipeline, only a SpikeRemover may come before that step, as others change the noise."
        )


def _run_foreign(step: Any, spectra: Spectra, fit: bool) -> Spectra:
    spectra = spectra.loaded()
    # A copy, since such a step may be set to work in place.
    table = spectra.but(rows=spectra.rows.copy()).as_table()
    result = Spectra.of((step.fit(table) if fit else step).transform(table), spectra.name).rows
    if result.shape != spectra.rows.shape:
        raise ValueError(
            f"Every step must keep the shape; {type(step).__name__} turned "
            f"{spectra.rows.shape} into {result.shape}. Apply it to the result instead."
        )
    return spectra.but(rows=result, errors=None)


def run_step(step: Any, spectra: Spectra, fit: bool) -> Spectra:
    """Apply a step, after fitting it to the spectra if asked."""
    if isinstance(step, FrozenEstimator) and is_ours(step.estimator):
        step, fit = step.estimator, False
    if not is_ours(step):
        return _run_foreign(step, spectra, fit)
    return step.fit_transform(spectra) if fit and learns(step) else step.transform(spectra)


def run_steps(steps: list[tuple[Any, bool]], spectra: Spectra) -> Spectra:
    """Apply steps in turn. Each says whether it is yet to be fitted."""
    if spectra.is_complex and (steps[1:] or not getattr(steps[0][0], "_has_complex_form", False)):
        names = " and then ".join(type(step).__name__ for step, _ in steps)
        raise ValueError(
            f"{spectra.name} has dtype {spectra.rows.dtype}, and {names} has no complex form. Use "
            "method='adaptive' or method='joint', which have one."
        )
    for step, fit in steps:
        spectra = run_step(step, spectra, fit)
    return spectra
