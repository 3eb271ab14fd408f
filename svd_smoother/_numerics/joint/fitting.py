"""The joint fit, for a batch of any size and in any container.

Row i of the batch is taken to be

    x[i] = b[i] · mean + Σₖ s[i, k] · component[k] + factor[i] · σ · ε[i],

with ε unit noise and σ its level by column. The brightness b is 1 but for counts, and the scores s
follow a mixture of normal priors. All that is learnt from a sample of the rows, and then completed
by sums over all of them. A small batch is its own sample.
"""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array, safe_scale
from ..memory import PRIOR_ROWS, SAMPLE_POINTS
from ..noise import NoiseModel
from ..stats import sample
from .batch import Batch, Frame, Rows
from .blanks import find_blanks
from .components import Model, Summary, design, with_shapes
from .copies import Sharing
from .laws import share_for_totals
from .learning import absorb, read, widened
from .prior import fit_mixture
from .scores import project
from .spatial.grid import Cells
from .spatial.neighbours import FEWEST_ADJACENT
from .spatial.pooling import pooled_residuals, pooled_shapes
from .sums import Summation, Sums, summary_of_all

_ROUNDS = 3  # Of learning at most, for rows with gaps or with errors of their own.
# Learning from the scores that neighbours give takes one more reading. It lowers the error of a map
# of faint counts by 6 % at the size of a sample, and that falls as 1 / rows.
_RELEARNT = 8  # Samples.


class Source(Protocol):
    """A batch, wherever it is held."""

    shape: tuple[int, ...]  # Without the spectral axis.
    sample: Rows
    share: float  # Of the rows that vary, in the sample.
    stretch: Rows  # Adjacent rows.
    constants: Array | None  # The dead columns' values in all rows. None if all are sampled.
    largest: float  # Of all values' sizes.

    def reduced(self, method: Callable[..., Any], merge: Callable, task: str, *table: Any) -> Any:
        """Merge what `method` makes of `Rows` that cover the batch, and their part of a `table`."""

    def scores_with_neighbours(self, frame: Frame, model: Model) -> Any:
        """Return the table of each row's scores, shrunk towards those of adjacent rows."""


class Fit(NamedTuple):
    frame: Frame
    summary: Summary  # What a later fit goes on from.
    model: Model
    n_seen: int


def _frame(source: Source, noise: NoiseModel, earlier: Frame | None) -> Frame:
    rows = source.sample
    if earlier:
        return Frame(noise, earlier.scale, *find_blanks(rows.values, rows.flat, *earlier[2:]))
    dead_values, sparse = find_blanks(rows.values, rows.flat)
    if source.constants is not None:
        dead_values[dead_values != source.constants] = np.nan
    scale = 1.0 if noise.logarithmic else float(safe_scale(np.asarray(source.largest)))
    return Frame(noise, scale, dead_values, sparse)


def _summary_so_far(earlier: Fit, frame: Frame) -> Summary:
    """Return the earlier summary, with the columns that have come to life since."""
    values = earlier.frame.dead_values[frame.live]
    if np.isnan(values).all():
        return earlier.summary
    return widened(earlier.summary, np.isnan(values), frame.stabilised(values))


def _with_fitted_prior(model: Model, batch: Batch) -> Model:
    """Return the model with a mixture prior, learnt from a sample of the batch."""
    some = sample(batch.distinct, min(PRIOR_ROWS, SAMPLE_POINTS // len(model.mean)))
    scores = project(batch.chunk(some, model).rows, model).values
    # The plain prior knows nothing of the totals of counts.
    prior = fit_mixture(scores, model.prior, vague=bool(counts := model.counts))
    if counts:
        counts = counts._replace(unbiased=share_for_totals(prior.shrink(scores)[0], scores))
    return model._replace(prior=prior, counts=counts)


def fit(
    source: Source, noise: NoiseModel, rank: int | None, neighbours: bool, earlier: Fit | None
) -> Fit | None:
    """Learn a batch, or add it to an `earlier` fit. Return None if every point is missing."""
    # Constant rows and columns are set aside. A first batch with nothing else is taken as it is.
    frame = _frame(source, noise, earlier and earlier.frame)
    all_flat = not earlier and source.sample.are_all_blank()
    batch = Batch.of(source.sample, frame, keeps_flat=all_flat).without_copies()
    n_rows, n_seen = prod(source.shape), len(batch.usable) + batch.n_blank
    if not batch.usable.size:
        return earlier and earlier._replace(n_seen=n_seen)

    # Rows that share their noise are worth fewer. In a sparse sample, few of them meet.
    is_whole = source.constants is None
    adjacent = batch if is_whole else Batch.of(source.stretch, frame).without_copies()
    lags, design_effect = adjacent.shared_noise()
    batch = batch._replace(sharing=Sharing(lags, 1 + (design_effect - 1) * source.share))

    # The sample gives the noise, the mean and the components. Each round completes its gaps anew.
    start, completing = read(earlier and _summary_so_far(earlier, frame), batch, rank), None
    for left in reversed(range(_ROUNDS)):
        summary = absorb(start, completing)
        model = design(summary, rank, noise.logarithmic)
        if not left or batch.is_settled(completing, model):
            break
        completing = model
    if earlier or all_flat:
        return Fit(frame, summary, model, n_seen if earlier else n_rows)

    # Sums over all rows sharpen the components, and so do the better scores that neighbours lend.
    tables = []
    if neighbours and len(model.basis) and n_rows < _RELEARNT * len(source.sample.values):
        tables = [source.scores_with_neighbours(frame, _with_fitted_prior(model, batch))]
    if tables or not is_whole:
        summation = Summation.of(batch, model, n_rows, seeks_more=not is_whole)
        sums = source.reduced(summation.sums, Sums.merged, "fitting", *tables)
        summary, n_seen = summary_of_all(summary, model, sums, design_effect), sums.n_seen
        model = design(summary, rank, noise.logarithmic)

    # Some components show only once adjacent rows are pooled.
    if neighbours and rank is None and summary.n_rows * design_effect >= FEWEST_ADJACENT:
        pool = partial(pooled_residuals, frame=frame, model=model, shape=source.shape)
        cells = source.reduced(pool, Cells.merged, "pooling")
        model = with_shapes(model, pooled_shapes(cells, model, design_effect))
    return Fit(frame, summary, _with_fitted_prior(model, batch), n_seen)
