"""Is what a denoiser removed only noise, and is it most of the noise?

`standardise` puts the residual in units of the noise. `features`
scans it: in single rows, in the mean, in adjacent rows and between groups. `waves` seeks tones, and
`amounts` compares how much was removed with how much noise there was. They share one rate of false
alarms, in `chances`. `verdict` puts them together.
"""

from .standardise import Removed, Sign, standardised
from .verdict import Evidence, in_order

__all__ = ["Evidence", "Removed", "Sign", "in_order", "standardised"]
