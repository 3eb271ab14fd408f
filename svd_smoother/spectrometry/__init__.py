"""The paper's three applications in storage-ring mass spectrometry."""

from .. import _compat
from ._background import Prewhitener, estimate_background, net_area
from ._peaks import Peaks, detect_peaks
from ._timing import PulseTiming, time_pulse

__all__ = [
    "Peaks",
    "Prewhitener",
    "PulseTiming",
    "detect_peaks",
    "estimate_background",
    "net_area",
    "time_pulse",
]

_compat.publish(globals())
