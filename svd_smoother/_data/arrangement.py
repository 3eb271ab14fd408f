"""Signs that an array is not arranged as the caller thinks. Each test reads only a sample."""

from typing import Any

import numpy as np

from .._numerics.arrays import Array, bridge_gaps, row_energy, scale_of
from .._numerics.stats import sample_indices
from .labels import as_numbers
from .spectra import Spectra

_SAMPLED_LINES, _SAMPLED_POINTS = 16, 2048
_SHORTEST_JUDGED = 64  # Fewer points say too little about their smoothness.
_FEWEST_COLUMNS = 16  # Across fewer, even smooth rows may look like noise.
_WIDEST_TALL = 128
# Correlations between neighbours. Noise of 64 points scatters by 0.125 about 0, and the median
# of the sampled lines by a third of that.
_LIKE_NOISE, _LIKE_A_SPECTRUM, _PLAINLY_SMOOTH = 0.15, 0.25, 0.4
_EVEN_STEPS = 0.1  # An axis's steps differ from the next by less than this share, even if rounded.
# Errors that jump by this share from point to point, as the root of 130 counts does, pull a
# weighted mean down by about half of the noise that smoothing leaves.
_JAGGED = 0.05
# The share of those jumps that go the way of the data's, or of their size. True errors reach a half
# for the first, but for the second up to 0.98, since a noisy point is often a large one.
_IN_STEP = (0.95, 0.995)
_RARE_JUMPS = 0.1  # Errors that move at fewer of the data's steps mark single bad points.
_STEEP_JUMP = 1.2  # Between adjacent errors, over their mean. That is a factor of 4.


def _disordered_labels(labels: Any) -> str | None:
    """Complain of numbers, also as text, that neither rise nor fall throughout."""
    if (numbers := as_numbers(labels)) is None:
        return None
    steps = np.diff(numbers)
    if not ((steps > 0).any() and (steps < 0).any()):
        return None
    place = int((steps * np.sign(np.median(steps) or 1) < 0).argmax())
    return (
        f"The numeric labels along the spectrum are out of order: {labels[place + 1]} follows "
        f"{labels[place]}. Points are smoothed in the order given, so sort them by value first."
    )


def _some_lines(array: Array, axis: int) -> Array:
    """Return a few evenly spread lines along an axis, in a safe unit."""
    lines = np.moveaxis(array, axis, -1)[..., :_SAMPLED_POINTS]
    count = lines.size // lines.shape[-1]
    chosen = sample_indices(count, _SAMPLED_LINES)
    sample = np.asarray(lines[np.unravel_index(chosen, lines.shape[:-1])], dtype=float)
    if (missing := np.isnan(sample)).any():
        sample = bridge_gaps(sample, missing)
    return sample / scale_of(sample)


def _correlation(lines: Array, lag: int = 1) -> float:
    """Return the typical likeness of points so far apart: 0 for noise, and 1 for a smooth line."""
    spread = 2 * (lines.shape[1] - lag) * lines.var(axis=1, ddof=1)
    ratios = row_energy(lines[:, lag:] - lines[:, :-lag])[spread > 0] / spread[spread > 0]
    return 1 - float(np.median(ratios)) if ratios.size else 0.0


def _transposed(spectra: Spectra) -> str | None:
    """Complain of an array that is smooth along another axis, and not along the spectra's."""
    rows, n = spectra.rows, spectra.n_points
    if len(rows) < _SHORTEST_JUDGED:
        return None
    tall = n <= _WIDEST_TALL and len(rows) >= 2 * n
    least = _PLAINLY_SMOOTH if tall else 1.0
    if n >= _FEWEST_COLUMNS:
        own = _some_lines(rows, 1)
        if (likeness := _correlation(own)) > 2 * _LIKE_NOISE:
            return None
        # A fast oscillation can be unlike itself one point on, but not two points on as well.
        if max(abs(likeness), abs(_correlation(own, 2))) < _LIKE_NOISE:
            least = _LIKE_A_SPECTRUM
    cube = rows.reshape(*spectra.batch_shape, n)
    others = [axis for axis, length in enumerate(cube.shape[:-1]) if length >= _SHORTEST_JUDGED]
    if n > 1 and not any(_correlation(_some_lines(cube, axis)) > least for axis in others):
        return None
    return (
        f"The spectra seem to lie in columns: {len(rows)} rows of {n} points are smoother across "
        "than along. Transpose the array so that each row is one spectrum, or give denoise "
        "another axis."
    )


