"""Cosmic rays, and how they differ from lines.

`runs` scores the short runs of points that no line could make, against the noise of `levels`.
`lines` learns what a batch shows to be real. `removal` finds a row's spikes with that, and
replaces them.
"""

from .lines import Survey
from .removal import Found, Shared, find_spikes, starts_of
from .runs import THRESHOLD, Rule

__all__ = ["THRESHOLD", "Found", "Rule", "Shared", "Survey", "find_spikes", "starts_of"]
