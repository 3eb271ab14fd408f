"""Checks of the numbers themselves. Each error says where the first bad one is."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array, row_blocks
from .._numerics.noise import NoiseModel

ValueTest = Callable[[Array], Array]
_GAP_REMEDY = "A denoiser takes missing points with nan_policy='omit' or nan_policy='fill'."
_INFINITY_REMEDY = (
    "Only finite values are allowed. To mask such points, as where nothing was transmitted, "
    "pass np.where(np.isfinite(x), x, np.nan) with nan_policy='omit' or nan_policy='fill'."
)
_POINTS_AT_ONCE = 2**17  # They stay in the cache from the first pass to the second.


class Ranges(NamedTuple):
    """Each row's extremes, which are NaN only if it has no point, and whether it has gaps."""

    low: Array
    high: Array
    gapped: Array
    magnitudes: Array  # The largest absolute value, or 0 if there is none.
    finite: bool  # No row has a gap or an infinity. It spares each later step that check.

    @classmethod
    def of(cls, rows: Array) -> "Ranges":
        low, high = extremes = np.empty((2, len(rows)))
        for block in row_blocks(rows, _POINTS_AT_ONCE):
            low[block], high[block] = rows[block].min(axis=1), rows[block].max(axis=1)
        gapped, finite = np.isnan(low), bool(np.isfinite(extremes).all())
        for row in gapped.nonzero()[0]:
            low[row], high[row] = np.fmin.reduce(rows[row]), np.fmax.reduce(rows[row])
        return cls(low, high, gapped, np.fmax(np.fmax(high, -low), 0), finite)

    @property
    def flat(self) -> Array:
        """True for each row whose points all have one value."""
        return self.low == self.high


def first_bad(rows: Array, bad_rows: Array, is_bad: ValueTest, places: Array | None = None) -> str:
    """Return the first bad value and its place, in words. `places` are the rows' own numbers."""
    row = int(bad_rows.argmax())
    column = int(is_bad(rows[row]).argmax())
    value = f"{float(rows[row, column]):g}".replace("nan", "NaN").replace("inf", "infinity")
    return f"{value} at row {row if places is None else places[row]}, column {column}"


def check_values(
    rows: Array,
    ranges: Ranges,
    name: str,
    model: NoiseModel,
    *,
    gaps: bool,
    masked: bool,
    places: Array | None,
) -> None:
    """Reject values that are not finite, or that the noise model forbids."""

    def reject(bad_rows: Array, is_bad: ValueTest, rule: str) -> None:
        if bad_rows.any():
            found = first_bad(rows, bad_rows, is_bad, places)
            found = found.replace("NaN", "a masked point") if masked else found
            # scikit-learn's words for it.
            negative = "Negative values in data: " * (found[0] == "-" and is_bad is not np.isinf)
            raise ValueError(f"{negative}{name} has {found}. {rule}")

    if not ranges.finite:
        reject(ranges.gapped & (not gaps), np.isnan, _GAP_REMEDY)
        reject(np.isinf(ranges.magnitudes), np.isinf, _INFINITY_REMEDY)
    if model.logarithmic:
        reject(
            model.forbids(ranges.low),
            model.forbids,
            "Power spectra (noise='multiplicative') need positive values. Pass linear power, not "
            "decibels, and cut off empty bins. For other data, a denoiser takes noise='poisson' "
            "or noise='additive'.",
        )
    elif model.counts:
        reject(
            model.forbids(ranges.low),
            model.forbids,
            "noise='poisson' needs counts of at least 0. Denoise before subtracting a "
            "background or a dark level, add a constant to lift read noise above 0, or use "
            "noise='additive'.",
        )


def require_some_points(n_rows: int) -> None:
    if not n_rows:
        raise ValueError("There is nothing to fit to: every point of the data is missing.")
