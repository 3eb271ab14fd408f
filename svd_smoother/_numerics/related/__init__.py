"""What do the rows of a batch share, and what does only one of them have?

`batch` feeds the rows in, without the `constant` lines and the `copies`. `batch_noise` reads their
noise from what is `unshared`: its `column_levels`, its spectrum and its `row_levels`. `few_bands`
and `counts` do so for their kinds of row. In `learning`, a `sketch` sums up any number of rows in a
fixed size, and finds the components that stand above that noise, `local` ones too. `model` cleans
those, alone and by `windows`, and learns the `mixture` that their scores follow. `projection` fits
a row with the model, and `residual` gives back what the fit missed. `weighted` fits rows with gaps
or known errors, by `least_squares`. The `guard` holds each result against the row's own noise.
`state` is the plain form in which an estimator keeps what was learnt. Of a large batch, only a
sample is learnt in that way, and `sums` over all rows complete it.

Rows on a `grid` are `adjacent`. `pooling` them shows further components, their scores borrow from
their `neighbours`, `regions` keep their differences, and a series loses its `flicker`.
"""

from .adjacent import (
    by_neighbours,
    from_table,
    own_scores,
    relearnt,
    table_width,
    with_pooled_components,
)
from .batch import Batch
from .batch_noise import read_additive
from .constant import Blanks, find_blanks
from .copies import Sharing
from .grid import Cells
from .guard import Guarded, guarded
from .learning import absorb, widened
from .model import Model, Summary, design
from .neighbours import FEWEST_ADJACENT
from .pooling import pooled_misses
from .projection import Scores, joint_denoise, with_fitted_prior
from .row_levels import FEWEST_ROWS
from .sketch import noise_edge
from .state import State, as_state, model_from, summary_from
from .sums import Sums, probes_for, summary_of_all, sums_of
from .weighted import denoise_with_errors, guess_gaps

__all__ = [
    "FEWEST_ADJACENT",
    "FEWEST_ROWS",
    "Batch",
    "Blanks",
    "Cells",
    "Guarded",
    "Model",
    "Scores",
    "Sharing",
    "State",
    "Summary",
    "Sums",
    "absorb",
    "as_state",
    "by_neighbours",
    "denoise_with_errors",
    "design",
    "find_blanks",
    "from_table",
    "guarded",
    "guess_gaps",
    "joint_denoise",
    "model_from",
    "noise_edge",
    "own_scores",
    "pooled_misses",
    "probes_for",
    "read_additive",
    "relearnt",
    "summary_from",
    "summary_of_all",
    "sums_of",
    "table_width",
    "widened",
    "with_fitted_prior",
    "with_pooled_components",
]
