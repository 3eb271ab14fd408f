"""scikit-learn transformers that denoise one-dimensional spectra."""

from ._baselines import (
    HankelSVDDenoiser,
    MovingAverageDenoiser,
    TotalVariationDenoiser,
    WaveletGarroteDenoiser,
)
from ._circulant import CirculantSVDDenoiser, denoise
from ._decomposition import Decomposition, decompose
from ._noise import estimate_noise

__version__ = "0.1.0"

__all__ = [
    "CirculantSVDDenoiser",
    "Decomposition",
    "HankelSVDDenoiser",
    "MovingAverageDenoiser",
    "TotalVariationDenoiser",
    "WaveletGarroteDenoiser",
    "decompose",
    "denoise",
    "estimate_noise",
]
