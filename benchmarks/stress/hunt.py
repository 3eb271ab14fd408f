"""A climb through the simulator's settings, towards the measurement that a method harms most.

A hunt starts from the worst of some random measurements. Each step moves a few of that one's
settings, and is kept if the error rises. So it finds harm that is too rare for any plain draw.
"""

import numpy as np

from .scores import Origin, Score, scores

STARTS = 30  # Seeds for each hunt.
_MOST_VALUES = 12_000  # Larger measurements take long, and fail no more often.
_MOST_MOVED, _NUDGE = 3, 0.08  # Settings in one step, and the usual change of a quantile.
_DIGITS = 3  # Of a quantile, so that a result can be typed again.


def _worst(origins: list[Origin], method: str, so_far: list[Score]) -> list[Score]:
    small = (origin for origin in origins if origin.measurement().case.noisy.size <= _MOST_VALUES)
    found = so_far + [score for origin in small for score in scores(origin, [method])]
    return sorted(found, key=lambda score: -score.error)[:1]


def moved(origin: Origin, quantiles: list[float], rng: np.random.Generator) -> Origin:
    """Move a few of the `quantiles` that made a measurement."""
    settings = dict(origin.settings)
    for key in rng.integers(len(quantiles), size=rng.integers(1, _MOST_MOVED + 1)).tolist():
        value = rng.random() if rng.random() < 0.5 else rng.normal(quantiles[key], _NUDGE)
        settings[key] = round(float(np.clip(value, 0, 1 - 10**-_DIGITS)), _DIGITS)
    return origin._replace(settings=tuple(sorted(settings.items())))


def hunt(first: Origin, method: str, steps: int) -> list[Score]:
    """Return the worst that is found from this seed and those that follow it, if any is usable."""
    rng = np.random.default_rng(first.seed)
    worst = _worst([first._replace(seed=first.seed + k) for k in range(STARTS)], method, [])
    for _ in range(steps if worst else 0):
        origin = worst[0].origin
        worst = _worst([moved(origin, origin.measurement().settings, rng)], method, worst)
    return worst
