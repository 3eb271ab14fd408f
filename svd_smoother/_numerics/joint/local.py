"""Components that are too weak for the whole spectrum's edge, but lie in one place.

A peak of ten columns in which rows differ is plain to a t-test, yet a thousand columns of noise
hide it from the SVD. So what the components leave is scanned with atoms of all widths. An atom
whose squared scores sum to more than a χ² variable would gives one more direction.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..stats import Atoms, can_scan

FALSE_ALARM = 0.05  # The share of batches in which noise may give a component, at most.
# Noise may have so many times the variance that was read, in some direction. Enough rows would take
# any such error for a component. One that is so faint would be four fifths noise anyway.
MISREAD = 1.25
_CAP = 16.0  # Of a squared score. One row's own peak, or one photon, must not make a component.
_CANDIDATES, _ROUNDS = 400, 3


def _strongest(ratios: Array) -> Array:
    order = np.argsort(-ratios, kind="stable")[:_CANDIDATES]
    return order[ratios[order] > 1]


class Test(NamedTuple):
    """Which rows are summed, and what noise alone would give."""

    caps: Array  # Of each row's squared score, over a plain row's; 0 leaves the row out.
    worth: float  # The number of rows with unit noise that they are worth.
    share: float = 1.0  # Of the false alarms.


def _extended(scaled: Array, found: Array, correlation: Array, test: Test) -> Array:
    """Scan once, and take the strongest atoms in turn, while they add to those before."""
    loadings, caps, count = found.T @ scaled, _CAP * test.caps, test.worth - found.shape[1]
    residual = scaled - found @ loadings
    atoms = Atoms.beside(np.linalg.qr(loadings.T)[0].T, correlation)
    sums = atoms.scan(residual, caps)[0]
    limits = atoms.limits(count, FALSE_ALARM * test.share) * atoms.floors(sums, count)
    limits = np.maximum(limits, MISREAD * count)
    chosen = _strongest(sums / limits)
    scores = atoms.scores(residual, chosen)
    for _ in chosen:
        ratios = np.minimum(scores**2, caps[:, None]).sum(axis=0) / limits[chosen]
        if ratios.max() <= 1:
            break
        direction = scores[:, ratios.argmax()] / np.linalg.norm(scores[:, ratios.argmax()])
        found = np.column_stack([found, direction])
        scores -= np.outer(direction, direction @ scores)
    return found


def with_local_directions(
    scaled: Array, found: Array, correlation: Array, tests: list[Test], most: int
) -> Array:
    """Extend `found`, which has orthonormal combinations of the rows in columns, up to `most`."""
    for test in tests:
        for _ in range(_ROUNDS):
            before = found.shape[1]
            if before < most and can_scan(test.worth - before, scaled.shape[1]):
                found = _extended(scaled, found, correlation, test)[:, :most]
            if found.shape[1] == before:
                break
    return found
