"""What do the data say about the way to denoise them?

`law` finds how the noise grows with the signal. `likeness` finds whether adjacent rows resemble one
another more than others do. `outliers` finds whether narrow features are spikes.
Each reads a sample or a summary, and costs little.
"""

from .law import Law, noise_law
from .likeness import are_adjacent_alike
from .outliers import count_suspects, proves_rays, sharpness, spike_threshold

__all__ = [
    "Law",
    "are_adjacent_alike",
    "count_suspects",
    "noise_law",
    "proves_rays",
    "sharpness",
    "spike_threshold",
]
