"""A denoiser's error, estimated without the clean spectra."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.spectra import Spectra
from .._data.warnings import silenced
from .._numerics.arrays import Array
from .._numerics.gaps import mirror_into_gaps
from .._numerics.joint import pooled_noise
from .._numerics.noise import relative_risk
from .rerun import rerun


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
