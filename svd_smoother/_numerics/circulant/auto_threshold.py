"""``threshold="auto"``: keep more components where the paper's rule discards more than noise.

Tests hold these limits from both sides: they must leave the paper's
results on its own signals as they are, and keep sharp signals from being ruined.
"""

import math

import numpy as np
from scipy import fft

from ..arrays import TINIEST, Array, for_kernel, magnitudes, row_energy, row_means
from ..jit import compiled
from ..noise import Noise
from ..stats import difference_gain, relative_density
from .frequencies import Waves
from .paper_rule import Fit, end_gap, trend

# Components are kept down to these multiples of the noise's eigenvalue, tried in turn. At 2, a
# component holds as much signal as noise. After the last, all are kept.
_LEVELS = (2.0, 1.4, 1.0, 0.6)
_WELL_READ = 256  # Points. A shorter row's noise may be read too high, and its levels are lower.
# The most that one point, or the mean of five, may lose, in noise standard deviations. The
# long tail of logged power spectra stays inside both.
_POINT_LIMIT, _STRETCH_LIMIT = 10.0, 4.0
_CHANCE_LIMIT = 6.0  # The least for that mean, in its own standard deviations.
_STRETCH = 5  # Points in that mean.
_PAIRS = np.append(_STRETCH, 2.0 * np.arange(1, _STRETCH)[::-1])  # Of its points, at each lag.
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
# Cycles a point, over which a screen fades in. A sinusoid has the paper's NMTV of 0.1 at 0.05.
_BEYOND_THE_RULE = (0.06, 0.09)
_SHORTEST_SCREENED = 256  # Points. On fewer, the rule is quick.
# Second differences are suspect from this mean square, over the noise's; and a single one from so
# many times that.
_BENT, _KINK = 1.15, 20.0


def _margin(noise: Noise) -> Array:
    """Return the ratio of discarded to estimated noise variance that chance can explain."""
    n = noise.profile.shape[1]
    # Uneven and correlated noise have fewer independent values, and are known less exactly.
    evenness = noise.profile.mean(axis=1) ** 2 / np.maximum(row_energy(noise.profile) / n, TINIEST)
    independent = np.maximum(n * evenness / (2 * row_energy(noise.correlation) - 1), 1)
    margin = 1 + np.clip(_MARGIN / np.sqrt(independent), *_MARGIN_BOUNDS)
    return margin * np.where(noise.correlation[:, 1] > 0, _CORRELATED_MARGIN, 1)


@compiled
def _passes_limits(
    dropped: Array, profile: Array, limits: Array, scaled: Array, out: Array
) -> None:
    """Hold each point's square, and that of each stretch's sum, against the row's two limits."""
    n = dropped.shape[1]
    for row in range(len(dropped)):
        mean, points, stretches = 0.0, 0, 0
        for i in range(n):
            mean += profile[row, i] / n
        least = max(_LEAKED_SHARE * mean, 1e-30)
        for i in range(n):
            scaled[i] = dropped[row, i] / math.sqrt(max(profile[row, i], least))
            points += scaled[i] ** 2 > limits[row, 0]
        for i in range(n - _STRETCH + 1):
            total = 0.0
            for lag in range(_STRETCH):
                total += scaled[np.uint64(i + lag)]
            stretches += total**2 > limits[row, 1]
        out[row] = points + stretches > 0


def _has_feature(dropped: Array, noise: Noise) -> Array:
    """Tell which rows lose a peak or an edge, however small its share of the energy."""
    limits, found = np.full((len(dropped), 2), _POINT_LIMIT**2), np.empty(len(dropped), bool)
    chance = _CHANCE_LIMIT**2 * (noise.correlation[:, :_STRETCH] @ _PAIRS)
    limits[:, 1] = np.maximum((_STRETCH * _STRETCH_LIMIT) ** 2, chance)
    limits *= noise.variance[:, None]
    room = np.empty(dropped.shape[1])
    _passes_limits(for_kernel(dropped), for_kernel(noise.profile), limits, room, found)
    return found


