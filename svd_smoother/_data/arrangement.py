"""Signs that a result is not what the caller wanted."""

import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import takewhile
from typing import Any

import numpy as np

from .._numerics.arrays import Array, bridge_gaps, row_energy, unit_of
from .._numerics.noise import estimate

_SAMPLED_ROWS = 15
_IDLE_SHARE = 0.05  # Of the noise's variance; a method that removes less has done nothing.
_SHORTEST_JUDGED = 64  # Fewer points say too little about their noise, or their smoothness.
_FAINTEST = 1e-8  # Noise below this share of the variance is not worth a warning.
_WIDEST_TRANSPOSED = 128


class DenoisingWarning(UserWarning):
    """The result is probably not what the caller wanted. The message names the remedy."""


_silenced: ContextVar[bool] = ContextVar("silenced", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """Skip the checks in this thread, for runs whose results the caller never sees."""
    token = _silenced.set(True)
    try:
        yield
    finally:
        _silenced.reset(token)


def checks_wanted() -> bool:
    return not _silenced.get()


def warn(message: str | None) -> None:
    """Give the warning, if any, at the first line outside this package and scikit-learn."""
    if not message or not checks_wanted():
        return
    modules = (
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe())
    )
    inner = takewhile(
        lambda name: name.startswith(("svd_smoother.", "sklearn.", "joblib.")), modules
    )
    warnings.warn(message, DenoisingWarning, stacklevel=1 + len(list(inner)))


def disordered_labels(labels: Any) -> str | None:
    """Complain of numbers, also as text, that neither rise nor fall throughout."""
    if labels is None:
        return None
    try:
        steps = np.diff(np.asarray(labels, dtype=float))
    except (TypeError, ValueError):
        return None
    if steps.ndim != 1 or not ((steps > 0).any() and (steps < 0).any()):
        return None
    place = int((steps * np.sign(np.median(steps) or 1) < 0).argmax())
    return (
        f"The numeric labels along the spectrum are out of order: {labels[place + 1]} follows "
        f"{labels[place]}. Points are smoothed in the order given, so sort them by value first."
    )


def _roughness(rows: Array) -> float:
    """Return the energy of the steps over that of shuffled points; about 1 for noise."""
    rows = rows / unit_of(rows)
    spread = 2 * (rows.shape[1] - 1) * rows.var(axis=1, ddof=1)
    ratios = row_energy(np.diff(rows))[spread > 0] / spread[spread > 0]
    return float(np.median(ratios)) if ratios.size else 1.0


def transposed(rows: Array) -> str | None:
    """Complain of a tall array that is smooth down its columns and not along its rows."""
    n_rows, n = rows.shape
    if n > _WIDEST_TRANSPOSED or n_rows < max(_SHORTEST_JUDGED, 2 * n):
        return None
    sample = np.asarray(rows[:2048], dtype=float)
    sample = bridge_gaps(sample.T, np.isnan(sample.T)).T
    if n > 1 and (_roughness(sample.T) > 0.6 or (n >= 16 and _roughness(sample) < 0.7)):
        return None
    return (
        f"The spectra seem to lie in columns: the shape is {rows.shape}. "
        "Transpose the array so that each row is one spectrum, or give denoise another axis."
    )


def left_as_they_were(rows: Array, result: Array) -> bool:
    """Tell whether most rows hold noise, and lost next to none of it."""
    if rows.shape[1] < _SHORTEST_JUDGED:
        return False
    sample = slice(None, None, -(-len(rows) // _SAMPLED_ROWS))
    before, after = (np.asarray(array[sample], dtype=float) for array in (rows, result))
    if (missing := np.isnan(before) | np.isnan(after)).any():
        before, after = bridge_gaps(before, missing), bridge_gaps(after, missing)
    unit = unit_of(before)
    before, after = before / unit, after / unit
    # The second differences are a quick stand-in for the noise, which is rarely needed.
    bends = np.abs(np.diff(before, 2)).sum(axis=1)
    suspects = np.abs(after - before).sum(axis=1) < 0.12 * bends
    if 2 * np.count_nonzero(suspects) <= len(suspects):
        return False
    before, after = before[suspects], after[suspects]
    variance = estimate(before).mean_variance()
    noisy = variance > _FAINTEST * before.var(axis=1)
    idle = noisy & (row_energy(after - before) < _IDLE_SHARE * variance * before.shape[1])
    return bool(idle.sum() > len(suspects) / 2)
