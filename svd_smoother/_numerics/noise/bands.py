"""Readings of the noise in several frequency bands, taken where a spectrum is quiet.

Peaks and edges raise all bands at once and in one place, which noise does not do. So the
places where the bands are loud together are left out, again and again until the rest is even.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..correlation import TILE, correlate, padded_length
from ..jit import compiled

# Each band's centre in cycles a point, its length, and its say in what counts as loud.
_BANDS = (
    (0.5, 5, 0.5),
    (0.5, 11, 0.5),
    (0.37, 15, 0.7),
    (0.28, 15, 1.0),
    (0.2, 17, 1.0),
    (0.135, 23, 1.0),
    (0.085, 31, 0.7),
    (0.05, 55, 0.0),
)
_SAY = np.array([say for _, _, say in _BANDS])
_CELL = 4  # Points whose energy is summed before any judgement.
# Limits on local energy over its usual value: for all bands together, and for one alone.
_QUIET_JOINT, _QUIET_OWN = 1.8, 4.0
_WIDE_JOINT, _WIDE_OWN = 4.0, 8.0
_QUIET_SHARE = 0.91  # Of the variance of normal noise, as read in its quiet cells.
_LEAST_KEPT = 0.15
_DEAD_RUN = 8


class Readings(NamedTuple):
    """Arrays of shape (rows, bands)."""

    quiet: Array  # The variance in quiet places.
    wide: Array  # The variance without the loudest places only; it sees long tails.
    points: Array  # The number behind `quiet`.


def _band_filter(centre: float, length: int) -> Array:
    """Return a windowed cosine of unit norm that is blind to slow polynomials."""
    offset = np.arange(length) - length // 2
    window = np.cos(np.pi * offset / (length + 1)) ** 2
    powers = np.vander(offset / length, min(length - 1, 4))
    wave = np.cos(2 * np.pi * centre * offset)
    slow = np.linalg.solve(powers.T @ (powers * window[:, None]), powers.T @ (wave * window))
    taps = window * (wave - powers @ slow)
    return taps / np.linalg.norm(taps)


@lru_cache
def band_filters(n: int) -> tuple[Array, Array]:
    """Return the taps (padded with zeros) and the lengths of the bands that suit `n` ≥ 3 points."""
    bands = [band[:2] for band in _BANDS if 3 * band[1] <= n] or [(0.5, 3)]
    taps = np.zeros((len(bands), TILE))
    for row, (centre, length) in zip(taps, bands, strict=True):
        row[:length] = _band_filter(centre, length)
    return taps, np.array([length for _, length in bands])


def _equal_runs(row: Array) -> tuple[Array, float]:
    """Return which points lie in dead stretches, and the step of a coarse quantisation or 0.

    Equal values are ordinary where noise flickers between neighbouring levels. Elsewhere a
    long run is padding, saturation or a noise-free plateau, and says nothing about noise.
    """
    starts = np.flatnonzero(np.diff(row, prepend=np.inf))
    lengths = np.diff(starts, append=len(row))
    steps = np.diff(row[starts])
    quantum, longest = 0.0, float(_DEAD_RUN)
    if len(steps) > 8:
        single = np.abs(steps) < 1.5 * np.abs(steps).min()
        flickers = single[1:] & single[:-1] & (steps[1:] * steps[:-1] < 0) & (lengths[1:-1] == 1)
        if flickers.sum() >= max(8, len(steps) / 12):
            quantum = float(np.abs(steps).min())
            longest = 2 * _DEAD_RUN * np.sort(lengths)[:-2].mean()
    return np.repeat(lengths >= longest, lengths), quantum


class _Layout(NamedTuple):
    usable: Array  # 1 for each band's outputs that count, aligned on the band's centre.
    share: Array  # The mean of `usable` in each cell.
    votes: Array  # The summed say of the bands in each cell and its neighbours.


def _layout(dead: Array) -> _Layout:
    n = len(dead)
    lengths = band_filters(n)[1]
    dead_before = np.concatenate([[0], dead.cumsum()])
    usable = np.zeros((len(lengths), padded_length(n, _CELL)))
    for flags, length in zip(usable, lengths, strict=True):
        live = dead_before[length:] == dead_before[:-length]
        # A short live stretch between dead ones is a feature, not a sample of noise.
        if live.all() or live.sum() >= 24:
            flags[length // 2 : n - length // 2] = live
    share = usable.reshape(len(lengths), -1, _CELL).mean(axis=2)
    votes = np.pad(_SAY[: len(lengths)] @ share, 1)
    return _Layout(usable, share, (votes[:-2] + votes[1:-1] + votes[2:]) / 3)


@lru_cache(maxsize=2)
def _all_live(n: int) -> _Layout:
    return _layout(np.zeros(n, bool))


@compiled
def _read(
    rows: Array,
    taps: Array,
    lengths: Array,
    layout: _Layout,
    floor: float,
    out: Array,
    buffers: Array,
    cells: Array,
) -> None:
    """Write the quiet and the wide variances, then the counts behind them, to `out`."""
    usable, share, votes = layout
    n_bands, n_cells = share.shape
    signal, outputs, joint = buffers[0], buffers[1, : buffers.shape[1] - 2 * TILE], buffers[2]
    for row in range(rows.shape[0]):
        for i in range(rows.shape[1]):
            signal[TILE + i] = rows[row, i] - rows[row, 0]
        for band in range(n_bands):
            width = TILE if lengths[band] > TILE // 2 else TILE // 2
            correlate(signal[TILE - lengths[band] // 2 :], taps[band, :width], outputs)
            for i in range(usable.shape[1]):
                outputs[i] *= outputs[i] * usable[band, i] / _CELL
            for cell in range(n_cells):
                energy = 0.0
                for i in range(_CELL):
                    energy += outputs[_CELL * cell + i]
                cells[0, band, cell + 1] = energy
            for cell in range(n_cells):
                around = cells[0, band, cell] + cells[0, band, cell + 1] + cells[0, band, cell + 2]
                cells[1, band, cell] = around / 3
            out[0, row, band] = 1e300

        joint_limit, own_limit, slot = _QUIET_JOINT, _QUIET_OWN, 0
        previous, everything = 0.0, 0.0
        for turn in range(100):
            for cell in range(n_cells):
                joint[cell] = 0.0
            for band in range(n_bands):
                weight = _SAY[band] / max(out[0, row, band], floor)
                for cell in range(n_cells):
                    joint[cell] += weight * cells[1, band, cell]
            total = 0.0
            for band in range(n_bands):
                limit = own_limit * max(out[0, row, band], floor)
                energy, count = 0.0, 0.0
                for cell in range(n_cells):
                    calm = (joint[cell] <= joint_limit * votes[cell]) & (
                        cells[1, band, cell] <= limit
                    )
                    energy += calm * cells[0, band, cell + 1]
                    count += calm * share[band, cell]
                if count > 0:
                    out[slot, row, band] = energy / count
                elif turn == 0 or slot == 1:
                    out[slot, row, band] = 0.0
                out[2 + slot, row, band] = count * _CELL
                total += count
            if slot == 1:
                break
            everything = max(everything, total)
            if (
                abs(total - previous) <= total / 200
                or total < _LEAST_KEPT * everything
                or turn > 97
            ):
                joint_limit, own_limit, slot = _WIDE_JOINT, _WIDE_OWN, 1
            previous = total


def read_bands(rows: Array) -> Readings:
    """Read every band of each row, which has at least three points."""
    n = rows.shape[1]
    taps, lengths = band_filters(n)
    buffers = np.zeros((3, padded_length(n) + 2 * TILE))
    cells = np.zeros((2, len(lengths), padded_length(n, _CELL) // _CELL + 2))

    def read(block: Array, layout: _Layout, floor: float) -> Array:
        out = np.zeros((4, len(block), len(lengths)))
        block = np.require(block, float, ["C", "W"])
        _read(block, taps, lengths, layout, max(floor, 1e-200), out, buffers, cells)
        out[0] = np.maximum(out[0] / _QUIET_SHARE, np.minimum(out[1], floor))
        return out

    out = read(rows, _all_live(n), 0.0)
    repeats = np.count_nonzero(rows[:, 1:] == rows[:, :-1], axis=1)
    for row in np.flatnonzero(repeats >= _DEAD_RUN - 1):
        dead, quantum = _equal_runs(rows[row])
        if quantum or dead.any():
            # With this floor, one flicker of a quantised reading never counts as loud.
            out[:, row : row + 1] = read(rows[row : row + 1], _layout(dead), 0.12 * quantum**2)
    return Readings(*out[:3])
