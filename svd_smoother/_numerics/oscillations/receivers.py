"""Noise that is correlated from row to row, as that of the coils of one receiver array is.

The rows' noise is M ε, with ε independent and M Mᴴ the covariance between rows.
"""

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array

_CELL = 64  # Points, and so frequencies, of each short transform.
_POINTS_PER_ROW = 32  # With fewer, the covariance of all rows would be mostly chance.
_SURE = 5.0  # Standard errors of a correlation.
_MOST_KURTOSIS = 4.0  # The mean squared power over the squared mean power, which is 2 for noise.
_MOST_SHARED = 100.0  # The ratio of the largest variance to the least. More is signal, or copies.


def mixing_of(rows: Array) -> Array | None:
    """Return the (rows, rows) matrix that mixes independent noise into these, if one clearly does.

    It is read in the quieter half of the places and frequencies. Crowded lines reach even there,
    but what they make the rows share is far from normal.
    """
    count, n = rows.shape
    if count < 2 or n < max(_POINTS_PER_ROW * count, 8 * _CELL):
        return None
    cells = fft.fft(rows[:, : n - n % _CELL].reshape(count, -1, _CELL) * np.hanning(_CELL))
    energies = ndimage.uniform_filter((np.abs(cells) ** 2).sum(axis=0), 5, mode="wrap")
    quiet = cells[:, energies <= np.median(energies)]
    covariance = quiet @ quiet.conj().T
    std = np.sqrt(covariance.diagonal().real)
    if not std.all():
        return None
    correlation = covariance / np.outer(std, std)
    variances, axes = np.linalg.eigh(correlation)
    # Under the window, two neighbouring frequencies are worth one.
    chance = _SURE / np.sqrt(quiet.shape[1] / 2)
    powers = np.abs(axes[:, -1].conj() / std @ quiet) ** 2
    if (
        np.abs(np.triu(correlation, 1)).max() < chance
        or np.mean(powers**2) > _MOST_KURTOSIS * np.mean(powers) ** 2
        or variances[-1] > _MOST_SHARED * variances[0]
    ):
        return None
    return (std / std.mean())[:, None] * (axes * np.sqrt(variances)) @ axes.conj().T
