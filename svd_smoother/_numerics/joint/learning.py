"""How a batch enters the running summary.

The mean is Σ w·x / Σ w·b, with the weight w = b / factor² for a row of brightness b. The sketch
takes the rows (x − b · mean) / factor.
"""

import numpy as np

from ..adaptive import adaptive_estimate
from ..arrays import TINY, Array, bridge_gaps
from ..batch_noise import BatchNoise, read_additive, read_counts
from ..noise import WHITE, NoiseModel, estimate
from ..stats import sample_indices
from .batch import Batch
from .components import Model, Summary
from .laws import law_of
from .subspace import SKETCH_ROWS, Sketch, update

_TRIAL_ROWS = 4


def _own_dof(sample: Array, model: NoiseModel) -> float:
    rows = sample[sample_indices(len(sample), _TRIAL_ROWS)]
    rows = model.stabilise(rows)[0] if model.counts else rows
    return float(adaptive_estimate(rows, estimate(rows, model)).dof.sum(axis=1).mean())


def _start(sample: Array, n_rows: float, rank: int | None, model: NoiseModel) -> Summary:
    n = sample.shape[1]
    sketch = Sketch.empty(min(max(SKETCH_ROWS, (rank or 0) + 16), n), n)
    counts, correlation = read_counts(sample, n_rows) if model.counts else (None, WHITE)
    noise = BatchNoise(np.zeros(n), correlation)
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


def _with_noise_of(summary: Summary, noise: BatchNoise, share: float) -> tuple[Summary, float]:
    """Merge a reading in. Later rows may be louder throughout; that factor is returned."""
    old = summary.noise
    louder = noise.variances.mean() / old.variances.mean() if summary.n_rows else 1.0
    louder = louder if abs(np.log(louder)) > 0.5 else 1.0
    merged = noise._replace(
        variances=old.variances + share * (noise.variances / louder - old.variances),
        correlation=old.correlation + share * (noise.correlation - old.correlation),
    )
    return summary._replace(noise=merged), np.sqrt(louder)


def absorb(summary: Summary | None, batch: Batch, model: Model | None, rank: int | None) -> Summary:
    """Add a batch to a summary. `model`, from an earlier round, completes imperfect rows."""
    by_point = model is not None and model.noise.by_point
    sample, design_effect = batch.sample(None if by_point else model), batch.sharing.design_effect
    summary = summary or _start(
        sample.rows, len(batch.distinct) / design_effect, rank, batch.frame.noise
    )
    weight = summary.noise_weight + len(sample.rows)
    share, dof = len(sample.rows) / weight, _own_dof(sample.rows, batch.frame.noise)
    dof = summary.own_dof + share * (dof - summary.own_dof)
    summary, louder = summary._replace(own_dof=dof, noise_weight=weight), 1.0
    if batch.column_variances is not None:
        summary, louder = _with_noise_of(summary, BatchNoise(batch.column_variances, WHITE), share)
    elif model and by_point:
        summary, louder = _with_noise_of(summary, model.noise, share)
    elif not summary.counts:
        reading = read_additive(sample.rows, sample.observed)
        noise, factors_of = reading.noise, reading.factors
        batch = batch.weighted_by(noise, factors_of) if noise.by_point else batch
        summary, louder = _with_noise_of(summary, noise, share)

    law = law_of(summary.counts)
    for rows, observed, known in batch.chunks(model):
        factors = law.factors(rows) if known is None else known
        factors = factors_of(rows, observed) if factors is None else factors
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
    variances = bridge_gaps(spread(noise.variances[None], 0), ~old[None])[0]
    if counts:
        profile = spread(counts.profile * np.ones(old.sum()), 1)
        counts = counts._replace(level=counts.level * old.mean(), profile=profile)
    if noise.profile is not None:
        noise = noise._replace(profile=bridge_gaps(spread(noise.profile[None], 0), ~old[None])[0])
    return summary._replace(
        mean=spread(summary.mean, values),
        sketch=Sketch(rows, np.pad(sketch.inverse_participation, (0, more)), sketch.rank),
        noise=noise._replace(variances=variances),
        counts=counts,
        scatter=None if summary.scatter is None else spread(summary.scatter, values),
    )
