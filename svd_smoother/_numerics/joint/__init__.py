"""What do the rows of a batch share, and what does only one of them have?

`batch_noise` reads the noise by column, by frequency and by row. `sketch` sums up any number of
rows in a fixed size, and finds the components that stand above that noise. `model` denoises those
and learns the `mixture` that their scores follow. `projection` fits a row with the model, and
`residual` gives back what the fit missed. `neighbours` borrows scores from adjacent rows.
"""

from .batch_noise import sample_of
from .mixture import MOST_ROWS
from .model import Model, Summary, absorb, design, regressed_on
from .neighbours import with_neighbours
from .projection import Scores, joint_denoise, project, with_fitted_prior

__all__ = [
    "MOST_ROWS",
    "Model",
    "Scores",
    "Summary",
    "absorb",
    "design",
    "joint_denoise",
    "project",
    "regressed_on",
    "sample_of",
    "with_fitted_prior",
    "with_neighbours",
]
