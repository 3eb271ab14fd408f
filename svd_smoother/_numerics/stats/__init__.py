"""The statistics that all methods share. Nothing here knows of any denoiser.

`sampling` picks a few of many rows. `scale` reads a variance from differences, past signal, and
`counts` tells whether values are whole counts. A `periodogram` finds tones, a `scan` finds
features of any width, and `subspace` finds the components above the noise. `risk` mixes estimates.
"""

from .risk import stein_weights
from .sampling import lots, sample, sample_indices
from .subspace import noise_edge, noise_floor, signal_subspace

__all__ = [
    "lots",
    "noise_edge",
    "noise_floor",
    "sample",
    "sample_indices",
    "signal_subspace",
    "stein_weights",
]
