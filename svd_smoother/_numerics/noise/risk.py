"""A denoiser's error by the coupled bootstrap: Stein's estimate, averaged over random probes.

See `stats.risk` for the estimate. Its divergence is the change in the result along a probe.
Unlike there, the step is finite, the noise may be correlated, and counts are split in two instead.

For a probe b like the noise, the risk is ‖x − f‖² + bᵀ (f(x + h b) − f(x − h b)) / h − Σ variance.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Array, row_energy, scale_of
from ..stats import whole_count_size
from .description import Noise
from .transforms import gamma_order, power_correlation

# In noise standard deviations. A finite step also feels the jumps of a rank or a threshold.
_STEP = 0.3
# Variances of the log: of about 100 averaged power spectra, and of 3.
_SKEWED, _PLAINLY_SKEWED = 0.01, 0.4
_EVEN = 0.2  # The scatter of the variance along a row, over its mean.
_HELD_SHARE = 0.15
_PROBED_POINTS, _MOST_PROBES = 48_000, 24
_MOST_REMEMBERED = 2**18  # Points; their trial takes 10 MB.
# A Gaussian mean of this variance, over that of the log, gives the expected power.
_MEAN_VARIANCE, _MEAN_VARIANCES, _REACH = 30, (4, 100), 3


Reader = Callable[[Array], Noise]


class _Trial(NamedTuple):
    """Disturbed copies of the rows, and the relative risk that their denoised forms imply."""

    copies: Array
    risk: Callable[[Array], Array]


def _over_variance(error: Array, rows: Array) -> Array:
    variance = rows.var(axis=1)
    return error / rows.shape[1] / np.where(variance > 0, variance, np.inf)


def _thinning_trial(counts: Array, size: float, n_copies: int) -> _Trial:
    """Split the counts into two independent exposures; denoise one and test on the other."""
    shape = (n_copies, *counts.shape)
    held = np.random.default_rng(0).binomial(counts.astype(np.int64), _HELD_SHARE, shape)
    reference = held / _HELD_SHARE
    # The first term is the held-out counts' noise, all but that of one full exposure.
    noise_energy = row_energy(counts - reference).mean(axis=0) + counts.sum(axis=1)

    def risk(results: Array) -> Array:
        misfit = row_energy(results / (size * (1 - _HELD_SHARE)) - reference).mean(axis=0)
        return _over_variance(misfit - noise_energy, counts)

    return _Trial((counts - held) * size, risk)


def _expected_power(row: Array, log_slow_variance: float) -> Array:
    """Return a power spectrum's expected value, nearly independent of each bin's own noise."""
    width = np.sqrt(np.clip(_MEAN_VARIANCE * log_slow_variance, *_MEAN_VARIANCES))
    offset = np.arange(-int(_REACH * width), int(_REACH * width) + 1)
    kernel = np.exp(-((offset / width) ** 2) / 2) * (np.abs(offset) > 1)
    kernel /= kernel.sum()
    mean = np.exp(ndimage.correlate1d(np.log(row), kernel))
    # A smoothed log is too low, most of all on lines. The mean ratio of the data gives that back.
    return mean * ndimage.correlate1d(row / mean, kernel)


def _are_power_spectra(log_noise: Noise) -> bool:
    """Tell whether the noise of the log is plainly skewed, or visibly so and mostly even."""
    spread, even = np.median(log_noise.variance), log_noise.profile.std(axis=1) < _EVEN
    return bool(spread > _PLAINLY_SKEWED or (spread > _SKEWED and even.mean() >= 0.5))


class _Probing(NamedTuple):
    """How to disturb rows, given white signs; and each row's summed noise variance.

    `disturb` returns the rows a step up and a step down, and the weights of the difference.
    """

    disturb: Callable[[Array], tuple[Array, Array, Array]]
    noise_energy: Array


def _additive_probing(rows: Array, noise: Noise) -> _Probing:
    # Data that are nowhere negative may meet a noise model, so the probes must keep them so.
    room = np.where(rows.min(axis=1, keepdims=True) >= 0, rows / 2, np.inf)

    def disturb(signs: Array) -> tuple[Array, Array, Array]:
        probe = noise.draw(signs)
        centre = rows + np.maximum(_STEP * np.abs(probe) - room, 0)
        return centre + _STEP * probe, centre - _STEP * probe, probe

    return _Probing(disturb, noise.variances().sum(axis=1))


def _power_probing(rows: Array, log_noise: Noise) -> _Probing:
    """Stein's identity for a gamma variable x of mean μ and order K has μ·x/K for the variance."""
    mean = np.array([*map(_expected_power, rows, log_noise.slow_variance())])
    order = gamma_order(log_noise.variance)
    relative = Noise(
        1 / order, np.ones(rows.shape), power_correlation(log_noise.correlation, order)
    )

    def disturb(signs: Array) -> tuple[Array, Array, Array]:
        probe = relative.draw(signs)
        factor = np.exp(_STEP * probe / 2)  # Half a step, since this noise is far from normal.
        return rows * factor, rows / factor, 2 * mean * probe

    return _Probing(disturb, row_energy(rows) / (order + 1))


