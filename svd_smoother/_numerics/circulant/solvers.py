"""The choice between the iterative and the dense solver.

Both take a `Gram` of some rows and give their `Cut`. Lanczos iteration costs about m·log(m) for
each step, and the dense solver m³. So that takes only the rows that the iteration has not settled.
"""

import numpy as np

from ..memory import require_memory
from .dense import choose_rank, dense_bytes, eigenpairs, filter_taps, require_dense_memory
from .gram import Cut, Gram, Rule
from .lanczos import BYTES_PER_STEP_AND_POINT, lanczos_cut
from .ritz import UNSOLVED

SOLVERS = ("auto", "lanczos", "dense")

# Up to this m, Lanczos keeps up with LAPACK even when it has to find every eigenpair.
_LANCZOS_ALWAYS_WINS = 512
_FIRST_WORKSPACE = 2**26  # Bytes.
_SPARE_STEPS = 64  # Lanczos is given room for at least so many steps.
_POINTS_PER_STEP = 6  # Beyond m / 6 steps, "auto" hands a large m over to the dense solver.

_ROUGHEST_WAVE = 2 / np.pi  # Its NMTV. A threshold above this keeps nearly all components.
_WORK = 2**31  # Of m · steps², which is a few seconds. A working memory over 1 GiB raises it.


def _require_all(m: int, memory: float) -> None:
    task = f"The threshold keeps so many components at m={m} that finding them"
    require_memory(dense_bytes(m), memory, task, "Choose a smaller m or threshold")


def require_solver_memory(
    m: int, rank: int | None, threshold: float, solver: str, memory: float
) -> None:
    """Refuse at once what is known not to fit in `memory` bytes."""
    if solver == "dense":
        require_dense_memory(m, memory)
    if rank is None and threshold > _ROUGHEST_WAVE:
        _require_all(m, memory)
    rank = rank or 0
    needed = min(BYTES_PER_STEP_AND_POINT * m * (rank + _SPARE_STEPS), dense_bytes(m))
    task = f"Finding {rank or 'the leading'} components at m={m}"
    require_memory(needed, memory, task, "Choose a smaller m or rank")


def _lanczos_in_stages(gram: Gram, rule: Rule, max_steps: int) -> Cut:
    """Start with a small workspace, and enlarge it only for the rows that need more."""
    m = gram.column.shape[1]
    steps = max(
        _FIRST_WORKSPACE // (BYTES_PER_STEP_AND_POINT * m), _SPARE_STEPS, 2 * int(rule.rank.max())
    )
    cut = lanczos_cut(gram, rule, min(steps, max_steps))
    while steps < min(max_steps, m // 2) and (rows := np.flatnonzero(cut.rank == UNSOLVED)).size:
        steps *= 4
        own_rule = Rule(rule.rank[rows], rule.threshold, rule.enough[rows])
        retry = lanczos_cut(gram.take(rows), own_rule, min(steps, max_steps))
        for whole, part in zip(cut, retry, strict=True):
            whole[rows] = part
    return cut


def find_cut(gram: Gram, rule: Rule, solver: str, memory: float) -> Cut:
    """Apply `rule` to each row's matrix, within `memory` bytes."""
    n_rows, m = gram.column.shape
    max_steps = int(min(memory / (BYTES_PER_STEP_AND_POINT * m), m))
    if rule.threshold and dense_bytes(m) > memory:  # Nothing could take over, so give up early.
        max_steps = min(max_steps, max(int(np.sqrt(max(_WORK, 2 * memory) / m)), _SPARE_STEPS))
    if solver == "auto" and m > _LANCZOS_ALWAYS_WINS and dense_bytes(m) <= memory:
        # These steps cost a small share of the dense solver, which then takes over.
        max_steps = min(max_steps, m // _POINTS_PER_STEP)
    if solver == "dense" or gram.m.min() < 2 or 2 * max_steps < rule.rank.min():
        cut = Cut(np.full(n_rows, UNSOLVED), np.empty(n_rows), np.zeros((n_rows, m)))
    else:
        cut = _lanczos_in_stages(gram, rule, max_steps)
    for row in (cut.rank == UNSOLVED).nonzero()[0].tolist():
        (_require_all if rule.threshold else require_dense_memory)(m, memory)
        pairs = eigenpairs(gram, row)
        scale = gram.scale[row]
        rank = choose_rank(pairs, rule.rank[row], rule.threshold)
        cut.rank[row] = rank
        cut.discarded[row] = pairs.values[rank:].sum() * scale
        cut.taps[row, : gram.m[row]] = filter_taps(pairs.vectors[:rank])
    return cut
