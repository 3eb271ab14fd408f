"""Missing points: first guesses for them, and the noise of the points that are there."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, ndimage

from .arrays import Array, unit_of
from .noise import WHITE, Noise, NoiseModel, estimate, slow_gain

_REFILLS = 3
_SHORT_GAP = 4  # Points; a curve is drawn through these, and a straight line through more.


def long_gaps(missing: Array) -> Array:
    """Return the missing points that lie in long runs along the last axis."""
    return ndimage.binary_opening(missing, np.ones((1,) * (missing.ndim - 1) + (_SHORT_GAP + 1,)))


def mirror_into_gaps(rows: Array, missing: Array) -> Array:
    """Fill gaps with the real values beside them, which keeps the range and the statistics."""
    filled = rows.copy()
    for row, gaps in zip(filled, missing, strict=True):
        known, unknown = np.flatnonzero(~gaps), np.flatnonzero(gaps)
        if not known.size:
            row[:] = 1.0
            continue
        after = np.searchsorted(known, unknown)
        left, right = (
            unknown - np.append(-len(row), known)[after],
            np.append(known, 2 * len(row))[after] - unknown,
        )
        source = np.where(left <= right, after - left, after + right - 1)
        row[unknown] = row[known[np.clip(source, 0, known.size - 1)]]
    return filled


def _spline(row: Array, gaps: Array, order: int = 2) -> Array:
    """Return the curve through the real points whose differences of this order are least."""
    n, stencil = len(row), np.diff(np.eye(order + 1), order)[:, 0]
    bands = np.zeros((order + 1, n))
    for offset in range(order + 1):
        products = stencil[offset:] * stencil[: order + 1 - offset]
        bands[offset, : n - offset] = np.convolve(np.ones(n - order), products)
    bands[0] += 1e8 * ~gaps + 1e-9
    return linalg.solveh_banded(bands, 1e8 * np.where(gaps, 0, row), lower=True)


def interpolate_gaps(rows: Array, missing: Array) -> Array:
    """Guess the missing points: by a spline in short gaps, and between local means in long ones."""
    filled = rows.copy()
    for row, gaps in zip(filled, missing, strict=True):
        known = np.flatnonzero(~gaps)
        if known.size in (0, len(row)):
            continue
        level, long = row[known[0]], long_gaps(gaps)
        long[: known[0]] = long[known[-1] + 1 :] = True
        if long.any():
            weights = ndimage.gaussian_filter1d(~gaps * 1.0, 2)
            means = (
                ndimage.gaussian_filter1d(np.where(gaps, 0, row - level), 2)[known] / weights[known]
            )
            row[long] = level + np.interp(np.flatnonzero(long), known, means)
        if (short := gaps & ~long).any():
            row[short] = level + _spline(row - level, short)[short]
    return filled


def _closed_up(filled: Array, gaps: Array) -> Array:
    """Return the real points side by side, less the signal's jitter from their uneven spacing."""
    known = np.flatnonzero(~gaps)
    drift = known - np.arange(known.size)
    jitter = np.clip(drift - ndimage.gaussian_filter1d(drift * 1.0, 5, mode="nearest"), -3, 3)
    smooth = ndimage.gaussian_filter1d(filled, 1.5, mode="nearest")
    return (
        filled[known]
        - smooth[known]
        + ndimage.map_coordinates(smooth, [known - jitter], mode="nearest")
    )


def estimate_with_gaps(filled: Array, missing: Array, model: NoiseModel) -> Noise:
    """Estimate the noise from the real points of rows whose gaps are interpolated."""
    variances, correlation = np.zeros(filled.shape), np.tile(WHITE, (len(filled), 1))
    gapped = missing.any(axis=1)
    if not gapped.all():
        noise = estimate(filled[~gapped], model)
        variances[~gapped], correlation[~gapped] = noise.variances(), noise.correlation
    for row in np.flatnonzero(gapped & ~missing.all(axis=1)):
        gaps = missing[row]
        long = long_gaps(gaps)
        known = np.flatnonzero(~long)
        series = filled[row, known] - filled[row, 0]
        own = estimate(
            (_spline(series, gaps[known], 5) if known.size > 16 else series)[None], model
        )
        # A spline of high order restores smoothed noise in short gaps, but not white noise.
        if slow_gain(own.correlation[0]) < 2.8 or own.correlation[0, 1] < 0.8:
            series, known = filled[row, ~gaps], np.flatnonzero(~gaps)
            if not model.counts or np.mean(series == series.min()) < 0.2:
                series = _closed_up(filled[row], gaps)
            own = estimate(series[None], model)
        variances[row] = np.interp(np.arange(len(gaps)), known, own.variances()[0])
        correlation[row] = own.correlation[0]
    return Noise.from_variances(variances, correlation)


def refill(method: Callable[[Array], Array], filled: Array, missing: Array) -> Array:
    """Run `method`, and put its result into the gaps, a few times over."""
    for _ in range(_REFILLS):
        filled = np.where(missing, method(filled), filled)
    return method(filled)


def stabilised_with_gaps(
    rows: Array, model: NoiseModel, missing: Array | bool = False
) -> tuple[Array, Array]:
    """Return stabilised float64 rows whose gaps are interpolated, and where those are."""
    rows = np.ascontiguousarray(rows, dtype=float)
    gaps = np.isnan(rows) | missing
    if not gaps.any():
        return model.stabilise(rows)[0], gaps
    stable = model.stabilise(mirror_into_gaps(rows, gaps))[0]
    return interpolate_gaps(stable / unit_of(stable), gaps) * unit_of(stable), gaps
