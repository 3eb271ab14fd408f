"""The first reading of a large batch: a sample of its rows, and what a sample would miss."""

from dataclasses import dataclass
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from .._data.spectra import Spectra
from .._data.values import Ranges
from .._engine.chunks import Running
from .._numerics import joint, selection
from .._numerics.arrays import Array
from .._numerics.deferred import Shape
from .._numerics.memory import sample_rows
from .._numerics.stats import lots
from .large import reduced

# A block offers this many times its share of the sample, since others may be blank.
_SPARE, _FEWEST_OFFERED = 2, 64
_SHARPEST = 16  # Rows, by each measure.


class _Rows(NamedTuple):
    places: Array
    values: Array
    errors: Array | None  # If each row has its own.

    def take(self, indices: Array) -> "_Rows":
        errors = None if self.errors is None else self.errors[indices]
        return _Rows(self.places[indices], self.values[indices], errors)

    @classmethod
    def joined(cls, parts: "list[_Rows]") -> "_Rows":
        places, values, errors = zip(*parts, strict=True)
        own = None if errors[0] is None else np.vstack(errors)
        return cls(np.concatenate(places), np.vstack(values), own)


def _drawn(rows: _Rows, ranges: Ranges, most: int, share: float) -> _Rows:
    """Return the varying rows with the lowest lots, and that `share` of the constant ones."""
    drawn, varying = lots(rows.places), np.flatnonzero(ranges.low < ranges.high)
    lowest = varying[np.argsort(drawn[varying])[:most]]
    return rows.take(np.append(lowest, np.flatnonzero(ranges.flat & (drawn < share))))


def _odd(rows: _Rows, ranges: Ranges) -> _Rows:
    """Return the rows with the extreme values, the first gap and the sharpest peaks."""
    keys = [ranges.low, -ranges.high, np.where(ranges.gapped, rows.places, np.inf)]
    firsts = [np.argsort(key, kind="stable")[:1] for key in keys]
    sharpest = [
        np.argsort(-key, kind="stable")[:_SHARPEST] for key in selection.sharpness(rows.values)
    ]
    return rows.take(np.unique(np.concatenate(firsts + sharpest)))


class _Seen(NamedTuple):
    drawn: _Rows
    odd: _Rows
    low: Array  # By column, of the rows that vary.
    high: Array
    n_missing: int
    bands: joint.Cells
    middle: Spectra | None


def _look(shape: Shape, most: int, block: Spectra) -> _Seen:
    assert block.places is not None
    ranges, share = block.ranges, most / prod(shape)
    rows = _Rows(block.places, block.rows, block.errors)
    offered = max(int(_SPARE * share * len(block.rows)), _FEWEST_OFFERED)
    varying = block.rows[~ranges.flat] if ranges.flat.any() else block.rows
    is_middle = np.ravel_multi_index([length // 2 for length in shape], shape) in block.places
    return _Seen(
        _drawn(rows, ranges, offered, share),
        _odd(rows, ranges),
        np.fmin.reduce(varying, dtype=float, initial=np.nan),
        np.fmax.reduce(varying, dtype=float, initial=np.nan),
        int(np.isnan(block.rows[ranges.gapped]).sum()),
        selection.pooled_bands(block.rows, block.places, shape),
        block.but(rows=block.rows.copy(), errors=None) if is_middle else None,
    )


def _merged(shape: Shape, most: int, parts: list[_Seen]) -> _Seen:
    drawn, odd, lows, highs, missing, bands, middles = map(list, zip(*parts, strict=True))
    candidates, odd_ones = _Rows.joined(drawn), _Rows.joined(odd)
    return _Seen(
        _drawn(candidates, Ranges.of(candidates.values), most, most / prod(shape)),
        _odd(odd_ones, Ranges.of(odd_ones.values)),
        np.fmin.reduce(lows),
        np.fmax.reduce(highs),
        sum(missing),
        joint.Cells.merged(bands),
        next(filter(None, middles), None),
    )


@dataclass(frozen=True)
class Overview:
    sample: Spectra  # Evenly spread rows.
    with_odd: Spectra  # Those, and the few rows that have the extremes, a gap, or perhaps a spike.
    constants: Array  # The one value of each column, and NaN where it has several.
    n_missing: int
    bands: joint.Cells  # For `selection.are_cells_alike`.
    middle: Spectra  # A block of adjacent rows.


def overview_of(spectra: Spectra, running: Running) -> Overview:
    """Read the spectra once, unless that has been done."""
    if spectra.overview is not None:
        return spectra.overview
    shape, most, spectra = spectra.batch_shape, sample_rows(spectra.n_points), spectra.deferred()
    shared = spectra.errors is not None and spectra.errors.size <= spectra.n_points
    seen: _Seen = reduced(
        partial(_look, shape, most),
        partial(_merged, shape, most),
        spectra.but(errors=None) if shared else spectra,
        running._replace(label=f"{running.label} sampling"),
    )

    def as_spectra(rows: _Rows) -> Spectra:
        rows = rows.take(np.unique(rows.places, return_index=True)[1])
        some = Spectra(rows.values, (len(rows.values),), spectra.name, rows.errors)
        some = some.but(places=rows.places, judged=True)
        return some.with_errors(np.asarray(spectra.errors).reshape(1, -1)) if shared else some

    drawn, ranges = seen.drawn, Ranges.of(seen.drawn.values)
    if len(drawn.places) and joint.find_blanks(drawn.values, ranges.flat).sparse:
        # Constant rows are measurements then, and the others must not stand in for them.
        drawn = drawn.take(np.flatnonzero(lots(drawn.places) < most / prod(shape)))
    with_odd = as_spectra(_Rows.joined([drawn, seen.odd]))
    assert seen.middle is not None
    return Overview(
        as_spectra(drawn) if len(drawn.places) else with_odd,
        with_odd,
        np.where(seen.low == seen.high, seen.low, np.nan),
        seen.n_missing,
        seen.bands,
        seen.middle,
    )
