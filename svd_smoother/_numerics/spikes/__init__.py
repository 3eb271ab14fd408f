"""Cosmic rays, and how they differ from lines.

`runs` scores the short runs of points that no line could make, against the noise of `levels`.
`lines` learns what a batch shows to be real. `removal` finds a row's spikes with that, and
replaces them.
"""

from .levels import local_std, noise_levels
from .lines import Survey
from .removal import Found, Shared, find_spikes, starts_of
from .runs import LONGEST_TRACK, THRESHOLD, Rule

__all__ = [
    "LONGEST_TRACK",
    "THRESHOLD",
    "Found",
    "Rule",
    "Shared",
    "Survey",
    "find_spikes",
    "local_std",
    "noise_levels",
    "starts_of",
]
