"""What fits in scikit-learn's `working_memory`, and the refusal of work that cannot."""

from sklearn import get_config

# Shares of it, by the copies that are made on the way: see `benchmarks.large`.
_CHUNK_SHARE = 1 / 12  # Two threads each hold a chunk's pieces, the chunk, and one or two results.
_SAMPLE_SHARE = 1 / 16
_BLOCK_SHARE = 1 / 64
SAMPLE_POINTS = 2**22  # More rows refine the components, but show few new ones.
_BLOCK_POINTS = 2**21
PRIOR_ROWS = 2000  # From which clusters are learnt. A third as many raise the error by 3 %.
_ENOUGH_ROWS = 2500  # They show a local or slow component that adds a quarter to the noise.
_FEWEST_SAMPLED = 128  # Rows, however long. A sketch has up to 96 components.


def memory_limit() -> float:
    """Return the limit in bytes."""
    return get_config()["working_memory"] * 2**20


def _rows_in(share: float, n: int, most_points: float) -> int:
    return max(int(min(share * memory_limit() / 8, most_points)) // n, 1)


def chunk_rows(n: int) -> int:
    """Return the most rows of `n` points that are read at once."""
    return _rows_in(_CHUNK_SHARE, n, float("inf"))


def block_rows(n: int) -> int:
    """Return how many are summed up at once."""
    return _rows_in(_BLOCK_SHARE, n, _BLOCK_POINTS)


def sample_rows(n: int) -> int:
    """Return how many are learnt from at once. A batch that has more is large."""
    wanted = min(max(SAMPLE_POINTS // n, _FEWEST_SAMPLED), PRIOR_ROWS, 3 * chunk_rows(n))
    return max(_rows_in(_SAMPLE_SHARE, n, SAMPLE_POINTS), wanted)


def drawn_rows(n: int) -> int:
    """Return how many are drawn from a large batch."""
    return min(sample_rows(n), _ENOUGH_ROWS)


def require_memory(needed: float, limit: float, task: str, remedy: str) -> None:
    """Raise `MemoryError` if `task` needs more bytes than `limit`."""
    if needed > limit:
        raise MemoryError(
            f"{task} needs about {needed / 2**20:,.0f} MiB, above the limit of "
            f"{limit / 2**20:,.0f} MiB. {remedy}, or raise the limit with "
            "sklearn.set_config(working_memory=<MiB>)."
        )
