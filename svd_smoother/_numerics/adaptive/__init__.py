"""Where along a spectrum does each component hold signal?

`shrink` gives an estimate at one m, and `blend` mixes estimates by their local risk. `rows` runs
them over all m, on long spectra piece by piece, and with weights for very uneven errors. `weak`
features then get their shape back. The constants were chosen on the `development` signals of
`tests/cases/signals.py`, where the optimum is broad.
"""

from .blend import Estimate
from .rows import adaptive_bytes, adaptive_denoise, adaptive_estimate, blend_estimates
from .weak import with_weak_features

__all__ = [
    "Estimate",
    "adaptive_bytes",
    "adaptive_denoise",
    "adaptive_estimate",
    "blend_estimates",
    "with_weak_features",
]
