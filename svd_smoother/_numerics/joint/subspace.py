"""Any number of rows in a fixed size, with the components above the noise in front.

A component must pass the edge √N + √d of N rows and d columns of noise. Smooth ones are sought
again among the lowest frequencies alone, where d and so the edge are smaller.

The update is that of scikit-learn's `IncrementalPCA`: the old rows, the new ones and the shift of
the mean are stacked, and decomposed again. Unlike there, we keep the combinations of rows that pass
these tests first, and not simply the largest.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ..arrays import Array
from ..stats import noise_edge, signal_subspace
from .local import MISREAD, Test, with_local_directions

SKETCH_ROWS = 96
_BANDS = (1, 4, 16)  # The lowest 1/k of the frequencies is searched.
_SPARES = 12  # Directions of each band that are kept in case later rows confirm them.
_SURE = 1.3  # Times the edge. Such a component is at least four fifths signal.


class Sketch(NamedTuple):
    """Orthonormal combinations of the centred rows, padded with zeros."""

    rows: Array  # (size, points)
    # Σ weight⁴ of each: 1 if it is one row, and about 3/N if all share it.
    inverse_participation: Array
    rank: int  # How many stand above the noise.

    @classmethod
    def empty(cls, size: int, n: int) -> "Sketch":
        return cls(np.zeros((size, n)), np.zeros(size), 0)


def _in_bands(
    spectra: Array, found: Array, count: float, most: int
) -> tuple[Array, Array, list[Array]]:
    """Extend `found`. Return it, which of the new ones are sure, and the next best directions."""
    spares, sure = [], []
    for width in sorted({max(spectra.shape[1] // k, 1) for k in _BANDS}, reverse=True):
        band, edge = spectra[:, :width], max(noise_edge(count, width), np.sqrt(MISREAD * count))
        band = band - found @ (found.T @ band) if found.size else band
        values, left, above = signal_subspace(band, most, edge)
        found = linalg.qr(np.hstack([found, left[:, :above]]), mode="economic")[0][:, :most]
        spares += [left[:, above:][:, :_SPARES], left[:, above + _SPARES :]]
        sure.append(values[:above] > _SURE * edge)
    return found, np.concatenate(sure)[: found.shape[1]], spares[::2] + spares[1::2]


def above_noise(
    scaled: Array, correlation: Array, tests: list[Test], most: int = SKETCH_ROWS
) -> tuple[Array, list[Array]]:
    """Return the combinations of rows that hold signal, in columns, and the next best ones.

    The rows have unit noise at low frequencies. The first test is that of them all.
    """
    spectra, count = fft.dct(scaled, norm="ortho"), tests[0].worth
    wide, sure, spares = _in_bands(spectra, np.zeros((len(scaled), 0)), count, most)
    found = with_local_directions(scaled, wide, correlation, tests, most)
    if found.shape[1] > wide.shape[1] and not sure.all():
        # A component just above the edge is half noise. If atoms explain it, it must not stay too.
        found = with_local_directions(scaled, wide[:, sure], correlation, tests, most)
        found, _, spares = _in_bands(spectra, found, count, most)
    if found.size:
        found = found @ linalg.svd(found.T @ scaled, full_matrices=False)[0]
    return found, spares


def update(
    sketch: Sketch, rows: Array, std: Array, correlation: Array, count: float, design_effect: float
) -> Sketch:
    """Add centred `rows`, of which `design_effect` are worth one.

    The last is the shift of their mean. The sketch then stands for `count` independent rows of
    noise `std`.
    """
    used, (size, n) = sketch.rows.any(axis=1), sketch.rows.shape
    stack = np.vstack([sketch.rows[used], rows])
    earlier, caps = (
        np.ones(used.sum()),
        np.append(np.full(len(rows) - 1, 1 / design_effect), np.inf),
    )
    tests = [Test(np.append(np.inf * earlier, caps), count)]
    if used.any():  # What the sketch has dropped took its noise along, so new rows say more alone.
        tests.append(Test(np.append(0 * earlier, caps), len(rows) / design_effect))
    found, spares = above_noise(stack / std, correlation, tests, size)
    weights = linalg.qr(np.hstack([found, *spares])[:, :size], mode="economic")[0]
    new = Sketch.empty(size, n)._replace(rank=found.shape[1])
    new.rows[: weights.shape[1]] = weights.T @ stack
    inverse_participation = np.concatenate(
        [sketch.inverse_participation[used], np.full(len(rows), design_effect)]
    )
    new.inverse_participation[: weights.shape[1]] = inverse_participation @ (weights**2) ** 2
    return new
