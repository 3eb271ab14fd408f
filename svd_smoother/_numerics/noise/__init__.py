"""How loud is the noise, where, and at which frequencies?

`bands` reads a spectrum where it is quiet, `estimator` fits a noise spectrum to those readings,
and `level_law` follows noise that grows with the signal. `stabilise` makes counts and powers
additive. `risk` probes a denoiser with the estimated noise to find its error.
"""

from .estimator import NOISE_LAGS, Noise, estimate, slow_gain
from .level_law import estimate_uneven
from .risk import relative_risk
from .stabilise import NOISE_MODELS, denoise_rows, stabilise

__all__ = [
    "NOISE_LAGS",
    "NOISE_MODELS",
    "Noise",
    "denoise_rows",
    "estimate",
    "estimate_uneven",
    "relative_risk",
    "slow_gain",
    "stabilise",
]
