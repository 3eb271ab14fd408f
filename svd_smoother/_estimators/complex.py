"""Complex spectra, which only the functions accept, on their way to the numerics."""

from functools import partial

import numpy as np

from .._data.spectra import Spectra
from .._data.values import require_some_points
from .._engine.progress import Running
from .._engine.threads import one_blas_thread
from .._numerics.arrays import Array, safe_scale
from .._numerics.joint import ComplexFit, denoise_complex_batch
from .._numerics.noise import Noise, finite_variances
from .._numerics.oscillations import complex_noise, denoise_complex, guessed, mixing_of
from .job import Job, run_job

_BLOCK_POINTS = 2**15  # About a second's work, so that Ctrl-C stays prompt.


def _adaptive_block(
    pairs: Array, scale: Array, fill: bool, missing: Array, errors: Array | None = None
) -> Array:
    rows, some = np.ascontiguousarray(pairs).view(complex), ~missing.all(axis=1)
    out = np.full(rows.shape, complex(np.nan, np.nan))
    if some.any():
        rows, gaps = rows[some], missing[some]
        if errors is None:
            noise = complex_noise(rows, gaps)
        else:
            noise = Noise.from_variances(finite_variances(errors, scale)[some])
        out[some] = denoise_complex(guessed(rows, gaps), gaps, noise, errors is not None)
    out[missing & (not fill)] = complex(np.nan, np.nan)
    return out.view(float)


def denoise_each(spectra: Spectra, fill: bool, running: Running) -> Array:
    """Return the adaptive method's result. The engine takes the rows as pairs of real numbers."""
    by_row = {"missing": np.isnan(spectra.rows)}
    if spectra.errors is not None:
        by_row = {"missing": by_row["missing"] | np.isinf(spectra.errors), "errors": spectra.errors}
    rows = np.ascontiguousarray(np.where(by_row["missing"], 0, spectra.rows))
    pairs = Spectra(rows.view(rows.real.dtype), (len(rows),))
    job = Job(partial(_adaptive_block, fill=fill))
    return run_job(job, pairs, running, _BLOCK_POINTS, by_row).view(rows.dtype)


def denoise_jointly(spectra: Spectra, fill: bool, rank: int | None) -> ComplexFit:
    """Return the joint method's result, for which any noise that rows share is unmixed first."""
    scale, errors = float(safe_scale(spectra.ranges.magnitudes.max())), spectra.errors
    missing = np.isnan(spectra.rows) | np.isinf(0.0 if errors is None else errors)
    require_some_points(not missing.all())
    rows = np.where(missing, complex(np.nan, np.nan), spectra.rows.astype(complex) / scale)
    variances = None if errors is None else finite_variances(errors, np.full(len(rows), scale))
    with one_blas_thread():
        mixing = (
            mixing_of(rows)
            if errors is None and not spectra.adjacent and not missing.any()
            else None
        )
        rows = rows if mixing is None else np.linalg.solve(mixing, rows)
        shape = spectra.batch_shape if spectra.adjacent else None
        fit = denoise_complex_batch(rows, variances, shape, rank)
    values = scale * (fit.values if mixing is None else mixing @ fit.values)
    values[missing & (not fill)] = complex(np.nan, np.nan)
    return fit._replace(values=values.astype(spectra.rows.dtype), noise_std=scale * fit.noise_std)


def refuse_noise_model(name: str | None) -> None:
    if name in ("poisson", "multiplicative"):
        raise ValueError(
            f"noise={name!r} has no complex form, since counts and powers are real. Use "
            "noise='additive'."
        )
