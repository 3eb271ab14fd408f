"""The noise of many rows that are too short to be read alone.

In a few bands, signal is as rough as noise, and the network is in doubt. But the signal takes up
only some directions, and the noise is the floor that the singular values of the others share.
Factor analysis levels that floor: the covariance is L Lᵀ + diag(v), with L of low rank. Alone it
would take rough signal for noise, so what it leaves has to pass the test for plain noise.
"""

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array
from ..stats import noise_floor

_ROUNDS = 60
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


def band_profile(rows: Array) -> Array:
    """Return the noise's variance by band, but for a factor. It is even if that will do."""
    centred = rows - rows.mean(axis=0)
    scatter, count, n = centred.T @ centred, len(centred) - 1, centred.shape[1]
    even_rank = noise_floor(np.linalg.eigvalsh(scatter), count)[0]
    if even_rank <= min(max(_SURELY_SIGNAL, n // 3), n - 2):
        return np.ones(n)
    for rank in range(even_rank):
        if (n - rank) ** 2 <= n + rank:  # Ledermann's bound: any covariance would fit.
            break
        variances = _factor_analysis(scatter, count, rank)
        energies = np.linalg.eigvalsh(scatter / np.sqrt(np.outer(variances, variances)))
        if noise_floor(energies, count)[0] <= rank:
            padded = np.pad(variances, 1, "reflect")
            return np.minimum(variances, _LONE_BAND * ndimage.grey_opening(padded, 3)[1:-1])
    return np.ones(n)
