"""What the shared components missed in a row: a quick test for it, and the way to keep it."""

import numpy as np
from scipy import fft

from ..adaptive import Estimate, adaptive_estimate, blend_estimates
from ..arrays import Array
from ..noise import Noise, relative_density

# Log odds for the shared fit, for each factor e of freedom that it saves. On the cases of
# `benchmarks.joint`, half as much keeps noise in related rows, and twice harms shifting peaks.
_TRUST, _MOST_TRUST = 6.0, 15.0
_FALSE_ALARM = 0.003  # The share of ordinary rows that take the slow path.


def _largest_sums(sums: Array, width: int) -> Array:
    step = max(width // 3, 1)
    return np.abs(sums[:, width::step] - sums[:, :-width:step]).max(axis=1)


def has_local_feature(scaled: Array, correlation: Array, quanta: Array | None) -> Array:
    """Tell which rows of unit noise have a stretch, of any width, whose sum is no chance.

    For counts, `quanta` is one count at each point, and the limit is Bernstein's.
    """
    n = scaled.shape[1]
    sums = np.zeros((len(scaled), n + 1))
    np.cumsum(scaled, axis=1, out=sums[:, 1:])
    log_odds, found = np.log(0.5 * n / _FALSE_ALARM), np.zeros(len(scaled), bool)
    for width in np.unique(np.geomspace(1, max(n // 3, 1), 8).astype(int)):
        overlap = np.maximum(width - np.arange(len(correlation)), 0)
        variance = 2 * overlap @ correlation - width
        if quanta is None:
            found |= _largest_sums(sums, width) > np.sqrt(2 * log_odds * variance)
            continue
        step = max(width // 3, 1)
        skew = log_odds / 3 * quanta[:, width // 2 :: step]
        local = np.abs(sums[:, width::step] - sums[:, :-width:step])
        skew = skew[:, : local.shape[1]]
        found |= (local * (local - 2 * skew) > 2 * log_odds * variance).any(axis=1)
    return found


def has_oscillation(scaled: Array, correlation: Array) -> Array:
    """Tell which rows of unit noise have a frequency that is too strong for chance."""
    n = scaled.shape[1]
    density = np.maximum(relative_density(correlation[None], fft.rfftfreq(n)), 0.05)
    spectra = fft.rfft(scaled.astype(np.float32))
    power = (spectra.real**2 + spectra.imag**2) / density.astype(np.float32)
    return power.max(axis=1) > n * 1.3 * np.log(n / _FALSE_ALARM)


def refine(rows: Array, shared: Estimate, noise: Noise) -> Array:
    """Blend the shared fit, that fit with its denoised residual, and the row denoised alone."""
    rest = adaptive_estimate(rows - shared.values, noise)
    both = Estimate(shared.values + rest.values, shared.freedom + rest.freedom)
    alone = adaptive_estimate(rows, noise)
    # The fewer degrees of freedom the shared fit takes, the more evidence it takes to leave it.
    saving = np.log(alone.freedom.sum(axis=1) / shared.freedom.sum(axis=1))
    trust = np.clip(_TRUST * saving, -2, _MOST_TRUST)
    handicaps = np.column_stack([0 * trust, np.maximum(trust, 1), trust])
    return blend_estimates(rows, noise, [shared, both, alone], handicaps)
