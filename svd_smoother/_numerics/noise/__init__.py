"""How loud is the noise, where, and at which frequencies?

`description` is the answer's form, and `estimator` finds it in steps. `flat_runs` sets padding
aside, `bands` splits the rest by frequency and place, and `quiet` reads each band away from peaks.
That is enough for noise that is plainly `white`, be it under some `tones`. For all other rows, the
`reader` gives their `features` to a small `network`. `whole_counts` need no reading. The finest
differences put a `ceiling` on any reading. A `white_batch` needs none of that.

The `models` make counts and powers additive, by their `transforms`. `risk` probes a denoiser with
noise for its error, and the `scan` finds where it has removed more than the noise.
"""

from .ceiling import under_the_ceiling
from .description import NOISE_LAGS, WHITE, Noise, finite_variances, taper
from .estimator import estimate
from .features import SHORTEST_ROW
from .flat_runs import DEAD_RUN, QUANTISATION_VARIANCE, find_flat_runs, rounding_step, unrounded
from .models import ADDITIVE, MULTIPLICATIVE, NOISE_MODELS, POISSON, NoiseModel
from .risk import relative_risk
from .scan import removable_shares
from .transforms import (
    anscombe,
    expected_anscombe,
    gamma_order,
    mixed_inverse,
    plain_inverse,
    power_correlation,
    unbiased_share,
)
from .white_batch import plain_white_variance

__all__ = [
    "ADDITIVE",
    "DEAD_RUN",
    "MULTIPLICATIVE",
    "NOISE_LAGS",
    "NOISE_MODELS",
    "POISSON",
    "QUANTISATION_VARIANCE",
    "SHORTEST_ROW",
    "WHITE",
    "Noise",
    "NoiseModel",
    "anscombe",
    "estimate",
    "expected_anscombe",
    "find_flat_runs",
    "finite_variances",
    "gamma_order",
    "mixed_inverse",
    "plain_inverse",
    "plain_white_variance",
    "power_correlation",
    "relative_risk",
    "removable_shares",
    "rounding_step",
    "taper",
    "unbiased_share",
    "under_the_ceiling",
    "unrounded",
]
