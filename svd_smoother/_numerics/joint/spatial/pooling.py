"""Components that show only once adjacent rows are pooled.

What the model leaves is summed over blocks of adjacent rows, at every scale. Blocks have the same
unit noise as rows, and a difference between regions grows with the root of their size.

A block of k rows gives Σ residual / √k.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse, special

from ...adaptive import adaptive_denoise
from ...arrays import TINY, Array
from ...memory import SAMPLE_POINTS
from ...noise import Noise
from ...stats import Atoms, can_scan, long_run_ratio, row_variances, tail_exponents
from ..batch import Batch, Frame, Rows
from ..components import Model
from ..local import FALSE_ALARM, Test
from ..residual import has_local_feature
from ..row_noise import row_noise
from ..scores import project, rebuild
from ..subspace import above_noise
from .grid import Cells, coarsened

_MOST_FOUND = 12
_WINDOW = 3  # Blocks along each axis. Windows overlap, so that one of them meets any region.
_PART_OF_IT = 3.0  # A window whose score exceeds this belongs to a region that was found.
_TALLEST_TAP = 0.63  # Of the narrowest atom.


class _Blocks(NamedTuple):
    """Blocks of adjacent rows, as a matrix whose orthonormal rows sum finer ones."""

    shape: tuple[int, ...]
    counts: Array  # Of the batch's rows in each.
    sums: sparse.csr_array

    @classmethod
    def of(cls, shape: tuple[int, ...], counts: Array, side: int) -> "_Blocks":
        """Join `side` blocks, which hold these `counts` of rows, along each axis."""
        places = np.arange(len(counts))
        coarse, labels = coarsened(shape, places, side)
        totals = np.bincount(labels, counts)
        shares = np.sqrt(counts / np.maximum(totals[labels], 1))
        return cls(coarse, totals, sparse.csr_array((shares, (labels, places))))

    def around(self, values: Array) -> Array:
        """Return the sum over each block's window."""
        image, sizes = values.reshape(*self.shape, -1), [_WINDOW] * len(self.shape)
        means = ndimage.uniform_filter(image, [*sizes, 1], mode="constant")
        return means.reshape(len(values), -1) * np.prod(sizes)


def pooled_residuals(some: Rows, frame: Frame, model: Model, shape: tuple[int, ...]) -> Cells:
    """Sum what the model leaves of some rows of a batch of this `shape`, in the finest cells."""
    n, places, batch = len(model.mean), some.places, Batch.of(some, frame).without_copies()
    pool = partial(Cells.of, shape=shape, most=SAMPLE_POINTS // n)
    parts = [pool(np.zeros((0, n)), places[:0])]
    for indices, (rows, missing, known) in batch.completed_by(model):
        scores = project(rows, model, missing, known)
        fit = rebuild(scores, model)
        residuals = (rows - fit) / np.outer(scores.factors, model.noise.slow_std())
        scaled, quanta = row_noise(model, scores.factors).whitened(rows, fit)
        # Counts are noisier in a region that is brighter in some columns than the rest.
        residuals = np.clip(residuals, -np.abs(scaled), np.abs(scaled))
        # A row's own peak comes back on its own, and must not pass for its region's.
        residuals[has_local_feature(scaled, model.noise.correlation, quanta)] = 0
        parts.append(pool(residuals, places[indices]))
    return Cells.merged(parts)


def _lone_region(
    blocks: _Blocks, residuals: Array, atoms: Atoms, model: Model, share: float
) -> tuple[Array, Array] | None:
    """Return weights on the blocks and a shape, if one atom stands out in some window."""
    roots = np.sqrt(blocks.counts)[:, None]
    sizes = np.sqrt(np.maximum(blocks.around(roots**2), 1))
    windows = blocks.around(roots * residuals) / sizes
    limits = special.ndtri(FALSE_ALARM * share * atoms.chance / len(windows)) ** 2 / 2
    peaks, size = (
        np.sqrt(atoms.scan(windows, np.inf)[1]),
        model.law.quantum(model.noise.correlation),
    )
    one = _TALLEST_TAP * atoms.of_points(size / model.noise.slow_std()) / np.median(sizes)
    heights = tail_exponents(peaks, 1.0, one) / limits
    if heights[best := np.argmax(heights, keepdims=True)] <= 1:
        return None
    scores = atoms.scores(windows, best)
    weights = (roots * blocks.around(scores * (np.abs(scores) > _PART_OF_IT) / sizes))[:, 0]
    return weights, atoms.fitted_near(int(best[0]), weights @ residuals)


def _widespread(
    residuals: Array, count: int, correlation: Array, share: float
) -> tuple[Array, Array] | None:
    """Return weights on the blocks and a shape, if the blocks have a component above the noise."""
    weights = above_noise(residuals, correlation, [Test(np.ones(len(residuals)), count, share)], 1)[
        0
    ].T
    if not weights.size:
        return None
    noise = Noise.from_variances(
        np.full(residuals.shape[1], 1 / long_run_ratio(correlation)), correlation
    )
    return weights[0], adaptive_denoise(weights @ residuals, noise.of_rows(np.ones(1)))[0]


def pooled_shapes(cells: Cells, model: Model, design_effect: float) -> Array:
    """Return the components that pooling shows, in rows and in units of the slow noise."""
    counts, pooled = cells.of_all()
    pooled /= np.sqrt(np.maximum(counts, 1) * design_effect)[:, None]
    sides = 2 ** np.arange(max(cells.shape).bit_length() - 1)
    scales = [_Blocks.of(cells.shape, counts, side) for side in sides.tolist()]
    correlation, n, shapes = model.noise.correlation, pooled.shape[1], list[Array]()
    atoms = Atoms.beside(model.basis, correlation) if can_scan(2, n) else None
    share = 0.5 / max(len(scales), 1)  # Of the false alarms, for each of two tests at each scale.
    for blocks in reversed(scales):
        residuals, count = blocks.sums @ pooled, int(np.count_nonzero(blocks.counts))
        # Noise that adjacent rows share does not average out.
        level = np.median(row_variances(residuals[blocks.counts > 0], correlation))
        scale = np.sqrt(max(level * long_run_ratio(correlation), 1))
        while len(shapes) < _MOST_FOUND:
            residuals = blocks.sums @ pooled / scale
            new = _widespread(residuals, count, correlation, share)
            new = new or (atoms and _lone_region(blocks, residuals, atoms, model, share))
            if not new:
                break
            weights, found = blocks.sums.T @ new[0], new[1] / (np.linalg.norm(new[1]) + TINY)
            pooled -= np.outer(weights, weights @ pooled) / (weights @ weights)
            pooled -= np.outer(pooled @ found, found)
            shapes.append(found)
    return np.reshape(shapes, (-1, n))
