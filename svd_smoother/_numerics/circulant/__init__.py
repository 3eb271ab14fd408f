"""Which components does the paper's method keep?

`paper_rule` de-trends each row and builds its `gram` matrix. `solvers` cuts that, by `dense` or by
`lanczos` (a `krylov` basis, whose `tridiagonal` matrix gives `ritz` pairs). `auto_threshold` keeps
more `frequencies` where the rule would lose signal, and `ringing` mends where one filter does not
suit. `method` joins these over each `choice_of_m`. `pooled` makes one filter for a batch.

`circular` correlates and filters whole rows. It and the Lanczos kernel rest on `convolution`, which
is written in `quads`.
"""

from . import pooled
from .choice_of_m import LARGEST_DEFAULT_M, default_m, smoothest, smoothest_candidates
from .dense import eigenpairs, filter_taps, require_dense_memory, singular_values
from .method import circulant_denoise, explained, smoothest_m
from .paper_rule import PAPER_THRESHOLD, Settings, dropped_part, trend
from .solvers import SOLVERS, require_solver_memory

__all__ = [
    "LARGEST_DEFAULT_M",
    "PAPER_THRESHOLD",
    "SOLVERS",
    "Settings",
    "circulant_denoise",
    "default_m",
    "dropped_part",
    "eigenpairs",
    "explained",
    "filter_taps",
    "pooled",
    "require_dense_memory",
    "require_solver_memory",
    "singular_values",
    "smoothest",
    "smoothest_candidates",
    "smoothest_m",
    "trend",
]
