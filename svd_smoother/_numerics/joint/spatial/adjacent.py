"""The steps that `neighbours=True` adds, to learning and to fitting the rows.

They meet in a table with a few numbers for each row: its factor, its degrees of freedom, its scores
and their shot-to-shot noise. A row that is not usable has NaN there.
"""

import numpy as np

from ...arrays import Array
from ..batch import Batch, Frame, Rows
from ..components import Model
from ..scores import Scores, keeping_totals, project
from .grid import Grid
from .neighbours import with_neighbours
from .shot_to_shot import find_shot_to_shot


def table_width(model: Model) -> int:
    return 2 + 2 * (len(model.basis) + model.law.n_totals)


def from_table(table: Array) -> tuple[Scores, Array]:
    """Return the rows' scores and their shot-to-shot noise."""
    values, shot_to_shot = np.hsplit(table[:, 2:], 2)
    return Scores(table[:, 0], values, table[:, 1]), shot_to_shot


def _as_table(scores: Scores, shot_to_shot: Array | None = None) -> Array:
    shot_to_shot = np.zeros(scores.values.shape) if shot_to_shot is None else shot_to_shot
    return np.column_stack([scores.factors, scores.dof, scores.values, shot_to_shot])


def own_scores(rows: Rows, frame: Frame, model: Model) -> Array:
    """Return the table of what each row says alone."""
    table = np.full((len(rows.values), table_width(model)), np.nan)
    for indices, (values, missing, known) in Batch.of(rows, frame).completed_by(model):
        table[indices] = _as_table(project(values, model, missing, known))
    return table


def by_neighbours(image: Array, model: Model, known: bool, of_logs: bool) -> Array:
    """Shrink a table that has the batch's shape. `known` says that the user gave the errors."""
    table = image.reshape(-1, image.shape[-1])
    grid = Grid.of(image.shape[:-1], np.flatnonzero(~np.isnan(table[:, 0])))
    if not grid.places.size:
        return image
    own = from_table(table[grid.places])[0]
    scores, shot_to_shot = with_neighbours(own, model, grid, known), None
    scores = scores._replace(values=keeping_totals(scores.values, own.values, model))
    if len(grid.shape) == 1 and not model.law.fixes_the_noise:
        shot_to_shot = find_shot_to_shot(scores, model, of_logs)
    if shot_to_shot is not None:
        shot_to_shot = np.pad(shot_to_shot, [(0, 0), (model.law.n_totals, 0)])
        scores = scores._replace(values=scores.values - shot_to_shot / scores.factors[:, None])
    return grid.everywhere(_as_table(scores, shot_to_shot)).reshape(image.shape)
