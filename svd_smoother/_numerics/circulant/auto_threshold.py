"""``threshold="auto"``: keep more components where the paper's rule discards more than noise.

`python -m benchmarks.defaults` checks these limits from both sides: they must leave the paper's
results on its own signals as they are, and keep sharp signals from being ruined.
"""

import numpy as np
from scipy import fft

from ..arrays import BLOCK_POINTS, TINIEST, Array, row_energy, row_means
from ..noise import Noise
from ..stats import differences, relative_density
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
    bends = differences(rows, 2)
    # Smooth signals in even noise fail this, and are spared the transforms.
    limit = _BENT * noise.variance
    suspects = (row_energy(bends) > n * limit) | (np.abs(bends).max(axis=1) ** 2 > _KINK * limit)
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
