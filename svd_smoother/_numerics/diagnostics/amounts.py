"""How much was removed, against how much noise there was.

With r for the residual and e for the noise, both over σ, the share of the noise that is left is

    left² = 1 − 2 · mean(r e) + mean(r²).

In fine detail the raw data are mostly noise, so they give mean(r e) / mean(r²) there. From N
independent points, a mean square has the relative standard error √(2 / N).
"""

from itertools import pairwise

import numpy as np
from scipy import special

from ..arrays import TINY, Array
from ..noise import FEWEST_ROWS
from ..stats import long_run_ratio, spanning_lag
from .chances import chance_for
from .features import Shapes
from .standardise import Removed, Sign

# The share of the noise that is worth a word if it is left: throughout, and in one part.
_MUCH_LEFT, _MUCH_LEFT_IN_A_PART = 0.75, 0.9
_TOO_MUCH = 2.0  # Times the noise's variance.
_PARTS, _FEWEST_POINTS = 8, 32
_CAP = 25.0  # Of a square. What is larger has been found as a feature.
# The factor by which a variance may be misread: that of plain noise in one row and in many, and
# that of any other.
_LEVEL_ERROR, _ANY_LEVEL_ERROR = (1.6, 1.3), 2.5
_KNOWN_TO = 0.1  # A share that is known less well is not given.
_ONLY_NOISE = 4.0  # In σ. A larger difference of raw points holds signal.
# Noise that an instrument smoothed is alike over at most so many points, and has this kurtosis.
_LONGEST_SMOOTHING, _MOST_KURTOSIS = 9.0, 6.0


def _room(points: Array | int, removed: Removed, tests: float) -> Array:
    """Return the factor by which chance may change a mean square."""
    dof = np.maximum(points / max(float(long_run_ratio(removed.traits.correlation**2)), 1), 1)
    return special.chdtri(dof, chance_for("amount") / tests) / dof


def _squares(residual: Array, removed: Removed) -> tuple[Array, Array]:
    # At a low rate, hardly any bin has the count that its variance stands for.
    real = removed.real & (removed.quanta < 3)
    return np.minimum(residual**2, _CAP * (1 + removed.quanta) ** 2) * real, real


def too_much(removed: Removed, tests: float) -> tuple[Array, Array]:
    """Return each row's mean square, and whether that is far more than noise gives."""
    squares, real = _squares(removed.residual, removed)
    points = real.sum(axis=1)
    shares = squares.sum(axis=1) / np.maximum(points, 1)
    return shares, (points >= _FEWEST_POINTS) & (shares > _TOO_MUCH * _room(points, removed, tests))


def could_be_noise(sample: Removed, shapes: Shapes) -> bool:
    """Tell whether a residual, however large, is like smoothed noise, which is hard to read.

    It is then normal, alike over a few points only, and unrelated to the result's own features.
    """
    # Doubt makes both the low and the loud reading uneven, so either may show it to be normal.
    squares = np.array([sample.residual * sample.raised, sample.residual], float) ** 2
    squares /= squares.mean(axis=2, keepdims=True) + TINY
    energies = shapes.responses(sample.residual) ** 2
    means = [float(energies[:, run].mean()) for run in shapes.runs]
    is_normal = np.mean(squares**2, axis=(1, 2)).min() < _MOST_KURTOSIS
    return bool(
        not sample.traits.related and is_normal and max(means) < _LONGEST_SMOOTHING * means[0]
    )


def _left(sample: Removed, part: slice, tests: int, much: float) -> tuple[float, float]:
    """Return the least and the largest share of the noise that may be left in some columns.

    They are 0 and 1 if it plainly is not so `much`.
    """
    sample = sample.take(np.s_[:, part])
    squares, real = _squares(sample.residual * sample.raised, sample)
    if (points := int(real.sum())) < _FEWEST_POINTS or 1 - squares.sum() / points < much**2:
        return 0.0, 1.0
    lag = min(spanning_lag(real.shape[1], sample.traits.correlation), 2)
    taken, given = (x[:, lag:] - x[:, :-lag] for x in sample[:2])
    given = given - np.median(given, axis=1, keepdims=True)
    fair = real[:, lag:] & real[:, :-lag] & (np.abs(given) < _ONLY_NOISE * np.sqrt(2))
    ratio = max(float(np.sum(taken * given * fair)) / (float(np.sum(taken**2 * fair)) + TINY), 1)
    doubt = (
        np.interp(len(real), (1, FEWEST_ROWS), _LEVEL_ERROR)
        if sample.traits.plain
        else _ANY_LEVEL_ERROR
    )
    doubt = float(np.exp(np.hypot(np.log(doubt), np.log(_room(points, sample, tests)) / 2)))
    shares = np.minimum(squares.sum() / points * np.array([doubt, 1 / doubt]), 1)
    least, most = np.sqrt(np.maximum(1 - 2 * np.minimum(ratio * shares, shares**0.5) + shares, 0))
    return float(least), float(most)


def noise_left(sample: Removed) -> list[Sign]:
    """Return a sign if most of the noise is still there, throughout or in one part."""
    n = sample.raw.shape[1]
    edges = np.linspace(
        0, n, np.clip(sample.traits.plain * n // _FEWEST_POINTS, 1, _PARTS) + 1
    ).astype(int)
    for parts, much in ([(0, n)], _MUCH_LEFT), ([*pairwise(edges)], _MUCH_LEFT_IN_A_PART):
        found = ((_left(sample, slice(*ends), len(parts), much), ends) for ends in parts)
        (least, most), (start, stop) = max(found)
        if least > much:
            # A few rows do not show the spectrum of noise that is not plain.
            known = most - least < _KNOWN_TO and (
                sample.traits.plain or len(sample.raw) >= FEWEST_ROWS
            )
            size = (least + most) / 2 if known else np.nan
            return [Sign("noise left", (start + stop - 1) / 2, stop - start, size, np.inf)]
    return []
