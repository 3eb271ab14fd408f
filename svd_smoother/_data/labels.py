"""Matching the labels of two axes, which may be numbers, numbers as text, or names."""

from typing import Any

import numpy as np

from .._numerics.arrays import Array

# Numbers match within this share of the least spacing, as an axis that went through a file does.
_SAME_PLACE = 0.01


def as_numbers(labels: Any) -> Array | None:
    """Return the labels as floats, or None if they are not numbers."""
    if labels is None:
        return None
    try:
        numbers = np.asarray(labels, dtype=float)
    except (TypeError, ValueError):
        return None
    return numbers if numbers.ndim == 1 else None


def are_positions(labels: Any) -> bool:
    """Tell whether the labels only count 0, 1, 2, …, as pandas gives them when told none."""
    numbers = as_numbers(labels)
    return numbers is not None and np.array_equal(numbers, np.arange(len(numbers)))


def _places_of_numbers(wanted: Array, given: Array) -> Array | None:
    order = np.argsort(given)
    ordered = given[order]
    tolerance = _SAME_PLACE * np.diff(ordered).min() if len(given) > 1 else 0.0
    nearest = np.searchsorted((ordered[1:] + ordered[:-1]) / 2, wanted)
    matched = np.abs(ordered[nearest] - wanted) <= tolerance
    return order[nearest] if matched.all() and (tolerance or len(given) == 1) else None


def places_of(wanted: Any, given: Any) -> Array | None:
    """Return where each wanted label stands among those given; None if that is not clear."""
    numbers, given_numbers = as_numbers(wanted), as_numbers(given)
    if numbers is not None and given_numbers is not None:
        if np.array_equal(numbers, given_numbers, equal_nan=True):
            return np.arange(len(numbers))
        return _places_of_numbers(numbers, given_numbers) if len(given_numbers) else None
    wanted, given = ([str(label) for label in labels] for labels in (wanted, given))
    if wanted == given:
        return np.arange(len(wanted))
    place = {label: index for index, label in enumerate(given)}
    if len(place) < len(given) or not all(label in place for label in wanted):
        return None
    return np.array([place[label] for label in wanted])


def are_at_odds(labels: Any, others: Any) -> bool:
    """Tell whether two sets of labels that do not match both claim to be a measured axis."""
    return all(
        as_numbers(each) is not None and not are_positions(each) for each in (labels, others)
    )


def in_order(places: Array, length: int) -> bool:
    return np.array_equal(places, np.arange(length))


def plain_labels(labels: Any) -> Array:
    """Return labels as an array of floats or of text, which any pickle can hold."""
    numbers = as_numbers(labels)
    return np.array([str(label) for label in labels]) if numbers is None else numbers.copy()
