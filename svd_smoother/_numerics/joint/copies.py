"""Rows that share their noise: exact copies, and the neighbours in an enlarged image.

If ρ(h) is the correlation of the noise in rows that lie h apart, the design effect 1 + 2 Σ ρ(h)
is the number of rows that are worth one independent row.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ..arrays import TINY, Array
from ..noise import FEWEST_ROWS
from ..stats import bulk_edge, differences, sample_indices

STRETCH_POINTS = 2**21  # Of the consecutive rows in which neighbours are compared.
_HASHED_COLUMNS = 32
_BUSY = 16  # Rows that change at this many points, or at all of fewer, are not equal by chance.
_COLUMNS, _ROWS = 128, 128  # From which the signal that rows share is found.
# Components too weak to be found correlate rows by about 1 / 128 each. Enlarging by a tenth
# correlates them by 0.2 to 0.3.
_LEAST_CORRELATION = 0.12
_SURE = 6.0  # Standard errors.
_MILD = 0.5  # The correlation that a shift by half a pixel gives.
_BLOCK = 48  # Rows; in an image enlarged by a tenth with cubic splines, 32 are dependent.
_ROUNDING = 0.75  # Of the largest rounding error: its standard deviation is 0.58, and scatters.


def distinct_rows(rows: Array, among: Array) -> Array:
    """Return the indices `among` without those of rows that repeat an earlier one."""
    n = rows.shape[1]
    columns = sample_indices(n, _HASHED_COLUMNS)
    keys = np.ascontiguousarray(rows[:, columns][among], dtype=float)
    odd = 2 * np.random.default_rng(0).integers(2**62, size=len(columns), dtype=np.uint64) + 1
    bits = keys.view(np.uint64)
    hashes = (bits ^ bits >> np.uint64(32)) @ odd
    _, firsts, groups = np.unique(hashes, return_index=True, return_inverse=True)
    suspects = np.flatnonzero(firsts[groups] != np.arange(len(among)))
    keep = np.ones(len(among), bool)
    for part in np.array_split(suspects, len(suspects) * n // STRETCH_POINTS + 1):
        own, first = rows[among[part]], rows[among[firsts[groups[part]]]]
        same = ((own == first) | (np.isnan(own) & np.isnan(first))).all(axis=1)
        changes = ((own[:, 1:] < own[:, :-1]) | (own[:, 1:] > own[:, :-1])).sum(axis=1)  # Not gaps.
        keep[part] = ~same | (changes < min(_BUSY, max(n - 1, 3)))
    return among[keep]


class Sharing(NamedTuple):
    """How the noise of rows is correlated, by their distance in the batch."""

    lags: frozenset[int] = frozenset()  # The distances at which it is.
    design_effect: float = 1.0  # The number of rows that are worth one.

    def independent(self, places: Array) -> Array:
        """Return the indices of some of these places whose rows share no noise."""
        kept, barred = [], set[int]()
        for index, place in enumerate(places.tolist()):
            if place not in barred:
                kept.append(index)
                barred.update(place + lag for lag in self.lags)
        return np.array(kept) if len(kept) >= FEWEST_ROWS else np.arange(len(places))


def _fine_detail(rows: Array) -> Array:
    """Return second differences in some columns, where neither a row nor a column dominates."""
    columns = sample_indices(rows.shape[1] - 2, _COLUMNS)
    detail = differences(rows[:, columns[:, None] + np.arange(3)], 2)[..., 0]
    for axis in 1, 0:
        detail = detail / (np.abs(detail).mean(axis=axis, keepdims=True) + TINY)
    return detail


def _without_signal(detail: Array, sample: Array) -> Array:
    """Take out the directions in which `sample` stands above the bulk of its singular values."""
    energies, axes = linalg.eigh(sample.T @ sample)
    rank = np.count_nonzero(energies > 1e-11 * energies[-1])
    if rank < FEWEST_ROWS:
        return np.zeros(detail.shape)
    signal = axes[:, energies > bulk_edge(energies[-rank:], min(sample.shape) / max(sample.shape))]
    return detail - (detail @ signal) @ signal.T


def _by_lag(noise: Array, places: Array) -> Array:
    """Return the correlation of rows at the distances 0, 1, …, or 0 where it may be chance."""
    # In the other order, all empty rows of rare counts would become one and the same.
    noise = noise / (np.linalg.norm(noise, axis=1, keepdims=True) + TINY)
    noise = noise - noise.mean(axis=0)
    length = places[-1] + 1
    series = np.zeros((noise.shape[1] + 1, fft.next_fast_len(2 * length, real=True)), np.float32)
    series[:-1, places], series[-1, places] = noise.T, 1
    power = np.abs(fft.rfft(series)) ** 2
    sums, pairs = fft.irfft([power[:-1].sum(axis=0), power[-1]])[:, :length]
    chance = np.sqrt(np.maximum(pairs, 1) / noise.shape[1])
    shared = np.abs(sums) > np.maximum(_LEAST_CORRELATION * pairs, _SURE * chance)
    return np.where(shared & (pairs > len(places) / 3), sums / len(places), 0)


def _are_interpolated(given: Array) -> bool:
    """Tell whether some of these rows follow from the others, but for rounding."""
    block = np.nan_to_num(given[: min(_BLOCK, given.shape[1] // 2)].astype(float))
    largest = max(np.abs(block).max(), TINY)
    rounding = 0.5 / largest if (block == np.round(block)).all() else 0.0
    if len(block) < FEWEST_ROWS:
        return False
    least = linalg.svdvals(block / largest)[-1] / (np.sqrt(block.shape) @ [-1, 1])
    return least < max(_ROUNDING * rounding, np.finfo(np.float32).eps)


def find_sharing(rows: Array, places: Array, given: Array) -> Sharing:
    """Correlate the fine noise of rows, which stand at these rising places in their batch.

    Replicates of many rough spectra are strongly correlated too, but each has noise of its own. So
    a strong correlation counts only if the rows, as they were `given`, have none.
    """
    detail, places, found = _fine_detail(rows), places - places[0], Sharing()
    spread = sample_indices(len(rows), _ROWS)
    # Rows that share noise make it look like signal, so a second look is taken without them.
    for _ in range(2):
        sample = detail[spread[found.independent(places[spread])]]
        correlation = _by_lag(_without_signal(detail, sample), places)[1:]
        if not correlation.any():
            return Sharing()
        design_effect = 1 + 2 * float(np.maximum(correlation, 0).sum())
        if not _are_interpolated(given[:: correlation.argmax() + 1]):
            return Sharing(design_effect=design_effect) if correlation.max() < _MILD else Sharing()
        found = Sharing(frozenset((np.flatnonzero(correlation) + 1).tolist()), design_effect)
    return found
