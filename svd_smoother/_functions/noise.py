"""The public face of the noise estimator."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.parameters import check_flag
from .._data.spectra import Spectra
from .._numerics.arrays import unit_of
from .._numerics.noise import estimate


def estimate_noise(x: ArrayLike, *, axis: int | str = -1, per_point: bool = False) -> Any:
    """Estimate the standard deviation of each spectrum's noise, from that spectrum alone.

    It allows for noise that varies along the spectrum or that the instrument smoothed, and for
    dense narrow peaks, fast oscillations, coarse quantisation, and padded or saturated
    stretches. In doubt it takes the lower value. Fewer than three points give 0.

    Parameters
    ----------
    x : array-like
        One spectrum, or any stack of them.
    axis : int or str, default=-1
        The axis along which each spectrum runs, or that dimension's name.
    per_point : bool, default=False
        Give the level at each point, which is 0 in padded or saturated stretches. Otherwise
        give its RMS over the other points.

    Returns
    -------
    std : float, or ndarray with one value for each spectrum, or of the shape of `x`

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> round(estimate_noise(np.sin(np.arange(5000)) + rng.normal(0, 0.2, 5000)), 1)
    0.2
    """
    check_flag("per_point", per_point)
    spectra, found = Spectra.of(x, "x", axis).check(), []
    for values in spectra.blocks():
        unit = unit_of(values)
        noise = estimate(values / unit)
        found.append(np.sqrt(noise.variances() if per_point else noise.variance[:, None]) * unit)
    std = np.vstack(found)
    return spectra.but(rows=std).as_array() if per_point else spectra.per_spectrum(std)
