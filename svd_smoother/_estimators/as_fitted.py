"""Bringing spectra to the order of points, and to the unit, that `fit` saw."""

from .._data.labels import are_at_odds
from .._data.spectra import Spectra
from .._data.units import factor_between
from .._data.warnings import warn
from .._numerics.arrays import Array


def in_fitted_order(spectra: Spectra, labels: Array | None) -> Spectra:
    ordered = spectra.in_order_of(labels)
    if ordered is None and labels is not None and are_at_odds(labels, spectra.labels):
        warn(
            f"{spectra.name} is labelled {spectra.labels[0]} … {spectra.labels[-1]}, but the "
            f"fitted data {labels[0]} … {labels[-1]}, so their points were matched by position. "
            "Interpolate it onto the fitted axis, or fit again."
        )
    return ordered or spectra


def in_fitted_unit(spectra: Spectra, unit: str | None, of_logs: bool) -> tuple[Spectra, float]:
    """Return the spectra, and what they were multiplied by. Errors `of_logs` have no unit."""
    if (factor := factor_between(spectra.unit, unit)) is None:
        warn(
            f"{spectra.name} is in {spectra.unit}, but the fitted data were in {unit}. Convert it."
        )
    if factor is None or factor == 1:
        return spectra, 1.0
    errors = spectra.errors if spectra.errors is None or of_logs else spectra.errors * factor
    return spectra.but(rows=spectra.rows * factor, errors=errors, unit=unit), factor