def _moves_summit(centred: Array, dropped: Array, noise: Noise) -> Array:
    """Tell which rows' tallest peak stands clear of the noise, and has moved."""
    summit = np.abs(centred - dropped).argmax(axis=1)[:, None]
    height, change = (np.take_along_axis(a, summit, 1)[:, 0] ** 2 for a in (centred, dropped))
    variance = noise.variance * np.take_along_axis(noise.profile, summit, 1)[:, 0]
    moved = change > np.maximum(_MOVED**2 * variance, _MOVED_SHARE**2 * height)
    return (height > _TALL**2 * variance) & moved


def _stein_risk(dropped: Array, shares: Array, noise: Noise) -> Array:
    """Estimate the mean squared error that is left by dropping these shares of each frequency."""
    n = dropped.shape[1]
    if noise.correlation[:, 1:].any():
        shares = shares * relative_density(noise.correlation, fft.rfftfreq(n))
    removed = (2 * shares.sum(axis=1) - shares[:, 0] - (1 - n % 2) * shares[:, -1]) / n
    return row_energy(dropped) / n + (1 - 2 * removed) * noise.mean_variance()


def drop_rare_counts(fit: Fit, dropped: Array, noise: Noise) -> None:
    """Rare single counts tie all singular values, so the rule keeps them, though they are noise."""
    if (many := fit.cut.rank > fit.gram.m // 4).any():
        energy = row_energy(fit.centred)
        own = many & (energy < dropped.shape[1] * noise.mean_variance() / 2)
        fit.cut.rank[own], fit.cut.discarded[own] = 0, (fit.gram.m * energy)[own]
        dropped[own] = fit.centred[own]


def is_more_than_noise(dropped: Array, centred: Array, noise: Noise) -> Array:
    lost, expected = row_energy(dropped), dropped.shape[1] * noise.mean_variance()
    found = _has_feature(dropped, noise)
    if (lost > expected).any():
        found |= lost > _margin(noise) * expected
    return found & (lost > NOISE_FREE * row_energy(centred)) if found.any() else found


def _centred(rows: Array, detrend: bool) -> Array:
    rows = rows - trend(end_gap(rows, 1), rows.shape[1]) if detrend else rows
    return rows - row_means(rows)[:, None]


def is_plainly_sharp(rows: Array, noise: Noise, detrend: bool) -> Array:
    """Tell which rows have more than noise far above the frequencies that the paper's rule keeps.

    That rule takes longest on just these, only to be overruled.
    """
    n, found = rows.shape[1], np.zeros(len(rows), bool)
    if n < _SHORTEST_SCREENED:
        return found
    bends = np.diff(rows, 2)
    # Smooth signals in even noise fail this, and are spared the transforms.
    limit = _BENT * difference_gain(2) * noise.variance
    suspects = (row_energy(bends) > n * limit) | (magnitudes(bends) ** 2 > _KINK * limit)
    if suspects.any():
        centred = _centred(rows[suspects], detrend)
        fast = fft.irfft(
            fft.rfft(centred) * np.interp(fft.rfftfreq(n), _BEYOND_THE_RULE, (0, 1)), n
        )
        found[suspects] = is_more_than_noise(fast, centred, noise.take(suspects))
    return found


def extend(rows: Array, m: Array, noise: Noise, detrend: bool) -> tuple[Array, Array]:
    """Keep all that is above the noise. Return what is dropped, and the least eigenvalue kept."""
    n, centred = rows.shape[1], _centred(rows, detrend)
    dropped, least = np.zeros(rows.shape), np.zeros(len(rows))
    density = noise.density(_FREQUENCIES).max(axis=1)
    # Without noise, everything stands above it.
    active = np.flatnonzero(density > NOISE_FREE * row_energy(centred) / n)
    waves = Waves.of(centred[active], m[active], density[active], detrend)
    for level in np.multiply(_LEVELS, min(max(n / _WELL_READ, 0.5), 1)):
        if not active.size:
            break
        shares, own = waves.dropped_shares(level), noise.take(active)
        part = fft.irfft(shares * waves.amplitudes, n)
        failed = (
            (_stein_risk(part, shares, own) > _CLEAR_GAIN * own.mean_variance())
            | _has_feature(part, own)
            | _moves_summit(centred[active], part, own)
        )
        done = active[~failed]
        dropped[done], least[done] = part[~failed], level * n * density[done]
        active, waves = active[failed], waves.take(failed)
    return dropped, least
