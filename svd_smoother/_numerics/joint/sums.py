"""What all rows of a batch add to the model of a sample, as sums that merge in any order.

Each row is weighted by its brightness, by its scores on the sample's components, and by its scores
on some slow cosines. The weighted sums of the rows are one step of subspace iteration over the
batch. That sharpens the sample's components, and shows smooth ones that the sample missed.

With those weights in the columns of W, the sums are Wᵀ W and Wᵀ X. They give the rows of X along
orthonormal weights, as L⁻¹ Wᵀ X with L Lᵀ = Wᵀ W.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ..arrays import Array, row_energy
from ..noise import FACTOR_RANGE
from .batch import Batch, Frame, Rows
from .components import Chunk, Model, Summary
from .local import Test
from .scores import project
from .spatial.adjacent import from_table
from .subspace import Sketch, above_noise

# The cosines reach the lowest sixteenth of the frequencies, as the last band of `subspace` does.
_BAND, _FEWEST_COSINES, _MOST_SUMS = 16, 32, 2**21
# The noise is read to a few per cent. A test on more rows would take that error for components.
_MOST_TRUSTED = 2**13
_ALIKE = 0.2  # Factors this near to 1 hardly change a sum.
_FEWEST_OWNERS = 30  # Rows, that it takes to double the energy that noise has in a direction.


class Sums(NamedTuple):
    gram: Array  # Of the weights.
    products: Array  # Of the weights with the centred rows, in units of the slow noise.
    scatter: Array  # See `Summary`.
    n_distinct: int
    n_seen: int

    @classmethod
    def merged(cls, parts: "list[Sums]") -> "Sums":
        return cls(*(sum(fields) for fields in zip(*parts, strict=True)))  # type: ignore[arg-type]


def _probes(model: Model) -> Array:
    """Return the model's basis, and after it orthonormal slow shapes that it lacks."""
    n = len(model.mean)
    count = min(max(n // _BAND, _FEWEST_COSINES), n, max(_MOST_SUMS // n, 1))
    cosines = fft.idct(np.eye(count, n), norm="ortho")
    cosines -= cosines @ model.basis.T @ model.basis
    energies, mixes = linalg.eigh(cosines @ cosines.T)
    new = energies > 1e-6
    return np.vstack([model.basis, (mixes[:, new] / np.sqrt(energies[new])).T @ cosines])


def _standardised(chunk: Chunk, model: Model, alike: bool = False) -> tuple[Array, Array, Array]:
    """Return the centred rows in unit noise, their brightness, and their noise's factors."""
    brightness = factors = np.ones(len(chunk.rows))
    if not alike:
        scores = project(chunk.rows, model, chunk.missing, chunk.factors)
        brightness, factors = scores.split(model)[0], np.clip(scores.factors, *FACTOR_RANGE)
    centred = model.law.centred(chunk.rows, model.mean)
    centred /= np.outer(factors, model.noise.slow_std())
    return centred, brightness, factors


class Summation(NamedTuple):
    """Sums up any part of a batch, with the model of its sample."""

    frame: Frame
    model: Model
    probes: Array  # (probes, points)
    # A row that the model misses by more counts as noisier, or its spike would bend the basis.
    most_missed: float
    alike: bool  # The sample's rows all have one noise, so that of the others need not be read.

    @classmethod
    def of(cls, sample: Batch, model: Model, n_rows: int, seeks_more: bool) -> "Summation":
        some = sample._replace(distinct=sample.noise_rows())
        parts = (_standardised(chunk, model) for _, chunk in some.completed_by(model))
        centred, _, factors = map(np.concatenate, zip(*parts, strict=True))
        alike = (
            sample.errors is None and not model.counts and bool(np.abs(factors - 1).max() < _ALIKE)
        )
        usual = np.median(row_energy(centred) - row_energy(centred @ model.basis.T))
        most = 2 * max(usual, len(model.mean)) + n_rows / _FEWEST_OWNERS
        return cls(sample.frame, model, _probes(model) if seeks_more else model.basis, most, alike)

    def sums(self, rows: Rows, table: Array | None = None) -> Sums:
        """A `table` gives the better scores that neighbours lend."""
        model, batch = self.model, Batch.of(rows, self.frame).without_copies()
        (size, n), rank = self.probes.shape, len(model.basis)
        gram, products, scatter = (
            np.zeros((size + 1, size + 1)),
            np.zeros((size + 1, n)),
            np.zeros(n),
        )
        for indices, chunk in batch.completed_by(model):
            centred, brightness, factors = _standardised(chunk, model, self.alike)
            weights = np.column_stack([brightness / factors, centred @ self.probes.T])
            missed = row_energy(centred) - row_energy(weights[:, 1 : rank + 1])
            louder = np.sqrt(np.maximum(missed / self.most_missed, 1))[:, None]
            if table is not None:
                shrunk, shot_to_shot = from_table(table[indices])
                shrunk = shrunk._replace(
                    values=shrunk.values + shot_to_shot / shrunk.factors[:, None]
                )
                weights[:, 1 : rank + 1] = shrunk.split(model)[1]
            weights, factors = weights / louder, factors * louder[:, 0]
            gram += weights.T @ weights
            products += (weights / louder).T @ centred
            scatter += factors**-2 @ chunk.rows
        return Sums(gram, products, scatter, len(batch.distinct), len(batch.usable) + batch.n_blank)


def summary_of_all(summary: Summary, model: Model, sums: Sums, design_effect: float) -> Summary:
    """Return the summary of a batch, from the `summary` and `model` of its sample."""
    rank, std, count = len(model.basis), model.noise.slow_std(), sums.n_distinct / design_effect
    norms = np.sqrt(np.diag(sums.gram)) + 1e-150
    # Cholesky's factor makes each weight orthogonal to those before it: first to the mean's.
    lower = linalg.cholesky(sums.gram / np.outer(norms, norms) + 1e-11 * np.eye(len(norms)), True)
    rows = linalg.solve_triangular(lower, sums.products / norms[:, None], lower=True)
    mean, exposure = model.mean + rows[0] * std / norms[0], norms[0] ** 2 / design_effect
    known, rest = np.split(rows[1:] / np.sqrt(design_effect), [rank])
    size, worth, spare = len(summary.sketch.rows), min(count, _MOST_TRUSTED), rest[:0]
    if len(rest) and rank < size:
        tests = [Test(np.full(len(rest), np.inf), max(worth - 1, 1))]
        scaled = rest * np.sqrt(worth / count)
        found, spares = above_noise(scaled, model.noise.correlation, tests, size - rank)
        weights = linalg.qr(np.hstack([found, *spares])[:, : size - rank], mode="economic")[0]
        new, spare = np.split(weights.T @ rest, [found.shape[1]])
        known = np.vstack([known, new])
    stack = np.vstack([np.linalg.svd(known, full_matrices=False)[0].T @ known, spare]) * std
    sketch = Sketch(np.pad(stack, [(0, size - len(stack)), (0, 0)]), np.zeros(size), len(known))
    summary = summary.with_scatter(sums.scatter / sums.n_distinct, exposure)
    return summary._replace(n_rows=count, exposure=exposure, mean=mean, sketch=sketch)
