"""What do the other methods give?

`hankel`, `moving_average`, `total_variation` and `wavelet` are independent of one another.
`tuning` sets a method's strength from each row's noise.
"""

from .hankel import hankel_denoise
from .moving_average import KERNELS, MODES, kernel_weights, moving_average
from .total_variation import total_variation
from .tuning import tuned_moving_average, tuned_total_variation
from .wavelet import garrote, octave_centres, threshold_scales

__all__ = [
    "KERNELS",
    "MODES",
    "garrote",
    "hankel_denoise",
    "kernel_weights",
    "moving_average",
    "octave_centres",
    "threshold_scales",
    "total_variation",
    "tuned_moving_average",
    "tuned_total_variation",
]
