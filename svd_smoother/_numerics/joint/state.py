"""A summary and a model as plain arrays and numbers, which is all that an estimator stores.

The keys are part of the pickle format: changing one needs a migration in `_compat`.
"""

from typing import Any

from ..noise import Counts, LevelLaw, Noise
from .components import Model, Summary
from .prior import Mixture
from .subspace import Sketch

State = dict[str, Any]

_PARTS: dict[str, Any] = {"noise": Noise, "counts": Counts, "sketch": Sketch, "prior": Mixture}
_PARTS["law"] = LevelLaw


def as_state(value: Any) -> State:
    return {
        name: as_state(field) if name in _PARTS and field is not None else field
        for name, field in value._asdict().items()
    }


def _fields(state: State) -> State:
    return {
        name: _PARTS[name](**_fields(field)) if isinstance(field, dict) else field
        for name, field in state.items()
    }


def summary_from(state: State) -> Summary:
    return Summary(**_fields(state))


def model_from(state: State) -> Model:
    return Model(**_fields(state))
