"""Stein's estimate of a denoiser's error, with the divergence found by random probes."""

from collections.abc import Callable

import numpy as np

from .arrays import Array, row_energy, unit_of
from .profile import estimate_uneven

# In noise standard deviations. A finite step also feels the jumps of a rank or a threshold.
_STEP = 0.3
_PROBED_POINTS, _MOST_PROBES = 48_000, 24


def relative_risk(denoise: Callable[[Array], Array], rows: Array, smooth: Array) -> Array:
    """Estimate each row's mean squared error, as a share of that row's variance."""
    unit = unit_of(rows)
    scaled = rows / unit
    noise, factor = estimate_uneven(scaled)
    # Data that are nowhere negative may meet a noise model, so the probes must keep them so.
    room = np.where(scaled.min(axis=1, keepdims=True) >= 0, scaled / 2, np.inf)

    rng = np.random.default_rng(0)
    n_probes = min(-(-_PROBED_POINTS // rows.size), _MOST_PROBES)
    covariance = np.zeros(len(rows))
    for _ in range(n_probes):
        probe = factor * noise.colour(rng.choice([-1.0, 1.0], rows.shape))
        step = _STEP * probe
        centre = scaled + np.maximum(np.abs(step) - room, 0)
        response = (denoise((centre + step) * unit) - denoise((centre - step) * unit)) / unit
        covariance += (probe * response).sum(axis=1) / (2 * _STEP * n_probes)

    error = row_energy(scaled - smooth / unit) + 2 * covariance
    error -= noise.variance * row_energy(factor)
    variance = scaled.var(axis=1)
    return error / rows.shape[1] / np.where(variance > 0, variance, np.inf)
