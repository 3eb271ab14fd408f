"""Matching the labels of two axes, which may be numbers, numbers as text, or names."""

import re
from collections import Counter
from typing import Any

import numpy as np

from .._numerics.arrays import Array

# Numbers match within this share of the least spacing, as an axis that went through a file does.
_SAME_PLACE = 0.01
_NUMBER = re.compile(r"[-+.,:_ ]*\d[-+.,:_ \d]*(?:[eE][-+]?\d+)?")  # With whatever joins it on.
_FEWEST_ON_AN_AXIS = 8  # Labels of one form. Fewer are an axis only if they are most of all.
MOST_NAMED = 10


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


def are_times(labels: Any) -> bool:
    """Tell whether the labels are dates or durations, whose numbers have no unit of the user's."""
    return getattr(getattr(labels, "dtype", None), "kind", "") in ("m", "M")


def way_around(name: str) -> str:
    """Return how to keep a table's other columns away from a denoiser."""
    return (
        f"Leave such columns out with {name}.drop(columns=[...]), make them the index with "
        f"{name}.set_index([...]), or pass them by with scikit-learn's make_column_transformer("
        "(denoiser, spectral_columns), remainder='passthrough')."
    )


def refuse_stray_labels(labels: Any, name: str) -> None:
    """Reject labels that are an axis but for a few, which belong to targets or to identifiers.

    The labels of an axis differ only in their number, as "900 nm" and "902 nm" do.
    """
    if labels is None or as_numbers(labels) is not None:
        return
    forms = [_NUMBER.sub("0", str(label)) for label in labels]
    counts, enough = Counter(forms), min(_FEWEST_ON_AN_AXIS, max(len(forms) // 2 + 1, 3))
    on_the_axis = [counts[form] >= enough and "0" in form for form in forms]
    if any(on_the_axis) and not all(on_the_axis):
        strays = [label for label, on in zip(labels, on_the_axis, strict=True) if not on]
        more = f" and {len(strays) - MOST_NAMED} more" * (len(strays) > MOST_NAMED)
        raise ValueError(
            f"{name} is labelled by an axis, but for {strays[:MOST_NAMED]}{more}. Those would be "
            f"mixed into the spectra. {way_around(name)} If they are points of the spectra, pass "
            f"{name}.to_numpy()."
        )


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
