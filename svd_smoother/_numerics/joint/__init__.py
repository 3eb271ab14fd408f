"""What do the rows of a batch share, and what does only one of them have?

`batch` feeds the rows in, without the `blanks` and the `copies`. In `learning`, a sketch sums up
any number of rows in a fixed size, and finds their `subspace` above the noise, `local` directions
too. The `components` are cleaned, alone and by `windows`, and their scores get a `prior`.
`transform` fits a row with the model, and `residual` gives back what the fit missed. `weighted`
fits rows with gaps or known errors, by `least_squares`. The `guard` holds each result against the
row's own noise. `state` is the plain form in which an estimator keeps what was learnt. Of a large
batch, only a sample is learnt in that way, and `sums` over all rows complete it. `spatial` adds
what neighbours know.
"""

from .batch import Batch
from .blanks import Blanks, find_blanks
from .components import Model, Summary, design
from .copies import Sharing
from .guard import Guarded, guarded
from .learning import absorb, widened
from .spatial.adjacent import (
    by_neighbours,
    from_table,
    own_scores,
    relearnt,
    table_width,
    with_pooled_components,
)
from .spatial.grid import Cells
from .spatial.neighbours import FEWEST_ADJACENT
from .spatial.pooling import pooled_misses
from .state import State, as_state, model_from, summary_from
from .sums import Sums, probes_for, summary_of_all, sums_of
from .transform import joint_denoise, with_fitted_prior
from .weighted import denoise_with_errors, guess_gaps

__all__ = [
    "FEWEST_ADJACENT",
    "Batch",
    "Blanks",
    "Cells",
    "Guarded",
    "Model",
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
    "own_scores",
    "pooled_misses",
    "probes_for",
    "relearnt",
    "summary_from",
    "summary_of_all",
    "sums_of",
    "table_width",
    "widened",
    "with_fitted_prior",
    "with_pooled_components",
]
