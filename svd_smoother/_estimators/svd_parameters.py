"""The meaning of `m`, `threshold` and `rank`, which all SVD methods share."""

from typing import Any

import numpy as np

from .._data.parameters import (
    bad_parameter,
    check_choice,
    check_flag,
    check_integer,
    is_integer,
    is_number,
)
from .._numerics.circulant import (
    PAPER_THRESHOLD,
    SOLVERS,
    Settings,
    default_m,
    require_solver_memory,
    smoothest_candidates,
)
from .._numerics.memory import memory_limit


def row_counts(m: Any, n: int, *, smoothest: bool = True) -> list[int]:
    """Return the row counts that `m` stands for: one, or several for "smoothest"."""
    if m is None:
        return [default_m(n)]
    if smoothest and isinstance(m, str) and m == "smoothest":
        return smoothest_candidates(n).tolist()
    if is_integer(m):
        if 1 <= m <= n:
            return [int(m)]
    elif is_number(m) and 0 < m <= 1:
        return [max(round(float(m) * n), 1)]
    allowed = f"an integer from 1 to the length (n_features={n}), a float in (0, 1]"
    raise bad_parameter("m", allowed + ", 'smoothest'" * smoothest + " or None", m)


def nmtv_limit(threshold: Any, *, auto: bool = True) -> float:
    """Return the NMTV at which the paper's rule stops."""
    if auto and isinstance(threshold, str) and threshold == "auto":
        threshold = PAPER_THRESHOLD
    if is_number(threshold) and 0 < threshold <= 1:
        # One hump at m = 21 has an NMTV of exactly 0.1, and rounding must not decide that.
        return float(threshold) * (1 - 1e-12)
    raise bad_parameter("threshold", "'auto' or " * auto + "a number in (0, 1]", threshold)


def manual_rank(rank: Any, most: int) -> int | None:
    """Return the rank as a plain integer, given the number of components."""
    check_integer("rank", rank, 0, most, optional=True)
    return None if rank is None else int(rank)


def circulant_settings(
    n: int,
    m: Any = None,
    threshold: Any = "auto",
    rank: Any = None,
    detrend: Any = True,
    solver: Any = "auto",
) -> Settings:
    """Return the circulant method's checked settings."""
    counts = row_counts(m, n)
    limit, rank = nmtv_limit(threshold), manual_rank(rank, counts[0])
    check_flag("detrend", detrend)
    check_choice("solver", solver, SOLVERS)
    memory = memory_limit()
    require_solver_memory(counts[-1], rank, limit, solver, memory)
    auto = isinstance(threshold, str) and rank is None
    return Settings(np.array(counts), limit, auto, rank, detrend, solver, memory)
