"""`Spectra` in any container, as the source of rows that the joint fit reads."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._data.spectra import Spectra
from .._engine import blocks
from .._engine.progress import Running
from .._engine.tiles import map_tiles
from .._numerics import joint
from .._numerics.arrays import Array
from .overview import overview_of

Accept = Callable[[Spectra], Spectra]  # It checks a block's values, and adds any shared errors.


def rows_of(spectra: Spectra) -> joint.Rows:
    places = np.arange(len(spectra.rows)) if spectra.places is None else spectra.places
    ranges = spectra.ranges
    return joint.Rows(spectra.rows, spectra.errors, places, ranges.flat, bool(ranges.gapped.any()))


def _on_rows(method: Callable[..., Any], accept: Accept, block: Spectra, *table: Any) -> Any:
    return method(rows_of(accept(block)), *table)


def scores_with_neighbours(
    spectra: Spectra, accept: Accept, running: Running, frame: joint.Frame, model: joint.Model
) -> Any:
    """Return a table of scores in the batch's shape. It is lazy if Dask holds the spectra."""
    alone = partial(_on_rows, partial(joint.own_scores, frame=frame, model=model), accept)
    width, running = joint.table_width(model), running.doing("scoring")
    table = blocks.mapped(alone, blocks.read_again(spectra), running, width=width)
    if not spectra.is_dask:
        table = blocks.computed(table, running).reshape(*spectra.batch_shape, width)
    known, of_logs = spectra.errors is not None, frame.noise.logarithmic
    shrink = partial(joint.by_neighbours, model=model, known=known, of_logs=of_logs)
    return map_tiles(shrink, table, running.n_jobs)


class SpectraSource:
    """See `joint.Source`. A large batch is read once for its sample, unless it is taken `whole`."""

    def __init__(self, spectra: Spectra, accept: Accept, running: Running, whole: bool) -> None:
        self._accept, self._running, self.shape = accept, running, spectra.batch_shape
        self.constants: Array | None
        if spectra.is_large and not whole:
            overview = overview_of(spectra, running)
            self._spectra, extremes = spectra, accept(overview.with_odd)
            self.sample, self.stretch = rows_of(overview.sample), rows_of(overview.stretch)
            self.constants, self.share = overview.constants, overview.share
        else:
            self._spectra = extremes = accept(spectra.loaded())
            self.sample = self.stretch = rows_of(self._spectra)
            self.constants, self.share = None, 1.0
        self.largest = float(extremes.ranges.magnitudes.max())

    def reduced(self, method: Callable[..., Any], merge: Callable, task: str, *table: Any) -> Any:
        spectra = blocks.read_again(self._spectra, *table) if table else self._spectra
        of_block = partial(_on_rows, method, self._accept)
        return blocks.reduced(of_block, merge, spectra, self._running.doing(task), *table)

    def scores_with_neighbours(self, frame: joint.Frame, model: joint.Model) -> Any:
        return scores_with_neighbours(self._spectra, self._accept, self._running, frame, model)
