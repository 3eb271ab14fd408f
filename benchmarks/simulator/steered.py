"""A generator whose single draws can be set, so that no family has to list its settings."""

import numpy as np


class Steered(np.random.Generator):
    """It equals ``default_rng(seed)``, but for the single draws whose numbers are in `settings`.

    Each of those is given as a quantile in [0, 1). `drawn` lists the quantiles so far. Arrays, such
    as the noise itself, are always left to the seed.
    """

    def __init__(self, seed: int | list[int], settings: dict[int, float]) -> None:
        super().__init__(np.random.PCG64(seed))
        self.settings, self.drawn = settings, list[float]()

    def _quantile(self, own: float) -> np.float64:
        self.drawn.append(self.settings.get(len(self.drawn), float(own)))
        return np.float64(self.drawn[-1])

    # `choice` calls these two, and asks for the shape () where it wants one value.

    def random(self, size=None):
        values = super().random(size)
        return values if np.ndim(values) else self._quantile(values)

    def integers(self, low, high=None, size=None, **options):
        values = super().integers(low, high, size, **options)
        if np.ndim(values):
            return values
        first, count = (0, low) if high is None else (low, high - low)
        return np.int64(first + int(self._quantile((values - first + 0.5) / count) * count))

    def uniform(self, low=0.0, high=1.0, size=None):
        if size is None and not np.ndim(low + high):
            return low + (high - low) * self.random()
        return super().uniform(low, high, size)
