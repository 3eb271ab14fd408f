"""scikit-learn transformers that denoise one-dimensional spectra."""

from . import _compat
from ._data.warnings import DenoisingWarning
from ._estimators.adaptive import AdaptiveSVDDenoiser
from ._estimators.auto import AutoDenoiser
from ._estimators.base import BaseDenoiser
from ._estimators.circulant import CirculantSVDDenoiser
from ._estimators.derivative import Derivative
from ._estimators.filters import SavitzkyGolayDenoiser, WhittakerDenoiser
from ._estimators.hankel import HankelSVDDenoiser
from ._estimators.joint import JointSVDDenoiser
from ._estimators.moving_average import MovingAverageDenoiser
from ._estimators.pooled import PooledSVDDenoiser
from ._estimators.spikes import SpikeRemover
from ._estimators.total_variation import TotalVariationDenoiser
from ._estimators.wavelet import WaveletGarroteDenoiser
from ._functions.decompose import Decomposition, decompose
from ._functions.denoise import denoise
from ._functions.diagnose import diagnose
from ._functions.diagnosis import Diagnosis, Finding
from ._functions.noise import estimate_noise
from ._functions.uncertainty import estimate_uncertainty
from ._version import __version__ as __version__

__all__ = [
    "AdaptiveSVDDenoiser",
    "AutoDenoiser",
    "BaseDenoiser",
    "CirculantSVDDenoiser",
    "Decomposition",
    "DenoisingWarning",
    "Derivative",
    "Diagnosis",
    "Finding",
    "HankelSVDDenoiser",
    "JointSVDDenoiser",
    "MovingAverageDenoiser",
    "PooledSVDDenoiser",
    "SavitzkyGolayDenoiser",
    "SpikeRemover",
    "TotalVariationDenoiser",
    "WaveletGarroteDenoiser",
    "WhittakerDenoiser",
    "decompose",
    "denoise",
    "diagnose",
    "estimate_noise",
    "estimate_uncertainty",
]

_compat.publish(globals())
_compat.register_old_modules()
