"""The noise of rows that are too short to be read alone.

In a few bands, signal is as rough as noise. But it takes up only some directions, and the noise is
the floor that the singular values of the others share.

Uneven noise is found by factor analysis: the covariance is L Lᵀ + diag(v), with L of low rank.
"""

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array
from ..stats import noise_floor
from .colour import positive, read_alone
from .rows import FEWEST_ROWS

_ROUNDS = 60
_TRUSTED_POINTS = (7, 32)  # Between these lengths, a reading without a floor comes to be believed.
_LONE_BAND = 1.5  # A band whose variance exceeds its neighbours' by more may hold a line.
_SURELY_SIGNAL = 4  # So many loud directions are likelier components than uneven noise.


def _factor_analysis(scatter: Array, count: int, rank: int) -> Array:
    """Return each band's variance beside `rank` components, over the share that they leave it."""
    total = np.maximum(np.diag(scatter) / count, TINY)
    variances = total
    for _ in range(_ROUNDS):
        energies, axes = np.linalg.eigh(scatter / np.sqrt(np.outer(variances, variances)))
        rest = axes[:, : len(axes) - rank] ** 2
        left = rest @ np.maximum(energies[: len(axes) - rank], 0) / (count - rank)
        variances = np.clip(variances * left / (rest.sum(axis=1) + 1e-12), 1e-12 * total, total)
    return variances


def _floor_variances(centred: Array) -> Array:
    """Return each band's noise variance. It is the same in all, if that will do."""
    scatter, count, n = centred.T @ centred, len(centred) - 1, centred.shape[1]
    even_rank, level = noise_floor(np.linalg.eigvalsh(scatter), count)
    if even_rank <= min(max(_SURELY_SIGNAL, n // 3), n - 2):
        return np.full(n, level)
    for rank in range(even_rank):
        if (n - rank) ** 2 <= n + rank:  # Ledermann's bound: any covariance would fit.
            break
        variances = _factor_analysis(scatter, count, rank)
        energies = np.linalg.eigvalsh(scatter / np.sqrt(np.outer(variances, variances)))
        if noise_floor(energies, count)[0] <= rank:
            padded = np.pad(variances, 1, "reflect")
            return np.minimum(variances, _LONE_BAND * ndimage.grey_opening(padded, 3)[1:-1])
    return np.full(n, level)


def of_short_rows(centred: Array, alone: float) -> Array:
    """Return each band's variance. Few rows are held under their reading `alone`."""
    count, n = centred.shape
    if count >= FEWEST_ROWS:
        return positive(_floor_variances(centred))
    apart = read_alone(centred * np.sqrt(count / (count - 1))).variances.mean()
    rank, floor = noise_floor(np.linalg.eigvalsh(centred.T @ centred), count - 1)
    variance = min(floor, alone, apart)
    if min(count - 1, n) - rank < 2 or count <= 4:  # A floor takes two singular values.
        variance *= np.interp(n, _TRUSTED_POINTS, (0, 1)) ** 2
    return positive(np.full(n, variance))
