"""Noise models: a map to even, additive noise, and the way back without bias."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import gammaln

from ..arrays import Array, unit_of

NOISE_MODELS = ("additive", "multiplicative", "poisson")

_LARGEST = np.finfo(float).max


def stabilise(rows: Array, model: str) -> tuple[Array, Callable[[Array], Array]]:
    """Return the stabilised rows, and a function from their smoothed form to the user's units."""
    if model == "multiplicative":
        logs = np.log(rows)
        return logs, lambda smooth: _from_log(logs, smooth)
    if model == "poisson":
        count = _one_count(rows)
        counts = rows / count
        return (
            2 * np.sqrt(counts + 0.375) * np.sqrt(count),
            lambda smooth: _from_anscombe(counts, smooth / np.sqrt(count)) * count,
        )
    return rows, lambda smooth: smooth


def _from_log(logs: Array, smooth: Array) -> Array:
    """Undo the log, scaled by the mean ratio of data to fit (Duan's smearing estimate).

    That needs no knowledge of the distribution, so it suits any number of averaged spectra.
    """
    residual = logs - smooth
    centre = np.median(residual, axis=1, keepdims=True)
    spread = np.abs(residual - centre).mean(axis=1, keepdims=True)
    # A peak that the smoother cut is no noise, and must not lift the whole row.
    capped = np.minimum(residual - centre, np.minimum(4 * spread, 30))
    bias = centre + np.log(np.exp(capped).mean(axis=1, keepdims=True))
    top = smooth.max(axis=1, keepdims=True)
    height = np.exp(smooth - top)
    # Smoothing a log also rounds off tall bands. Their power is put back where the fit is high.
    missing = (height * np.expm1(capped + centre - bias)).sum(axis=1, keepdims=True)
    gain = np.clip(missing / (height**2).sum(axis=1, keepdims=True), -0.5, 1)
    return np.exp(np.minimum(smooth + bias + np.log1p(gain * height), np.log(_LARGEST) - 1e-9))


def _one_count(rows: Array) -> Array:
    """Return the size of one count: 1, or less for averaged or normalised counts."""
    smallest = np.where(rows > 0, rows, 1.0).min(axis=1, keepdims=True, initial=1.0)
    return np.maximum(smallest, 1e-12 * rows.max(axis=1, keepdims=True))


@cache
def _anscombe_bias() -> tuple[Array, Array]:
    """Tabulate the mean of the transform, and what its algebraic inverse lacks there."""
    rates, counts = np.geomspace(1e-4, 60, 300)[:, None], np.arange(160)
    probability = np.exp(counts * np.log(rates) - rates - gammaln(counts + 1))
    mean = probability @ (2 * np.sqrt(counts + 0.375))
    return mean, rates[:, 0] - (mean**2 / 4 - 0.375)


def _from_anscombe(counts: Array, smooth: Array) -> Array:
    """Undo the Anscombe transform.

    The algebraic inverse is right for unsmoothed counts, and the exact unbiased one for
    perfectly smoothed counts. Each row gets the mixture that matches its faint parts' total.
    """
    plain = np.maximum(np.maximum(smooth, 0) ** 2 / 4 - 0.375, 0)
    lack = np.interp(smooth, *_anscombe_bias(), left=0.0)
    weight = 1 / np.maximum(plain, 3)
    missing = (weight * (counts - plain)).sum(axis=1, keepdims=True)
    share = missing / np.maximum((weight * lack).sum(axis=1, keepdims=True), 1e-300)
    return plain + np.clip(share, -0.5, 1.25) * lack


def denoise_rows(
    rows: Array, model: str, ordinary: bool, method: Callable[[Array, Array], Array]
) -> Array:
    """Run ``method(scaled_rows, unit)`` under a noise model; `scaled_rows · unit` is the data.

    `ordinary` promises that no row is huge or tiny, which saves the scaling.
    """
    stable, restore = stabilise(rows, model)
    if ordinary:
        return restore(method(stable, np.ones(len(rows))))
    unit = unit_of(stable)
    with np.errstate(over="ignore"):
        smooth = np.clip(method(stable / unit, unit[:, 0]) * unit, -_LARGEST, _LARGEST)
        return np.minimum(restore(smooth), _LARGEST)
