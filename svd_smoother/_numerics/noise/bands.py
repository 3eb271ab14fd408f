"""A spectrum's energy by frequency band and by place.

With h for a band's filter at unit energy, it is the mean of (h * x)² over a cell of points. Noise
gives it its spectral density at that band.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, for_kernel
from ..correlation import TAP_GROUP, TILE, correlate, padded_length, two_sided
from ..jit import compiled, inner
from .description import NOISE_LAGS

# Each band's centre in cycles a point, and its length. Neighbours cross near half power. The
# first is the fourth difference, whose shortness lets it see between close features.
_BANDS = (
    (0.5, 5),
    (0.5, 11),
    (0.37, 15),
    (0.28, 17),
    (0.2, 21),
    (0.14, 27),
    (0.095, 37),
    (0.065, 53),
    (0.043, 79),
    (0.028, 121),
    (0.018, 187),
)
N_BANDS, CENTRES = len(_BANDS), [centre for centre, _ in _BANDS]
CELL = 4  # Points whose energy is averaged before any judgement.
_MARGIN = 2 * TILE  # More than half of the longest filter.


class Bank(NamedTuple):
    """The filters that suit one length of spectrum, finest first."""

    taps: Array  # Padded with zeros.
    lengths: Array
    lags: Array  # Each filter's autocorrelation, at lags 1 − `NOISE_LAGS` … `NOISE_LAGS` − 1.

    def redundancy(self) -> Array:
        """Return each band's outputs per independent value of its energy."""
        return (self.lags**2).sum(axis=1)

    def dof(self, points: int) -> Array:
        """Return the degrees of freedom of each band's mean energy over that many points."""
        overlap = np.maximum(points - np.abs(np.arange(1 - NOISE_LAGS, NOISE_LAGS)), 0)
        return points**2 / (self.lags**2 @ overlap)


def _band_filter(centre: float, length: int) -> Array:
    """Return a windowed cosine of unit norm that is blind to slow polynomials."""
    offset = np.arange(length) - length // 2
    window = np.cos(np.pi * offset / (length + 1)) ** 2
    powers = np.vander(offset / length, min(length - 1, 4))
    wave = np.cos(2 * np.pi * centre * offset)
    slow = np.linalg.solve(powers.T @ (powers * window[:, None]), powers.T @ (wave * window))
    taps = window * (wave - powers @ slow)
    return taps / np.linalg.norm(taps)


def lags_of(taps: Array) -> Array:
    """Return the autocorrelation of `taps`, cut or padded to `NOISE_LAGS`."""
    full = np.correlate(taps, taps, "full")[len(taps) - 1 :]
    return np.pad(full, (0, NOISE_LAGS))[:NOISE_LAGS]


@lru_cache
def band_count(n: int) -> int:
    """Return how many bands fit well into `n` points."""
    return sum(1.7 * length <= n for _, length in _BANDS)


@cache
def filter_bank(count: int) -> Bank:
    """Return the finest `count` bands, or for 0 the second difference alone."""
    bands = _BANDS[:count] or ((0.5, 3),)
    taps = np.zeros((len(bands), padded_length(bands[-1][1])))
    for row, (centre, length) in zip(taps, bands, strict=True):
        row[:length] = _band_filter(centre, length)
    lengths = np.array([length for _, length in bands])
    return Bank(taps, lengths, two_sided(np.array([lags_of(row) for row in taps])))


@compiled
def _cell_energies(
    rows: Array, taps: Array, lengths: Array, signal: Array, outputs: Array, energies: Array
) -> None:
    n = rows.shape[1]
    for row in range(rows.shape[0]):
        for i in range(n):
            signal[_MARGIN + i] = rows[row, i] - rows[row, 0]
        for band in range(lengths.size):
            reach = lengths[band] // 2
            width = (lengths[band] // TAP_GROUP + 1) * TAP_GROUP
            correlate(signal[_MARGIN - reach :], taps[band, :width], outputs)
            cells = energies[row, band]
            for cell in range(cells.size):
                total = 0.0
                for i in range(CELL):
                    total += outputs[np.uint64(CELL * cell + i)] ** 2
                cells[cell] = total / CELL
            _mend_ends(outputs, reach, n - reach, cells)


@inner
def _mend_ends(outputs: Array, start: int, stop: int, cells: Array) -> None:
    """Count only the outputs from `start` to `stop`, whose filter lay within the spectrum."""
    first, last = start // CELL, (stop - 1) // CELL
    for cell in range(first):
        cells[cell] = np.nan
    for cell in range(last + 1, cells.size):
        cells[cell] = np.nan
    for cell in (first, last):
        low, high, total = max(CELL * cell, start), min(CELL * cell + CELL, stop), 0.0
        for i in range(low, high):
            total += outputs[i] ** 2
        cells[cell] = total / (high - low)


def band_energies(rows: Array, n_bands: int | None = None) -> Array:
    """Return the mean energy by row, band and cell; NaN where a filter leaves the row."""
    n_rows, n = rows.shape
    bank, size = filter_bank(band_count(n) if n_bands is None else n_bands), padded_length(n)
    energies = np.empty((n_rows, len(bank.lengths), -(-n // CELL)))
    signal = np.zeros(size + 3 * _MARGIN)
    _cell_energies(for_kernel(rows), bank.taps, bank.lengths, signal, np.empty(size), energies)
    return energies
