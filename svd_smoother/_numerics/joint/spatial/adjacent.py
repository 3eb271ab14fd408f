"""The steps that `neighbours=True` adds, to learning and to fitting the rows.

They meet in a table with a few numbers for each row: its factor, its freedom, its scores and their
flicker. A row that is not usable has NaN there.
"""

import numpy as np

from ...arrays import Array
from ..batch import Batch, Frame, Rows
from ..components import Model
from ..scores import Scores, keeping_totals, project
from .flicker import find_flicker
from .grid import Grid
from .neighbours import with_neighbours


def table_width(model: Model) -> int:
    return 2 + 2 * (len(model.basis) + bool(model.counts))


def from_table(table: Array) -> tuple[Scores, Array]:
    """Return the rows' scores and their flicker."""
    values, flicker = np.hsplit(table[:, 2:], 2)
    return Scores(table[:, 0], values, table[:, 1]), flicker


def _as_table(scores: Scores, flicker: Array | None = None) -> Array:
    flicker = np.zeros(scores.values.shape) if flicker is None else flicker
    return np.column_stack([scores.factors, scores.freedom, scores.values, flicker])


def own_scores(rows: Rows, frame: Frame, model: Model) -> Array:
    """Return the table of what each row says alone."""
    table = np.full((len(rows.values), table_width(model)), np.nan)
    for indices, (values, observed, known) in Batch.of(rows, frame).completed_by(model):
        table[indices] = _as_table(project(values, model, observed, known))
    return table


def by_neighbours(image: Array, model: Model, known: bool) -> Array:
    """Shrink a table that has the batch's shape. `known` says that the user gave the errors."""
    table = image.reshape(-1, image.shape[-1])
    grid = Grid.of(image.shape[:-1], np.flatnonzero(~np.isnan(table[:, 0])))
    if not grid.places.size:
        return image
    own = from_table(table[grid.places])[0]
    scores, flicker = with_neighbours(own, model, grid, known), None
    scores = scores._replace(values=keeping_totals(scores.values, own.values, model))
    if len(grid.shape) == 1 and not model.counts:
        flicker = find_flicker(scores.values * scores.factors[:, None], model)
    if flicker is not None:
        scores = scores._replace(values=scores.values - flicker / scores.factors[:, None])
    return grid.everywhere(_as_table(scores, flicker)).reshape(image.shape)
