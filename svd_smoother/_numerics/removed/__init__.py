"""Is what a denoiser removed only noise, and is it most of the noise?

`gauge` puts the residual into units of the noise. `atoms` are the shapes that are sought in it, and
`features` seeks them: in single rows, in the mean, in adjacent rows and between groups. `waves`
seeks tones, and `amounts` compares how much was removed with how much noise there was.
"""

from .amounts import wrong_amounts
from .features import MOST_SIGNS, Search
from .gauge import Removed, Sign, standardised
from .waves import lost_tones

__all__ = ["MOST_SIGNS", "Removed", "Search", "Sign", "lost_tones", "standardised", "wrong_amounts"]
