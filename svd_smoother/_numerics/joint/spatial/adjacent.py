"""The steps that `neighbours=True` adds, to learning and to fitting the rows.

They meet in a table with a few numbers for each row: its factor, its freedom, its scores and their
flicker. A row that is not usable has NaN there.
"""

import numpy as np

from ...arrays import Array
from ..batch import Batch
from ..components import Model, Summary, with_shapes
from ..learning import regressed_on
from ..transform import Scores, project
from .flicker import find_flicker
from .grid import Cells, Grid
from .neighbours import with_neighbours
from .pooling import pooled_shapes


def table_width(model: Model) -> int:
    return 2 + 2 * (len(model.basis) + bool(model.counts))


def from_table(table: Array) -> tuple[Scores, Array]:
    """Return the rows' scores and their flicker."""
    values, flicker = np.hsplit(table[:, 2:], 2)
    return Scores(table[:, 0], values, table[:, 1]), flicker


def _as_table(scores: Scores, flicker: Array | None = None) -> Array:
    flicker = np.zeros(scores.values.shape) if flicker is None else flicker
    return np.column_stack([scores.factors, scores.freedom, scores.values, flicker])


def own_scores(batch: Batch, model: Model) -> Array:
    """Return the table of what each row says alone."""
    table = np.full((len(batch.rows), table_width(model)), np.nan)
    usable = batch._replace(distinct=batch.usable)
    for indices, (rows, observed, known) in usable.completed_by(model):
        table[indices] = _as_table(project(rows, model, observed, known))
    return table


def by_neighbours(image: Array, model: Model, known: bool) -> Array:
    """Shrink a table that has the batch's shape. `known` says that the user gave the errors."""
    table = image.reshape(-1, image.shape[-1])
    grid = Grid.of(image.shape[:-1], np.flatnonzero(~np.isnan(table[:, 0])))
    if not grid.places.size:
        return image
    scores, flicker = with_neighbours(from_table(table[grid.places])[0], model, grid, known), None
    if len(grid.shape) == 1 and not model.counts:
        flicker = find_flicker(scores.values * scores.factors[:, None], model)
    if flicker is not None:
        scores = scores._replace(values=scores.values - flicker / scores.factors[:, None])
    return grid.everywhere(_as_table(scores, flicker)).reshape(image.shape)


def relearnt(summary: Summary, batch: Batch, model: Model, shape: tuple[int, ...]) -> Summary:
    """Find the components again: the better scores that neighbours give show them better too."""
    scores = from_table(own_scores(batch, model)[batch.usable])[0]
    scores = with_neighbours(scores, model, Grid.of(shape, batch.usable), batch.errors is not None)
    scores = scores.take(np.searchsorted(batch.usable, batch.distinct))
    factors = scores.factors * np.sqrt(batch.sharing.copies)
    return regressed_on(summary, batch.chunks(model), scores.split(model)[1], factors)


def with_pooled_components(misses: Cells, model: Model, copies: float) -> Model:
    """Add the components that show only once adjacent rows are pooled."""
    return with_shapes(model, pooled_shapes(misses, model, copies))
