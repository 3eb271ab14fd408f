"""Bringing a second array to the unit of the data. astropy or pint does the converting."""

import sys
from typing import Any

import numpy as np

from .containers import is_a, unit_text
from .warnings import warn

_NOT_CONVERTIBLE = (TypeError, ValueError, AttributeError)  # The errors of both derive from these.


def _is_pint(unit: Any) -> bool:
    return is_a(unit, "pint", "Unit")


def _is_astropy(unit: Any) -> bool:
    return hasattr(unit, "is_equivalent")


def _is_text(unit: Any) -> bool:
    return not (_is_pint(unit) or _is_astropy(unit))


def _converted(values: Any, unit: Any, target: Any) -> Any:
    """Convert by the package that either unit is from. The other may be text."""
    known = unit if _is_text(target) else target
    with np.errstate(divide="ignore", invalid="ignore"):  # A logarithmic unit has no 0.
        if _is_pint(known):  # Quantities from two registries do not mix, but their names do.
            return known._REGISTRY.Quantity(values, unit_text(unit)).m_as(unit_text(target))
        units = sys.modules["astropy.units"]
        source, goal = (units.Unit(u if _is_astropy(u) else unit_text(u)) for u in (unit, target))
        return source.to(goal, values, units.temperature())


def _line(unit: Any, target: Any) -> tuple[float, float]:
    """Return the offset and the slope of a conversion, which must be a straight line."""
    zero, one, two = _converted(np.arange(3.0), unit, target)
    if not (np.isfinite(zero) and np.isclose(two - one, one - zero, atol=0)):
        raise ValueError("One unit is logarithmic, and the other is not.")
    return float(zero), float(one - zero)


def _of_differences(unit: Any) -> Any:
    """Return the unit in which two values differ: mag for AB magnitudes, and dB for dBm."""
    if _is_pint(unit):
        name = str(unit_text(unit)).replace("delta_", "")  # An offset is no part of the slope.
        return unit._REGISTRY.Unit("decibel" if name.startswith("decibel") else name)
    return getattr(unit, "function_unit", unit)


def _are_one(unit: Any, target: Any) -> bool:
    """Tell whether nothing is to be done. Bare numbers are taken to be in the other's unit."""
    return unit is None or target is None or unit_text(unit) == unit_text(target)


def factor_between(unit: Any, target: Any) -> float | None:
    """Return what one `unit` is in `target`, or None if no factor is known to convert them."""
    if _are_one(unit, target):
        return 1.0
    if _is_text(unit) and _is_text(target):
        return None
    try:
        offset, slope = _line(unit, target)
    except _NOT_CONVERTIBLE:
        return None
    return None if offset else slope


def in_unit(values: Any, unit: Any, target: Any, name: str, *, spread: bool = False) -> Any:
    """Convert `values` from `unit` to `target`.

    A `spread` is a difference, which the offset between temperature scales leaves alone.
    """
    if spread:
        unit, target = _of_differences(unit), _of_differences(target)
    if _are_one(unit, target):
        return values
    if _is_text(unit) and _is_text(target):
        warn(f"{name} has units {unit!r}, and the data {target!r}. Convert it to the data's.")
        return values
    try:
        return values * _line(unit, target)[1] if spread else _converted(values, unit, target)
    except _NOT_CONVERTIBLE:
        raise ValueError(f"{name} must be in units like {target}; got {unit}.") from None
