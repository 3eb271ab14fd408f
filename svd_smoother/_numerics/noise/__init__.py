"""How loud is the noise, where, and at which frequencies?

`description` is the answer's form, and `estimator` finds it in steps. `flat_runs` sets padding
aside, `bands` splits the rest by frequency and place, and `quiet` reads each band away from peaks.
`colour` picks one of the `shapes` of spectrum, by their `band_fit` and by `texture`. `level`
follows the noise along the axis with a `chain`.

`stabilise` makes counts and powers additive. `risk` probes a denoiser with noise for its error.
"""

from .description import NOISE_LAGS, WHITE, Noise, finite_variances, relative_density, slow_gain
from .estimator import estimate
from .flat_runs import find_flat_runs
from .risk import relative_risk
from .stabilise import (
    NOISE_MODELS,
    count_size,
    denoise_rows,
    expected_anscombe,
    gamma_order,
    power_correlation,
    stabilise,
)

__all__ = [
    "NOISE_LAGS",
    "NOISE_MODELS",
    "WHITE",
    "Noise",
    "count_size",
    "denoise_rows",
    "estimate",
    "expected_anscombe",
    "find_flat_runs",
    "finite_variances",
    "gamma_order",
    "power_correlation",
    "relative_density",
    "relative_risk",
    "slow_gain",
    "stabilise",
]
