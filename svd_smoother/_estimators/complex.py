"""Complex spectra, which only the functions accept, as real rows that the engine can run."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._data.spectra import Spectra
from .._engine.batches import Progress, denoise_batch
from .._engine.chunks import Running
from .._engine.job import Job
from .._numerics.arrays import Array, safe_scale
from .._numerics.noise import finite_variances
from .._numerics.oscillations import denoise_complex, from_parts, largest_phase, mixing_of, parts_of

_BLOCK_POINTS = 2**15  # About a second's work, so that Ctrl-C stays prompt.


def as_parts(spectra: Spectra) -> tuple[Spectra, Array]:
    """Return the real and imaginary parts as one real batch, and the phase that was taken out.

    The two halves lie side by side along the batch's first axis, so neighbours stay neighbours.
    """
    phase = largest_phase(spectra.rows.reshape(1, -1)).astype(spectra.rows.dtype)
    first, *others = spectra.batch_shape or (1,)
    errors = None if spectra.errors is None else np.tile(spectra.errors / np.sqrt(2), (2, 1))
    rows, shape = parts_of(spectra.rows / phase), (2 * first, *others)
    return spectra.but(rows=rows, errors=errors, batch_shape=shape, judged=True), phase


def _adaptive_block(
    pairs: Array, scale: Array, fill: bool, missing: Array, errors: Array | None = None
) -> Array:
    rows, some = np.ascontiguousarray(pairs).view(complex), ~missing.all(axis=1)
    out = np.full(rows.shape, complex(np.nan, np.nan))
    if some.any():
        variances = None if errors is None else finite_variances(errors, scale)[some]
        out[some] = denoise_complex(rows[some], missing[some], variances)
    out[missing & (not fill)] = complex(np.nan, np.nan)
    return out.view(float)


def denoise_each(spectra: Spectra, fill: bool, running: Running) -> Array:
    """Return the adaptive method's result. The engine takes the rows as pairs of real numbers."""
    by_row = {"missing": np.isnan(spectra.rows)}
    if spectra.errors is not None:
        by_row = {"missing": by_row["missing"] | np.isinf(spectra.errors), "errors": spectra.errors}
    rows = np.ascontiguousarray(np.where(by_row["missing"], 0, spectra.rows))
    pairs = denoise_batch(
        rows.view(rows.real.dtype),
        spectra.ranges.magnitudes,
        Job(partial(_adaptive_block, fill=fill)),
        by_row,
        block_points=_BLOCK_POINTS,
        n_jobs=running.n_jobs,
        progress=Progress(running.label, len(rows), "spectra", running.verbose),
    ).values
    return spectra.but(rows=pairs.view(rows.dtype)).in_given_order()


def denoise_as_parts(spectra: Spectra, method: Callable[[Spectra], Spectra]) -> Array:
    """Run a `method` for real batches on the parts, with any noise that rows share unmixed."""
    rows, mixing = spectra.rows, None
    if spectra.errors is None and not spectra.adjacent and not spectra.ranges.gapped.any():
        mixing = mixing_of(rows / safe_scale(spectra.ranges.magnitudes.max()))
    parts, phase = as_parts(
        spectra if mixing is None else spectra.but(rows=np.linalg.solve(mixing, rows))
    )
    result = from_parts(method(parts).in_given_order()) * phase
    return (result if mixing is None else mixing @ result).astype(rows.dtype)


def refuse_noise_model(name: str | None) -> None:
    if name in ("poisson", "multiplicative"):
        raise ValueError(
            f"noise={name!r} has no complex form, since counts and powers are real. Use "
            "noise='additive'."
        )
