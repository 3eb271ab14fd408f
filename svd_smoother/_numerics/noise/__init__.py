"""How loud is the noise, where, and at which frequencies?

`description` is the answer's form. The `estimator` finds it for each row alone, and `batch` for a
batch, in four steps:

    set aside   `flat_runs`, such as padding, and gaps
    recognise   `whole_counts`, batches of `counts`, plainly `white` noise, and a `white_batch`,
                which may have `few_bands`
    read        all else, by the `reader`: it gives a `network` the `features` of a row, which build
                on its `bands` in `quiet` places, and any `residuals` that a batch leaves of it.
                The `colour` of a single row is read again, by a second `unet` on the same `knots`
    summarise   a batch's reading as a `summary`, which the `level_law` and `polish` correct; its
                other rows then need only their `factors`

The `models` make counts and powers additive, by their `transforms`. `risk` probes a denoiser with
noise for its error, and the `scan` finds where it has removed more than the noise.
"""

from .batch import FEWEST_ROWS, pool_size, read_batch
from .counts import Counts, read_counts, whole_counts_of
from .description import NOISE_LAGS, WHITE, LevelLaw, Noise, finite_variances, taper
from .estimator import SHORTEST_ROW, estimate
from .factors import FACTOR_RANGE, FEWEST_POINTS, factor_reader, row_factors
from .flat_runs import DEAD_RUN, QUANTISATION_VARIANCE, find_flat_runs, rounding_step, unrounded
from .models import (
    ADDITIVE,
    MULTIPLICATIVE,
    NOISE_MODELS,
    POISSON,
    NoiseModel,
    stabilised_with_gaps,
)
from .risk import relative_risk, risk_under_errors
from .scan import has_excess, removable_shares
from .transforms import (
    anscombe,
    expected_anscombe,
    gamma_order,
    mixed_inverse,
    plain_inverse,
    power_correlation,
    unbiased_share,
)

__all__ = [
    "ADDITIVE",
    "DEAD_RUN",
    "FACTOR_RANGE",
    "FEWEST_POINTS",
    "FEWEST_ROWS",
    "MULTIPLICATIVE",
    "NOISE_LAGS",
    "NOISE_MODELS",
    "POISSON",
    "QUANTISATION_VARIANCE",
    "SHORTEST_ROW",
    "WHITE",
    "Counts",
    "LevelLaw",
    "Noise",
    "NoiseModel",
    "anscombe",
    "estimate",
    "expected_anscombe",
    "factor_reader",
    "find_flat_runs",
    "finite_variances",
    "gamma_order",
    "has_excess",
    "mixed_inverse",
    "plain_inverse",
    "pool_size",
    "power_correlation",
    "read_batch",
    "read_counts",
    "relative_risk",
    "removable_shares",
    "risk_under_errors",
    "rounding_step",
    "row_factors",
    "stabilised_with_gaps",
    "taper",
    "unbiased_share",
    "unrounded",
    "whole_counts_of",
]
