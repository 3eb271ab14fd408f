"""Where the rows of a map or a series stand."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Grid(NamedTuple):
    """The lengths of the long axes, and each row's flat index. Places without a row have no say."""

    shape: tuple[int, ...]
    places: Array

    @classmethod
    def of(cls, shape: tuple[int, ...], places: Array) -> "Grid":
        return cls(tuple(length for length in shape if length > 1), places)

    def everywhere(self, values: Array) -> Array:
        """Return values for all places. An empty one gets the next row's, which nothing reads."""
        following = np.searchsorted(self.places, np.arange(np.prod(self.shape, dtype=int)))
        return values[np.minimum(following, len(values) - 1)]

    def image(self, values: Array, elsewhere: float = np.nan) -> Array:
        image = np.full((np.prod(self.shape), values.shape[1]), elsewhere)
        image[self.places] = values
        return image.reshape(*self.shape, -1)

    def rows(self, image: Array) -> Array:
        rows = image.reshape(-1, image.shape[-1])
        return rows if len(rows) == len(self.places) else rows[self.places]
