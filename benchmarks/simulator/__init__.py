"""Random measurements whose truth is known. All that we know of instruments belongs here.

A measurement is composed of independent choices: a size and a layout, and one each of the
`samples`, the `detectors`, the `exports` and the `flaws`. One of the `catalogues` gives their odds,
and `measurements` draws it from a seed. A `Steered` generator lets a search move any one setting.

Samples take their spectra from `signals`, from the physical models that are `held_out` of any
training, or from measured sets. Detectors take their filters and levels from `instruments`.
"""

from .catalogues import CATALOGUES
from .measurements import Measurement, draw

__all__ = ["CATALOGUES", "Measurement", "draw"]
