"""A first guess for the gaps of a row: they are points of weight 0 in its fit.

The guess is fit + r, where r is the residual beside the gap, interpolated, if it passes 3 σ.
"""

import numpy as np

from ..arrays import Array
from ..gaps import interpolate_gaps
from ..stats import median_std, tail_exponents
from .components import Model
from .scores import weighted_fit

_REAL_RESIDUAL = 3.0  # In σ. A smaller one beside a gap is noise, and is not carried across.


def guess_gaps(filled: Array, missing: Array, model: Model) -> Array:
    """Fill gaps from the model. What it misses beside a short gap is carried across."""
    fit = weighted_fit(filled, ~missing / model.noise.slow_std() ** 2, model)
    residuals = interpolate_gaps(filled - fit, missing)
    variances = np.maximum(model.noise.variances(), median_std(residuals, keepdims=True) ** 2)
    quantum = model.law.quantum(model.noise.correlation)
    real = tail_exponents(residuals, variances, quantum) > _REAL_RESIDUAL**2 / 2
    guess = fit + residuals * real
    return np.where(missing, model.law.allowed(guess), filled)
