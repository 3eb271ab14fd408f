"""``threshold="auto"``: keep more components where the paper's rule discards more than noise."""

import numpy as np

from ..arrays import Array, row_energy
from ..noise import Noise, estimate
from .gram import Rule
from .paper_rule import Fit, Settings, dropped_part
from .solvers import find_cut

# Components are kept down to these multiples of the noise's eigenvalue, tried in turn. At 2, a
# component holds as much signal as noise. At 0, all are kept.
_LEVELS = (2.0, 1.4, 1.0, 0.6, 0.0)
# The most that one point, or the mean of five, may lose, in noise standard deviations. The
# long tail of logged power spectra stays inside both.
_POINT_LIMIT, _STRETCH_LIMIT = 10.0, 4.0
NOISE_FREE = 1e-12  # A variance below this share of the signal's is rounding error.
_FREQUENCIES = np.linspace(0, 0.5, 11)


def margin(n: int) -> float:
    """Return the ratio of discarded to estimated noise variance that chance can explain."""
    return 1 + min(max(8 / np.sqrt(n), 0.1), 0.5)


def _has_feature(dropped: Array, variance: Array) -> Array:
    """Tell which rows lose a peak or an edge, however small its share of the energy."""
    sums = dropped[:, 4:].copy()
    for lag in range(1, 5):
        sums += dropped[:, 4 - lag :][:, : sums.shape[1]]
    point = np.abs(dropped).max(axis=1) / _POINT_LIMIT
    stretch = np.abs(sums).max(axis=1, initial=0) / (5 * _STRETCH_LIMIT)
    return np.maximum(point, stretch) ** 2 > variance


def _moves_summit(centred: Array, dropped: Array, variance: Array) -> Array:
    """Tell which rows' tallest peak stands clear of the noise, and moves by 2 % and 2 σ."""
    summit = np.abs(centred - dropped).argmax(axis=1)[:, None]
    height, change = (np.take_along_axis(a, summit, 1)[:, 0] ** 2 for a in (centred, dropped))
    return (height > 20**2 * variance) & (change > np.maximum(4 * variance, 0.02**2 * height))


def reference_variance(noise: Noise, lost: Array) -> Array:
    """Return the noise density that further components must stand above."""
    density = noise.density(_FREQUENCIES)
    # In a spectrum this sharp, what looks like correlated noise may be more of its detail.
    return np.where(lost > 4 * noise.variance, density.min(axis=1), density.max(axis=1))


def extend(fit: Fit, dropped: Array, settings: Settings) -> Array:
    """Update `fit.cut` and `dropped` in place where needed; return which rows those were."""
    n, m = dropped.shape[1], settings.m
    noise = estimate(fit.centred)
    lost = row_energy(dropped) / n
    rounding = NOISE_FREE * row_energy(fit.centred) / n
    allowance = margin(n) * np.where(noise.correlation[:, 1] > 0, 1.1, 1.0)
    extended = (lost > allowance * noise.variance) | _has_feature(dropped, noise.variance)
    extended &= lost > rounding
    active = np.flatnonzero(extended)
    if not active.size:
        return extended

    reference = reference_variance(noise, lost)
    paper_rank = fit.cut.rank.copy()
    for level in _LEVELS:
        # Without noise every component stands above it, and none has to be computed.
        keep_all = level * reference[active] <= rounding[active]
        whole, active = active[keep_all], active[~keep_all]
        fit.cut.rank[whole], fit.cut.discarded[whole], dropped[whole] = m, 0.0, 0.0
        if not active.size:
            break
        rule = Rule(paper_rank[active], 0.0, level * n * reference[active], np.zeros(active.size))
        cut = find_cut(fit.gram.take(active), rule, settings.solver, settings.memory)
        fit.cut.rank[active], fit.cut.discarded[active] = cut.rank, cut.discarded
        dropped[active] = dropped_part(fit.centred[active], fit.mean[active], cut.taps)
        variance = np.minimum(noise.variance, reference)[active]
        # Stein's estimate of the error has to beat that of the raw input.
        risk = row_energy(dropped[active]) / n + (2 * cut.rank / m - 1) * variance
        active = active[
            (risk > 0.85 * variance)
            | _has_feature(dropped[active], variance)
            | _moves_summit(fit.centred[active], dropped[active], variance)
        ]
    return extended
