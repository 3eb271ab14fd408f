"""What a batch shares: a running summary of its rows, and the model that follows from that.

A row is brightness × mean + components + noise. Only counts have a brightness other than 1. Each
row is divided by its noise's factor, so that all weigh by their precision.

With the components' energies e over N rows, the normal prior of a score has the variance e / N.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..noise import Counts, Noise
from .laws import Law, law_of
from .prior import Mixture
from .subspace import Sketch
from .windows import denoise_together

# A component this concentrated belongs to one or two rows, which get it back on their own.
_PRIVATE = 0.4
_NEW_SHARE = 0.1  # Of a shape's energy. With less outside the basis, it is nothing new.
_FAINT = 0.1  # The variance of a score that only pooling shows; more would have shown without.
_ANY_TOTAL = 1e30  # The prior variance of a row's total, until a mixture is fitted.


class Summary(NamedTuple):
    """All that `partial_fit` needs of the rows seen."""

    n_rows: float  # The number of independent rows that they are worth.
    exposure: float  # The sum of (brightness / factor)², which is the mean's precision.
    mean: Array
    sketch: Sketch
    noise: Noise
    counts: Counts | None
    own_dof: float  # The degrees of freedom of a row that is denoised alone.
    noise_weight: float  # The rows behind `noise` and `own_dof`.
    # For counts, the mean of the rows over their squared factors, which their variance follows.
    # Dim rows weigh as much in it as bright ones.
    scatter: Array | None = None

    def with_scatter(self, scatter: Array, exposure: float) -> "Summary":
        """Return the summary with the noise that follows from this, if its rows are counts."""
        if not self.counts:
            return self
        noise = self.counts.noise(scatter, exposure, self.noise.correlation)
        return self._replace(scatter=scatter, noise=noise)


class Chunk(NamedTuple):
    """Some rows of a batch, with any gaps filled."""

    rows: Array
    missing: Array  # The points that were filled in.
    factors: Array | None  # Of each row's noise, if that is known.


class Model(NamedTuple):
    """The denoised mean and components, and how rows spread along them."""

    mean: Array  # (points,)
    basis: Array  # (components, points), orthonormal in units of the slow noise.
    energies: Array  # The sum over the rows seen of each score's square.
    prior: Mixture
    # By column, the share of their noise that the mean and each component kept.
    dof: Array
    n_rows: float
    exposure: float
    noise: Noise
    counts: Counts | None
    own_dof: float

    @property
    def law(self) -> Law:
        return law_of(self.counts)

    def principal_axes(self) -> Array:
        """Return orthonormal components in the data's own units, each with its peak upwards."""
        loadings = np.sqrt(self.energies)[:, None] * self.basis * self.noise.slow_std()
        axes = np.linalg.svd(loadings, full_matrices=False)[2]
        peaks = np.take_along_axis(axes, np.abs(axes).argmax(axis=1)[:, None], 1)
        return axes * (np.abs(peaks) / peaks)


def _shared_rows(summary: Summary, rank: int | None) -> Array:
    sketch, count = summary.sketch, summary.n_rows
    if rank is not None:
        return sketch.rows[: min(rank, round(count) - 1)]
    rows = sketch.rows[: sketch.rank]
    # The mean holds 1 / count of a private component. Once that outweighs the noise that one more
    # score brings, the other rows need the component, to be rid of it.
    in_the_mean = np.linalg.norm(rows / summary.noise.slow_std(), axis=1) > count
    return rows[in_the_mean | (sketch.inverse_participation[: sketch.rank] < _PRIVATE + 1 / count)]


def _normal_prior(variances: Array, law: Law) -> Mixture:
    return Mixture.single(np.append([_ANY_TOTAL] * law.n_totals, variances))


def design(summary: Summary, rank: int | None, of_logs: bool) -> Model:
    """Denoise the mean and the components, whose noise is known, and give them a normal prior."""
    noise, std = summary.noise, summary.noise.slow_std()
    rows = np.vstack([summary.mean, _shared_rows(summary, rank)])
    level = summary.mean.min() if of_logs else 0.0  # The data's unit only shifts a log.
    rows[0] = (rows[0] - level) * np.sqrt(summary.exposure)
    smooth, dof = denoise_together(rows, noise)
    smooth[0] = level + smooth[0] / np.sqrt(summary.exposure)
    if summary.counts and smooth[0].sum() > 0:
        smooth[0] *= summary.mean.sum() / smooth[0].sum()
    rotation, values, basis = np.linalg.svd(smooth[1:] / std, full_matrices=False)
    dof[1:] = rotation.T**2 @ dof[1:]
    prior = _normal_prior(values**2 / summary.n_rows, law_of(summary.counts))
    return Model(
        smooth[0],
        basis,
        values**2 + summary.n_rows,
        prior,
        dof,
        summary.n_rows,
        summary.exposure,
        noise,
        summary.counts,
        summary.own_dof,
    )


def with_shapes(model: Model, shapes: Array) -> Model:
    """Add components along which rows, taken alone, hardly differ."""
    for shape in shapes:
        shape = shape - (model.basis @ shape) @ model.basis
        if shape @ shape > _NEW_SHARE:
            shape = shape / np.linalg.norm(shape)
            model = model._replace(
                basis=np.vstack([model.basis, shape]),
                energies=np.append(model.energies, model.n_rows * (1 + _FAINT)),
                dof=np.vstack([model.dof, shape**2]),
            )
    return model._replace(prior=_normal_prior(model.energies / model.n_rows - 1, model.law))
