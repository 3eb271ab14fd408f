"""The public face of the noise estimator."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._numerics.arrays import unit_of
from ._numerics.noise import estimate
from ._validation import as_rows, check_values, per_spectrum, row_blocks


def estimate_noise(x: ArrayLike, *, axis: int = -1) -> Any:
    """Estimate the standard deviation of each spectrum's noise, from that spectrum alone.

    It allows for correlated neighbours, dense narrow peaks, fast oscillations, coarse
    quantisation, and padded or saturated stretches. Where the noise level varies widely along
    a spectrum, the estimate is that of the quiet parts. Fewer than three points give 0.

    Parameters
    ----------
    x : array-like
        One spectrum, or any stack of them.
    axis : int, default=-1
        The axis along which each spectrum runs.

    Returns
    -------
    std : float, or ndarray with one value for each spectrum

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> round(estimate_noise(np.sin(np.arange(5000)) + rng.normal(0, 0.2, 5000)), 1)
    0.2
    """
    rows, batch_shape = as_rows(x, "x", axis)
    check_values(rows, "x")
    std = np.empty(len(rows))
    for block in row_blocks(rows):
        values = np.asarray(rows[block], dtype=float)
        unit = unit_of(values)
        std[block] = np.sqrt(estimate(values / unit).variance) * unit[:, 0]
    return per_spectrum(std, batch_shape)
