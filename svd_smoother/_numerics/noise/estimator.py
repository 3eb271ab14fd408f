"""Each row's noise, from that row alone."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Array
from .band_fit import STOP_BAND, responses
from .bands import CELL, band_count, band_energies
from .colour import Colour, choose_colour
from .description import WHITE, Noise, slow_gain
from .flat_runs import find_flat_runs
from .level import level_profile
from .models import ADDITIVE, NoiseModel
from .quiet import SHARP_BANDS, read_quiet
from .shapes import candidates
from .texture import is_line_cluster
from .white import as_white

# With this variance, in squared quanta, one flicker or one count is no longer significant.
_FLICKER_VARIANCE = 0.12
_SHORTEST_UNEVEN = 96
_LONGEST = 2**15


class _Cells(NamedTuple):
    """One row, with its energies by band and cell."""

    row: Array
    energies: Array
    floor: Array
    speckle: bool

    def read(self, level: Array) -> tuple[Array, Colour]:
        """Return the quiet readings and the colour of the noise once `level` is divided out."""
        energies, n = self.energies[None] / level, len(self.row)
        readings = read_quiet(energies, n, self.floor[None])
        colour = choose_colour(
            self.row[None], readings, as_white(energies, readings, n), self.speckle, levelled=True
        )
        return readings.quiet[0], Colour(*(field[0] for field in colour))


def _finest_band(colour: Colour) -> int:
    """Return the finest band that the noise fills."""
    gain = responses(len(colour.weight)).gain[:, colour.choice]
    filled = (colour.weight > 0) & ((gain > 0.3) | (gain[1] > STOP_BAND))
    return min(int(filled.argmax()), len(gain) - 3)


def _follow_level(cells: _Cells, quiet: Array, even: Colour) -> tuple[Array, Colour] | None:
    """Find the level and the colour in turn, since each is read best without the other."""
    found, colour = None, even
    tried: set[int] = set()
    while (finest := _finest_band(colour)) not in tried and len(tried) < 2 and quiet.all():
        tried.add(finest)
        relative = (cells.energies + cells.floor) / (quiet[:, None] + cells.floor)
        level = level_profile(cells.row, relative, finest)
        if level is None or is_line_cluster(cells.row, relative, level, finest):
            return None
        quiet, colour = cells.read(level)
        # A true level keeps the fine bands, or all, in agreement; a fading tone's does not.
        agrees = (
            colour.weight[:stop].sum() > 0.8 * even.weight[:stop].sum()
            for stop in (finest + 4, None)
        )
        found = (level, colour) if any(agrees) else None
    return found


def _in_full(rows: Array, model: NoiseModel, dead: Array | None, quanta: Array) -> Noise:
    n = rows.shape[1]
    floors, speckle = _FLICKER_VARIANCE * quanta**2, model.logarithmic
    energies = band_energies(rows, dead)
    readings = read_quiet(energies, n, floors)
    white = as_white(energies, readings, n)
    colours = choose_colour(rows, readings, white, speckle)
    variances = np.repeat(colours.variance[:, None], n, axis=1)
    if n >= _SHORTEST_UNEVEN:
        centres = CELL * np.arange(energies.shape[2]) + (CELL - 1) / 2
        for row in np.flatnonzero(~white.even):
            cells = _Cells(rows[row], energies[row], floors[row], speckle)
            even = Colour(*(field[row] for field in colours))
            if found := _follow_level(cells, readings.quiet[row], even):
                level, colour = found
                # Where a level jumps is uncertain, and too low a one keeps all of the noise.
                level = np.sqrt(level * ndimage.maximum_filter1d(level, 5))
                variances[row] = colour.variance * np.interp(np.arange(n), centres, level)
                colours.choice[row] = colour.choice
    if model.counts:
        variances = np.maximum(variances, floors[:, None])
    if dead is not None:
        variances[dead] = 0.0
    return Noise.from_variances(variances, candidates().correlation[colours.choice])


def _in_pieces(rows: Array, model: NoiseModel) -> Noise:
    """Estimate long rows in pieces, to bound the memory. The median piece sets the colour."""
    pieces = [
        estimate(piece, model)
        for piece in np.array_split(rows, -(-rows.shape[1] // _LONGEST), axis=1)
    ]
    correlations = np.array([piece.correlation for piece in pieces])
    middle = np.argsort(slow_gain(correlations), axis=0)[len(pieces) // 2]
    variances = np.hstack([piece.variances() for piece in pieces])
    return Noise.from_variances(variances, correlations[middle, np.arange(len(rows))])


def estimate(rows: Array, model: NoiseModel = ADDITIVE) -> Noise:
    """Estimate the noise of rows that were stabilised under `model`. Under 3 points give 0."""
    n = rows.shape[1]
    if n < 3:
        return Noise.from_variances(np.zeros(rows.shape))
    if n > _LONGEST:
        return _in_pieces(rows, model)
    dead, quanta = find_flat_runs(rows, counts=model.counts)
    if band_count(n) <= SHARP_BANDS + 1 or n < _SHORTEST_UNEVEN:
        return _in_full(rows, model, dead, quanta)
    # Most noise is plainly white and even, which the short filters alone can show.
    energies = band_energies(rows, None, SHARP_BANDS)
    readings = read_quiet(energies, n, np.zeros(len(rows)))
    white = as_white(energies, readings, n)
    rest = ~(white.level & white.even) | (quanta > 0)
    if dead is not None:
        rest |= dead.any(axis=1)
    noise = Noise(white.variance, np.ones(rows.shape), WHITE[None].repeat(len(rows), axis=0))
    if rest.any():
        full = _in_full(rows[rest], model, None if dead is None else dead[rest], quanta[rest])
        for whole, part in zip(noise, full, strict=True):
            whole[rest] = part
    return noise
