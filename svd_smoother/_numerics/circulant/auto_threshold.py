"""``threshold="auto"``: keep more components where the paper's rule discards more than noise.

`python -m benchmarks.defaults` checks these limits from both sides: they must leave the paper's
results on its own signals as they are, and keep sharp signals from being ruined.
"""

import numpy as np

from ..arrays import BLOCK_POINTS, TINIEST, Array, row_energy, row_means
from ..noise import Noise
from .gram import Rule
from .paper_rule import Fit, Settings, dropped_part
from .solvers import find_cut

# Components are kept down to these multiples of the noise's eigenvalue, tried in turn. At 2, a
# component holds as much signal as noise. At 0, all are kept.
_LEVELS = (2.0, 1.4, 1.0, 0.6, 0.0)
# The most that one point, or the mean of five, may lose, in noise standard deviations. The
# long tail of logged power spectra stays inside both.
_POINT_LIMIT, _STRETCH_LIMIT = 10.0, 4.0
_CHANCE_LIMIT = 6.0  # The least for that mean, in its own standard deviations.
_STRETCH = 5  # Points in that mean.
NOISE_FREE = 1e-12  # A variance below this share of the signal's is rounding error.
# The filter carries some of a loud stretch's noise into the quiet ones.
_LEAKED_SHARE = 0.15
# A variance from N independent values scatters by √(2/N). This margin, over √N, is four times the
# scatter of a difference of two. It stays within these bounds, and correlated noise gets a factor.
_MARGIN, _MARGIN_BOUNDS, _CORRELATED_MARGIN = 8.0, (0.1, 0.5), 1.1
# A peak of this many σ is tall. It has moved if it changes by this many σ and by this share.
_TALL, _MOVED, _MOVED_SHARE = 20.0, 2.0, 0.02
_CLEAR_GAIN = 0.85  # A filter must leave less than this share of the noise's variance.
_FREQUENCIES = np.linspace(0, 0.5, 11)


def _margin(noise: Noise) -> Array:
    """Return the ratio of discarded to estimated noise variance that chance can explain."""
    n = noise.profile.shape[1]
    # Uneven and correlated noise have fewer independent values, and are known less exactly.
    evenness = noise.profile.mean(axis=1) ** 2 / np.maximum(row_energy(noise.profile) / n, TINIEST)
    independent = np.maximum(n * evenness / (2 * row_energy(noise.correlation) - 1), 1)
    margin = 1 + np.clip(_MARGIN / np.sqrt(independent), *_MARGIN_BOUNDS)
    return margin * np.where(noise.correlation[:, 1] > 0, _CORRELATED_MARGIN, 1)


def _has_feature(dropped: Array, noise: Noise) -> Array:
    """Tell which rows lose a peak or an edge, however small its share of the energy."""
    least = np.maximum(_LEAKED_SHARE * row_means(noise.profile)[:, None], 1e-30)
    found = np.zeros(len(dropped), bool)
    for start in range(0, max(dropped.shape[1] - _STRETCH + 1, 1), BLOCK_POINTS):
        part = np.s_[:, start : start + BLOCK_POINTS + _STRETCH - 1]  # It stays in the cache.
        found |= _passes_limits(dropped[part], np.maximum(noise.profile[part], least), noise)
    return found


def _passes_limits(dropped: Array, profile: Array, noise: Noise) -> Array:
    squares = dropped**2 / profile
    largest = squares.max(axis=1)
    found = largest > _POINT_LIMIT**2 * noise.variance
    # A mean passes its limit only if one of its points does.
    suspects = (~found & (largest > _STRETCH_LIMIT**2 * noise.variance)).nonzero()[0]
    if suspects.size and dropped.shape[1] >= _STRETCH:
        scaled = np.copysign(np.sqrt(squares[suspects]), dropped[suspects])
        lags, count = np.arange(_STRETCH), scaled.shape[1] - _STRETCH + 1
        sums = sum(scaled[:, lag : count + lag] for lag in lags)
        pairs = np.where(lags, 2, 1) * (_STRETCH - lags)  # Of points in a stretch, at each lag.
        chance = _CHANCE_LIMIT**2 * (noise.correlation[suspects, :_STRETCH] @ pairs)
        limit = np.maximum((_STRETCH * _STRETCH_LIMIT) ** 2, chance) * noise.variance[suspects]
        found[suspects] = np.square(sums).max(axis=1) > limit
    return found


def _moves_summit(centred: Array, dropped: Array, noise: Noise) -> Array:
    """Tell which rows' tallest peak stands clear of the noise, and has moved."""
    summit = np.abs(centred - dropped).argmax(axis=1)[:, None]
    height, change = (np.take_along_axis(a, summit, 1)[:, 0] ** 2 for a in (centred, dropped))
    variance = noise.variance * np.take_along_axis(noise.profile, summit, 1)[:, 0]
    moved = change > np.maximum(_MOVED**2 * variance, _MOVED_SHARE**2 * height)
    return (height > _TALL**2 * variance) & moved


def _stein_risk(dropped: Array, taps: Array, noise: Noise) -> Array:
    """Estimate the mean squared error that filters with these taps leave."""
    lags = min(taps.shape[1], noise.correlation.shape[1])
    passed = 2 * (taps[:, :lags] * noise.correlation[:, :lags]).sum(axis=1) - taps[:, 0]
    return row_energy(dropped) / dropped.shape[1] + (2 * passed - 1) * noise.mean_variance()


def extend(fit: Fit, dropped: Array, settings: Settings, noise: Noise) -> Array:
    """Update `fit.cut` and `dropped` in place where needed; return which rows those were."""
    n, m = dropped.shape[1], fit.gram.m
    variance, expected = row_energy(fit.centred) / n, noise.mean_variance()
    # Rare single counts tie all singular values, so the rule keeps them, though they are noise.
    if (only_noise := (fit.cut.rank > m // 4) & (variance < expected / 2)).any():
        fit.cut.rank[only_noise], fit.cut.discarded[only_noise] = 0, (m * n * variance)[only_noise]
        dropped[only_noise] = fit.centred[only_noise]
    lost, rounding = row_energy(dropped) / n, NOISE_FREE * variance
    extended = _has_feature(dropped, noise)
    if (lost > expected).any():
        extended |= lost > _margin(noise) * expected
    extended &= lost > rounding
    active = extended.nonzero()[0]
    if not active.size:
        return extended

    reference = noise.density(_FREQUENCIES).max(axis=1)
    paper_rank = fit.cut.rank.copy()
    for level in _LEVELS:
        # Without noise every component stands above it, and none has to be computed.
        keep_all = level * reference[active] <= rounding[active]
        whole, active = active[keep_all], active[~keep_all]
        fit.cut.rank[whole], fit.cut.discarded[whole], dropped[whole] = m[whole], 0.0, 0.0
        if not active.size:
            break
        rule = Rule(paper_rank[active], 0.0, level * n * reference[active], np.zeros(active.size))
        cut = find_cut(fit.gram.take(active), rule, settings.solver, settings.memory)
        fit.cut.rank[active], fit.cut.discarded[active] = cut.rank, cut.discarded
        dropped[active] = part = dropped_part(fit.centred[active], fit.mean[active], cut.taps)
        own = noise.take(active)
        active = active[
            (_stein_risk(part, cut.taps, own) > _CLEAR_GAIN * own.mean_variance())
            | _has_feature(part, own)
            | _moves_summit(fit.centred[active], part, own)
        ]
    return extended
