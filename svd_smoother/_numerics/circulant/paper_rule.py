"""The method of Chen et al. (2019) on a block of rows."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, is_straight
from ..correlation import circular_autocorrelation, circular_filter
from .gram import Cut, Gram, Rule, build_gram
from .solvers import find_cut

PAPER_THRESHOLD = 0.1
_END_COUNTS = (11, 9, 7, 5, 3, 1)


class Settings(NamedTuple):
    """Checked parameters. A `rank` overrides the threshold; `memory` is in bytes."""

    m: int
    threshold: float
    auto: bool  # Whether the threshold may be overruled; see `auto_threshold`.
    rank: int | None
    detrend: bool
    solver: str
    memory: float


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
    """Choose each row's trend and rank: steps 1 to 5 of the paper."""
    n_rows, n = rows.shape
    fit = None
    active, rise = np.arange(n_rows), np.zeros(n_rows)
    straight = is_straight(rows)
    for count in _END_COUNTS:
        subset = rows if fit is None else rows[active]
        if fit is not None:
            rise = end_gap(subset, count)
            subset -= trend(rise, n)
        # Going on needs σ ≤ gap, which is a discarded energy of at most `enough`.
        enough = settings.m * n * end_gap(subset, count) ** 2
        enough[straight[active]] = np.inf
        if count == 1 or not settings.detrend:
            enough[:] = 0.0
        attempt = _fit_once(subset, rise, enough, settings)
        if fit is None:
            fit = attempt
        else:
            for whole, part in zip(_arrays(fit), _arrays(attempt), strict=True):
                whole[active] = part
        discarded = attempt.cut.discarded
        active = active[(discarded <= enough) & (enough > 0)]
        if not active.size:
            break
    assert fit is not None
    return fit


def _arrays(fit: Fit) -> tuple[Array, ...]:
    return fit.centred, fit.mean, fit.rise, *fit.gram, *fit.cut


def _fit_once(rows: Array, rise: Array, enough: Array, settings: Settings) -> Fit:
    n_rows, n = rows.shape
    mean = rows.mean(axis=1)
    centred = rows - mean[:, None]
    gram = build_gram(circular_autocorrelation(centred, settings.m), n * mean**2)
    rule = Rule(
        np.full(n_rows, settings.rank or 0),
        settings.threshold if settings.rank is None else 0.0,
        np.full(n_rows, np.inf),
        enough,
    )
    return Fit(centred, mean, rise, gram, find_cut(gram, rule, settings.solver, settings.memory))


def dropped_part(centred: Array, mean: Array, taps: Array) -> Array:
    """Return what the filters take from each row. An empty filter leaves the mean."""
    level_loss = np.where(taps[:, 0] > 0, 1 - (2 * taps.sum(axis=1) - taps[:, 0]), 0.0)
    dropped = centred - circular_filter(centred, taps)
    dropped += (level_loss * mean)[:, None]
    return dropped
