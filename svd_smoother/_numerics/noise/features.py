"""What the network sees of a row: measures of each cell of four points, and of the whole row.

None of them changes with the row's scale, offset or sign, so neither does the reading.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Array, row_means
from ..jit import compiled
from .bands import CELL, N_BANDS, band_count, band_energies
from .quiet import read_quiet

REFERENCE_BAND = 4  # At 0.2 cycles a point, which most smoothed noise still reaches.
SHORTEST_ROW = 36  # The fewest points that have that band.
GROUP = 16  # Cells are padded to a multiple of this, which the network halves four times.
LOG_UNIT = 4.0  # Logs are given in this unit, so that all inputs are of the order of 1.
LONGEST_SEEN = 2048  # The longest row of the training. Longer ones are said to have this length.

_LAGS = (1, 2, 4, 8)  # Of the second differences that show a row's texture.
_SEGMENT = 128  # Points of a short-time spectrum; this resolves the nulls of a filter of 30 taps.
_ROUNDING = 1e-28  # The energy of rounding errors, in a row whose range is 1.
_LINEAR_UP_TO = 10.0  # A log beyond this is surely signal, and its size matters little.
_FAINT = np.float32(0.02)  # A cell's share of the usual energy, below which it is simply quiet.
_SOFT_EDGE = 1e-4  # Of the range: the least distance from the row's extremes that is told apart.
_N_LOGS = len(_LAGS) + 3
_N_SIGNED = CELL + 2 * len(_LAGS) - 1


class Features(NamedTuple):
    """Arrays by row, in single precision.

    A cell's measures start with its bands' energies over their quiet readings. They end with the
    share of the bands that fit around it, and with 1 unless it is padding.
    """

    cells: Array
    whole: Array
    readings: Array  # Each band's log reading in quiet places, over the reference band's.


@compiled
def _texture(
    rows: Array, second_differences: Array, energy: Array, sizes: Array, signed: Array
) -> None:
    """Measure second differences by cell: their energy, and their shape whatever their size.

    Peaks bend more sharply one way than the other, which noise does not. Linear interpolation
    leaves points that do not bend at all.
    """
    n, n_cells = rows.shape[1], energy.size
    for row in range(len(rows)):
        x = rows[row]
        for k in range(len(_LAGS)):
            lag = _LAGS[k]
            for i in range(CELL * n_cells):
                centre = min(max(i, lag), n - 1 - lag)
                second_differences[i] = x[centre - lag] - 2 * x[centre] + x[centre + lag]
            for cell in range(n_cells):
                total = 0.0
                for i in range(CELL):
                    total += second_differences[CELL * cell + i] ** 2
                energy[cell] = sizes[row, k, cell] = total / CELL + _ROUNDING
            for cell in range(n_cells):
                around = energy[max(cell - 1, 0)] + energy[cell]
                scale = (3 / (around + energy[min(cell + 1, n_cells - 1)])) ** 0.5
                mean, cubes, least = 0.0, 0.0, np.inf
                for i in range(CELL):
                    difference = scale * second_differences[CELL * cell + i]
                    mean, cubes, least = (
                        mean + difference,
                        cubes + difference**3,
                        min(least, abs(difference)),
                    )
                    if k == 0:
                        signed[row, i, cell] = difference
                signed[row, CELL + k, cell] = cubes / (2 * CELL)
                if k:
                    signed[row, CELL + len(_LAGS) + k - 1, cell] = mean / CELL
                else:
                    sizes[row, len(_LAGS), cell] = least + _SOFT_EDGE
        for cell in range(n_cells):
            height = 0.0
            for i in range(CELL):
                height += x[min(CELL * cell + i, n - 1)] / CELL
            sizes[row, len(_LAGS) + 1, cell] = height + _SOFT_EDGE
            sizes[row, len(_LAGS) + 2, cell] = 1 - height + _SOFT_EDGE


def _log(values: Array) -> Array:
    return np.log(values.astype(np.float32))


def _squeezed(logs: Array) -> Array:
    return (np.arcsinh(logs / LOG_UNIT)).astype(np.float32, copy=False)


@lru_cache(maxsize=64)
def _segments(n: int) -> tuple[Array, Array, Array]:
    """Return the indices of overlapping segments of a row's steps, a window, and its log gain."""
    size = min(n - 1, _SEGMENT)
    starts = np.linspace(0, n - 1 - size, -(-3 * (n - 1 - size) // _SEGMENT) + 1).round()
    window = np.hanning(size + 2)[1:-1]
    steps = 2 * np.sin(np.pi * fft.rfftfreq(_SEGMENT)[1:])
    indices = starts.astype(int)[:, None] + np.arange(size)
    return indices, window / np.linalg.norm(window), _log(steps**2)


def _short_time_spectra(rows: Array, reference: Array) -> list[Array]:
    """Return the mean log spectrum, its ripples, and how much lower its quietest third lies.

    A filter's nulls and edges show as ripples, which no signal can cut into white noise.
    """
    indices, window, gain = _segments(rows.shape[1])
    spectra = fft.rfft((rows[:, 1:] - rows[:, :-1])[:, indices] * window, _SEGMENT)[..., 1:]
    logs = _log(spectra.real**2 + spectra.imag**2 + _ROUNDING) - gain - reference[:, None]
    mean = np.add.reduce(logs, 1) / len(indices)
    quietest = np.argsort(row_means(logs[..., : _SEGMENT // 4]), axis=1, kind="stable")
    quietest = quietest[:, : -(-len(indices) // 3)]
    quiet = np.add.reduce(logs[np.arange(len(rows))[:, None], quietest], 1) / quietest.shape[1]
    # Two bins to either side lie outside the window's main lobe.
    ripples = np.tanh((mean[:, 2:-2] - (mean[:, :-4] + mean[:, 4:]) / 2) / 2)
    lower = row_means((mean - quiet).reshape(len(rows), -1, CELL))
    return [_squeezed(mean), ripples, _squeezed(lower)]


def describe(rows: Array, floors: Array) -> tuple[Features, Array]:
    """Return the features of rows that vary, and the variance that their logs refer to.

    A row's floor is a variance that never counts as loud, such as that of its quantisation.
    """
    count, n = rows.shape
    low = rows.min(axis=1, keepdims=True)
    span = rows.max(axis=1, keepdims=True) - low
    rows, floors = (rows - low) / span, floors / span[:, 0] ** 2
    n_bands, n_cells = band_count(n), -(-n // CELL)
    energies = band_energies(rows)
    found = read_quiet(energies, n, floors)
    quiet = np.maximum(found.quiet, floors[:, None] / CELL) + _ROUNDING

    sizes, signed = np.empty((count, _N_LOGS, n_cells)), np.empty((count, _N_SIGNED, n_cells))
    _texture(rows, np.empty(CELL * n_cells), np.empty(n_cells), sizes, signed)
    # Each row is turned so that its sharper bends point up.
    lopsidedness = row_means(signed[:, CELL : CELL + len(_LAGS)])
    turned = np.add.reduce(lopsidedness, 1) < 0
    signed[turned], lopsidedness[turned] = -signed[turned], -lopsidedness[turned]
    sizes[turned, -2:] = sizes[turned, :-3:-1]
    logs = _log(sizes)
    usual = row_means(logs)
    logs[:, : len(_LAGS)] -= usual[:, : len(_LAGS), None]

    fits = ~np.isnan(energies)
    bands = _log(np.where(fits, energies, quiet[..., None]) / quiet[..., None] + _FAINT)
    cells = np.zeros((count, N_BANDS + _N_LOGS + _N_SIGNED + 3, n_cells + -n_cells % GROUP), "f4")
    real, after = cells[..., :n_cells], N_BANDS + _N_LOGS
    real[:, :n_bands] = np.minimum(bands, _LINEAR_UP_TO + (bands - _LINEAR_UP_TO) / 8) / LOG_UNIT
    real[:, N_BANDS:after], real[:, after:-3] = _squeezed(logs), signed
    real[:, -3], real[:, -2], real[:, -1] = found.places, fits[0].sum(axis=0) / N_BANDS, 1

    by_band = np.zeros((count, 5, N_BANDS), np.float32)
    reference = quiet[:, REFERENCE_BAND, None]
    readings = np.log(quiet / reference)
    by_band[:, 0, :n_bands] = readings
    by_band[:, 1, 1:n_bands] = np.arcsinh(readings[:, 1:] - readings[:, :-1])
    by_band[:, 2, :n_bands] = np.tanh(np.log((found.wide + _ROUNDING) / quiet))
    by_band[:, 3, :n_bands], by_band[:, 4, :n_bands] = found.cells / n_cells, 1
    log_reference = _log(reference)
    whole = [
        _squeezed(by_band[:, 0]),
        by_band[:, 1:].reshape(count, -1),
        _squeezed(usual[:, : len(_LAGS)] - log_reference),
        _squeezed(usual[:, len(_LAGS) :]),
        _squeezed(log_reference),
        np.arcsinh(lopsidedness * min(n, LONGEST_SEEN) ** 0.5 / LOG_UNIT),
        np.tanh(floors[:, None] / reference),
        np.full((count, 1), np.log(min(n, LONGEST_SEEN) / _SEGMENT) / 2),
        *_short_time_spectra(rows, log_reference),
    ]
    features = Features(
        np.ascontiguousarray(cells.swapaxes(1, 2)),
        np.concatenate(whole, axis=1, dtype=np.float32),
        by_band[:, 0],
    )
    return features, (reference * span**2)[:, 0]
