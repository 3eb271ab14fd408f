"""Signs that spectra are unlike those to which a model was fitted."""

import numpy as np
from scipy import ndimage

from .._data.labels import are_positions
from .._data.spectra import Spectra
from .._data.warnings import warn
from .._numerics.arrays import (
    BLOCK_POINTS,
    TINIEST,
    Array,
    row_blocks,
    row_energy,
    safe_scale,
)
from .._numerics.gaps import mirror_into_gaps
from .._numerics.noise import ADDITIVE, NoiseModel, estimate
from .._numerics.spikes import shared_columns
from .._numerics.stats import differences, median_std, sample

_SAMPLED_ROWS = 15
_SHORTEST_JUDGED = 64  # Fewer points say too little about their noise.
_ROUNDING = 1e-8  # Of a row's variance. A smaller loss is none.
# Where so many times the noise's energy is removed, the error is well above the raw one.
_SUSPECTS, _LOSS_WINDOW, _FAR_MORE = 8, 256, 3.0
_SIZED_ROWS, _HEADROOM = 256, 2.0**20  # The sums of a row, over the second, are finite.
_BEYOND = np.array([1.0, 3.0])  # The fitted sizes. Rows differ more in their values than in noise.
_RAYS_BY_CHANCE = 1e-4  # That true rays meet in some column often enough for a warning.


def tell_of_shared_spikes(spectra: Spectra, result: Array) -> None:
    """Warn if spikes were removed from one place in more rows than cosmic rays would hit."""
    counts = np.count_nonzero(result < spectra.rows, axis=0)
    if not (shared := shared_columns(counts, len(result), _RAYS_BY_CHANCE)).size:
        return
    point = shared[counts[shared].argmax()]
    place = f"point {point if spectra.order is None else np.argsort(spectra.order)[point]}"
    if spectra.labels is not None and not are_positions(spectra.labels):
        place += f" ({spectra.labels[point]})"
    warn(
        f"Several spectra lost a narrow feature at {place}. Cosmic rays do not recur, so that is "
        "a line which the fitted spectra lacked, or had in a smaller unit. To keep it, fit to "
        "these spectra, or do not despike: leave the SpikeRemover out, or pass despike=False.",
        even_if_silenced=spectra.places is not None,
    )


def worst_loser(spectra: Spectra, result: Array, model: NoiseModel) -> int | None:
    """Return a row that lost far more than its own noise, if any of those that lost most did."""
    rows, scale = spectra.rows, np.float64(safe_scale(spectra.ranges.magnitudes.max()))
    if spectra.n_points < _SHORTEST_JUDGED:
        return None
    with np.errstate(over="ignore"):
        losses = np.concatenate([row_energy(rows[b] - result[b]) for b in row_blocks(rows)])
        for row in np.flatnonzero(spectra.ranges.gapped):
            losses[row] = np.nansum((rows[row] - result[row]) ** 2)
    worst = np.argsort(-losses)[:_SUSPECTS]
    before, after = rows[worst].astype(float), result[worst].astype(float)
    if (missing := np.isnan(before)).any():
        before, after = mirror_into_gaps(before, missing), mirror_into_gaps(after, missing)
    before, after = before / scale, after / scale
    if model is not ADDITIVE:  # One transform for both, since that of counts depends on the row.
        pair = np.maximum(np.hstack([before, after]), TINIEST if model.logarithmic else 0)
        before, after = np.hsplit(model.stabilise(pair)[0], 2)
    size = min(spectra.n_points, _LOSS_WINDOW)
    lost = ndimage.uniform_filter1d((before - after) ** 2 * ~missing, size)
    # The loudest reading leaves room for doubt, but would also take a sharp line for noise.
    loudest = estimate(before, model, missing, loudest=True).variances()
    noise = np.median(loudest, axis=1, keepdims=True) + _ROUNDING * before.var(axis=1)[:, None]
    noise += _ROUNDING**3 * before[:, :1] ** 2  # A constant row is rounded too.
    if (lost > _FAR_MORE * noise).any():
        local = estimate(before, model, missing).variances()
        noise = np.maximum(noise, ndimage.uniform_filter1d(local, size))
    too_much = (lost > _FAR_MORE * noise).any(axis=1)
    return int(worst[too_much.argmax()]) if too_much.any() else None


def size_ranges(rows: Array) -> Array:
    """Return the least and the greatest of the rows' sizes and roughnesses, in the shape (2, 2)."""
    sizes = _sizes(sample(rows, _SIZED_ROWS))
    return np.array([np.fmin.reduce(sizes, initial=np.nan), np.fmax.reduce(sizes, initial=np.nan)])


def _sizes(rows: Array) -> Array:
    """Return each row's mean size and its median second difference; NaN if that is 0."""
    rows = np.asarray(rows[:, :BLOCK_POINTS], dtype=float) / _HEADROOM
    if rows.shape[1] < 3:
        return np.full((len(rows), 2), np.nan)
    rows = mirror_into_gaps(rows, np.isnan(rows))
    sizes = np.column_stack([np.abs(rows).mean(axis=1), median_std(differences(rows, 2))])
    return np.where(sizes[:, 1:] > 0, sizes, np.nan)


def other_unit(spectra: Spectra, fitted: Array) -> str | None:
    """Complain of rows whose values and noise both lie beyond the `fitted` `size_ranges`."""
    sizes = _sizes(sample(spectra.rows, _SAMPLED_ROWS))
    larger, smaller = (
        (sizes / _BEYOND > fitted[1]).all(axis=1),
        (sizes < fitted[0] / _BEYOND).all(axis=1),
    )
    if 2 * max(larger.sum(), smaller.sum()) <= np.isfinite(sizes[:, 0]).sum():
        return None
    way = "larger" if larger.sum() > smaller.sum() else "smaller"
    return (
        f"The values of {spectra.name} and their noise are far {way} than any that were fitted, as "
        "in another unit or exposure, so the model may help little. Convert them, or fit again."
    )
