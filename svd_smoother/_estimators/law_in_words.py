"""A batch's law of the noise, as a formula in the user's units."""

import numpy as np
from scipy import optimize

from .._numerics.arrays import Array
from .._numerics.noise import Noise

_FITS = 0.25  # The RMS of a formula's log over the law's, which is 12 % in the standard deviation.


def _polynomial(levels: Array, variances: Array, degree: int) -> tuple[Array, str]:
    """Fit a floor, and a term that grows from some level on."""
    size = np.abs(levels).max()
    terms = (levels[:, None] / size) ** np.arange(degree + 1) / variances[:, None]
    bounds = [-np.inf] * degree + [0], np.inf
    amounts = optimize.lsq_linear(terms * variances.max(), np.ones(len(levels)), bounds).x
    ratios, amounts = terms @ amounts * variances.max(), amounts * variances.max()
    names = ("", " × signal", " × signal²")
    parts = [f"{amount / size**k:.2g}{names[k]}" for k, amount in enumerate(amounts)]
    return ratios, " + ".join(parts).replace("+ -", "− ")


def _exponential(levels: Array, variances: Array) -> tuple[Array, str]:
    size = np.abs(levels).max()
    slope, start = np.polyfit(levels / size, np.log10(variances), 1)
    ratios = 10 ** (start + slope * levels / size) / variances
    with np.errstate(over="ignore"):
        return ratios, f"{10**start:.2g} × 10^({slope / size:.2g} × signal)"


def law_in_words(noise: Noise, scale: float) -> str:
    """Return the simplest formula for the variance that fits, or "" if there is no law."""
    if noise.law is None or scale != 1:
        return ""
    # The outermost levels have few points, and are what noise made them.
    levels, logs = (knots[3:-2] if len(knots) > 7 else knots[1:-1] for knots in noise.law[:2])
    variances = np.exp(logs + np.median(np.log(noise.variances()) - noise.law.usual))
    for ratios, formula in (
        _polynomial(levels, variances, 1),
        _exponential(levels, variances),
        _polynomial(levels, variances, 2),
    ):
        if ratios.min() > 0 and np.sqrt(np.mean(np.log(ratios) ** 2)) < _FITS:
            return f"variance = {formula}"
    low, high = (f"{variances[k]:.2g} at a signal of {levels[k]:.2g}" for k in (0, -1))
    return f"a variance of {low}, and {high}"
