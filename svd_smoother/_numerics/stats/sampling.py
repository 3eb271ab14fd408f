"""A few of many rows, spread evenly and in step with no period.

Row i draws the lot frac(½ + i·φ), with φ the golden ratio, and the lowest lots win. A fixed stride
would fall in step with a map's width, and see only its border.
"""

import numpy as np

from ..arrays import Array

_GOLDEN = (5**0.5 - 1) / 2


def lots(places: Array) -> Array:
    """Return a number between 0 and 1 for each place, so that chunks can be drawn from apart."""
    return (0.5 + places * _GOLDEN) % 1


def sample_indices(count: int, most: int) -> Array:
    """Return `most` of the indices below `count`, rising. That is all, if there are no more."""
    places, most = np.arange(count), max(most, 1)
    return places if count <= most else np.sort(np.argpartition(lots(places), most)[:most])


def sample(rows: Array, most: int) -> Array:
    """Return `most` entries along the first axis."""
    return rows if len(rows) <= most else rows[sample_indices(len(rows), most)]
