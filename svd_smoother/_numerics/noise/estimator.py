"""Each row's noise, from that row alone."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .band_fit import STOP_BAND, responses
from .bands import CELL, band_energies
from .colour import Colour, choose_colour
from .description import Noise
from .flat_runs import find_flat_runs
from .level import level_profile, may_be_uneven
from .quiet import read_quiet
from .shapes import candidates
from .texture import is_line_cluster

# With this variance, in squared quanta, one flicker or one count is no longer significant.
_FLICKER_VARIANCE = 0.12
_SHORTEST_UNEVEN = 96


class _Cells(NamedTuple):
    """One row, with its energies by band and cell."""

    row: Array
    energies: Array
    floor: Array
    speckle: bool

    def read(self, level: Array) -> tuple[Array, Colour]:
        """Return the quiet readings and the colour of the noise once `level` is divided out."""
        readings = read_quiet(self.energies[None] / level, len(self.row), self.floor[None])
        colour = choose_colour(self.row[None], readings, self.speckle)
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
        # A true level brings the bands into agreement; that of a fading tone does not.
        found = (level, colour) if colour.weight.sum() > 0.8 * even.weight.sum() else None
    return found


def estimate(rows: Array, model: str = "additive") -> Noise:
    """Estimate the noise of rows that were stabilised under `model`. Under 3 points give 0."""
    n = rows.shape[1]
    if n < 3:
        return Noise.from_variances(np.zeros(rows.shape))
    dead, quanta = find_flat_runs(rows, counts=model == "poisson")
    floors, speckle = _FLICKER_VARIANCE * quanta**2, model == "multiplicative"
    energies = band_energies(rows, dead)
    readings = read_quiet(energies, n, floors)
    colours = choose_colour(rows, readings, speckle)
    variances = np.repeat(colours.variance[:, None], n, axis=1)
    if n >= _SHORTEST_UNEVEN:
        finest = energies[:, 0] / np.maximum(readings.quiet[:, :1], 1e-200)
        centres = CELL * np.arange(energies.shape[2]) + (CELL - 1) / 2
        for row in np.flatnonzero(may_be_uneven(finest)):
            cells = _Cells(rows[row], energies[row], floors[row], speckle)
            even = Colour(*(field[row] for field in colours))
            if found := _follow_level(cells, readings.quiet[row], even):
                level, colour = found
                variances[row] = colour.variance * np.interp(np.arange(n), centres, level)
                colours.choice[row] = colour.choice
    if model == "poisson":
        variances = np.maximum(variances, floors[:, None])
    if dead is not None:
        variances[dead] = 0.0
    return Noise.from_variances(variances, candidates().correlation[colours.choice])
