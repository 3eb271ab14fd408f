"""The method of Chen et al. (2019) on a block of rows.

The paper is Phys. Rev. E 99, 063320. We never build its matrix: `gram` has X·Xᵀ in O(m) numbers,
and the average along the anti-diagonals is applied as one filter.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, is_straight, row_means
from .circular import circular_autocorrelation, circular_filter
from .gram import Cut, Gram, Rule, build_gram
from .solvers import find_cut

PAPER_THRESHOLD = 0.1
_END_COUNTS = (11, 9, 7, 5, 3, 1)


class Settings(NamedTuple):
    """Checked parameters. A `rank` overrides the threshold; `memory` is in bytes."""

    sizes: Array  # The m to try, in rising order.
    threshold: float
    auto: bool  # Whether the threshold may be overruled; see `auto_threshold`.
    rank: int | None
    detrend: bool
    solver: str
    memory: float

    def at(self, sizes: Array | int) -> "Settings":
        return self._replace(sizes=np.atleast_1d(sizes))


class Fit(NamedTuple):
    """Rows as ``centred + mean + trend(rise)``, with their matrices and cuts."""

    centred: Array
    mean: Array
    rise: Array
    gram: Gram
    cut: Cut


def trend(rise: Array, n: int) -> Array:
    """Return straight lines from 0 to each `rise`."""
    return rise[:, None] * (np.arange(n) / max(n - 1, 1))


def end_gap(rows: Array, count: int) -> Array:
    """Return the mean of the last `count` points less that of the first."""
    count = min(count, rows.shape[1])
    return (rows[:, -count:] - rows[:, :count]).sum(axis=1) / count


def fit_rows(rows: Array, settings: Settings) -> Fit:
    """Choose the trend and rank of each row at each m: steps 1 to 5 of the paper.

    The fit has an entry for each row and, within that, for each m.
    """
    n, sizes = rows.shape[1], settings.sizes
    fit, straight = None, is_straight(rows)
    pending = np.ones((len(rows), len(sizes)), bool)
    for count in _END_COUNTS:
        needed = pending.any(axis=1)
        subset, rise = rows[needed], np.zeros(len(rows))
        if fit is not None:
            rise = end_gap(subset, count)
            subset -= trend(rise, n)
        # Going on needs σ ≤ gap, which is a discarded energy of at most m times this.
        gap_energy = np.where(straight[needed], np.inf, n * end_gap(subset, count) ** 2)
        if count == 1 or not settings.detrend:
            gap_energy[:] = 0.0
        owner, choice = pending[needed].nonzero()
        m = sizes[choice]
        enough = m * gap_energy[owner]
        centred, mean, gram = _embed(subset, owner, m, int(sizes[-1]))
        attempt = Fit(centred, mean, rise[owner], gram, _cut(gram, enough, settings))
        places = pending.ravel().nonzero()[0]
        if fit is None or len(places) == pending.size:
            fit = attempt
        else:
            for whole, part in zip(_arrays(fit), _arrays(attempt), strict=True):
                whole[places] = part
        pending.flat[places] = (attempt.cut.discarded <= enough) & (enough > 0)
        if not pending.any():
            break
    assert fit is not None
    return fit


def _arrays(fit: Fit) -> tuple[Array, ...]:
    return fit.centred, fit.mean, fit.rise, *fit.gram, *fit.cut


def _embed(rows: Array, owner: Array, m: Array, n_lags: int) -> tuple[Array, Array, Gram]:
    """Centre and correlate each row once, and repeat it for each `m` that it is the `owner` of."""
    mean = row_means(rows)
    centred = rows - mean[:, None]
    lags = circular_autocorrelation(centred, n_lags)
    if len(owner) > len(rows):
        centred, mean, lags = centred[owner], mean[owner], lags[owner]
    return centred, mean, build_gram(lags, rows.shape[1] * mean**2, m)


def _cut(gram: Gram, enough: Array, settings: Settings) -> Cut:
    rule = Rule(
        np.full(len(enough), settings.rank or 0),
        settings.threshold if settings.rank is None else 0.0,
        enough,
    )
    return find_cut(gram, rule, settings.solver, settings.memory)


def dropped_part(centred: Array, mean: Array, taps: Array) -> Array:
    """Return what the filters take from each row. An empty filter leaves the mean."""
    level_loss = np.where(taps[:, 0] > 0, 1 - (2 * taps.sum(axis=1) - taps[:, 0]), 0.0)
    dropped = centred - circular_filter(centred, taps)
    dropped += (level_loss * mean)[:, None]
    return dropped
