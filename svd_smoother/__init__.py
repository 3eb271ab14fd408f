"""scikit-learn transformers that denoise one-dimensional spectra."""

from ._adaptive import AdaptiveSVDDenoiser
from ._baselines import (
    HankelSVDDenoiser,
    MovingAverageDenoiser,
    TotalVariationDenoiser,
    WaveletGarroteDenoiser,
)
from ._circulant import CirculantSVDDenoiser
from ._decomposition import Decomposition, decompose
from ._denoise import denoise
from ._derivative import Derivative
from ._joint import JointSVDDenoiser
from ._noise import estimate_noise
from ._pooled import PooledSVDDenoiser
from ._spikes import SpikeRemover
from ._uncertainty import estimate_uncertainty
from ._warnings import DenoisingWarning

__version__ = "0.3.0"

__all__ = [
    "AdaptiveSVDDenoiser",
    "CirculantSVDDenoiser",
    "Decomposition",
    "DenoisingWarning",
    "Derivative",
    "HankelSVDDenoiser",
    "JointSVDDenoiser",
    "MovingAverageDenoiser",
    "PooledSVDDenoiser",
    "SpikeRemover",
    "TotalVariationDenoiser",
    "WaveletGarroteDenoiser",
    "decompose",
    "denoise",
    "estimate_noise",
    "estimate_uncertainty",
]
