"""Whether a batch's narrow features are cosmic rays, or noise, or the signal itself.

Among N points, a feature is surely no noise if its score passes threshold · (1 + ln(N / 150) / 10).
"""

import numpy as np
from scipy import ndimage, special

from ..arrays import TINIEST, Array, row_blocks
from ..spikes import FEWEST_FOR_PROOF, THRESHOLD, WIDEST_SPIKE, SpikeStatistics, noise_levels
from .law import Law

_LEVEL_ERROR = 1.15  # The factor by which a local reading of the noise may be low.
# Among N points, the highest false score of the measured sets stays under the threshold times
# 1 + ln(N / _POINTS) / _SLOPE.
_POINTS, _SLOPE = 150, 10
_MOST_IN_A_ROW = 6  # Events in 1000 points or fewer. More are taken for lines.
_SEEN_ROWS = 5
_POINTS_AT_ONCE = 2**17  # With fewer, threads wait for the GIL.
# A median over so many points leaves only wider features, and of noise a range of about 2.3 σ.
_WIDE, _WIDE_RANGE = 11, 3.2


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
    for block in row_blocks(rows, _POINTS_AT_ONCE) if rows.shape[1] > 4 else ():
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            steps = np.multiply(rows[block], 0.125, dtype=float)  # So that no difference overflows.
            steps = steps[:, :-2] - steps[:, 2:]
            peaks = np.fmax(steps[:, 2:] - steps[:, :-2], 0)
            found[0, block] = peaks.max(axis=1)
            found[1, block] = found[0, block] / peaks.sum(axis=1)
    return found


def _has_wider_signal(rows: Array) -> bool:
    rows = rows / (np.abs(rows).max(axis=1, keepdims=True) + TINIEST)
    wide = ndimage.median_filter(rows, (1, _WIDE))
    heights = np.ptp(
        (wide - np.median(wide, axis=1, keepdims=True)) / noise_levels(rows).std, axis=1
    )
    return bool(np.median(heights) > _WIDE_RANGE)


def count_suspects(statistics: SpikeStatistics, law: Law) -> tuple[int, int]:
    """Count the unshared narrow features that are surely no noise: sheer ones, and the others."""
    (scores, like_lines), n = statistics.unshared(), statistics.sample.shape[1]
    surely = spike_threshold(law) * (1 + max(np.log(statistics.n_rows * n / _POINTS), 0) / _SLOPE)
    if law.model.logarithmic:  # On a line, the noise of few averages is read far too low.
        surely *= 1 + law.spread
    like_lines = like_lines[scores > surely]
    return int(np.sum(~like_lines)), int(np.sum(like_lines))


def proves_rays(statistics: SpikeStatistics) -> bool:
    """Tell whether the batch proves that a sheer, narrow feature of one row is a cosmic ray.

    It has enough rows to show that the others lack the feature, and too few such features for them
    to be its signal. And it has real lines, which are wider than any spike may be.
    """
    many = _MOST_IN_A_ROW * max(statistics.sample.shape[1] / 1000, 1) * statistics.n_rows
    if len(statistics.sample) < FEWEST_FOR_PROOF or len(statistics.unshared()[0]) > many:
        return False
    rows = statistics.sample / np.abs(statistics.sample).max()
    # Among a few counts, only the mean shows any signal.
    if not (_has_wider_signal(rows[:_SEEN_ROWS]) or _has_wider_signal(rows.mean(axis=0)[None])):
        return False
    return WIDEST_SPIKE < statistics.resolution() < np.inf
