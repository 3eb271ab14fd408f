"""Which long, coherent oscillations does a record hold, be it real or complex?

The adaptive method's windows are short, and an oscillation that lasts is found far better in the
whole record. The `screen` tells which rows may have one. `hankel` finds their poles, which give
damped `tones`, and `search` settles on those that hold. `rows` blends them into the adaptive
estimate, and `noise_floor` reads the noise under them.
`complex_rows` does all that for complex records and spectra, with `short_time` shrinkage.
`receivers` finds the noise that complex rows share.
"""

from .complex_rows import (
    complex_estimate,
    complex_noise,
    denoise_complex,
    from_parts,
    guessed,
    largest_phase,
    parts_of,
)
from .noise_floor import from_reading, noise_under_tones, read_noise
from .receivers import mixing_of
from .rows import best_estimate
from .search import COST

__all__ = [
    "COST",
    "best_estimate",
    "complex_estimate",
    "complex_noise",
    "denoise_complex",
    "from_parts",
    "from_reading",
    "guessed",
    "largest_phase",
    "mixing_of",
    "noise_under_tones",
    "parts_of",
    "read_noise",
]
