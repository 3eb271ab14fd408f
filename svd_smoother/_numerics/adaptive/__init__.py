"""Where along a spectrum does each component hold signal?

`shrink` gives an estimate at one m, and `blend` mixes estimates by their local risk. `rows` runs
them over all m, on long spectra piece by piece, and with weights for very uneven errors. The
constants were chosen on `benchmarks.signals.development`, where the optimum is broad.
"""

from .blend import Estimate
from .rows import adaptive_bytes, adaptive_denoise, adaptive_estimate, blend_estimates

__all__ = ["Estimate", "adaptive_bytes", "adaptive_denoise", "adaptive_estimate", "blend_estimates"]
