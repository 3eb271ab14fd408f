"""The statistics that all methods share. Nothing here knows of any denoiser.

`sampling` picks a few of many rows. `scale` reads a variance from differences, past signal, and
`counts` tells whether values are whole counts. A `periodogram` finds tones, a `scan` finds
features of any width, and `subspace` finds the components above the noise. `risk` mixes estimates.
"""

from .bounds import piled_up, threshold_of
from .cells import (
    CELL_POINTS,
    cell_means,
    mean_square_limit,
    to_points,
)
from .counts import (
    count_size,
    dispersion,
    lattice_step,
    on_the_lattice,
    sizes_after_a_gain,
    whole_count_size,
    whole_count_sizes,
)
from .periodogram import (
    long_run_ratio,
    periodogram,
    relative_density,
    side_floor,
    tone_limit,
    white_floor,
)
from .risk import stein_weights
from .sampling import lots, sample, sample_indices
from .scale import (
    FINEST_ORDER,
    HIGH_ORDER,
    NORMAL_MAD,
    difference_gain,
    differences,
    median_std,
    robust_variances,
    row_variances,
    spanning_lag,
)
from .scan import Atoms, any_sum_beyond, as_if_normal, can_scan, has_feature, tail_exponents
from .subspace import bulk_edge, noise_edge, noise_floor, signal_subspace

__all__ = [
    "CELL_POINTS",
    "FINEST_ORDER",
    "HIGH_ORDER",
    "NORMAL_MAD",
    "Atoms",
    "any_sum_beyond",
    "as_if_normal",
    "bulk_edge",
    "can_scan",
    "cell_means",
    "count_size",
    "difference_gain",
    "differences",
    "dispersion",
    "has_feature",
    "lattice_step",
    "long_run_ratio",
    "lots",
    "mean_square_limit",
    "median_std",
    "noise_edge",
    "noise_floor",
    "on_the_lattice",
    "periodogram",
    "piled_up",
    "relative_density",
    "robust_variances",
    "row_variances",
    "sample",
    "sample_indices",
    "side_floor",
    "signal_subspace",
    "sizes_after_a_gain",
    "spanning_lag",
    "stein_weights",
    "tail_exponents",
    "threshold_of",
    "to_points",
    "tone_limit",
    "white_floor",
    "whole_count_size",
    "whole_count_sizes",
]
