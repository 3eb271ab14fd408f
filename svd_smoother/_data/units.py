"""Bringing a second array to the unit of the data."""

import sys
from typing import Any

from .containers import is_a
from .warnings import warn


def _is_astropy(unit: Any) -> bool:
    return hasattr(unit, "is_equivalent")


def _is_text(unit: Any) -> bool:
    return not (is_a(unit, "pint", "Unit") or _is_astropy(unit))


def _zero_and_one(unit: Any, target: Any) -> tuple[float, float]:
    """Return what 0 and 1 of `unit` are in `target`, by the package that either is from."""
    known = unit if _is_text(target) else target
    if is_a(known, "pint", "Unit"):
        # As text, since quantities from two registries do not mix.
        zero, one = (known._REGISTRY.Quantity(v, str(unit)).m_as(str(target)) for v in (0.0, 1.0))
        return zero, one
    units = sys.modules["astropy.units"]
    source, goal = (units.Unit(each if _is_astropy(each) else str(each)) for each in (unit, target))
    return source.to(goal, 0.0, units.temperature()), source.to(goal, 1.0, units.temperature())


def _of_differences(unit: Any) -> Any:
    """Return the unit in which two values differ: mag for AB magnitudes, and dB for dBm."""
    if is_a(unit, "pint", "Unit") and str(unit).startswith("decibel"):
        return unit._REGISTRY.Unit("decibel")
    return getattr(unit, "function_unit", unit)


def factor_between(unit: Any, target: Any) -> float | None:
    """Return what one `unit` is in `target`, or None if no factor is known to convert them."""
    if unit is None or target is None or str(unit) == str(target):
        return 1.0
    if _is_text(unit) and _is_text(target):
        return None
    try:
        zero, one = _zero_and_one(unit, target)
    except (TypeError, ValueError, AttributeError):
        return None
    return float(one) if zero == 0 else None


def in_unit(values: Any, unit: Any, target: Any, name: str, *, spread: bool = False) -> Any:
    """Convert `values` from `unit` to `target`. Bare numbers are taken to be in it already.

    A `spread` is a difference, which the offset between temperature scales leaves alone.
    """
    if spread:
        unit, target = _of_differences(unit), _of_differences(target)
    if unit is None or target is None or str(unit) == str(target):
        return values
    if _is_text(unit) and _is_text(target):
        warn(f"{name} has units {unit!r}, and the data {target!r}. Convert it to the data's.")
        return values
    try:
        if spread and "delta_" in str(unit):  # pint's name for a difference of temperatures.
            unit = str(unit).replace("delta_", "")
        zero, one = _zero_and_one(unit, target)
    except (TypeError, ValueError, AttributeError):
        raise ValueError(f"{name} must be in units like {target}; got {unit}.") from None
    return values * (one - zero) + (0.0 if spread else zero)
