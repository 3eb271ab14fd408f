"""Where the rows of a map or a series stand."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import Array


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


def coarsened(shape: tuple[int, ...], places: Array, side: int) -> tuple[tuple[int, ...], Array]:
    """Return the shape of a grid of cells with this `side`, and the cell of each flat place."""
    coarse = tuple(-(-length // side) for length in shape)
    indices = [index // side for index in np.unravel_index(places, shape)]
    return coarse, np.asarray(np.ravel_multi_index(indices, coarse))


class Cells(NamedTuple):
    """Sums over the rows in each cell of a coarser grid. Those of parts merge in any order."""

    shape: tuple[int, ...]
    labels: Array  # The flat index of each cell that is listed.
    counts: Array
    sums: Array

    @classmethod
    def of(cls, values: Array, places: Array, shape: tuple[int, ...], most: int) -> "Cells":
        """Sum rows at these flat `places`, in the finest cells that number `most` or fewer."""
        shape, side = Grid.of(shape, places).shape, 2
        while np.prod(-(-np.array(shape) // side)) > max(most, 1):
            side *= 2
        coarse, labels = coarsened(shape, places, side)
        return cls.merged([cls(coarse, labels, np.ones(len(labels)), values)])

    @classmethod
    def merged(cls, parts: "list[Cells]") -> "Cells":
        shapes, labels, counts, sums = zip(*parts, strict=True)
        cells, which = np.unique(np.concatenate(labels), return_inverse=True)
        ones = np.ones(len(which)), (which, np.arange(len(which)))
        adder = sparse.csr_array(ones, shape=(len(cells), len(which)))
        return cls(shapes[0], cells, adder @ np.concatenate(counts), adder @ np.vstack(sums))

    def of_all(self) -> tuple[Array, Array]:
        """Return the counts and the sums of all cells, also of the empty ones."""
        counts = np.bincount(self.labels, self.counts, np.prod(self.shape))
        sums = np.zeros((len(counts), self.sums.shape[1]))
        sums[self.labels] = self.sums
        return counts, sums
