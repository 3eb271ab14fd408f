"""What do the rows of a batch share, and what does only one of them have?

`batch_noise` reads the noise by column, by frequency and by row. `sketch` sums up any number of
rows in a fixed size, and finds the components that stand above that noise. `model` denoises those
and learns the `mixture` that their scores follow. `projection` fits a row with the model, and
`residual` gives back what the fit missed. `neighbours` borrows scores from adjacent rows.
`batch` feeds the rows in, and `weighted` fits those with gaps or known errors. `state` is
the plain form in which an estimator keeps what was learnt.
"""

from .batch import CHUNK_POINTS, Batch
from .mixture import MOST_ROWS
from .model import Model, Summary, absorb, design
from .neighbours import neighbourly_scores, relearnt
from .projection import Scores, joint_denoise, with_fitted_prior
from .state import State, as_state, model_from, summary_from
from .weighted import denoise_with_errors, guess_gaps

__all__ = [
    "CHUNK_POINTS",
    "MOST_ROWS",
    "Batch",
    "Model",
    "Scores",
    "State",
    "Summary",
    "absorb",
    "as_state",
    "denoise_with_errors",
    "design",
    "guess_gaps",
    "joint_denoise",
    "model_from",
    "neighbourly_scores",
    "relearnt",
    "summary_from",
    "with_fitted_prior",
]
