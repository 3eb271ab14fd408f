"""What happens to one block of rows around its method: the noise model, the noise, and gaps."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._data.spectra import Spectra
from .._engine.blocks import mapped
from .._engine.progress import Running
from .._engine.threads import one_blas_thread
from .._numerics.arrays import (
    Array,
    bridge_gaps,
    constant_values,
    is_ordinary,
    result_dtype,
    row_blocks,
    take_rows,
)
from .._numerics.gaps import interpolate_gaps, mirror_into_gaps, refill, refill_until_settled
from .._numerics.noise import ADDITIVE, NoiseModel, estimate
from .._numerics.strength import at_strength
from .._numerics.unmeasured import unmeasured_zeros

# Takes a block of float64 rows, each row's scale and any data by row, and returns a new block.
BlockMethod = Callable[..., Array]
_FEWEST_BLOCKS = 12


def _missing(rows: Array, by_row: dict[str, Array]) -> Array:
    gaps = np.isnan(rows)
    return gaps | np.isinf(by_row["noise_std"]) if "noise_std" in by_row else gaps


class PlainJob(NamedTuple):
    """A method that gets the rows as they are: unscaled, and with their gaps."""

    method: Callable[[Array], Array]

    def run(self, rows: Array, ordinary: bool, by_row: dict[str, Array]) -> Array:
        return self.method(rows)


class Job(NamedTuple):
    method: BlockMethod
    model: NoiseModel = ADDITIVE
    reads_noise: bool = False  # The method takes the estimated `noise`.
    nan_policy: str = "raise"
    # Takes rows, their scales and their gaps, and returns a better first guess than interpolation.
    # The method then takes `real` too, which marks the points that were measured.
    guess: BlockMethod | None = None
    # Lines without noise go around the method: the columns that have a value here and not NaN,
    # and constant rows if asked.
    dead_values: Array | None = None
    skips_constant_rows: bool = False
    # Padding is a gap that stays 0, and a dropped point is one that is filled.
    judges_zeros: bool = False

    def run(self, rows: Array, ordinary: bool, by_row: dict[str, Array]) -> Array:
        """Process float64 rows. An infinite `noise_std` in `by_row` marks a missing point too."""
        if self.dead_values is None:
            return self._run(rows, ordinary, by_row)
        live = np.isnan(self.dead_values)
        constants = (
            constant_values(rows) if self.skips_constant_rows else np.full(len(rows), np.nan)
        )
        varying = np.isnan(constants)
        if live.all() and varying.all():
            return self._run(rows, ordinary, by_row)
        missing = _missing(rows, by_row)
        fill = np.where(varying[:, None], self.dead_values, constants[:, None])
        fill[missing.all(axis=1) | (self.nan_policy == "omit")] = np.nan
        out, by_row = np.where(missing, fill, rows), take_rows(by_row, varying)
        if "noise_std" in by_row:
            by_row["noise_std"] = by_row["noise_std"][:, live]
        if varying.any():
            out[np.ix_(varying, live)] = self._run(rows[np.ix_(varying, live)], ordinary, by_row)
        if self.nan_policy == "fill":  # A row may have points in dead columns only.
            some = ~missing.all(axis=1)
            out[some] = bridge_gaps(out[some], np.isnan(out[some]))
        return out

    def _run(self, rows: Array, ordinary: bool, by_row: dict[str, Array]) -> Array:
        if not (self.judges_zeros and (found := unmeasured_zeros(rows))):
            return self._around_gaps(rows, ordinary, by_row)
        padding, dropped = found
        filling = self._replace(nan_policy="fill")
        out = filling._around_gaps(np.where(padding | dropped, np.nan, rows), ordinary, by_row)
        out[padding] = 0
        if self.nan_policy == "omit":
            out[_missing(rows, by_row)] = np.nan
        return out

    def _around_gaps(self, rows: Array, ordinary: bool, by_row: dict[str, Array]) -> Array:
        complete = partial(self._complete, **by_row)
        if not (missing := _missing(rows, by_row)).any():
            return self.model.run(rows, ordinary, complete)
        gapped, empty = missing.any(axis=1), missing.all(axis=1)
        out, some = np.full(rows.shape, np.nan), gapped & ~empty
        if not gapped.all():
            complete = partial(self._complete, **take_rows(by_row, ~gapped))
            out[~gapped] = self.model.run(rows[~gapped], ordinary, complete)
        if some.any():
            method = partial(self._with_gaps, missing=missing[some], **take_rows(by_row, some))
            mirrored = mirror_into_gaps(rows[some], missing[some])
            out[some] = self.model.run(mirrored, False, method, ~missing[some])
        if self.nan_policy == "omit":
            out[missing] = np.nan
        return out

    def _complete(self, rows: Array, scale: Array, **known: Any) -> Array:
        if self.reads_noise:
            known["noise"] = estimate(rows, self.model)
        return self.method(rows, scale, **known)

    def _with_gaps(self, rows: Array, scale: Array, missing: Array, **known: Any) -> Array:
        def of_some(values: Array, some: Array) -> Array:
            return self.method(values, scale[some], **take_rows(known, some))

        # A guess from a model needs no interpolation to start from.
        filled = rows if self.guess else interpolate_gaps(rows, missing)
        if self.reads_noise:
            known["noise"] = estimate(filled, self.model, missing)
        if self.guess:
            filled, known["real"] = self.guess(filled, scale, missing), ~missing
            return refill_until_settled(of_some, filled, missing)
        return refill(lambda values: self.method(values, scale, **known), filled, missing)


def _on_block(
    job: Job | PlainJob, names: list[str], block: Spectra, ordinary: Array, *by_row: Array
) -> Array:
    result = job.run(block.floats(), bool(ordinary.all()), dict(zip(names, by_row, strict=True)))
    if result_dtype(block.rows) is np.float32:
        largest = np.finfo(np.float32).max
        return np.clip(result, -largest, largest).astype(np.float32)
    return result


def points_to_share(spectra: Spectra, least: int, most: int) -> int:
    """Return the size of a block. A large one saves calls, but threads need several to share."""
    return min(max(spectra.rows.size // _FEWEST_BLOCKS, least), most)


def run_job(
    job: Job | PlainJob, spectra: Spectra, running: Running, points: int, by_row: dict[str, Any]
) -> Array:
    """Run the job on checked spectra in memory, with those data `by_row` that are not None."""
    count, ordinary = len(spectra.rows), is_ordinary(spectra.ranges.magnitudes[:, None])
    by_row = {name: data.reshape(count, -1) for name, data in by_row.items() if data is not None}
    method, bare = partial(_on_block, job, list(by_row)), spectra.but(errors=None)
    return mapped(method, bare, running, ordinary, *by_row.values(), points=points)


def set_strength(result: Array, spectra: Spectra, strength: float, model: NoiseModel) -> None:
    """Turn the result of least error into that of another strength, in place."""
    for block in row_blocks(result):
        rows = spectra.rows[block]
        measured = ~np.isnan(rows)
        if spectra.errors is not None:
            measured &= np.isfinite(spectra.errors[block])
        if strength and not spectra.is_complex and (zeros := unmeasured_zeros(rows)):
            measured &= ~zeros.dropped
        with one_blas_thread():
            result[block] = at_strength(rows, result[block], measured, strength, model)
