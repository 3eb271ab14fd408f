"""The quick test for a batch of a few components in noise that is plainly white, even and normal.

The components above the noise's floor are taken out. With u and v for the leverages of a row and a
column in those, each square of the rest has the mean σ² (1 − u)(1 − v). So any sum of them is a χ²
variable. The sums by row, place, frequency and level of the signal must all agree with that.
"""

import numpy as np
from scipy import fft, special

from ..arrays import Array, row_energy
from ..stats import noise_floor

_BY_CHANCE = 0.004  # That such noise fails any one of the tests.
_NEGLIGIBLE = 0.1  # A variance that is off by this share makes no difference.
_FEWEST_DOF = 200  # With fewer, the tests would pass nearly anything.
_GROUPS = 8  # Of places, of frequencies and of levels.
_OWN_COMPONENT = 0.9  # A row or column of this leverage may hold signal, but may as well be loud.
_FINEST = 1e-6  # Of the signal. Beside that, the rounding of the scatter would be noise.


def _agree(sums: Array, dof: Array) -> bool:
    """Tell whether sums of squares in unit noise fit their degrees of freedom."""
    shares = special.chdtr(np.maximum(dof, 0.1), sums)
    usual = np.minimum(shares, 1 - shares) > _BY_CHANCE / 2 / len(sums)
    return bool(np.all(usual | (np.abs(sums - dof) < _NEGLIGIBLE * np.maximum(dof, 1))))


def _in_groups(squares: Array, dof: Array, starts: Array) -> bool:
    return _agree(np.add.reduceat(squares, starts), np.add.reduceat(dof, starts))


def plain_white_floor(rows: Array) -> tuple[float, bool]:
    """Return the variance of such noise in (rows, points) or 0, and whether that is surely all."""
    (count, n), centred = rows.shape, rows - rows.mean(axis=0)
    energies, left = np.linalg.eigh(centred @ centred.T)
    energies, left = np.pad(energies[::-1][:n], (0, max(n - count, 0))), left[:, ::-1]
    rank, variance = noise_floor(energies, count - 1)
    dof, left = (count - 1 - rank) * (n - rank), left[:, :rank]
    if dof < _FEWEST_DOF or n - rank < 2 or variance <= _FINEST**2 * energies[0] / dof:
        return 0.0, False
    right = left.T @ centred
    rest = (centred - left @ right) / np.sqrt(variance)
    right /= np.sqrt(energies[:rank, None])
    of_rows, of_columns = 1 - 1 / count - row_energy(left), 1 - row_energy(right.T)
    squares, expected = rest**2, np.outer(of_rows, of_columns)

    by_column = squares.sum(axis=0), expected.sum(axis=0)
    even = n * np.arange(_GROUPS) // _GROUPS
    kurtosis = np.sum(squares**2) / np.sum(expected**2) - 3
    if not (
        abs(kurtosis) < _NEGLIGIBLE - special.ndtri(_BY_CHANCE) * np.sqrt(24 / dof)
        and _agree(squares.sum(axis=1), expected.sum(axis=1))
        and _agree(*by_column)
        and _in_groups(*by_column, np.unique(even))
    ):
        return 0.0, False

    # Smoothed noise departs most at the lowest frequencies, and a law at the extreme levels.
    by_frequency = row_energy(fft.dct(rest, norm="ortho").T)
    free = of_rows.sum() * (1 - row_energy(fft.dct(right, norm="ortho").T))
    octaves = n * 2 ** np.arange(_GROUPS) >> _GROUPS
    if not _in_groups(by_frequency, free, np.union1d(even, octaves)):
        return 0.0, False
    order = np.argsort(rows - rest * np.sqrt(variance), axis=None)
    by_level = squares.ravel()[order], expected.ravel()[order]
    levels = (order.size * special.ndtr(np.linspace(-3, 2, _GROUPS))).astype(int)
    if not _in_groups(*by_level, np.union1d(0, levels)):
        return 0.0, False
    return variance, bool(min(of_rows.min(), of_columns.min()) > 1 - _OWN_COMPONENT)
