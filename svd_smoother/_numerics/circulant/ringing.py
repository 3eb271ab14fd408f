"""``threshold="auto"`` where one filter does not suit the whole row.

It rings at a steep end or a join, and carries the noise of a loud stretch into the quiet ones. The
scan finds where more was dropped than the noise. Those stretches are left to a filter that is too
short to ring: the first components at a small m, which are polynomials. So is a whole row whose
sharp features fill all frequencies.
"""

from functools import cache

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Array, least_cost, magnitudes, row_energy, row_means
from ..correlation import two_sided
from ..noise import Noise, removable_shares
from .auto_threshold import NOISE_FREE
from .dense import filter_taps

# That noise is given back, at any one length of stretch: from the paper's result, and from others.
_FROM_THE_RULE, _FROM_OTHERS = 0.001, 0.5
# Ringing reaches further than it shows, so a share is raised to this power. With 1, a join still
# ends above its raw error.
_FIRMNESS = 3
_SUSPECT = 4.0  # In σ. A row in even noise that loses less at every point is spared the scan.
_SHORT = ((8, 1), (4, 1), (10, 3), (5, 3), (7, 5))  # Values of m, each with a rank.
_ANY_GAIN = 0.95  # The most that those may leave of the noise's variance.


@cache
def _short_filters() -> list[Array]:
    bases = (np.linalg.qr(np.vander(np.linspace(-1, 1, m), rank))[0] for m, rank in _SHORT)
    return [filter_taps(basis.T) for basis in bases]


def _by_short_filters(rows: Array, noise: Noise, std: Array) -> Array:
    """Return what the short filter with the least risk drops from each row, if any gains at all."""
    n, candidates = rows.shape[1], [(np.zeros(rows.shape), np.full(len(rows), _ANY_GAIN))]
    for taps in (taps for taps in _short_filters() if 2 * len(taps) <= n):
        part = rows - ndimage.correlate1d(rows, two_sided(taps), mode="nearest")
        shares = removable_shares(part / std, noise.correlation, _FROM_OTHERS)
        taken = 1 + taps[0] - 2 * np.sum(noise.correlation[:, : len(taps)] * taps, axis=1)
        part, gain = shares * part, 2 * taken * row_means(shares * (noise.profile > 0))
        candidates.append((part, 1 + row_energy(part / std) / n - gain))
    return least_cost(candidates)


def without_ringing(rows: Array, dropped: Array, noise: Noise, extended: Array) -> Array:
    """Mend what was `dropped` from (rows, points). `extended` rows went beyond the rule."""
    suspects = (magnitudes(dropped) ** 2 > _SUSPECT**2 * noise.variance) | (
        noise.profile[:, 0] != 1
    )
    for kind, chance in (suspects & ~extended, _FROM_THE_RULE), (extended, _FROM_OTHERS):
        some = np.flatnonzero(kind)
        if some.size:
            some = some[noise.variance[some] > NOISE_FREE * rows[some].var(axis=1)]
        if not some.size:
            continue
        std = np.sqrt(noise.take(some).variances() + TINY)
        shares = removable_shares(dropped[some] / std, noise.correlation[some], chance)
        shares *= dropped[some].any(axis=1, keepdims=True)
        if (rings := shares.min(axis=1) < 1).any():
            some, shares = some[rings], shares[rings] ** _FIRMNESS
            short = _by_short_filters(rows[some], noise.take(some), std[rings])
            dropped[some] = shares * dropped[some] + (1 - shares) * short
    return dropped
