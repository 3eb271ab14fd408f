"""A batch as `fit` reads it: in chunks, in the model's units, with gaps and known errors.

Imperfect rows are learnt in rounds, as in the EM algorithm. Each round completes them with the
model of the round before.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, bridge_gaps
from ..gaps import estimate_with_gaps, interpolate_gaps, mirror_into_gaps, stabilised_with_gaps
from ..noise import NoiseModel
from .batch_noise import TINY, sample_of
from .model import Chunk, Model
from .weighted import guess_gaps, weighted_fit

CHUNK_POINTS = 2**22  # Rows are read in chunks of this size, which bounds the memory.
_LONGEST_STEP = 8.0  # The most by which a precise point's residual is scaled.


class Batch(NamedTuple):
    rows: Array
    errors: Array | None
    model: NoiseModel
    unit: float
    usable: Array  # The indices of the rows that have any point.
    column_means: Array | None  # None if the rows are complete.
    column_variances: Array | None  # Known ones, for a row whose factor is 1.

    @classmethod
    def of(
        cls, rows: Array, errors: Array | None, model: NoiseModel, unit: float, gaps: bool
    ) -> "Batch":
        batch = cls(rows, errors, model, unit, np.arange(len(rows)), None, None)
        if errors is None and not gaps:
            return batch
        present, (total, count, precision) = [], np.zeros((3, rows.shape[1]))
        for part in batch._parts():
            values, missing = batch._read(part)
            present.append(~missing.all(axis=1))
            total += np.sum(values, axis=0, where=~missing)
            count += np.count_nonzero(~missing, axis=0)
            if errors is not None:
                precision += batch._weights(part, missing).sum(axis=0)
        batch = batch._replace(usable=np.flatnonzero(np.concatenate(present)))
        dead, seen = (count == 0)[None], np.maximum(count, 1)
        if errors is not None:
            variances = bridge_gaps((seen / np.maximum(precision, TINY))[None], dead)[0]
            batch = batch._replace(column_variances=np.maximum(variances, TINY))
        if count.min() < len(rows) or (errors is not None and errors.strides[0]):
            batch = batch._replace(column_means=interpolate_gaps((total / seen)[None], dead)[0])
        return batch

    def _parts(self) -> list[Array]:
        size = max(CHUNK_POINTS // self.rows.shape[1], 1)
        return [self.usable[start : start + size] for start in range(0, len(self.usable), size)]

    def _read(self, indices: Array) -> tuple[Array, Array]:
        unknown = False if self.errors is None else np.isinf(self.errors[indices])
        values, missing = stabilised_with_gaps(
            self.rows[indices], self.model.for_mixtures(), unknown
        )
        return values / self.unit if self.unit != 1 else values, missing

    def _weights(self, indices: Array, missing: Array) -> Array:
        assert self.errors is not None
        return ~missing / np.clip(self.errors[indices] / self.unit, TINY**0.5, 1e40) ** 2

    def chunk(self, indices: Array, model: Model | None) -> Chunk:
        """Return these rows, completed by `model`, or without one around the columns' means."""
        rows, missing = self._read(indices)
        observed, factors = np.maximum(1 - missing.mean(axis=1), 1e-9), None
        if self.column_means is not None and missing.any():
            if model is None:
                rows = self.column_means + interpolate_gaps(rows - self.column_means, missing)
                rows = np.maximum(rows, 0) if self.model.counts else rows
            else:
                gapped = missing.any(axis=1)
                rows[gapped] = guess_gaps(rows[gapped], missing[gapped], model)
        if self.column_variances is not None:
            weights = self._weights(indices, missing)
            relative = weights * self.column_variances
            precision = np.maximum(relative.mean(axis=1) / observed, TINY)[:, None]
            if model is not None:
                fit = weighted_fit(rows, weights, model)[0]
                rows = fit + np.minimum(relative / precision, _LONGEST_STEP) * (rows - fit)
            factors = precision[:, 0] ** -0.5
        return Chunk(rows, observed, factors)

    def chunks(self, model: Model | None) -> Iterator[Chunk]:
        return (self.chunk(part, model) for part in self._parts())

    def sample(self, model: Model | None) -> Array:
        """Return a few rows to read the noise from. Filled points get noise like the real ones'."""
        indices = self.usable[sample_of(len(self.usable), self.rows.shape[1])]
        interpolated, missing = self._read(indices)
        rows = self.chunk(indices, model).rows
        if not missing.any():
            return rows
        if self.model.counts:
            return mirror_into_gaps(rows, missing)
        white = np.random.default_rng(0).standard_normal(rows.shape)
        return rows + missing * estimate_with_gaps(interpolated, missing, self.model).draw(white)
