"""What the network sees of a row: measures of each point, each cell of four, and the whole.

The heart of it is a view: the energy of some rows by band and cell, over each band's reading in
quiet places. A row alone has one view. `residuals` adds those that a batch gives. No measure
changes with a row's scale, offset or sign, so neither does the reading.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, row_means
from ..stats import periodogram
from .bands import CELL, CENTRES, N_BANDS, band_energies
from .quiet import read_quiet

BANDS = N_BANDS + 1  # The first is the plain square, which sees all frequencies.
GROUP = 16  # Cells are padded to a multiple of this, which the network halves four times.
LOG_UNIT = 4.0  # Logs are given in this unit, so that all inputs are of the order of 1.
LONGEST_SEEN = 2048  # The longest row of the training. Longer ones are said to have this length.
ROUNDING = 1e-28  # The energy of rounding errors, in a row whose range is 1.

_REFERENCE_BAND = 4  # At 0.2 cycles a point, which most smoothed noise still reaches.
_LAGS = (1, 2, 4, 8)  # Of the second differences that show a row's texture.
_SEGMENT = 128  # Points of a short-time spectrum; this resolves the nulls of a filter of 30 taps.
_LOG_RANGE = (-7.0, 20.0)  # Of an energy over its quiet reading. Beyond, its size matters little.
SOFT_EDGE = 1e-4  # Of the range: the least distance from the row's extremes that is told apart.
_FREE_SHARE = 1 / 3  # Of a band's frequencies, which tones are taken to leave alone.


class Features(NamedTuple):
    """Arrays by row, in single precision. Logs refer to one variance of each row."""

    energies: Array  # (cells, views, bands): logs over the view's readings.
    readings: Array  # (views, bands): the log energy in quiet places.
    floors: Array  # (bands,): the log density between any tones.
    points: Array  # (cells, 4, kinds): curves that the log of the variance may follow.
    # (cells, kinds). They end with the share of the bands that fit there, and 1 unless padding.
    cells: Array
    whole: Array  # (kinds,)
    batch_cells: Array | None = None
    batch_whole: Array | None = None


class Rows(NamedTuple):
    """Arrays of the shape (rows, points), but for the `floors`."""

    values: Array  # With their gaps interpolated.
    measured: Array  # False in gaps, and in flat runs.
    silent: Array  # True in long gaps, and in flat runs.
    floors: Array  # By row, a variance that never counts as loud, such as that of rounding.

    def take(self, rows: Array | slice) -> "Rows":
        return Rows(*(field[rows] for field in self))


class View(NamedTuple):
    energies: Array  # (rows, bands, cells): logs over the readings, and 0 where none is known.
    readings: Array  # (rows, bands): logs.
    fitting: Array  # (rows, cells): the share of the bands that are known.
    places: Array  # (rows, cells): 1 where it is quiet.
    summary: Array  # (rows, kinds)


def log(values: Array) -> Array:
    return np.log((values + ROUNDING).astype(np.float32))


def squeezed(logs: Array) -> Array:
    return np.arcsinh(logs / LOG_UNIT).astype(np.float32, copy=False)


def in_cells(values: Array) -> Array:
    """Cut the last axis into cells. The last cell is completed with its own last value."""
    if rest := -values.shape[-1] % CELL:
        values = np.concatenate([values, values[..., -1:].repeat(rest, -1)], -1)
    return values.reshape(*values.shape[:-1], -1, CELL)


def padded(values: Array) -> Array:
    """Turn (rows, …, cells) into (rows, cells, …), with zeros up to a whole group of cells."""
    count, *kinds, n_cells = values.shape
    out = np.zeros((count, n_cells + -n_cells % GROUP, *kinds), np.float32)
    out[:, :n_cells] = np.moveaxis(values, -1, 1)
    return out


def energies_of(values: Array, silent: Array) -> Array:
    """Return the mean energy by row, band and cell, with NaN where it is not known."""
    squares = row_means(in_cells(values**2))[:, None]
    energies = np.concatenate([squares, band_energies(values)], axis=1)
    if silent.any():
        energies = np.where(in_cells(silent[:, None]).any(axis=3), np.nan, energies)
    return energies


def view_of(energies: Array, floors: Array, n: int) -> View:
    """Read each band of rows of `n` points in its quiet places."""
    (count, n_bands, n_cells), known = energies.shape, ~np.isnan(energies)
    found = read_quiet(np.ascontiguousarray(energies[:, 1:]), n, floors)
    use = found.places * known[:, 0]
    plain = np.sum(np.where(use, energies[:, 0], 0), axis=1) / np.maximum(use.sum(axis=1), 1)
    quiet = np.maximum(np.column_stack([plain, found.quiet]), floors[:, None] / CELL)
    # A band that does not fit repeats the one before it.
    readings = log(quiet)[:, np.minimum(np.arange(BANDS), n_bands - 1)]
    logs = np.zeros((count, BANDS, n_cells), np.float32)
    logs[:, :n_bands] = np.where(known, log(energies) - readings[:, :n_bands, None], 0)
    summary = np.zeros((count, 3, N_BANDS), np.float32)
    summary[:, 0] = np.arcsinh(readings[:, 1:] - readings[:, :-1])
    summary[:, 1, : n_bands - 1] = np.tanh(log(found.wide) - readings[:, 1:n_bands])
    summary[:, 2, : n_bands - 1] = found.cells / n_cells
    fitting = known.sum(axis=1) / BANDS
    return View(logs.clip(*_LOG_RANGE), readings, fitting, found.places, summary.reshape(count, -1))


@lru_cache(maxsize=16)
def _bend_points(n: int) -> Array:
    """Return the three points of each second difference, by lag, cell and place in the cell."""
    lags = np.minimum(_LAGS, (n - 1) // 2)[:, None]
    centres = np.clip(np.arange(-(-n // CELL) * CELL), lags, n - 1 - lags)
    return np.array([centres - lags, centres, centres + lags]).reshape(3, len(lags), -1, CELL)


class Texture(NamedTuple):
    """Second differences at some lags, by row, kind and cell.

    Peaks bend more sharply one way than the other, which noise does not. Linear interpolation
    leaves points that do not bend at all.
    """

    sizes: Array  # Their log energies, and the log of the least one's share.
    signed: Array  # Their shapes, whatever their size. The first kinds are their skews.

    @classmethod
    def of(cls, rows: Array) -> "Texture":
        before, centre, after = (rows.take(at, axis=1) for at in _bend_points(rows.shape[1]))
        bends, mean = before - 2 * centre + after, np.full(CELL, 1 / CELL)
        energies = bends**2 @ mean + ROUNDING
        padded = np.concatenate([energies[..., :1], energies, energies[..., -1:]], axis=2)
        bends *= np.sqrt(3 / (padded[..., :-2] + energies + padded[..., 2:]))[..., None]
        finest = bends[:, 0].swapaxes(1, 2)
        sizes = np.hstack([energies, np.abs(finest).min(axis=1, keepdims=True) + SOFT_EDGE])
        signed = np.hstack([(bends * bends * bends) @ mean / 2, finest, bends[:, 1:] @ mean])
        return cls(log(sizes), signed)

    def skews(self) -> Array:
        return row_means(self.signed[:, : len(_LAGS)])


@lru_cache(maxsize=64)
def _segments(n: int) -> tuple[Array, Array, Array]:
    """Return the indices of overlapping segments of a row's steps, a window, and its log gain."""
    size = min(n - 1, _SEGMENT)
    starts = np.linspace(0, n - 1 - size, -(-3 * (n - 1 - size) // _SEGMENT) + 1).round()
    window = np.hanning(size + 2)[1:-1]
    steps = 2 * np.sin(np.pi * fft.rfftfreq(_SEGMENT)[1:])
    indices = starts.astype(int)[:, None] + np.arange(size)
    return indices, window / np.linalg.norm(window), log(steps**2)


def short_time_spectra(rows: Array) -> Array:
    """Return log powers by row, segment and frequency."""
    indices, window, gain = _segments(rows.shape[1])
    segments = (rows[:, 1:] - rows[:, :-1]).take(indices, axis=1)
    spectra = fft.rfft(segments * window, _SEGMENT)[..., 1:]
    return log(spectra.real**2 + spectra.imag**2) - gain


def ripples(logs: Array) -> Array:
    """Return those of log spectra. No signal can cut a filter's nulls and edges into noise."""
    # Two bins to either side lie outside the window's main lobe.
    return np.tanh((logs[:, 2:-2] - (logs[:, :-4] + logs[:, 4:]) / 2) / 2)


def _spectra(rows: Array, reference: Array) -> list[Array]:
    """Return the mean log spectrum, its ripples, and how much lower its quietest third lies."""
    logs = short_time_spectra(rows) - reference[:, None]
    count = logs.shape[1]
    mean = np.add.reduce(logs, 1) / count
    quietest = np.argsort(row_means(logs[..., : _SEGMENT // 4]), axis=1, kind="stable")
    quietest = quietest[:, : -(-count // 3)]
    quiet = np.add.reduce(logs[np.arange(len(rows))[:, None], quietest], 1) / quietest.shape[1]
    lower = row_means((mean - quiet).reshape(len(rows), -1, CELL))
    return [squeezed(mean), ripples(mean), squeezed(lower)]


@lru_cache(maxsize=64)
def _frequency_ranges(n: int) -> tuple[Array, Array, list[slice]]:
    """Return a window for a row's steps, their gain, and the frequencies of each band."""
    size = fft.next_fast_len(n, real=True)
    gain = np.maximum(2 * np.sin(np.pi * fft.rfftfreq(size)), 1 / size) ** 2
    centres = np.array([*CENTRES[1:], CENTRES[-1] / 2])
    edges = np.append(0.5, np.sqrt(centres[1:] * centres[:-1])) * size
    ranges = [slice(max(int(low) - 1, 1), int(high) + 2) for high, low in pairwise(edges)]
    return np.blackman(n + 1)[1:-1], gain, [slice(1, None), slice(size // 4, None), *ranges]


def _floors(rows: Array) -> Array:
    """Return each band's log density, from a quantile of the whole row's periodogram."""
    window, gain, ranges = _frequency_ranges(rows.shape[1])
    size = fft.next_fast_len(rows.shape[1], real=True)
    power = periodogram(rows[:, 1:] - rows[:, :-1], window, size) / gain
    parts = (np.sort(power[:, own]) for own in ranges)
    lows = np.column_stack([part[:, int(_FREE_SHARE * part.shape[1])] for part in parts])
    return log(lows / -np.log1p(-_FREE_SHARE))


class Measures(NamedTuple):
    """What is measured of some rows, each scaled to the range from 0 to 1."""

    values: Array
    floors: Array
    texture: Texture
    signs: Array  # -1 for a row that is to be turned, so that its sharper bends point up.
    view: View
    reference: Array  # The log of the variance that other logs refer to, in a column.
    references: Array  # That variance in the rows' own units.

    @classmethod
    def of(cls, rows: Rows) -> "Measures":
        low = rows.values.min(axis=1, keepdims=True)
        span = rows.values.max(axis=1, keepdims=True) - low
        span[span == 0] = 1
        values, floors = (rows.values - low) / span, rows.floors / span[:, 0] ** 2
        texture = Texture.of(values)
        signs = np.where(np.add.reduce(texture.skews(), 1) < 0, -1.0, 1.0)[:, None]
        energies = energies_of(values - row_means(values)[:, None], rows.silent)
        view = view_of(energies, floors, values.shape[1])
        reference = view.readings[:, 1 + _REFERENCE_BAND, None]
        references = np.exp(reference[:, 0], dtype=float) * span[:, 0] ** 2
        return cls(values, floors, texture, signs, view, reference, references)

    def of_the_whole(self) -> list[Array]:
        """Return the noise's size, the rows' skews, their rounding, length and spectra."""
        n = min(self.values.shape[1], LONGEST_SEEN)
        return [
            squeezed(self.reference),
            np.arcsinh(self.signs * self.texture.skews() * n**0.5 / LOG_UNIT),
            np.tanh(self.floors[:, None] / np.exp(self.reference)),
            np.full(self.reference.shape, np.log(n / _SEGMENT) / 2),
            *_spectra(self.values, self.reference),
        ]


class Described(NamedTuple):
    features: Features
    references: Array  # The variance that each row's logs refer to.
    signs: Array


def describe(rows: Rows) -> Described:
    values, _, texture, signs, view, reference, references = measures = Measures.of(rows)
    heights = ndimage.correlate1d(0.5 + signs * (values - 0.5), [0.25, 0.5, 0.25]).clip(0, 1)
    distances = (log(own + SOFT_EDGE) / LOG_UNIT for own in (heights, 1 - heights))
    curves = np.stack([2 * heights, *distances], axis=1, dtype=np.float32)
    middles = row_means(curves)
    points = in_cells(curves - middles[..., None]).transpose(0, 3, 1, 2)

    usual = row_means(texture.sizes)
    ties = np.diff(values, prepend=-1) == 0
    shares = row_means(in_cells(np.stack([ties, ~rows.measured], axis=1, dtype=np.float32)))
    cells = [
        squeezed(texture.sizes - usual[..., None]),
        signs[..., None] * texture.signed,
        shares,
        np.stack([view.places, view.fitting, np.ones(view.places.shape)], axis=1),
    ]
    between_tones = _floors(values)
    whole = [
        squeezed(view.readings - reference),
        view.summary,
        np.arcsinh((between_tones - view.readings) / 2),
        squeezed(usual[:, :-1] - reference),
        squeezed(usual[:, -1:]),
        middles,
        row_means(shares),
        *measures.of_the_whole(),
    ]
    features = Features(
        padded(view.energies[:, None]),
        (view.readings - reference)[:, None],
        between_tones - reference,
        padded(points),
        padded(np.concatenate(cells, axis=1, dtype=np.float32)),
        np.concatenate(whole, axis=1, dtype=np.float32),
    )
    return Described(features, references, signs)
