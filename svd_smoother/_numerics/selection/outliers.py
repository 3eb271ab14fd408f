"""Whether a batch's narrow features are cosmic rays, or noise, or the signal itself.

Among N points, a feature is surely no noise if its score passes threshold · (1 + ln(N / 150) / 10).
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..arrays import TINIEST, Array, row_blocks
from ..spikes import THRESHOLD, Rule, SpikeStatistics, noise_levels
from ..stats import differences
from .law import Law

_LEVEL_ERROR = 1.15  # The factor by which a local reading of the noise may be low.
# Among N points, the highest false score of the measured sets stays under the threshold times
# 1 + ln(N / _POINTS) / _SLOPE.
_POINTS, _SLOPE = 150, 10
_MOST_IN_A_ROW = 6  # Events in 1000 points or fewer. More are taken for lines.
_FEW_ROWS = 5  # Fewer do not show that a feature is one row's alone.
# A median over so many points leaves only wider features, and of noise a range of about 2.3 σ.
_WIDE, _WIDE_RANGE = 11, 3.2
# The share of features with a line's profile is under 0.2 for measured cosmic rays, and over 0.7
# for lines of 1.8 points or more. As many of each would give 0.45 or more.
_LIKE_LINES = 1 / 3
_FAR_WIDER = 2


class Verdict(NamedTuple):
    """Which narrow features are to go. See `spikes.Rule` for the first two."""

    threshold: float
    spared: float
    proven: bool  # The batch shows that a sheer feature of one row is no line.


def spike_threshold(law: Law) -> float:
    """Return the height in σ that this noise passes as rarely as normal noise the usual one."""
    if not law.model.logarithmic:
        return THRESHOLD
    order = np.clip(law.spread, 1e-6, 1) ** -2
    highest = special.gammainccinv(order, special.ndtr(-THRESHOLD))
    return round(float(_LEVEL_ERROR * (highest - order) / np.sqrt(order)), 1)


def sharpness(rows: Array) -> Array:
    """Return each row's sharpest peak, and that over its mean one. Spikes have both high."""
    found = np.zeros((2, len(rows)))
    for block in row_blocks(rows) if rows.shape[1] > 4 else ():
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            peaks = differences(rows[block] / -8.0, 2, 2)
            found[0, block] = np.fmax.reduce(peaks, axis=1)
            found[1, block] = found[0, block] / np.fmax(peaks, 0).sum(axis=1)
    return found


def _has_wider_signal(rows: Array) -> bool:
    rows = rows / (np.abs(rows).max(axis=1, keepdims=True) + TINIEST)
    wide = ndimage.median_filter(rows, (1, _WIDE))
    heights = np.ptp(
        (wide - np.median(wide, axis=1, keepdims=True)) / noise_levels(rows).std, axis=1
    )
    return bool(np.median(heights) > _WIDE_RANGE)


def judge_spikes(statistics: SpikeStatistics, law: Law) -> Verdict | None:
    """Return None unless some features are surely no noise, sheer, and not all that the rows hold.

    One with a line's profile stays. Only where a batch shows that nearly all such features are
    cosmic rays is a tall one taken for another, since a ray has that profile now and then.
    """
    (scores, like_lines), n = statistics.unshared(), statistics.sample.shape[1]
    threshold = spike_threshold(law)
    surely = threshold * (1 + max(np.log(statistics.n_rows * n / _POINTS), 0) / _SLOPE)
    if law.model.logarithmic:  # On a line, the noise of few averages is read far too low.
        surely *= 1 + law.spread
    like_lines, many = like_lines[scores > surely], _MOST_IN_A_ROW * max(n / 1000, 1)
    if like_lines.all() or len(scores) > many * statistics.n_rows:
        return None
    rows = statistics.sample / np.abs(statistics.sample).max()
    # Among a few counts, only the mean shows any signal.
    if not (_has_wider_signal(rows[:_FEW_ROWS]) or _has_wider_signal(rows.mean(axis=0)[None])):
        return None
    if statistics.n_rows < _FEW_ROWS:
        return Verdict(float(surely), np.inf, False)
    proven = Rule().max_width < statistics.resolution(np.inf) < np.inf
    # Laplace's rule of succession, so that a few sheer features do not speak for all.
    mostly_rays = like_lines.sum() + 1 < _LIKE_LINES * (len(like_lines) + 2)
    if mostly_rays and statistics.resolution(surely) > _FAR_WIDER * Rule().max_width:
        return Verdict(threshold, float(surely), proven)
    return Verdict(threshold if proven else float(surely), np.inf, proven)
