"""How loud is the noise of a batch, in each row and each column?

The variance at row i and column j is factor[i]² · variances[j]: see `description`. The `reading`
takes it from what the components leave `unshared`, by `rows` and by `columns`. Rows of a
`few_bands` and rows of `counts` are read in their own ways.
"""

from .counts import Counts, read_counts
from .description import BatchNoise
from .reading import FACTOR_RANGE, read_additive
from .rows import FEWEST_POINTS, FEWEST_ROWS, own_variances, row_factors, under_tones

__all__ = [
    "FACTOR_RANGE",
    "FEWEST_POINTS",
    "FEWEST_ROWS",
    "BatchNoise",
    "Counts",
    "own_variances",
    "read_additive",
    "read_counts",
    "row_factors",
    "under_tones",
]
