"""A batch as `fit` reads it: in chunks, in the model's units, with gaps and known errors.

Imperfect rows are learnt in rounds, as in the EM algorithm. Each round completes them with the
model of the round before.

A gap gets the fit. A point whose precision is w times its row's and column's gets fit + w·(x −
fit).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, bridge_gaps
from ..gaps import interpolate_gaps
from ..memory import SAMPLE_POINTS
from ..noise import (
    FEWEST_ROWS,
    SHORTEST_ROW,
    Noise,
    NoiseModel,
    pool_size,
    stabilised_with_gaps,
)
from ..stats import long_run_ratio, noise_edge, sample
from ..unmeasured import unmeasured_zeros
from .components import Chunk, Model
from .copies import STRETCH_POINTS, Sharing, distinct_rows, find_sharing
from .filling import guess_gaps
from .least_squares import weighted_low_rank
from .scores import project, weighted_fit

_FEW_POINTS = 2**17  # They stay in the processor's cache.
_LONGEST_STEP = 8.0  # The most by which a precise point's residual is scaled.
# Rows whose noise has this many times the variance that weights would leave need a weighted start.
_UNEVEN = 1.5
_SETTLED = 0.35  # Of the noise's norm. Such a change adds about a tenth to its largest eigenvalue.
# Of the noise's energy. An interpolation repeats the noise beside it, and so raises the slow noise
# by twice its own share. That has to stay well within the margin of the edge.
_SETTLED_SHARE = 0.002


def _is_uneven(steps: Array) -> bool:
    return bool(np.sum(1 / np.maximum(steps, TINY)) > _UNEVEN * steps.size)


class Rows(NamedTuple):
    """Some rows of a batch, as the user gave them."""

    values: Array  # (rows, points), NaN at gaps.
    errors: Array | None  # Known standard deviations, of the same shape.
    places: Array  # Each row's flat index in the batch.
    flat: Array  # True for each constant row.
    gapped: bool

    def are_all_blank(self) -> bool:
        """Tell whether each row is constant, or wholly missing."""
        return all(np.isnan(self.values[row]).all() for row in np.flatnonzero(~self.flat))


class Frame(NamedTuple):
    """How a fit reads rows: under which noise model, in which scale, and without which lines."""

    noise: NoiseModel
    scale: float  # A power of two that keeps squares finite.
    dead_values: Array  # Of the constant columns, and NaN for the others.
    sparse: bool  # Constant rows are measurements like any other.

    @property
    def live(self) -> Array:
        return np.isnan(self.dead_values)

    def stabilised(self, values: Array) -> Array:
        return self.noise.for_mixtures().stabilise(values)[0] / self.scale


class Batch(NamedTuple):
    rows: Array
    errors: Array | None
    places: Array
    frame: Frame
    columns: Array | slice  # Those that are read; the others are dead.
    usable: Array  # The indices of the rows that have any point, and are not blank.
    distinct: Array  # Those of them that are learnt from, as they repeat no other.
    n_blank: int
    sharing: Sharing
    column_means: Array | None  # None if the rows are complete.
    column_variances: Array | None  # Known ones, for a row whose factor is 1.
    # It gives the slow variance at each point of some rows, if that follows their level.
    variances_of: Callable[[Array], Array] | None = None

    @classmethod
    def of(cls, rows: Rows, frame: Frame, keeps_flat: bool = False) -> "Batch":
        errors, live = rows.errors, frame.live
        if found := unmeasured_zeros(rows.values if live.all() else rows.values[:, live]):
            values = rows.values.astype(float)
            values[:, live] = np.where(found.padding | found.dropped, np.nan, values[:, live])
            rows = rows._replace(values=values, gapped=True)
        usable = np.flatnonzero(~rows.flat | frame.sparse | keeps_flat)
        n_blank = len(rows.values) - len(usable)
        columns = slice(None) if live.all() else np.flatnonzero(live)
        batch = cls(*rows[:3], frame, columns, usable, usable, n_blank, Sharing(), None, None)
        if not usable.size or (errors is None and not rows.gapped):
            return batch
        uneven = False
        present, (total, count, precision) = [], np.zeros((3, live.sum()))
        for part in batch._parts():
            values, missing = batch._read(part, interpolated=False)
            present.append(~missing.all(axis=1))
            total += np.sum(values, axis=0, where=~missing)
            count += np.count_nonzero(~missing, axis=0)
            if errors is not None:
                precision += batch._weights(part, missing, values).sum(axis=0)
                uneven |= bool((errors[part] != errors[0]).any())
        dead, seen = (count == 0)[None], np.maximum(count, 1)
        if errors is not None:
            variances = bridge_gaps((seen / np.maximum(precision, TINY))[None], dead)[0]
            batch = batch._replace(column_variances=np.maximum(variances, TINY))
        if count.min() < len(usable) or uneven:
            batch = batch._replace(column_means=interpolate_gaps((total / seen)[None], dead)[0])
        usable = usable[np.concatenate(present)]
        return batch._replace(usable=usable, distinct=usable)

    def weighted_by(self, noise: Noise, factors_of: Callable[[Array], Array]) -> "Batch":
        """Treat a law of the level as errors that are known."""
        ratio = long_run_ratio(noise.correlation)
        return self._replace(
            column_variances=ratio * noise.variances(),
            variances_of=lambda rows: (
                ratio * factors_of(rows)[:, None] ** 2 * noise.at_points(rows)
            ),
        )

    def without_copies(self) -> "Batch":
        """Leave out the rows that repeat others."""
        return self._replace(distinct=distinct_rows(self.rows, self.usable))

    def shared_noise(self) -> Sharing:
        """Find how far the distinct rows share their noise. They must be adjacent in the batch."""
        size = min(STRETCH_POINTS // self.n_points, len(self.distinct))
        if self.n_points < SHORTEST_ROW or size < 2 * FEWEST_ROWS:
            return Sharing()
        middle = self.distinct[(len(self.distinct) - size) // 2 :][:size]
        given = self._take(self.rows, middle)
        return find_sharing(self._read(middle)[0], self.places[middle], given)

    @property
    def n_points(self) -> int:
        return self.rows[0, self.columns].size

    def _parts(self, points: int = SAMPLE_POINTS) -> list[Array]:
        size, indices = max(points // self.rows.shape[1], 1), self.distinct
        return [indices[start : start + size] for start in range(0, len(indices), size)]

    def _take(self, array: Array, indices: Array) -> Array:
        return array[indices][:, self.columns]

    def _read(self, indices: Array, interpolated: bool = True) -> tuple[Array, Array]:
        unknown = False if self.errors is None else np.isinf(self._take(self.errors, indices))
        values, missing = stabilised_with_gaps(
            self._take(self.rows, indices), self.frame.noise.for_mixtures(), unknown, interpolated
        )
        return values / self.frame.scale if self.frame.scale != 1 else values, missing

    def _weights(self, indices: Array, missing: Array, rows: Array) -> Array:
        if self.variances_of:
            return ~missing / self.variances_of(rows)
        assert self.errors is not None
        errors = self._take(self.errors, indices)
        return ~missing / np.clip(errors / self.frame.scale, TINY**0.5, 1e40) ** 2

    def chunk(self, indices: Array, model: Model | None) -> Chunk:
        """Return these rows, completed by `model`, or without one around the columns' means."""
        if model and model.noise.by_point and self.errors is None and not self.variances_of:
            weighted = self.weighted_by(model.noise, lambda some: project(some, model).factors)
            return weighted.chunk(indices, model)
        rows, missing = self._read(indices, interpolated=self.column_means is None)
        factors = None
        if self.column_means is not None and missing.any():
            if model is None:
                rows = self.column_means + interpolate_gaps(rows - self.column_means, missing)
                rows = np.maximum(rows, 0) if self.frame.noise.counts else rows
            else:
                gapped = missing.any(axis=1)
                rows[gapped] = guess_gaps(rows[gapped], missing[gapped], model)
        if self.column_variances is not None:
            weights = self._weights(indices, missing, rows)
            relative = weights * self.column_variances
            observed = np.maximum(1 - missing.mean(axis=1), 1e-9)
            precision = np.maximum(relative.mean(axis=1) / observed, TINY)[:, None]
            steps = np.minimum(relative / precision, _LONGEST_STEP)
            if model is not None:
                fit = weighted_fit(rows, weights, model)
                rows = fit + steps * (rows - fit)
            elif _is_uneven(steps[~missing]):
                means = rows.mean(axis=0) if self.column_means is None else self.column_means
                fit = means + weighted_low_rank(rows - means, weights)
                rows = fit + steps * (rows - fit)
            factors = precision[:, 0] ** -0.5
        return Chunk(rows, missing, factors)

    def is_settled(self, before: Model | None, model: Model) -> bool:
        """Tell whether completing the rows by `model`, not as `before`, would teach nothing new.

        The change in the gaps is a sparse matrix. Its norm is about that of its largest row and its
        largest column, and is held against the norm of the noise.
        """
        if model.noise.by_point or self.column_means is None:
            return not model.noise.by_point
        if self.errors is not None:
            return False
        gapped = np.concatenate(
            [part[np.isnan(self._take(self.rows, part)).any(axis=1)] for part in self._parts()]
        )
        if not (some := sample(gapped, pool_size(self.n_points))).size:
            return True
        old, new = (self.chunk(some, each).rows for each in (before, model))
        squares = ((new - old) / model.noise.slow_std()) ** 2
        column = squares.mean(axis=0).max() * len(gapped)
        change = np.sqrt(squares.sum(axis=1).max()) + np.sqrt(column)
        share = squares.mean() * len(gapped) / len(self.distinct)
        edge = noise_edge(len(self.distinct), self.n_points)
        return bool(change < _SETTLED * edge and share < _SETTLED_SHARE)

    def chunks(self, model: Model | None) -> Iterator[Chunk]:
        """Yield the distinct rows."""
        return (self.chunk(part, model) for part in self._parts())

    def completed_by(self, model: Model) -> Iterator[tuple[Array, Chunk]]:
        """Yield a few distinct rows at a time, with their indices. Factors are over the model's."""
        known = None if self.errors is None else model.noise.slow_std() ** 2
        batch = self._replace(column_variances=known)
        return ((part, batch.chunk(part, model)) for part in self._parts(_FEW_POINTS))

    def noise_rows(self) -> Array:
        """Return the indices of evenly spread rows that share no noise."""
        indices = sample(self.distinct, pool_size(self.n_points))
        return indices[self.sharing.independent(self.places[indices])]

    def sample(self) -> tuple[Array, Array]:
        """Return a few rows to read the noise from, and their gaps. Counts stay whole there."""
        return self._read(self.noise_rows(), interpolated=not self.frame.noise.counts)
