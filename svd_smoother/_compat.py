"""What earlier releases' pickles need: their module paths, and migrations.

This module names others only by strings, so that it stands outside the layers.
"""

import sys
from collections import namedtuple
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

State = dict[str, Any]

FORMAT = 5  # Of a pickled estimator. Formats 1 and 2 carry no number.

# The modules in which old pickles seek public names. Those of formats 3 and 4 name files of
# `_estimators`, `_functions`, `_data` and `spectrometry`, which must be added here if they move.
_MOVED = {
    "_adaptive": "AdaptiveSVDDenoiser",
    "_baselines": "HankelSVDDenoiser MovingAverageDenoiser TotalVariationDenoiser "
    "WaveletGarroteDenoiser",
    "_circulant": "CirculantSVDDenoiser denoise",
    "_decomposition": "Decomposition decompose",
    "_denoise": "denoise",
    "_derivative": "Derivative",
    "_joint": "JointSVDDenoiser",
    "_noise": "estimate_noise",
    "_pooled": "PooledSVDDenoiser",
    "_spikes": "SpikeRemover",
    "_uncertainty": "estimate_uncertainty",
    "_warnings": "DenoisingWarning",
}

# The named tuples that format 2 pickled in a joint model, with the fields that they had then.
# Today's `joint` must have no modules of these names.
_RETIRED_TUPLES = {
    "_numerics.joint.batch_noise": {
        "BatchNoise": "variances correlation",
        "Counts": "size level floor",
    },
    "_numerics.joint.mixture": {"Mixture": "shares means axes variances"},
    "_numerics.joint.model": {
        "Summary": "n_rows exposure mean sketch noise counts own_freedom noise_weight",
        "Model": "mean basis energies prior freedom n_rows exposure noise counts own_freedom",
    },
    "_numerics.joint.sketch": {"Sketch": "rows concentration rank"},
}
# The fields of a joint model that format 3 knew by other names.
_RENAMED = {"freedom": "dof", "own_freedom": "own_dof", "concentration": "inverse_participation"}


def _add_module(path: str, contents: dict[str, Any]) -> None:
    name = f"{__package__}.{path}"
    module = sys.modules[name] = ModuleType(name)
    vars(module).update(contents)
    parent, _, child = name.rpartition(".")
    setattr(sys.modules[parent], child, module)


def register_old_modules() -> None:
    """Make the old paths importable. The package calls this once its own names exist."""
    package = sys.modules[str(__package__)]
    for path, names in _MOVED.items():
        _add_module(path, {name: getattr(package, name) for name in names.split()})
    for path, tuples in _RETIRED_TUPLES.items():
        _add_module(path, {name: namedtuple(name, fields) for name, fields in tuples.items()})


def _plain(value: Any) -> Any:
    if not hasattr(value, "_asdict"):
        return value
    return {name: _plain(field) for name, field in value._asdict().items()}


def _from_unnumbered(state: State, kinds: set[str]) -> None:
    if (numbers := state.get("_numeric_labels")) is not None:
        state["_fitted_labels"] = np.array(numbers)
    elif (names := state.get("feature_names_in_")) is not None:
        state["_fitted_labels"] = names.astype(str)
    if "JointSVDDenoiser" in kinds and "_model" in state:
        state["_summary"], state["_model"] = _plain(state["_summary"]), _plain(state["_model"])
        # Every row and every column counted.
        state["_dead_values"], state["_sparse"] = np.full(len(state["mean_"]), np.nan), True
    if "PooledSVDDenoiser" in kinds and "_sums" in state and "_evidence" not in state:
        # Format 1 had no evidence. Its sums went on with the lags of the noise.
        sums, m = state["_sums"], len(state["singular_values_"])
        noise = state["n_features_in_"] * np.pad(sums[m + 1 :], (0, m))[:m]
        state["_sums"], state["_evidence"] = sums[: m + 1], np.array([sums[:m], noise])


def _renamed(fields: Any) -> Any:
    if not isinstance(fields, dict):
        return fields
    return {_RENAMED.get(name, name): _renamed(field) for name, field in fields.items()}


