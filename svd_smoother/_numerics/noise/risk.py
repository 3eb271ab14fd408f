"""A denoiser's error by the coupled bootstrap: Stein's estimate, averaged over random probes."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, row_energy, unit_of
from .level_law import estimate_uneven

# In noise standard deviations. A finite step also feels the jumps of a rank or a threshold.
_STEP = 0.3
_HELD_SHARE = 0.15
_PROBED_POINTS, _MOST_PROBES = 48_000, 24


def _are_counts(rows: Array) -> bool:
    """Tell whether the rows are whole numbers whose neighbours differ as Poisson counts do."""
    if rows.min() < 0 or rows.max() > 1e15 or (rows != np.round(rows)).any():
        return False
    sums = rows[:, 1:] + rows[:, :-1]
    dispersion = np.diff(rows)[sums > 0] ** 2 / sums[sums > 0]
    return dispersion.size > 30 and 0.8 < np.minimum(dispersion, 9).mean() < 1.25


def _thinning_error(denoise: Callable[[Array], Array], rows: Array, n_probes: int) -> Array:
    """Split the counts into two independent exposures; denoise one and test on the other."""
    rng, error = np.random.default_rng(0), np.zeros(len(rows))
    for _ in range(n_probes):
        held = rng.binomial(rows.astype(np.int64), _HELD_SHARE)
        result = denoise(rows - held) / (1 - _HELD_SHARE)
        error += row_energy(result - held / _HELD_SHARE) - row_energy(rows - held / _HELD_SHARE)
    # The subtracted term cancels the held-out counts' noise, all but that of one full exposure.
    return error / n_probes - rows.sum(axis=1)


def relative_risk(denoise: Callable[[Array], Array], rows: Array) -> Array:
    """Estimate each row's mean squared error, as a share of that row's variance."""
    n_probes = min(-(-_PROBED_POINTS // rows.size), _MOST_PROBES)
    if _are_counts(rows):
        error, variance = _thinning_error(denoise, rows, 2 * n_probes), rows.var(axis=1)
    else:
        error, variance = _probing_error(denoise, rows, n_probes)
    return error / rows.shape[1] / np.where(variance > 0, variance, np.inf)


def _probing_error(
    denoise: Callable[[Array], Array], rows: Array, n_probes: int
) -> tuple[Array, Array]:
    """Return each row's squared error and its variance, both in a safe unit."""
    unit = unit_of(rows)
    scaled = rows / unit
    noise, factor = estimate_uneven(scaled)
    # Data that are nowhere negative may meet a noise model, so the probes must keep them so.
    room = np.where(scaled.min(axis=1, keepdims=True) >= 0, scaled / 2, np.inf)

    rng = np.random.default_rng(0)
    error = np.zeros(len(rows))
    for _ in range(n_probes):
        probe = factor * noise.colour(rng.choice([-1.0, 1.0], rows.shape))
        step = _STEP * probe
        centre = scaled + np.maximum(np.abs(step) - room, 0)
        up, down = (denoise((centre + sign * step) * unit) / unit for sign in (1, -1))
        # Both terms come from the same runs, so that a jump of the rank cancels between them.
        misfit = (row_energy(scaled - up) + row_energy(scaled - down)) / 2
        error += (misfit + (probe * (up - down)).sum(axis=1) / _STEP) / n_probes

    return error - noise.variance * row_energy(factor), scaled.var(axis=1)
