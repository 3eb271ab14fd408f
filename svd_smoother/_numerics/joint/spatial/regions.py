"""Regions of a map or a series that clearly differ from the rest keep the size of the difference.

The least error comes with differences that are too small: shrinking takes about half of one that
stands 8 standard errors high. Scaling the region back costs one degree of freedom.

With u the region's shape at unit length, the shrunk scores ŝ become ŝ + u uᵀ (s − ŝ).
"""

import numpy as np
from scipy import ndimage

from ...arrays import TINY, Array
from .grid import Grid

_SIZES = (10, 40, 160)  # Of regions, in rows. Larger ones are hardly shrunk.
# In standard errors. Noise reaches the peak in one of 150,000 places. A region ends at about a
# third of the height of one that is just worth keeping, and fades out towards the foot.
_PEAK, _EDGE, _FOOT = 4.5, 2.5, 1.5
_MISSED = 1.5  # Standard errors. A smaller loss is mostly the noise that was rightly removed.


def lost_in_regions(scores: Array, shrunk: Array, factors: Array, grid: Grid) -> Array:
    """Return what shrinking took from the regions, for scores with unit noise."""
    weights, lost = factors**-2, np.zeros(scores.shape)
    usual = (scores / factors).sum(axis=0) / weights.sum(axis=0)
    image, mass = grid.image(scores / factors - usual * weights, 0.0), grid.image(weights, 0.0)
    within_a_score = np.zeros((3,) * image.ndim, bool)
    within_a_score[..., 1] = True
    for size in (size for size in _SIZES if 4 * size <= len(scores)):
        # A Gaussian of this width averages the noise of `size` rows.
        widths = [size ** (1 / len(grid.shape)) / (2 * np.sqrt(np.pi))] * len(grid.shape) + [0]
        total, own = (ndimage.gaussian_filter(x, widths, mode="constant") for x in (image, mass))
        standard = total * np.sqrt(size / np.maximum(own, TINY))
        for sign in 1, -1:
            labels = grid.rows(ndimage.label(sign * standard > _EDGE, within_a_score)[0]).ravel()
            height = sign * grid.rows(standard).ravel()
            sure = (np.bincount(labels, height > _PEAK) > 0)[labels] & (labels > 0)
            shape = sign * np.where(sure, height - _FOOT, 0) / factors.ravel()
            shape /= np.sqrt(np.bincount(labels, shape**2) + TINY)[labels]
            amounts = np.bincount(labels, shape * (scores - shrunk - lost).ravel())
            lost += (shape * (amounts * (amounts > _MISSED))[labels]).reshape(lost.shape)
    return lost
