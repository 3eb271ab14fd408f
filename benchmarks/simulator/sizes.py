"""How large a measurement is. Each function returns a layout, a batch's shape and a length."""

from .draws import Rng, log_uniform, pick

Size = tuple[str, tuple[int, ...], int]

_MOST_VALUES = 40_000
_SHORT, _MANY = 0.2, 0.01  # Shares of all measurements.


def _laid_out(rng: Rng, count: int, n: int) -> Size:
    layout = rng.choice(["table", "map", "series"], p=[0.6, 0.2, 0.2]) if count > 8 else "table"
    side = rng.integers(2, int(count**0.5) + 1) if layout == "map" else 0
    return str(layout), (side, count // side) if side else (count,), n


def ordinary(rng: Rng, shortest: int = 40, longest: int = 2000) -> Size:
    n = int(log_uniform(rng, shortest, longest))
    count = 1 if rng.random() < 0.15 else int(log_uniform(rng, 2, min(300, _MOST_VALUES / n)))
    return _laid_out(rng, count, n)


def of_any_kind(rng: Rng) -> Size:
    """Mostly ordinary ones, but also rows of 8–100 points, and batches of many thousands."""
    kind = rng.random()
    if kind < _MANY:
        return _laid_out(rng, int(log_uniform(rng, 2000, 16_000)), int(log_uniform(rng, 16, 80)))
    return ordinary(rng, 8, 101) if kind < _MANY + _SHORT else ordinary(rng)


def for_training(rng: Rng) -> Size:
    """Batches no larger than the sample that the reader takes. Their rows are read alone too."""
    n = int(
        log_uniform(
            rng,
            *pick(rng, {(4, 8): 1, (8, 36): 10, (36, 200): 38, (200, 512): 34, (512, 2048): 18}),
        )
    )
    most = min(256, _MOST_VALUES / n) if rng.random() < 0.7 else 10
    return _laid_out(rng, int(log_uniform(rng, 2, most)), n)