def _probing(rows: Array, read: Reader) -> _Probing:
    if rows.min() > 0 and _are_power_spectra(log_noise := read(np.log(rows))):
        return _power_probing(rows, log_noise)
    return _additive_probing(rows, read(rows))


def _how_many_probes(rows: Array) -> int:
    return min(-(-_PROBED_POINTS // rows.size), _MOST_PROBES)


def _probing_trial(scaled: Array, scale: Array, probing: _Probing) -> _Trial:
    """Step up and down along random probes, to see how far the result follows its own noise."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_how_many_probes(scaled), *scaled.shape))
    above, below, weights = probing.disturb(signs)

    def risk(results: Array) -> Array:
        up, down = np.split(results / scale, 2)
        # Both terms come from the same runs, so that a jump of the rank cancels between them.
        misfit = (row_energy(scaled - up) + row_energy(scaled - down)) / 2
        error = (misfit + (weights * (up - down)).sum(axis=-1) / _STEP).mean(axis=0)
        return _over_variance(error - probing.noise_energy, scaled)

    return _Trial(np.concatenate([above, below]) * scale, risk)


def _trial(rows: Array, read: Reader) -> _Trial:
    if size := whole_count_size(rows):
        return _thinning_trial(np.round(rows / size), size, 2 * _how_many_probes(rows))
    scaled = rows / (scale := scale_of(rows))
    return _probing_trial(scaled, scale, _probing(scaled, read))


@lru_cache(maxsize=5)  # A search goes round its folds, five by default, for every candidate.
def _remembered_trial(data: bytes, n_rows: int, read: Reader) -> _Trial:
    return _trial(np.frombuffer(data).reshape(n_rows, -1).copy(), read)


def relative_risk(denoise: Callable[[Array], Array], rows: Array, read: Reader) -> Array:
    """Estimate each row's mean squared error, as a share of that row's variance.

    `denoise` takes a stack of arrays like `rows`, which it may overwrite. `read` gives their noise.
    """
    small = rows.size <= _MOST_REMEMBERED
    trial = _remembered_trial(rows.tobytes(), len(rows), read) if small else _trial(rows, read)
    return trial.risk(denoise(trial.copies.copy() if small else trial.copies))


def risk_under_errors(denoise: Callable[[Array], Array], rows: Array, std: Array) -> Array:
    """Return what `relative_risk` does, for independent noise that is known at each point."""
    scaled = rows / (scale := scale_of(rows))
    noise = Noise.from_variances((std / scale) ** 2)
    trial = _probing_trial(scaled, scale, _additive_probing(scaled, noise))
    return trial.risk(denoise(trial.copies))
