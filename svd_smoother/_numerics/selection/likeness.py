"""Whether adjacent rows resemble one another more than others do.

Among N pairs of unrelated neighbours, the correlation r has an atanh(r) of about ±1 / √N.
"""

import numpy as np

from ..arrays import TINIEST, Array, row_blocks
from ..joint import FEWEST_ADJACENT

_BANDS, _LEADING = 64, 6
_POOLS = (1, 3, 8)  # Rows along each axis that are averaged, to show faint and broad regions.
_FEWEST_PAIRS = 12
# In standard errors, for the leading features and for the many others. Chance passes either in
# about 1 batch of 50, which costs only time.
_CERTAIN = (3.2, 4.2)
_HELPFUL = 0.1  # A lower correlation between neighbours saves under 1 % of the error.


def _band_sums(rows: Array, scale: float) -> tuple[Array, Array]:
    """Return the sums of each row's points in a few bands, and how many there are."""
    starts = np.unique(np.arange(_BANDS) * rows.shape[1] // _BANDS)
    sums, counts = np.empty((2, len(rows), len(starts)))
    for block in row_blocks(rows):
        real = np.isfinite(rows[block])
        values, counts[block] = (
            rows[block] / np.float64(scale),
            np.diff(starts, append=real.shape[1]),
        )
        if not real.all():
            values[~real], counts[block] = 0, np.add.reduceat(real, starts, 1, dtype=int)
        sums[block] = np.add.reduceat(values, starts, 1)
    return sums, counts


def _band_means(rows: Array, scale: float) -> Array:
    """Return each row's means in a few bands. Those of a gap are the batch's."""
    sums, counts = _band_sums(rows, scale)
    usual = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    return np.where(counts > 0, sums / np.maximum(counts, 1) - usual, 0)


def _standard(features: Array) -> Array:
    """Give each column unit variance, and bound outliers such as spikes."""
    for _ in range(2):
        features = features - features.mean(axis=0)
        features = np.clip(
            features / (features.std(axis=0) + 1e-12 * features.std() + TINIEST), -4, 4
        )
    return features


def _pooled(image: Array, size: int) -> Array:
    for axis, length in enumerate(image.shape[:-1]):
        step = min(size, length)
        whole = image.take(np.arange(length - length % step), axis)
        image = np.add.reduceat(whole, np.arange(0, whole.shape[axis], step), axis)
    return image - image.reshape(-1, image.shape[-1]).mean(axis=0)


def are_adjacent_alike(rows: Array, shape: tuple[int, ...], scale: float) -> bool:
    """Tell whether any broad feature of (rows, points) goes with that of their neighbours."""
    if len(rows) < FEWEST_ADJACENT:
        return False
    bands = _standard(_band_means(rows, scale))
    axes = np.linalg.eigh(bands.T @ bands)[1][:, -_LEADING:]
    scores = bands @ axes
    features = np.column_stack([bands.sum(axis=1), scores, bands - scores @ axes.T])
    image = _standard(features).reshape(*shape, -1)
    certain = np.where(np.arange(image.shape[-1]) <= axes.shape[1], *_CERTAIN)
    for pooled in (_pooled(image, size) for size in _POOLS):
        variances = (pooled**2).reshape(-1, image.shape[-1]).mean(axis=0) + 1e-12
        for axis in range(len(shape)):
            along = np.moveaxis(pooled, axis, 0)
            products = (along[1:] * along[:-1]).reshape(-1, image.shape[-1])
            if len(products) >= _FEWEST_PAIRS:
                limits = np.maximum(np.tanh(certain / np.sqrt(len(products))), _HELPFUL)
                if np.any(products.mean(axis=0) > limits * variances):
                    return True
    return False
