"""What a batch shares: a running summary of its rows, and the model that follows from that.

A row is brightness × mean + components + noise. Only counts have a brightness other than 1. Each
row is divided by its noise's factor, so that all weigh by their precision.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..adaptive import adaptive_estimate
from ..arrays import Array
from ..noise import WHITE, NoiseModel, estimate
from .batch_noise import TINY, BatchNoise, Counts, read_additive, read_counts
from .mixture import Mixture
from .sketch import SKETCH_ROWS, Sketch, update

# A component this concentrated belongs to one or two rows, which get it back on their own.
_PRIVATE = 0.4
_ANY_TOTAL = 1e30  # The prior variance of a row's total, until a mixture is fitted.
_TRIAL_ROWS = 4


class Summary(NamedTuple):
    """All that `partial_fit` needs of the rows seen."""

    n_rows: int
    exposure: float  # The sum of (brightness / factor)², which is the mean's precision.
    mean: Array
    sketch: Sketch
    noise: BatchNoise
    counts: Counts | None
    own_freedom: float  # The degrees of freedom of a row that is denoised alone.
    noise_weight: float  # The rows behind `noise` and `own_freedom`.


class Chunk(NamedTuple):
    """Some rows of a batch, with any gaps filled."""

    rows: Array
    observed: Array  # Each row's share of real points.
    factors: Array | None  # Of each row's noise, if that is known.


class Model(NamedTuple):
    """The denoised mean and components, and how rows spread along them."""

    mean: Array
    basis: Array  # Orthonormal rows, in units of the slow noise.
    energies: Array  # The sum over the rows seen of each score's square.
    prior: Mixture
    # By column, the share of their noise that the mean and each component kept.
    freedom: Array
    n_rows: int
    exposure: float
    noise: BatchNoise
    counts: Counts | None
    own_freedom: float


def _own_freedom(sample: Array, model: NoiseModel) -> float:
    rows = sample[:: -(-len(sample) // _TRIAL_ROWS)]
    rows = model.stabilise(rows)[0] if model.counts else rows
    return float(adaptive_estimate(rows, estimate(rows, model)).freedom.sum(axis=1).mean())


def _start(sample: Array, n_rows: int, rank: int | None, model: NoiseModel) -> Summary:
    n = sample.shape[1]
    sketch = Sketch.empty(min(max(SKETCH_ROWS, (rank or 0) + 16), n), n)
    counts = read_counts(sample, n_rows) if model.counts else None
    return Summary(0, 0.0, np.zeros(n), sketch, BatchNoise(np.zeros(n), WHITE), counts, 0.0, 0.0)


def _add_rows(summary: Summary, rows: Array, brightness: Array, factors: Array) -> Summary:
    """Update the mean and the sketch. The shift of the mean enters the sketch as one more row."""
    weights = brightness / factors**2
    exposure = max(float(weights @ brightness), TINY)
    mean, total = weights @ rows / exposure, summary.exposure + exposure
    shift = np.sqrt(summary.exposure * exposure / total) * (mean - summary.mean)
    centred = np.vstack([(rows - np.outer(brightness, mean)) / factors[:, None], shift])
    mean, count = (
        summary.mean + (mean - summary.mean) * (exposure / total),
        summary.n_rows + len(rows),
    )
    noise = summary.counts.noise(mean, total) if summary.counts else summary.noise
    sketch = update(summary.sketch, centred, noise.slow_std(), max(count - 1, 1))
    return summary._replace(n_rows=count, exposure=total, mean=mean, sketch=sketch, noise=noise)


def absorb(
    summary: Summary | None,
    sample: Array,
    chunks: Iterable[Chunk],
    n_rows: int,
    rank: int | None,
    model: NoiseModel,
    known: Array | None = None,
) -> Summary:
    """Add `n_rows` rows, which come in `chunks` and of which `sample` is a few, to a summary.

    `known` gives the variance of each column's noise, and the chunks then give their factors.
    """
    summary = summary or _start(sample, n_rows, rank, model)
    weight = summary.noise_weight + len(sample)
    share = len(sample) / weight
    own_freedom = summary.own_freedom + share * (_own_freedom(sample, model) - summary.own_freedom)
    summary = summary._replace(own_freedom=own_freedom, noise_weight=weight)
    if counts := summary.counts:
        for rows, *_ in chunks:
            brightness = counts.brightness(rows)
            summary = _add_rows(summary, rows, brightness, counts.factors(brightness))
        return summary
    noise, factors_of = (
        read_additive(sample, model) if known is None else (BatchNoise(known, WHITE), None)
    )
    # A later batch may be louder or quieter throughout, which is a factor of its rows.
    louder = noise.variances.mean() / summary.noise.variances.mean() if summary.n_rows else 1.0
    louder = louder if abs(np.log(louder)) > 0.5 else 1.0
    new = BatchNoise(noise.variances / louder, noise.correlation)
    merged = (old + share * (part - old) for old, part in zip(summary.noise, new, strict=True))
    summary = summary._replace(noise=BatchNoise(*merged))
    for rows, observed, given in chunks:
        factors = np.sqrt(louder) * (factors_of(rows, observed) if factors_of else given)
        summary = _add_rows(summary, rows, np.ones(len(rows)), factors)
    return summary


def regressed_on(
    summary: Summary, chunks: Iterable[Chunk], scores: Array, factors: Array
) -> Summary:
    """Return the summary with its components found again, from better scores of all its rows."""
    weights, done = np.linalg.qr(scores)[0] / factors[:, None], 0
    loadings = np.zeros((weights.shape[1], len(summary.mean)))
    for rows, *_ in chunks:
        brightness = summary.counts.brightness(rows) if summary.counts else np.ones(len(rows))
        loadings += weights[done : done + len(rows)].T @ (rows - np.outer(brightness, summary.mean))
        done += len(rows)
    loadings = (
        np.linalg.svd(loadings / summary.noise.slow_std(), full_matrices=False)[0].T @ loadings
    )
    return summary._replace(sketch=Sketch(loadings, np.zeros(len(loadings)), len(loadings)))


def _shared_rows(sketch: Sketch, count: int, rank: int | None) -> Array:
    if rank is not None:
        return sketch.rows[: min(rank, count - 1)]
    return sketch.rows[: sketch.rank][sketch.concentration[: sketch.rank] < _PRIVATE + 1 / count]


def design(summary: Summary, rank: int | None) -> Model:
    """Denoise the mean and the components, whose noise is known, and give them a normal prior."""
    noise, std = summary.noise, summary.noise.slow_std()
    rows = np.vstack([summary.mean, _shared_rows(summary.sketch, summary.n_rows, rank)])
    factors = np.append(summary.exposure**-0.5, np.ones(len(rows) - 1))
    smooth, freedom = adaptive_estimate(rows, noise.of_rows(factors))
    if summary.counts and smooth[0].sum() > 0:
        smooth[0] *= summary.mean.sum() / smooth[0].sum()
    rotation, values, basis = np.linalg.svd(smooth[1:] / std, full_matrices=False)
    freedom[1:] = rotation.T**2 @ freedom[1:]
    prior = Mixture.single(
        np.append([_ANY_TOTAL] * bool(summary.counts), values**2 / summary.n_rows)
    )
    return Model(
        smooth[0],
        basis,
        values**2 + summary.n_rows,
        prior,
        freedom,
        summary.n_rows,
        summary.exposure,
        noise,
        summary.counts,
        summary.own_freedom,
    )
