"""The first reading of a large batch: a sample of its rows, and what a sample would miss."""

from dataclasses import dataclass
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from .._data.spectra import Spectra
from .._data.values import Ranges
from .._engine.blocks import reduced
from .._engine.progress import Running
from .._numerics import joint, selection
from .._numerics.arrays import Array
from .._numerics.deferred import Shape
from .._numerics.memory import block_rows, drawn_rows
from .._numerics.stats import lots, sample_indices

# Lots count up to so many times the sample's share of the rows, since some may be blank. If nearly
# all are, the sample still gets this part of its size, or this many rows.
_SPARE, _LEAST_PART, _FEWEST = 2, 1 / 16, 64
_STRETCHES = 5  # Of adjacent rows, spread over the batch. The one with most to show is kept.
_JUDGED = 512  # Rows. They settle the noise model, and whether there may be spikes.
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


def _drawn(rows: _Rows, ranges: Ranges, most: int, n_rows: int) -> _Rows:
    """Return the varying rows with the lowest lots, and the constant ones that a plain draw has.

    Drawing from parts of a batch first, and then from what they offer, gives the same rows.
    """
    drawn, varying = lots(rows.places) * n_rows / most, np.flatnonzero(ranges.low < ranges.high)
    count = np.clip(
        np.count_nonzero(drawn[varying] < _SPARE), max(_LEAST_PART * most, _FEWEST), most
    )
    lowest = varying[np.argsort(drawn[varying])[: int(count)]]
    return rows.take(np.append(lowest, np.flatnonzero(ranges.flat & (drawn < 1))))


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
    n_varying: int
    stretches: list[_Rows]


def _look(shape: Shape, most: int, length: int, block: Spectra) -> _Seen:
    assert block.places is not None
    ranges, rows = block.ranges, _Rows(block.places, block.rows, block.errors)
    varying = block.rows[~ranges.flat] if ranges.flat.any() else block.rows
    wanted = np.isin(block.places // length, sample_indices(-(-prod(shape) // length), _STRETCHES))
    return _Seen(
        _drawn(rows, ranges, most, prod(shape)),
        _odd(rows, ranges),
        np.fmin.reduce(varying, dtype=float, initial=np.nan),
        np.fmax.reduce(varying, dtype=float, initial=np.nan),
        int(np.isnan(block.rows[ranges.gapped]).sum()),
        int(np.count_nonzero(ranges.low < ranges.high)),
        [rows._replace(errors=None).take(np.flatnonzero(wanted))] if wanted.any() else [],
    )


def _merged(shape: Shape, most: int, parts: list[_Seen]) -> _Seen:
    drawn, odd, lows, highs, missing, varying, stretches = map(list, zip(*parts, strict=True))
    candidates, odd_ones = _Rows.joined(drawn), _Rows.joined(odd)
    return _Seen(
        _drawn(candidates, Ranges.of(candidates.values), most, prod(shape)),
        _odd(odd_ones, Ranges.of(odd_ones.values)),
        np.fmin.reduce(lows),
        np.fmax.reduce(highs),
        sum(missing),
        sum(varying),
        [piece for pieces in stretches for piece in pieces],
    )


def _fullest(pieces: list[_Rows], length: int) -> _Rows:
    """Return the stretch that has the most rows which vary."""
    labels = np.concatenate([piece.places // length for piece in pieces])
    ranges = (Ranges.of(piece.values) for piece in pieces)
    varies = np.concatenate([own.low < own.high for own in ranges])
    best = np.bincount(labels, 1 + length * varies).argmax()
    return _Rows.joined([p.take(np.flatnonzero(p.places // length == best)) for p in pieces])


@dataclass(frozen=True)
class Overview:
    sample: Spectra  # Evenly spread rows.
    with_odd: Spectra  # Some of those, and the rows with the extremes, a gap, or perhaps a spike.
    constants: Array  # The one value of each column, and NaN where it has several.
    n_missing: int
    stretch: Spectra  # Adjacent rows, without their errors.
    share: float  # Of the rows that vary, in the sample.


def overview_of(spectra: Spectra, running: Running) -> Overview:
    """Read the spectra once, unless that has been done."""
    if spectra.overview is not None:
        return spectra.overview
    shape, most, spectra = spectra.batch_shape, drawn_rows(spectra.n_points), spectra.deferred()
    shared = spectra.errors is not None and spectra.errors.size <= spectra.n_points
    seen: _Seen = reduced(
        partial(_look, shape, most, length := block_rows(spectra.n_points)),
        partial(_merged, shape, most),
        spectra.but(errors=None) if shared else spectra,
        running.doing("sampling"),
    )

    def as_spectra(rows: _Rows) -> Spectra:
        rows = rows.take(np.unique(rows.places, return_index=True)[1])
        some = Spectra(rows.values, (len(rows.values),), spectra.name, rows.errors)
        some = some.but(places=rows.places, judged=True)
        return some.with_errors(np.asarray(spectra.errors).reshape(1, -1)) if shared else some

    drawn, ranges = seen.drawn, Ranges.of(seen.drawn.values)
    if len(drawn.places) and joint.find_blanks(drawn.values, ranges.flat)[1]:
        # Constant rows are measurements then, and the others must not stand in for them.
        drawn = drawn.take(np.flatnonzero(lots(drawn.places) < most / prod(shape)))
    some = drawn.take(np.argsort(lots(drawn.places))[:_JUDGED])
    with_odd = as_spectra(_Rows.joined([some, seen.odd]))
    sampled = as_spectra(drawn) if len(drawn.places) else with_odd
    return Overview(
        sampled,
        with_odd,
        np.where(seen.low == seen.high, seen.low, np.nan),
        seen.n_missing,
        as_spectra(_fullest(seen.stretches, length)).but(errors=None),
        np.count_nonzero(sampled.ranges.low < sampled.ranges.high) / max(seen.n_varying, 1),
    )
