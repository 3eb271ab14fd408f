"""The joint method for complex rows, whose components and scores are complex too.

    x[i] = Σₖ s[i, k] · component[k] + factor[i] · σ · ε[i].

So a phase of a row's own costs no further component. Each component is denoised as one complex
record would be. The scores' real and imaginary parts have unit noise, and are shrunk as those of
real rows are. Where that fit is in doubt, it is mixed by Stein's risk with the row denoised alone.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg, special

from ..arrays import TINY, Array, bridge_gaps
from ..noise import WHITE, Noise, removable_shares
from ..oscillations import (
    COST,
    complex_estimate,
    denoise_complex,
    from_parts,
    guessed,
    largest_phase,
    parts_of,
)
from ..stats import long_run_ratio, sample_indices, signal_subspace, stein_weights
from ..unmeasured import unmeasured_zeros
from .components import Model
from .least_squares import weighted_low_rank
from .prior import Mixture, fit_mixture
from .reading import pooled_noise
from .residual import has_local_feature, has_oscillation
from .scores import Scores
from .spatial.grid import Grid
from .spatial.neighbours import with_neighbours
from .subspace import SKETCH_ROWS
from .transform import BY_CHANCE, LITTLE_GAIN

_FALSE_ALARM = 0.01  # That some column of noise passes for signal.
_NOTHING_SHARED = 0.75  # Components for each row. With more, the rows do as well alone.
_LEAST_ENERGY = 10.0  # A denoised component with less is what was left of noise.
_NEAR_THE_EDGE = 1.2  # Times the power that noise gives its loudest component.
_UNEVEN = 0.5  # A point with less than this share of its row's and column's weight is completed.
_WORTH_WEIGHTS = 1.1  # The noise's variance, over what such completing would leave of it.
_ROUNDING = 1e-13  # Of a row's largest value. Less noise is none.
_TRIAL_ROWS = 3
_TRIAL_COLUMNS = 2**11  # They settle the scores by which other columns are completed.


class _Batch(NamedTuple):
    """Arrays of the shape (rows, points). Every row and column has some noise."""

    rows: Array  # With a first guess in the gaps.
    missing: Array
    noise: Noise
    known: bool  # The user gave the errors.
    grid: Grid | None  # Where the rows stand, if neighbours are to be used.


def _left_vectors(scaled: Array, mean: Array, rank: int | None) -> Array:
    """Return the combinations of rows in unit noise that hold signal, in columns.

    Faint ones are sought again in the loud points, and in the loud frequencies. The `mean` of
    repeats may show in neither, so it is tried too.
    """
    count, n = scaled.shape
    _, left, above = signal_subspace(scaled, rank or SKETCH_ROWS)
    if rank is not None:
        return left[:, :rank]
    found = left[:, :above]
    for rows in scaled, fft.fft(scaled, norm="ortho"):
        rest, dof = rows - found @ (found.conj().T @ rows), count - found.shape[1]
        limit = special.gammainccinv(max(dof, 1), _FALSE_ALARM / n)
        if (loud := np.sum(np.abs(rest) ** 2, axis=0) > limit).any():
            _, left, above = signal_subspace(rest[:, loud], SKETCH_ROWS)
            found = np.hstack([found, left[:, : max(above, 1)]])
    return linalg.qr(np.column_stack([found, mean]), mode="economic")[0]


def _model(scaled: Array, left: Array, noise: Noise, known: bool) -> tuple[Model, Array]:
    """Denoise the components. Return the model, and the freedom that they take from each row."""
    (count, n), std, rows = scaled.shape, noise.slow_std(), left.conj().T @ scaled
    # A component at the edge is mostly noise, which was chosen for being loud.
    powers = np.mean(np.abs(rows) ** 2, axis=1).clip(1)
    at_edge = powers < _NEAR_THE_EDGE * (1 + np.sqrt(count / n)) ** 2
    own = noise.of_rows(np.where(at_edge, np.sqrt(powers), 1))
    found = [complex_estimate(row, own.take([k]), known) for k, row in enumerate(rows * std)]
    smooth, dof = (np.array([each[k] for each in found]) for k in range(2))
    _, values, basis = np.linalg.svd(smooth.reshape(-1, n) / std, full_matrices=False)
    kept = values**2 > _LEAST_ENERGY
    energies = values[kept] ** 2
    prior = Mixture.single(np.tile(energies / count, 2))
    model = Model(
        np.zeros(n), basis[kept], energies + count, prior, dof, count, count, noise, None, 0.0
    )
    return model, np.abs(left) ** 2 @ dof


def _shrunk(scaled: Array, factors: Array, model: Model, grid: Grid | None) -> tuple[Array, Array]:
    """Return the posterior mean of the scores, and each row's complex degrees of freedom."""
    values = np.sqrt(2) * scaled @ model.basis.conj().T
    values = np.hstack([values.real, values.imag])
    model = model._replace(prior=fit_mixture(values, model.prior))
    if grid is None:
        values, dof = model.prior.shrink(values)
    else:
        own = Scores(factors, values, np.zeros(len(values)))
        values, dof = with_neighbours(own, model, grid, known=False)[1:]
    return from_parts(values.T).T / np.sqrt(2), dof / 2


