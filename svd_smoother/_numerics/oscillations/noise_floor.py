"""The noise under many strong tones, which leave no quiet place to read it in.

White noise has the variance Σ |x − tones|² / (n − dof), once the tones are fitted.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from ..adaptive import Estimate, with_weak_features
from ..arrays import Array
from ..noise import ADDITIVE, Noise, NoiseModel, estimate
from ..stats import long_run_ratio, periodogram, white_floor
from .rows import SHORTEST, best_estimate
from .screen import densities, has_lines
from .search import completed, first_fit, lone_tones

_LONGEST = 2**15  # Points. In a longer record, tones leave nearly all frequencies free.
_QUANTILE = 0.25  # Of the powers, which tones hardly reach.
_BEYOND, _LEVEL = 2.2, 0.6  # At this multiple of the fastest tone, noise has this much density.
_MOST_LEFT = 0.1  # Of the variance. Weaker tones leave the usual reading quiet places enough.
_NEARLY = 0.4  # White and even noise is read as such to within this share.
_HIGHEST = 2.0  # Times the floor. What lies higher is signal that the tones missed.
# Degrees of freedom for each point. Crowded peaks take 0.1 or more, and a first fit of them leaves
# much that only a complete one shows to be signal.
_SPARSE = 0.04
# What is finer than so many points is more skewed than this in 9 of 10 crowded spectra, and in 1 of
# 10 sums of tones. An FID's start is left out, since its tones are in phase there.
_DETAIL, _MOST_SKEW = 6.0, 0.4
_AGREEMENT = 1.15  # A white reading within this factor of the spectrum's floor stands.


@lru_cache(maxsize=16)
def _window(n: int) -> Array:
    return np.blackman(n)


def _is_lopsided(row: Array) -> bool:
    """Tell whether a real row's detail points one way, as peaks do and tones do not."""
    if np.iscomplexobj(row):
        return False
    detail = (row - ndimage.gaussian_filter1d(row, _DETAIL, mode="nearest"))[len(row) // 10 :]
    detail -= detail.mean()
    return bool(abs(np.mean(detail**3)) > _MOST_SKEW * np.mean(detail**2) ** 1.5)


def _white(row: Array, unit_noise: Noise, read: float) -> Noise | None:
    """Return the noise, if the row is tones in even and nearly white noise, as `read` or not."""
    record, fit = first_fit(row, Estimate(row, np.full(len(row), 0.5)), unit_noise) or (None, None)
    if not (record and fit):
        return None
    tones: Estimate | None = record.estimate(fit)
    if crowded := tones and tones.dof.sum() > _SPARSE * len(row):
        tones = completed(record, fit, unit_noise)
    if not tones:
        return None
    residuals = row - tones.values
    variance = np.vdot(residuals, residuals).real / (len(row) - tones.dof.sum())
    # Crowded peaks are nearly tones too, and what the fit misses of them reads as noise.
    if variance >= _HIGHEST or (crowded and variance > read and _is_lopsided(row)):
        return None
    # A fit that takes much of the noise leaves notches, and fails here. That is as well: it would
    # also fit crowded peaks, and take the finest of them for noise.
    again = estimate(residuals.real[None].copy())
    white = (
        abs(long_run_ratio(again.correlation[0]) - 1) < _NEARLY and np.ptp(again.profile) < _NEARLY
    )
    found = again.variance[0] > (1 - _NEARLY) * residuals.real.var()
    return (
        Noise(np.array([variance]), unit_noise.profile, again.correlation)
        if white and found
        else None
    )


def _coloured(row: Array, unit_noise: Noise) -> Noise | None:
    """Return the noise, if the row is a few tones in noise that is level well beyond them.

    Evenly spaced peaks are tones too, but they have overtones, and what they leave falls off above
    their own frequency.
    """
    poles, tones = lone_tones(row, unit_noise)
    rates = np.abs(poles.imag)
    overtones = np.abs(rates[:, None] - 2 * rates) < 4 * np.pi / len(row)
    if not poles.size or overtones.any() or np.var(row - tones) > _MOST_LEFT * np.var(row):
        return None
    noise, beyond = estimate((row - tones).real[None].copy()), _BEYOND * rates.max()
    slow, fast = densities(noise, np.array([0, min(beyond / (2 * np.pi), 0.5)]))[0]
    parts = 2 if np.iscomplexobj(row) else 1
    level = noise.correlation[0, 1] != 0 and fast > _LEVEL * slow
    level = level and parts * noise.variance[0] > _LEVEL * np.var(row - tones)
    return noise._replace(variance=parts * noise.variance) if level else None


def noise_under_tones(rows: Array, noise: Noise, lined: Array | None = None) -> Noise:
    """Correct the reading of (rows, points) that turn out to be tones in noise.

    `lined` is what `has_lines` says, if that is known. A reading in doubt is low, and hides none.
    """
    count, n = rows.shape
    if not SHORTEST <= n <= _LONGEST or (lined is not None and not lined.any()):
        return noise
    floors, white = white_floor(periodogram(rows, _window(n)), _QUANTILE), noise.is_plain()
    agrees = (noise.variance < _AGREEMENT * floors) & (floors < _AGREEMENT * noise.variance)
    some = np.flatnonzero(~(white & agrees) & (floors > 0) & noise.profile.all(axis=1))
    if not some.size:
        return noise
    some = some[has_lines(rows[some], noise.take(some)) if lined is None else lined[some]]
    noise, unit_noise = noise.take(np.arange(count)), Noise.from_variances(np.ones((1, n)))
    for index in some.tolist():
        row = rows[index] / np.sqrt(floors[index])
        if not has_lines(row[None], unit_noise)[0]:
            continue
        in_doubt = white[index] and not agrees[index]
        found = _white(row, unit_noise, noise.variance[index] / floors[index])
        if found := found or (_coloured(row, unit_noise) if in_doubt else None):
            noise.put([index], found._replace(variance=floors[index] * found.variance))
    return noise


def read_noise(rows: Array, missing: Array | None = None, model: NoiseModel = ADDITIVE) -> Noise:
    """Return the noise of each of (rows, points), from that row alone. In doubt it is low.

    The rows are stabilised under `model`, and their `missing` points are interpolated.
    """
    return noise_under_tones(rows, estimate(rows, model, missing))


def from_reading(rows: Array, noise: Noise) -> Array:
    """Denoise (rows, points) whose noise was read from them, which tones may have misled."""
    lined = has_lines(rows, noise) if SHORTEST <= rows.shape[1] <= _LONGEST else None
    noise = noise_under_tones(rows, noise, lined)
    return with_weak_features(rows, best_estimate(rows, noise, lined).values, noise)
