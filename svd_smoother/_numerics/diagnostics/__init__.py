"""Is what a denoiser removed only noise, and is it most of the noise?

`standardise` puts the residual in units of the noise. `atoms` are the shapes sought in it, and
`features` seeks them: in single rows, in the mean, in adjacent rows and between groups. `waves`
seeks tones, and `amounts` compares how much was removed with how much noise there was. `verdict`
puts them together.
"""

from .standardise import Sign, standardised
from .verdict import Evidence

__all__ = ["Evidence", "Sign", "standardised"]
