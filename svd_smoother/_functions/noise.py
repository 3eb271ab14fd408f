"""The public face of the noise estimator."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.parameters import check_flag
from .._data.spectra import Spectra
from .._engine.threads import one_blas_thread
from .._numerics.arrays import Array, safe_scale, scale_of
from .._numerics.joint import pooled_noise
from .._numerics.noise import SHORTEST_ROW, Noise
from .._numerics.oscillations import complex_noise, read_noise
from .._numerics.stats import differences


def _all_that_bends(rows: Array) -> Noise:
    """Return the most noise that rows may have which are too short to show it."""
    squares = np.abs(differences(rows, 2)) ** 2
    means = squares.sum(axis=1, keepdims=True) / max(squares.shape[1], 1)
    return Noise.from_variances(means * np.ones(rows.shape))


def _alone(spectra: Spectra, per_point: bool) -> Array:
    found = []
    read: Callable[[Array], Noise] = complex_noise if spectra.is_complex else read_noise
    read = read if spectra.n_points >= SHORTEST_ROW else _all_that_bends
    for values in spectra.blocks():
        scale = scale_of(values)
        noise = read(values / scale)
        found.append(np.sqrt(noise.variances() if per_point else noise.variance[:, None]) * scale)
    return np.vstack(found)


def _pooled(spectra: Spectra, per_point: bool) -> Array:
    scale = float(safe_scale(spectra.ranges.magnitudes.max()))
    noise = pooled_noise(spectra.rows / np.float64(scale))
    return np.sqrt(noise.variances() if per_point else noise.variance[:, None]) * scale


def estimate_noise(
    x: ArrayLike, *, axis: int | str = -1, per_point: bool = False, pooled: bool = False
) -> Any:
    """Estimate the standard deviation of each spectrum's noise.

    It allows for noise that varies along the spectrum or that the instrument smoothed, and for
    dense narrow peaks, fast oscillations, coarse quantisation, and padded or saturated
    stretches. In doubt it takes the lower value, which for smoothed noise can be far too low;
    `pooled` then helps. One spectrum of under 36 points does not show what is noise, so all that
    bends it counts. Fewer than three points give 0.

    Parameters
    ----------
    x : array_like
        One spectrum, or any stack of them. For complex ones, the result is that of both parts
        together, as `numpy.std` would give it.
    axis : int or str, default=-1
        The axis along which each spectrum runs, or that dimension's name.
    per_point : bool, default=False
        Give the level at each point, which is 0 in padded or saturated stretches. Otherwise
        give its RMS over the other points.
    pooled : bool, default=False
        Read the noise from the whole batch, as `JointSVDDenoiser` does, and not from each
        spectrum alone. What the spectra share is then no noise, however rough it is, which suits
        dark frames and repeats. Constant rows and columns give 0.

    Returns
    -------
    std : float or ndarray
        One value for each spectrum, or with `per_point` an array of the shape of `x`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> round(estimate_noise(np.sin(np.arange(5000)) + rng.normal(0, 0.2, 5000)), 1)
    0.2
    """
    check_flag("per_point", per_point)
    check_flag("pooled", pooled)
    spectra = Spectra.of(x, "x", axis, allow_complex=True).check()
    with one_blas_thread():
        std = (_pooled if pooled else _alone)(spectra, per_point)
    return spectra.but(rows=std).as_array() if per_point else spectra.per_spectrum(std)
