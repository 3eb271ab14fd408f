"""How loud is the noise of a batch, at each row, column and level?

The variance is factor[i]² · profile[j] · g(level): see `description`. The `reading` takes it from
what the components leave `unshared`, where its `detail` behaves as noise. It finds the `law` g, the
profile of the `columns`, the `colour` and the factors of the `rows`, under the `ceilings` that the
rows show alone. Rows of a `few_bands` and rows of `counts` are read in their own ways.
"""

from .ceilings import most_under_a_threshold
from .counts import Counts, read_counts
from .description import BatchNoise
from .reading import read_additive
from .rows import FACTOR_RANGE, FEWEST_POINTS, FEWEST_ROWS, row_factors, under_tones

__all__ = [
    "FACTOR_RANGE",
    "FEWEST_POINTS",
    "FEWEST_ROWS",
    "BatchNoise",
    "Counts",
    "most_under_a_threshold",
    "read_additive",
    "read_counts",
    "row_factors",
    "under_tones",
]
