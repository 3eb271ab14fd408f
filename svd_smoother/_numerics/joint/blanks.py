"""Rows and columns without noise: a masked border, dead bands, padding.

Sparse counts and coarse steps give constant lines too, by chance. Then there are also lines that
differ from a constant at one point only, and none is set aside.

Among lines of Poisson counts with the mean total λ, the share exp(−λ) is empty, and λ · exp(−λ) has
one count.
"""

import numpy as np

from ..arrays import Array, constant_values, row_blocks
from ..stats import sample_indices

# Where Poisson counts leave fewer lines than this with one count, they leave a seventh as many
# with none.
_NEARLY_CONSTANT_SHARE = 0.01
_FEWEST_POINTS = 3
_JUDGED_POINTS = 2**18


def _by_chance(lines: Array) -> bool:
    if lines.shape[1] < _FEWEST_POINTS:
        return True
    varying = lines[np.isnan(constant_values(lines))]
    low, high = (end.reduce(varying, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
    others = np.minimum((varying > low).sum(axis=1), (varying < high).sum(axis=1))
    return int(np.count_nonzero(others == 1)) > _NEARLY_CONSTANT_SHARE * len(varying)


def _some(rows: Array, among: Array) -> Array:
    return rows[among[sample_indices(len(among), max(_JUDGED_POINTS // rows.shape[1], 16))]]


def _dead_columns(rows: Array, among: Array, known: Array | None) -> Array:
    values = known
    if values is None:
        sample = _some(rows, among)
        values = constant_values(sample.T)
        seen = 2 * np.isnan(sample).sum(axis=0) <= len(sample)  # Fewer values tell nothing.
        values[~seen] = np.nan
        varies = np.isnan(values[seen])
        if varies.all() or not varies.any() or _by_chance(sample.T):
            return np.full(rows.shape[1], np.nan)
    values, used = values.copy(), np.isin(np.arange(len(rows)), among)
    for block in row_blocks(rows) if not np.isnan(values).all() else ():
        own = rows[block][used[block]]
        values[((own < values) | (own > values)).any(axis=0)] = np.nan
    return values


def find_blanks(
    rows: Array, flat: Array, known: Array | None = None, sparse: bool = False
) -> tuple[Array, bool]:
    """Return the value of each dead column or NaN, and whether the `flat` rows are so by chance.

    `known` and `sparse` are from earlier rows of the same batch, whose dead columns these can only
    bring to life.
    """
    varying = np.flatnonzero(~flat)
    if not varying.size and known is None:
        return np.full(rows.shape[1], np.nan), rows.shape[1] < _FEWEST_POINTS
    sparse = sparse or bool(varying.size and _by_chance(_some(rows, varying)))
    return _dead_columns(rows, np.flatnonzero(~flat | sparse), known), sparse