def _from_format_3(state: State, kinds: set[str]) -> None:
    if kinds & {"JointSVDDenoiser", "PooledSVDDenoiser"} and "_unit" in state:
        state["_scale"] = state.pop("_unit")
    if "JointSVDDenoiser" in kinds and "_model" in state:
        state["_summary"], state["_model"] = _renamed(state["_summary"]), _renamed(state["_model"])
    if "AutoDenoiser" in kinds and "_report" in state:
        state["_spikes_are_proven"] = False  # No proof was asked for then.
        state["_report"] = state["_report"] | {"judged_spikes": False, "alike_in_a_table": False}


def _as_one_noise(old: State) -> State:
    """Turn the variances of a batch's columns, and any law of the level, into a `Noise`."""
    variances, law = old["variances"], None
    if old.get("gains") is not None:
        # Between the old levels, a power of the gain was straight, and not its log.
        knots, gains, power = old["levels"], old["gains"], old["power"]
        levels = np.interp(np.arange(8 * len(knots) - 7) / 8, np.arange(len(knots)), knots)
        logs = np.interp(levels, knots, gains**power if power else np.log(gains))
        law = {
            "levels": levels,
            "logs": np.log(logs) / power if power else logs,
            "usual": np.log(variances / old["profile"]),
            "by_point": old["by_point"],
        }
    mean = variances.mean()
    return {
        "variance": mean,
        "profile": variances / mean,
        "correlation": old["correlation"],
        "law": law,
    }


def _from_format_4(state: State, kinds: set[str]) -> None:
    if kinds & {"AdaptiveSVDDenoiser", "JointSVDDenoiser", "AutoDenoiser"}:
        state["strength"] = 1.0
    if "JointSVDDenoiser" in kinds and "_model" in state:
        for name in "_summary", "_model":
            state[name] = state[name] | {"noise": _as_one_noise(state[name]["noise"])}
    if "_report" in state:
        report = state["_report"] = dict(state["_report"])
        report["adjacent_are_alike"] = report.pop("alike_in_a_table")
    if state.get("_remover"):  # Its holder put the spectra in order for it.
        shared = "n_features_in_", "_fitted_labels", "_fitted_unit"
        state["_remover"].__dict__.update({name: state.get(name) for name in shared})
    if "_spared" in state:  # The height under which a feature with a line's profile stayed.
        state["_only_sheer"] = state.pop("_spared") > 0
    proven = state.pop("_spikes_are_proven", True)
    if not proven and state["_remover"] and state["despike"] is None:
        import_module("._data.warnings", __package__).warn(
            "This AutoDenoiser was fitted by an earlier release, and removes narrow features that "
            "its batch did not prove to be cosmic rays. Fit it again to keep them."
        )
    for guess in "_neighbours", "_order_was_given", "_alike_in_a_table":
        state.pop(guess, None)


_MIGRATIONS: dict[int, Callable[[State, set[str]], None]] = {
    2: _from_unnumbered,
    3: _from_format_3,
    4: _from_format_4,
}


def numbered(state: State) -> State:
    """Return an estimator's state as it is pickled."""
    return {**state, "_format": FORMAT}


def migrated(estimator_type: type, state: State) -> State:
    """Return a pickled state of any release in today's form."""
    state = dict(state)
    found = state.pop("_format", min(_MIGRATIONS))
    if found > FORMAT:
        raise ValueError(
            f"This {estimator_type.__name__} was pickled in format {found}, and this version of "
            f"svd_smoother reads formats up to {FORMAT}. Upgrade svd_smoother."
        )
    kinds = {base.__name__ for base in estimator_type.__mro__}
    for step in range(found, FORMAT):
        _MIGRATIONS[step](state, kinds)
    return state


def publish(package: dict[str, Any]) -> None:
    """Make pickles name what is in a package's `__all__` by that package, so files may move."""
    for name in package["__all__"]:
        package[name].__module__ = package["__name__"]