def _refined(batch: _Batch, index: int, row: Array, fit: Array, dof: float) -> Array:
    """Mix the fit, that fit with its denoised residual, and the row denoised alone."""
    noise, missing = batch.noise.take(slice(index, index + 1)), batch.missing[index]
    rest, more = complex_estimate(row - fit, noise, batch.known)
    alone, own = complex_estimate(batch.rows[index], noise, batch.known, missing)
    estimates = np.array([fit, fit + rest, alone])
    scale = ~missing / np.sqrt(np.maximum(noise.variances()[0], TINY))
    costs = COST / 2 * np.array([dof, dof + more, own])
    return stein_weights(scale * row, scale * estimates, costs) @ estimates


def _refine_doubtful(
    batch: _Batch, fits: Array, residuals: Array, dof: Array, correlation: Array
) -> None:
    """Refine the `fits` that miss something in unit noise, or gain little on a row alone."""
    rows, missing, noise, known, _ = batch
    parts = parts_of(residuals)
    misses = has_local_feature(parts, correlation, None) | has_oscillation(parts, correlation)
    trials = sample_indices(len(rows), _TRIAL_ROWS)
    own = np.mean([complex_estimate(rows[k], noise.take([k]), known)[1] for k in trials])
    doubtful = np.logical_or(*np.split(misses, 2)) | (dof > LITTLE_GAIN * own)
    for k in np.flatnonzero(doubtful).tolist():
        fits[k] = _refined(batch, k, np.where(missing[k], fits[k], rows[k]), fits[k], dof[k])


def _jointly(batch: _Batch, rank: int | None) -> tuple[Array, Model]:
    rows, missing, noise, known, grid = batch
    variances = bridge_gaps(noise.variances(), noise.profile == 0) + TINY
    weights, correlation = ~missing / variances, np.median(noise.correlation, axis=0)
    factors = (weights.sum(axis=1) / np.sum(~missing, axis=1)) ** -0.5
    profile = 1 / np.mean(factors[:, None] ** 2 / variances, axis=0)
    shared = Noise.from_variances(
        profile, correlation if long_run_ratio(correlation) > 0.5 else WHITE
    )
    ratio, std = long_run_ratio(shared.correlation), factors[:, None] * shared.slow_std()

    # Gaps and poor points are completed by a weighted fit, as those of real rows are.
    steps = np.minimum(weights * std**2 / ratio / _UNEVEN, 1)
    if (missing.any() or np.mean(1 / steps) > _WORTH_WEIGHTS) and len(rows) > 1:
        poor = np.flatnonzero((steps < 1).any(axis=0))
        some, rows = np.union1d(poor, sample_indices(rows.shape[1], _TRIAL_COLUMNS)), rows.copy()
        start = weighted_low_rank(rows[:, some], weights[:, some] / ratio)
        rows[:, some] = start + steps[:, some] * (rows[:, some] - start)
    left = _left_vectors(rows / std, 1 / factors, rank)
    if rank is None and left.shape[1] - 1 > _NOTHING_SHARED * len(rows):
        left = left[:, :0]
    model, spent = _model(rows / std, left, shared, known)
    if left.size:
        scores, dof = _shrunk(rows / std, factors, model, grid)
        out = scores @ model.basis * std
        whitened = (rows - out) * np.sqrt(2 * weights)
        _refine_doubtful(batch, out, whitened, ratio * dof + spent, shared.correlation)
    else:
        out = denoise_complex(batch.rows, missing, noise, known)
    removed = np.where(missing, 0, batch.rows - out)
    shares = removable_shares(np.abs(removed) * np.sqrt(weights), shared.correlation, BY_CHANCE)
    return out + (1 - shares) * removed, model


class ComplexFit(NamedTuple):
    values: Array  # With the gaps filled, but NaN in a row that has no point.
    components: Array
    noise_std: Array  # Of a typical row.


def denoise_complex_batch(
    rows: Array, variances: Array | None, shape: tuple[int, ...] | None, rank: int | None
) -> ComplexFit:
    """Denoise (rows, points) of an ordinary size, with NaN at gaps and any known `variances`.

    Neighbours are used if the batch's `shape` is given. Lines without noise come back as they are.
    """
    out, n = np.full(rows.shape, complex(np.nan, np.nan)), rows.shape[1]
    phase, some = largest_phase(rows.reshape(1, -1)), np.flatnonzero(~np.isnan(rows).all(axis=1))
    rows, missing = rows[some] / phase, np.isnan(rows[some])
    noise = pooled_noise(rows) if variances is None else Noise.from_variances(variances[some])
    rows = guessed(rows, missing)
    silent = noise.variances() <= (_ROUNDING * np.abs(rows).max(axis=1, keepdims=True)) ** 2
    if found := unmeasured_zeros(np.where(missing, np.nan, np.abs(rows))):
        silent, missing = silent | found.padding, missing | found.dropped
    use, live = ~(silent | missing).all(axis=1), ~silent.all(axis=0)
    fit, at = ComplexFit(out, np.zeros((0, n), complex), np.zeros(n)), np.ix_(use, live)
    if use.any():
        own = Noise.from_variances(noise.variances()[at], noise.correlation[use])
        grid = None if shape is None else Grid.of(shape, some[use])
        batch = _Batch(rows[at], (missing | silent)[at], own, variances is not None, grid)
        values, model = _jointly(batch, rank)
        rows[at] = np.where(silent[at], rows[at], values)
        fit = fit._replace(components=np.zeros((len(model.basis), n), complex))
        fit.components[:, live] = model.principal_axes()
        fit.noise_std[live] = np.sqrt(model.noise.variances() * np.median(own.variance))
    out[some] = rows * phase
    return fit
