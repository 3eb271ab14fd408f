"""A denoiser's error: from the clean spectra, or estimated without them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.spectra import Spectra
from .._data.warnings import silenced
from .._numerics.arrays import Array, scale_of
from .._numerics.gaps import mirror_into_gaps
from .._numerics.joint import pooled_noise
from .._numerics.noise import relative_risk
from .rerun import rerun


def signal_and_error(clean: ArrayLike, other: ArrayLike, name: str) -> tuple[Array, Array, Spectra]:
    """Return the clean rows and the deviations from them, in a safe unit, and the other spectra."""
    reference = Spectra.of(clean, "clean").check()
    spectra = Spectra.of(other, name).check().like(reference)
    truth, rows = reference.floats(), spectra.floats()
    same_batch = len(truth) == 1 or reference.batch_shape == spectra.batch_shape
    if reference.n_points != spectra.n_points or not same_batch:
        raise ValueError(
            f"clean must have the shape of {name}, {np.shape(other)}, or be one spectrum of "
            f"that length; got shape {np.shape(clean)}."
        )
    scale = scale_of(np.fmax(np.abs(truth), np.abs(rows)))
    return truth / scale, rows / scale - truth / scale, spectra


def error_ratio(error: Array, signal: Array) -> Array:
    with np.errstate(divide="ignore"):
        return error / np.where(error > 0, signal, 1.0)


def nrmsd_by_row(truth: Array, error: Array) -> Array:
    """Return it in per cent."""
    return 100 * np.sqrt(error_ratio(np.mean(error**2, axis=1), truth.var(axis=1)))


def mean_risk(estimator: Any, X: ArrayLike, y: ArrayLike | None = None) -> float:
    """Estimate the mean squared error over the variance, in the mean of the rows."""
    spectra = Spectra.of(X, "X").check(gaps=True)
    rows = spectra.floats()
    missing = np.isnan(rows)

    def denoise(values: Array) -> Array:
        # The estimator sees the gaps, and their stand-ins score alike for every candidate.
        return np.where(missing, values, run(np.where(missing, np.nan, values)))

    with silenced():
        run = rerun(estimator, spectra.but(rows=rows), y)
        filled = mirror_into_gaps(rows, missing) if missing.any() else rows
        return float(np.mean(relative_risk(denoise, filled, pooled_noise)))
