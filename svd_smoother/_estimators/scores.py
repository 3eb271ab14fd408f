"""A denoiser's error, estimated without the clean spectra."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from .._data.parameters import bad_parameter
from .._data.spectra import Spectra
from .._data.warnings import silenced
from .._numerics.arrays import Array
from .._numerics.gaps import mirror_into_gaps
from .._numerics.joint import pooled_noise
from .._numerics.noise import relative_risk, risk_under_errors
from .rerun import rerun
from .steps import steps_of


def mean_risk(
    estimator: Any,
    X: ArrayLike,
    y: ArrayLike | None = None,
    noise_std: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Estimate the mean squared error over the variance, in the weighted mean of the rows."""
    spectra = Spectra.of(X, "X", noise_std=noise_std).check(gaps=True)
    rows, errors = spectra.floats(), spectra.errors
    weights = _weights(sample_weight, len(rows))
    missing = np.isnan(rows) | np.isinf(0.0 if errors is None else errors)

    def denoise(values: Array) -> Array:
        # The estimator sees the gaps, and their stand-ins score alike for every candidate.
        return np.where(missing, values, run(np.where(missing, np.nan, values)))

    with silenced():
        run = rerun(estimator, spectra.but(rows=rows), y)
        filled = mirror_into_gaps(rows, missing) if missing.any() else rows
        if errors is None:
            risks = relative_risk(denoise, filled, pooled_noise)
        else:  # Errors are those of the log, under that noise model.
            of_logs = getattr(steps_of(estimator)[-1], "noise", None) == "multiplicative"
            std = np.where(missing, 0, errors) * (filled if of_logs else 1)
            risks = risk_under_errors(denoise, filled, std)
    return float(np.average(risks, weights=weights))


def _weights(sample_weight: ArrayLike | None, count: int) -> Array | None:
    if sample_weight is None:
        return None
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.shape != (count,) or weights.min() < 0 or not weights.any():
        allowed = f"a weight of at least 0 for each of the {count} spectra, and not all 0"
        raise bad_parameter("sample_weight", allowed, sample_weight)
    return weights
