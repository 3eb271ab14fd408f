"""How loud is the noise, where, and at which frequencies?

`description` is the answer's form, and `estimator` finds it in steps. `flat_runs` sets padding
aside, `bands` splits the rest by frequency and place, and `quiet` reads each band away from peaks.
`colour` picks one of the `shapes` of spectrum, by their `band_fit` and by `texture`. `level`
follows the noise along the axis with a `chain`.

The `models` make counts and powers additive, by their `transforms`. `risk` probes a denoiser with
noise for its error.
"""

from .description import NOISE_LAGS, WHITE, Noise, finite_variances, relative_density, slow_gain
from .estimator import estimate
from .flat_runs import find_flat_runs
from .models import ADDITIVE, MULTIPLICATIVE, NOISE_MODELS, POISSON, NoiseModel
from .risk import relative_risk
from .transforms import (
    anscombe,
    count_size,
    expected_anscombe,
    gamma_order,
    plain_inverse,
    power_correlation,
)

__all__ = [
    "ADDITIVE",
    "MULTIPLICATIVE",
    "NOISE_LAGS",
    "NOISE_MODELS",
    "POISSON",
    "WHITE",
    "Noise",
    "NoiseModel",
    "anscombe",
    "count_size",
    "estimate",
    "expected_anscombe",
    "find_flat_runs",
    "finite_variances",
    "gamma_order",
    "plain_inverse",
    "power_correlation",
    "relative_density",
    "relative_risk",
    "slow_gain",
]
