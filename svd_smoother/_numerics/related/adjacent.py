"""The steps that `neighbours=True` adds, to learning and to fitting the rows."""

import numpy as np

from ..arrays import Array
from .batch import Batch
from .flicker import find_flicker
from .grid import Grid
from .learning import regressed_on
from .model import Model, Summary, with_shapes
from .neighbours import FEWEST_ADJACENT, with_neighbours
from .pooling import pooled_shapes
from .projection import Scores, project


def _usable_scores(batch: Batch, model: Model, grid: Grid) -> Scores:
    if batch.errors is not None:  # The rows' factors are to be those over the model's noise.
        batch = batch._replace(column_variances=model.noise.slow_std() ** 2)
    chunks = batch._replace(distinct=batch.usable).chunks(model)
    parts = [project(rows, model, observed, known) for rows, observed, known in chunks]
    found = Scores(*map(np.concatenate, zip(*parts, strict=True)))
    return with_neighbours(found, model, grid, batch.errors is not None)


def by_neighbours(batch: Batch, model: Model, shape: tuple[int, ...]) -> dict[str, Array]:
    """Return the fields of all rows' shrunk `Scores`, and their `flicker` if a series has any."""
    grid = Grid.of(shape, batch.usable)
    scores = _usable_scores(batch, model, grid)
    fields, factors = scores._asdict(), scores.factors[:, None]
    if len(grid.shape) == 1 and not model.counts:
        flicker = find_flicker(scores.values * factors, model)
        if flicker is not None:
            fields |= {"values": scores.values - flicker / factors, "flicker": flicker}
    return {name: grid.everywhere(values) for name, values in fields.items()}


def relearnt(summary: Summary, batch: Batch, model: Model, shape: tuple[int, ...]) -> Summary:
    """Find the components again: the better scores that neighbours give show them better too."""
    scores = _usable_scores(batch, model, Grid.of(shape, batch.usable))
    scores = scores.take(np.searchsorted(batch.usable, batch.distinct))
    factors = scores.factors * np.sqrt(batch.sharing.copies)
    return regressed_on(summary, batch.chunks(model), scores.split(model)[1], factors)


def with_pooled_components(batch: Batch, model: Model, shape: tuple[int, ...]) -> Model:
    """Add the components that show only once adjacent rows are pooled."""
    if len(batch.distinct) < FEWEST_ADJACENT:
        return model
    return with_shapes(model, pooled_shapes(batch, model, Grid.of(shape, batch.usable).shape))
