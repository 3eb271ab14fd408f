"""How much was removed, against how much noise there was.

The share that was removed is mean(r²), with r the residual over the noise. From N independent
points it has the standard error √(2 / N).
"""

from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..stats import long_run_ratio
from .standardise import Removed, Sign

# Shares of the noise's variance that were removed. A result whose error is e times the raw one has
# lost about 1 − e², so the first means an error of about 0.75.
_LITTLE, _LITTLE_IN_A_PART = 0.45, 0.2
_TOO_MUCH = 1.8
_PARTS, _FEWEST_POINTS = 8, 32
_CHANCE = 4.0  # Standard errors.
_CAP = 25.0  # Of a square. What is larger has been found as a feature.


def _shares(squares: Array, real: Array, gain: float, axis: int | None) -> tuple[Array, Array]:
    """Return the mean squares, and the factor by which chance may have changed them."""
    points = real.sum(axis=axis)
    room = 1 + _CHANCE * np.sqrt(2 * gain / np.maximum(points, 1))
    return np.where(
        points < _FEWEST_POINTS, 1.0, squares.sum(axis=axis) / np.maximum(points, 1)
    ), room


def wrong_amounts(removed: Removed) -> list[Sign]:
    """Return signs that most of the noise is still there, or that far more than it is gone."""
    n, gain = removed.residual.shape[1], max(float(long_run_ratio(removed.correlation**2)), 1)
    squares = np.minimum(removed.residual**2, _CAP * (1 + 3 * removed.tails) ** 2)
    # At a low rate, hardly any bin has the count that its variance stands for.
    real = removed.real & (removed.tails < 1)
    squares, signs = squares * real, []
    shares, room = _shares(squares, real, gain, 1)
    if (rows := np.flatnonzero(shares > _TOO_MUCH * room)).size:
        rows = rows[np.argsort(-shares[rows])]
        size = float(np.sqrt(np.mean(removed.residual[rows] ** 2)))
        signs.append(Sign("too much", (n - 1) / 2, n, size, np.inf, rows))
    share = float(_shares(squares, real, gain, None)[0])
    if share < _LITTLE:
        return [*signs, Sign("noise left", (n - 1) / 2, n, np.sqrt(1 - share), np.inf)]
    edges = np.linspace(0, n, max(min(_PARTS, n // _FEWEST_POINTS), 1) + 1).astype(int)
    parts = [_shares(squares[:, a:b], real[:, a:b], gain, None) for a, b in pairwise(edges)]
    worst = int(np.argmin([share for share, _ in parts]))
    if np.prod(parts[worst]) < _LITTLE_IN_A_PART:
        start, stop = edges[worst : worst + 2]
        size = float(np.sqrt(1 - parts[worst][0]))
        signs.append(Sign("noise left", (start + stop - 1) / 2, stop - start, size, np.inf))
    return signs
