"""Checks of parameters. Each error gives the value received and what is allowed."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

NAN_POLICIES = ("raise", "omit", "fill")

Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def bad_parameter(name: str, allowed: str, value: Any) -> ValueError:
    return ValueError(f"{name} must be {allowed}; got {value!r}.")


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise bad_parameter(name, "one of " + ", ".join(map(repr, choices)), value)


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise bad_parameter(name, "True or False", value)


def check_integer(
    name: str, value: Any, low: int, high: float = math.inf, *, optional: bool = False
) -> None:
    if (optional and value is None) or (is_integer(value) and low <= value <= high):
        return
    allowed = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
    raise bad_parameter(name, f"{'None or ' * optional}an integer {allowed}", value)


def check_number(
    name: str,
    value: Any,
    *,
    at_least: float = -math.inf,
    above: float = -math.inf,
    below: float = math.inf,
    optional: bool = False,
) -> None:
    if optional and value is None:
        return
    if not (is_number(value) and value >= at_least and above < value < below):
        bounds = (("of at least", at_least), ("above", above), ("below", below))
        limits = " and".join(f" {word} {bound:g}" for word, bound in bounds if math.isfinite(bound))
        raise bad_parameter(name, f"{'None or ' * optional}a finite number{limits}", value)


def check_window(window: Any, optional: bool = False) -> None:
    check_integer("window", window, 1, optional=optional)
    if window is not None and window % 2 == 0:
        raise bad_parameter("window", "odd, as an even one shifts the spectrum", window)


def check_running_options(n_jobs: Any, verbose: Any) -> None:
    if n_jobs is not None and (not is_integer(n_jobs) or n_jobs == 0):
        raise bad_parameter("n_jobs", "None or an integer other than 0", n_jobs)
    if not (is_integer(verbose) and verbose >= 0):
        check_flag("verbose", verbose)


def generator(random_state: Seed) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = int(random_state.randint(2**31))
    if not isinstance(random_state, np.random.Generator):
        check_integer("random_state", random_state, 0, optional=True)
    return np.random.default_rng(random_state)
