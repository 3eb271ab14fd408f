"""How a batch enters the running summary.

The mean is Σ w·x / Σ w·b, with the weight w = b / factor² for a row of brightness b. The sketch
takes the rows (x − b · mean) / factor.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..adaptive import adaptive_estimate
from ..arrays import TINY, Array
from ..noise import (
    FEWEST_ROWS,
    WHITE,
    Noise,
    NoiseModel,
    estimate,
    factor_reader,
    read_batch,
    read_counts,
)
from ..stats import sample_indices
from .batch import Batch
from .components import Model, Summary
from .laws import law_of
from .subspace import SKETCH_ROWS, Sketch, update

_TRIAL_ROWS = 4


def _own_dof(sample: Array, missing: Array, model: NoiseModel, batch: Noise | None) -> float:
    """Return the freedom of a row that is denoised alone: in the `batch`'s noise, or its own."""
    some = sample_indices(len(sample), _TRIAL_ROWS)
    rows = model.stabilise(sample[some])[0] if model.counts else sample[some]
    noise = batch.of_rows(np.ones(len(rows))) if batch else estimate(rows, model, missing[some])
    return float(adaptive_estimate(rows, noise).dof.sum(axis=1).mean())


def _empty(sample: Array, n_rows: float, rank: int | None, model: NoiseModel) -> Summary:
    n = sample.shape[1]
    sketch = Sketch.empty(min(max(SKETCH_ROWS, (rank or 0) + 16), n), n)
    counts, correlation = read_counts(sample, n_rows) if model.counts else (None, WHITE)
    noise = Noise.from_variances(np.zeros(n), correlation)
    return Summary(0, 0.0, np.zeros(n), sketch, noise, counts, 0.0, 0.0)


def _add_rows(
    summary: Summary, rows: Array, brightness: Array, factors: Array, design_effect: float
) -> Summary:
    """Update the mean and the sketch. The shift of the mean enters the sketch as one more row."""
    factors = factors * np.sqrt(design_effect)
    weights = brightness / factors**2
    exposure = max(float(weights @ brightness), TINY)
    mean, total = weights @ rows / exposure, summary.exposure + exposure
    shift = np.sqrt(summary.exposure * exposure / total) * (mean - summary.mean)
    centred = np.vstack([(rows - np.outer(brightness, mean)) / factors[:, None], shift])
    mean = summary.mean + (mean - summary.mean) * (exposure / total)
    count = summary.n_rows + len(rows) / design_effect
    before = summary.mean if summary.scatter is None else summary.scatter
    summary = summary.with_scatter((summary.n_rows * before + factors**-2 @ rows) / count, total)
    noise = summary.noise
    sketch = update(
        summary.sketch,
        centred,
        noise.slow_std(),
        noise.correlation,
        max(count - 1, 1),
        design_effect,
    )
    return summary._replace(n_rows=count, exposure=total, mean=mean, sketch=sketch)


def _with_noise_of(summary: Summary, noise: Noise, share: float) -> tuple[Summary, float]:
    """Merge a reading in. Later rows may be louder throughout; that factor is returned."""
    old = summary.noise
    louder = float(noise.variance / old.variance) if summary.n_rows else 1.0
    louder = louder if abs(np.log(louder)) > 0.5 else 1.0
    variances = old.variances() + share * (noise.variances() / louder - old.variances())
    correlation = old.correlation + share * (noise.correlation - old.correlation)
    merged = noise.with_variances(variances)._replace(correlation=correlation)
    return summary._replace(noise=merged), np.sqrt(louder)


class Start(NamedTuple):
    """A batch whose noise has been read, and a summary that has that noise but not its rows."""

    summary: Summary
    batch: Batch
    factors_of: Callable[[Array, Array], Array] | None  # Unless they are known, or counted.
    louder: float  # Than the rows of the summary.


def read(summary: Summary | None, batch: Batch, rank: int | None) -> Start:
    """Read the noise of a batch, which may be added to an earlier `summary`."""
    (sample, missing), model = batch.sample(), batch.frame.noise
    n_rows = len(batch.distinct) / batch.sharing.design_effect
    summary = summary or _empty(sample, n_rows, rank, model)
    weight = summary.noise_weight + len(sample)
    share, factors_of, louder = len(sample) / weight, None, 1.0
    plain = None
    if batch.column_variances is not None:
        noise = Noise.from_variances(batch.column_variances)
        summary, louder = _with_noise_of(summary, noise, share)
    elif not summary.counts:
        noise = read_batch(sample, missing)
        factors_of = factor_reader(sample, noise, missing)
        batch = batch.weighted_by(noise, factors_of) if noise.by_point else batch
        summary, louder = _with_noise_of(summary, noise, share)
        plain = noise if noise.factors == (1, 1) and len(sample) >= FEWEST_ROWS else None
    dof = summary.own_dof + share * (_own_dof(sample, missing, model, plain) - summary.own_dof)
    return Start(summary._replace(own_dof=dof, noise_weight=weight), batch, factors_of, louder)


def absorb(start: Start, model: Model | None) -> Summary:
    """Add the batch to the summary. `model`, from an earlier round, completes imperfect rows."""
    summary, batch, factors_of, louder = start
    law, design_effect = law_of(summary.counts), batch.sharing.design_effect
    for rows, missing, known in batch.chunks(model):
        factors = law.factors(rows) if known is None else known
        if factors is None:
            assert factors_of
            factors = factors_of(rows, missing)
        summary = _add_rows(summary, rows, law.brightness(rows), louder * factors, design_effect)
    return summary


def widened(summary: Summary, old: Array, values: Array) -> Summary:
    """Return the summary with more columns. `old` marks its own; the rest had these `values`."""

    def spread(array: Array, fill: Array | float) -> Array:
        wide = np.zeros((*array.shape[:-1], len(old))) + fill
        wide[..., old] = array
        return wide

    sketch, noise, counts = summary.sketch, summary.noise, summary.counts
    more = max(min(SKETCH_ROWS, len(old)) - len(sketch.rows), 0)
    rows = np.pad(spread(sketch.rows, 0), [(0, more), (0, 0)])
    if counts:
        profile = spread(counts.profile * np.ones(old.sum()), 1)
        counts = counts._replace(level=counts.level * old.mean(), profile=profile)
    return summary._replace(
        mean=spread(summary.mean, values),
        sketch=Sketch(rows, np.pad(sketch.inverse_participation, (0, more)), sketch.rank),
        noise=noise.widened(old),
        counts=counts,
        scatter=None if summary.scatter is None else spread(summary.scatter, values),
    )