def _rises_or_falls(line: Array) -> bool:
    rises, falls = line[1:] > line[:-1], line[1:] < line[:-1]
    return bool(rises.all() or falls.all())


def _is_an_axis(line: Array, beside: Array) -> bool:
    if len(line) < _FEWEST_COLUMNS or not _rises_or_falls(line[:_SAMPLED_POINTS]):
        return False
    values = np.asarray(line[:_SAMPLED_POINTS], dtype=float)
    steps = np.diff(values / scale_of(values))
    even = np.median(np.abs(np.diff(steps))) < _EVEN_STEPS * np.median(np.abs(steps))
    return bool(even) and not _rises_or_falls(beside[:_SAMPLED_POINTS])


def _axis_among_the_data(spectra: Spectra) -> str | None:
    """Complain of a table that has its axis in the first or last column, or row."""
    if len(spectra.batch_shape) != 1 or min(spectra.rows.shape) < 2:
        return None
    table = spectra.rows.T if spectra.axis == 0 else spectra.rows
    for lines, kind, number in (table.T, "column", 0), (table, "row", 1):
        for place, beside, which in (0, 1, "first"), (-1, -2, "last"):
            if _is_an_axis(lines[place], lines[beside]):
                return (
                    f"The {which} {kind} runs steadily from {lines[place, 0]:g} to "
                    f"{lines[place, -1]:g}, like an axis, and was treated as data. Leave it out. "
                    f"If each of the other {kind}s is a spectrum, use denoise with axis={number}."
                )
    return None


def misarranged(spectra: Spectra) -> str | None:
    """Return what seems wrong with the layout, and the remedy. Of lazy data, only labels count."""
    doubt = _disordered_labels(spectra.labels)
    if doubt or spectra.is_lazy:
        return doubt
    return _axis_among_the_data(spectra) or _transposed(spectra)


def errors_from_the_data(spectra: Spectra) -> str | None:
    """Complain of errors that were computed from each point's own noisy value."""
    if spectra.errors is None or spectra.is_lazy:
        return None
    sample = sample_indices(len(spectra.rows), _SAMPLED_LINES), slice(_SAMPLED_POINTS)
    values, errors = np.asarray(spectra.rows[sample], dtype=float), spectra.errors[sample]
    with np.errstate(invalid="ignore", over="ignore"):
        jumps = np.diff(errors) / (errors[:, 1:] + errors[:, :-1]) * 2
        ways = [np.sign(np.diff(each)) for each in (values, np.abs(values))]
    moved = np.isfinite(jumps * ways[0]) & (jumps != 0)
    if moved.sum() < max(_FEWEST_COLUMNS, _RARE_JUMPS * np.count_nonzero(ways[0])):
        return None
    # A far larger error makes its own value large, whichever the sign. That tells nothing.
    mild = moved & (np.abs(jumps) < _STEEP_JUMP)
    in_step = any(
        some.sum() >= _FEWEST_COLUMNS and np.mean(np.sign(jumps[some]) == way[some]) >= least
        for some, way, least in zip((moved, mild), ways, _IN_STEP, strict=True)
    )
    if np.abs(jumps[moved]).mean() < _JAGGED or not in_step:
        return None
    return (
        "noise_std follows the data from point to point, as the root of counts does. Low values "
        "then pass for precise and pull the result down. Leave it out, and use noise='poisson' "
        "for counts or noise='multiplicative' for powers."
    )
