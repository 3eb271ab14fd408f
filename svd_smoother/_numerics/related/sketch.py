"""Any number of rows in a fixed size, with the components above the noise in front.

A matrix of unit noise with N rows and d columns has singular values up to √N + √d (the
Marchenko–Pastur edge). Smooth components are sought again among the lowest frequencies alone,
where d and so the edge are smaller.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ..arrays import Array
from ..noise import WHITE
from .local import with_local_directions

SKETCH_ROWS = 96
_BANDS = (1, 4, 16)  # The lowest 1/k of the frequencies is searched.
_SPARES = 12  # Directions of each band that are kept in case later rows confirm them.
_EDGE_MARGIN = 1.015  # For the error of the noise's level.


class Sketch(NamedTuple):
    """Orthonormal combinations of the centred rows, padded with zeros."""

    rows: Array
    concentration: Array  # Σ weight⁴ of each: 1 if it is one row, and about 3/N if all share it.
    rank: int  # How many stand above the noise.

    @classmethod
    def empty(cls, size: int, n: int) -> "Sketch":
        return cls(np.zeros((size, n)), np.zeros(size), 0)


def noise_edge(count: float, width: float) -> float:
    """Return the largest singular value that unit noise has, but once in about a hundred."""
    scatter = (count**-0.5 + width**-0.5) ** (1 / 3) / 2  # The scale of the Tracy–Widom law.
    return _EDGE_MARGIN * (np.sqrt(count) + np.sqrt(width)) + 2 * scatter


def _leading(matrix: Array, most: int) -> tuple[Array, Array]:
    """Return the largest singular values, and their left vectors in columns."""
    wide = len(matrix) <= matrix.shape[1]
    gram = matrix @ matrix.T if wide else matrix.T @ matrix
    size = len(gram)
    values, vectors = linalg.eigh(gram, subset_by_index=(max(size - most, 0), size - 1))
    real = values > 1e-13 * values[-1]
    values, vectors = np.sqrt(values[real][::-1]), vectors[:, real][:, ::-1]
    return values, vectors if wide else matrix @ vectors / values


def update(sketch: Sketch, rows: Array, std: Array, count: float, copies: float = 1.0, correlation: Array = WHITE) -> Sketch:
    """Add centred `rows`, of which `copies` are worth one.

    The sketch then stands for `count` independent rows of noise `std`.
    """
    used = sketch.rows.any(axis=1)
    stack = np.vstack([sketch.rows[used], rows])
    size, n = sketch.rows.shape
    spectra = fft.dct(stack / std, norm="ortho", overwrite_x=True)
    found, spares = np.zeros((len(stack), 0)), []
    for width in sorted({max(n // k, 1) for k in _BANDS}, reverse=True):
        band = spectra[:, :width]
        band = band - found @ (found.T @ band) if found.size else band
        values, left = _leading(band, size)
        above = np.count_nonzero(values > noise_edge(count, width))
        found = linalg.qr(np.hstack([found, left[:, :above]]), mode="economic")[0][:, :size]
        spares += [left[:, above:][:, :_SPARES], left[:, above + _SPARES :]]
    found = with_local_directions(stack / std, found, correlation, min(count, len(stack) / copies), copies, size)
    if found.size:
        found = found @ linalg.svd(found.T @ spectra, full_matrices=False)[0]
    weights = linalg.qr(np.hstack([found, *spares[::2], *spares[1::2]])[:, :size], mode="economic")[
        0
    ]
    new = Sketch.empty(size, n)._replace(rank=found.shape[1])
    new.rows[: weights.shape[1]] = weights.T @ stack
    concentration = np.concatenate([sketch.concentration[used], np.full(len(rows), copies)])
    new.concentration[: weights.shape[1]] = concentration @ (weights**2) ** 2
    return new
