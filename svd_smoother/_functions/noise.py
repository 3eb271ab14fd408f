"""The public face of the noise estimator."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.parameters import check_flag
from .._data.spectra import Spectra
from .._engine.threads import one_blas_thread
from .._estimators.complex import as_parts
from .._estimators.joint_source import rows_of
from .._numerics import joint
from .._numerics.arrays import Array, safe_scale, scale_of
from .._numerics.batch_noise import read_additive
from .._numerics.noise import ADDITIVE
from .._numerics.oscillations import complex_noise, read_noise


def _alone(spectra: Spectra, per_point: bool) -> Array:
    found = []
    for values in spectra.blocks():
        scale = scale_of(values)
        noise = read_noise(values / scale)
        found.append(np.sqrt(noise.variances() if per_point else noise.variance[:, None]) * scale)
    return np.vstack(found)


def _pooled(spectra: Spectra, per_point: bool) -> Array:
    if len(spectra.rows) == 1:
        return _alone(spectra, per_point)
    scale = float(safe_scale(spectra.ranges.magnitudes.max()))
    frame = joint.Frame(ADDITIVE, scale, *joint.find_blanks(spectra.rows, spectra.ranges.flat))
    batch = joint.Batch.of(rows_of(spectra.but(errors=None)), frame)
    variances = np.zeros(spectra.rows.shape)
    if not spectra.ranges.flat.all():
        distinct = batch.without_copies()
        distinct = distinct._replace(sharing=distinct.shared_noise())
        reading = read_additive(*distinct.sample(None)[:2])
        found = [reading.at_points(chunk.rows) for chunk in batch.chunks(None)]
        variances[np.ix_(batch.usable, frame.live)] = np.vstack(found)
    if not per_point:
        variances = variances[:, frame.live].mean(axis=1, keepdims=True)
    return np.sqrt(variances) * scale


def _of_complex(spectra: Spectra, per_point: bool, pooled: bool) -> Array:
    if pooled and len(spectra.rows) > 1:
        return np.hypot(*np.split(_pooled(as_parts(spectra)[0], per_point), 2))
    scale = safe_scale(spectra.ranges.magnitudes)[:, None]
    noise = complex_noise(spectra.rows / scale)
    return np.sqrt(noise.variances() if per_point else noise.variance[:, None]) * scale


def estimate_noise(
    x: ArrayLike, *, axis: int | str = -1, per_point: bool = False, pooled: bool = False
) -> Any:
    """Estimate the standard deviation of each spectrum's noise.

    It allows for noise that varies along the spectrum or that the instrument smoothed, and for
    dense narrow peaks, fast oscillations, coarse quantisation, and padded or saturated
    stretches. In doubt it takes the lower value, which for smoothed noise can be far too low;
    `pooled` then helps. Fewer than three points give 0.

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
        if spectra.is_complex:
            std = _of_complex(spectra, per_point, pooled)
        else:
            std = (_pooled if pooled else _alone)(spectra, per_point)
    return spectra.but(rows=std).as_array() if per_point else spectra.per_spectrum(std)
