"""Signs that a method has done nothing, or had the wrong noise model."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._data.spectra import Spectra
from .._numerics.arrays import (
    BLOCK_POINTS,
    Array,
    bridge_gaps,
    row_energy,
    scale_of,
)
from .._numerics.noise import ADDITIVE, SHORTEST_ROW, NoiseModel, estimate
from .._numerics.selection import noise_law
from .._numerics.stats import differences, sample
from .._numerics.unmeasured import measured_lengths

_SAMPLED_ROWS, _STRETCH = 15, 2**11
_IDLE_SHARE = 0.05  # Of the noise's variance; a method that removes less has done nothing.
_SUSPECT_SHARE = 0.3  # Of its standard deviation, by a quick reading.
_SHORTEST_JUDGED = 64  # Fewer points say too little about their noise.
_FAINTEST = 1e-8  # Noise below this share of the variance is not worth a warning.
_LAW_POINTS = 2**11
# Noise that is this share of the level, and follows its law by this gain, makes the additive model
# leave 1.3 times the error or more.
_PLAIN_SPREAD, _PLAIN_RATIO = 0.15, 0.08

TOO_SHORT = (
    f"A spectrum of under {SHORTEST_ROW} points is too short to show what is noise, so it was "
    "returned as it is. Pass a batch of related spectra to the automatic method, as in denoise(X), "
    "or give that the noise_std, or set the smoothing yourself, as with a numeric threshold."
)


def too_short(spectra: Spectra) -> Array:
    """Tell which rows have too few points to show their noise, unless that was given."""
    if spectra.errors is not None:
        return np.zeros(len(spectra.rows), bool)
    ranges, lengths = spectra.ranges, np.full(len(spectra.rows), spectra.n_points)
    some = np.flatnonzero(ranges.gapped | (spectra.rows[:, 0] == 0) | (spectra.rows[:, -1] == 0))
    for start in range(0, len(some), step := max(BLOCK_POINTS // spectra.n_points, 1)):
        part = some[start : start + step]
        lengths[part] = measured_lengths(spectra.rows[part])
    return (lengths < SHORTEST_ROW) & (ranges.low < ranges.high)


def left_as_they_were(rows: Array, result: Array) -> bool:
    """Tell whether most rows hold noise, and lost next to none of it."""
    if rows.shape[1] < _SHORTEST_JUDGED:
        return False
    if rows.shape[1] >= 2 * BLOCK_POINTS:  # Stretches of one row then stand in for rows.
        rows, result = (sliding_window_view(x[0], _STRETCH)[::_STRETCH] for x in (rows, result))
    before, after = (
        np.asarray(sample(array, _SAMPLED_ROWS), dtype=float) for array in (rows, result)
    )
    if (missing := np.isnan(before) | np.isnan(after)).any():
        before, after = bridge_gaps(before, missing), bridge_gaps(after, missing)
    scale = scale_of(before)
    before, after = before / scale, after / scale
    # The second differences are a quick stand-in for the noise, which is rarely needed.
    rough = np.abs(differences(before, 2)).sum(axis=1)
    suspects = np.abs(after - before).sum(axis=1) < _SUSPECT_SHARE * rough
    if 2 * np.count_nonzero(suspects) <= len(suspects):
        return False
    before, after = before[suspects], after[suspects]
    variance = estimate(before).mean_variance()
    noisy = variance > _FAINTEST * before.var(axis=1)
    idle = noisy & (row_energy(after - before) < _IDLE_SHARE * variance * before.shape[1])
    return bool(idle.sum() > len(suspects) / 2)


def law_remedy(spectra: Spectra) -> str | None:
    """Name the noise model of plain counts or powers, if the spectra are such."""
    low, high = np.fmin.reduce(spectra.ranges.low), np.fmax.reduce(spectra.ranges.high)
    if spectra.errors is not None or not 0 <= low < high / 2:
        return None
    law = noise_law(spectra.sample(_LAW_POINTS)[:, : 8 * _LAW_POINTS])
    if law.log_likelihood_ratio < _PLAIN_RATIO or law.spread < _PLAIN_SPREAD:
        return None
    kind = "counts" if law.model.counts else "power spectra"
    return (
        f"The noise grows with the signal, as that of {kind} does, but was taken to be additive. "
        f"Use noise={law.model.name!r} or method='auto'."
    )


def wrong_model_or_idle(
    spectra: Spectra, result: Array, model: NoiseModel, remedy_if_idle: str | None
) -> str | None:
    """Return a complaint if the assumed noise model is wrong, or if nothing was removed."""
    if spectra.noise_is_assumed and (law := law_remedy(spectra)):
        return f"{law} noise='additive' silences this warning."
    if remedy_if_idle and left_as_they_were(spectra.rows, result):
        law = law_remedy(spectra) if model is ADDITIVE else None
        why = f". {law}" if law else f": {remedy_if_idle}."
        return f"Most spectra hold noise but were left as they were{why}"
    return None
