"""What do the rows of a batch share, and what does only one of them have?

Start at `fitting`, which states the model and learns it in one function. `batch` feeds the rows in,
without the `blanks` and the `copies`. In `learning`, a sketch sums up any number of rows in a fixed
size, and finds their `subspace` above the noise, `local` directions too. `sums` over all rows
complete that. The `components` are cleaned, alone and by `windows`, and their scores get a `prior`.
The `laws` hold what is special to counts. `state` is the plain form in which an estimator keeps
all that.

`transform` fits a row by its `scores`, which take `least_squares` for `filling` gaps and for known
errors. It judges the `residual` by the `row_noise`, and gives back what the fit missed. `spatial`
adds what neighbours know. `blocks` brings rows of any unit to those two.

`complex_batch` takes the same steps for complex rows. `reading` gives the noise without a fit.
"""

from .batch import Batch, Frame, Rows
from .blanks import find_blanks
from .blocks import guess_block, joint_block
from .complex_batch import ComplexFit, denoise_complex_batch
from .components import Model
from .fitting import Fit, fit
from .reading import pooled_noise
from .spatial.adjacent import by_neighbours, own_scores, table_width
from .spatial.neighbours import FEWEST_ADJACENT
from .state import State, as_state, model_from, summary_from

__all__ = [
    "FEWEST_ADJACENT",
    "Batch",
    "ComplexFit",
    "Fit",
    "Frame",
    "Model",
    "Rows",
    "State",
    "as_state",
    "by_neighbours",
    "denoise_complex_batch",
    "find_blanks",
    "fit",
    "guess_block",
    "joint_block",
    "model_from",
    "own_scores",
    "pooled_noise",
    "summary_from",
    "table_width",
]
