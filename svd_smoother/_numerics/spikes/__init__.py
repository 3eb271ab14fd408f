"""Cosmic rays, and how they differ from lines.

`runs` scores the short runs of points that no line could make, against the noise of `levels`.
`lines` learns what a batch shows to be real. `removal` finds a row's spikes with that, and
replaces them, unless their `profiles` are to spare them.
"""

from .levels import local_std, noise_levels
from .lines import FEWEST_FOR_PROOF, WIDEST_SPIKE, SpikeStatistics, shared_columns
from .removal import Found, Shared, find_spikes
from .runs import LONGEST_TRACK, THRESHOLD, Rule, starts_of

__all__ = [
    "FEWEST_FOR_PROOF",
    "LONGEST_TRACK",
    "THRESHOLD",
    "WIDEST_SPIKE",
    "Found",
    "Rule",
    "Shared",
    "SpikeStatistics",
    "find_spikes",
    "local_std",
    "noise_levels",
    "shared_columns",
    "starts_of",
]
