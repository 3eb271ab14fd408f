"""The adaptive and joint denoisers on complex spectra, which only the functions accept."""

import copy
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._data.spectra import Spectra
from .._engine.batches import Progress, denoise_batch
from .._engine.job import Job
from .._numerics.arrays import Array, safe_unit
from .._numerics.noise import finite_variances
from .._numerics.oscillations import denoise_complex, from_parts, largest_phase, mixing_of, parts_of
from .adaptive import AdaptiveSVDDenoiser
from .auto import AutoDenoiser
from .joint import JointSVDDenoiser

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
    pairs: Array, unit: Array, fill: bool, missing: Array, errors: Array | None = None
) -> Array:
    rows, some = np.ascontiguousarray(pairs).view(complex), ~missing.all(axis=1)
    out = np.full(rows.shape, complex(np.nan, np.nan))
    if some.any():
        variances = None if errors is None else finite_variances(errors, unit)[some]
        out[some] = denoise_complex(rows[some], missing[some], variances)
    out[missing & (not fill)] = complex(np.nan, np.nan)
    return out.view(float)


def _adaptive(step: AdaptiveSVDDenoiser, spectra: Spectra) -> Array:
    step._check_parameters()
    spectra = step._accepted(step._as_fitted(spectra))
    step._block_method(2 * spectra.n_points)  # This checks the memory.
    by_row = {"missing": np.isnan(spectra.rows)}
    if spectra.errors is not None:
        by_row = {"missing": by_row["missing"] | np.isinf(spectra.errors), "errors": spectra.errors}
    rows = np.ascontiguousarray(np.where(by_row["missing"], 0, spectra.rows))
    pairs = denoise_batch(
        rows.view(rows.real.dtype),
        spectra.ranges.magnitudes,
        Job(partial(_adaptive_block, fill=step.nan_policy != "omit")),
        by_row,
        block_points=_BLOCK_POINTS,
        n_jobs=step.n_jobs,
        progress=Progress(type(step).__name__, len(rows), "spectra", bool(step.verbose)),
    ).values
    return spectra.but(rows=pairs.view(rows.dtype)).in_given_order()


def _joint(step: JointSVDDenoiser, spectra: Spectra) -> Array:
    step._check_parameters()
    spectra, mixing = step._accepted(spectra), None
    rows = spectra.rows
    if spectra.errors is None and not spectra.adjacent and not spectra.ranges.gapped.any():
        mixing = mixing_of(rows / safe_unit(spectra.ranges.magnitudes.max()))
    parts, phase = as_parts(
        spectra if mixing is None else spectra.but(rows=np.linalg.solve(mixing, rows))
    )
    inner = copy.copy(step).set_params(noise_std=None)  # The parts carry their errors now.
    result = from_parts(inner._apply(inner._learn(parts)).in_given_order()) * phase
    step.rank_ = inner.rank_
    return (result if mixing is None else mixing @ result).astype(rows.dtype)


def _auto(step: AutoDenoiser, spectra: Spectra, unfitted: bool) -> Spectra:
    step._check_parameters()
    if step.despike:
        raise ValueError(
            "despike=True has no complex form, since spikes point upwards. Leave it out."
        )
    if unfitted:
        step._choose_for_complex(spectra)
    # A joint model of complex spectra holds for those alone, so it is fitted each time.
    chosen, given = step._running(clone(step.denoiser_)), step._with_neighbours(spectra)
    result = run_on_complex([(chosen, True)], given)
    if unfitted:
        step._report_on(chosen, spectra)
    return result


def run_on_complex(steps: list[tuple[Any, bool]], spectra: Spectra) -> Spectra:
    """Denoise complex spectra with the only one of `steps`. Each says if it is yet to be fitted."""
    step, unfitted = steps[0]
    if isinstance(step, AutoDenoiser) and not steps[1:]:
        return _auto(step, spectra, unfitted)
    if steps[1:] or not isinstance(step, AdaptiveSVDDenoiser | JointSVDDenoiser):
        names = " and then ".join(type(step).__name__ for step, _ in steps)
        raise ValueError(
            f"{spectra.name} has dtype {spectra.rows.dtype}, and {names} has no complex form. Use "
            "method='adaptive' or method='joint', which have one."
        )
    if step.noise in ("poisson", "multiplicative"):
        raise ValueError(
            f"noise={step.noise!r} has no complex form, since counts and powers are real. Use "
            "noise='additive'."
        )
    if isinstance(step, AdaptiveSVDDenoiser):
        return spectra.but(rows=_adaptive(step, spectra), errors=None)
    if not unfitted:
        raise ValueError(
            "A fitted JointSVDDenoiser has no complex form, since it has learnt real spectra. Use "
            "method='joint', or an unfitted one."
        )
    return spectra.but(rows=_joint(step, spectra), errors=None)
