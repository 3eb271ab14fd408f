"""Scores that borrow from adjacent rows of a map or a series.

Two ways keep edges. One predicts each row from those around it, and shrinks what is left by a
mixture, which lets the large misses at edges and rare rows through. The other averages only over
neighbours that are alike (a bilateral filter). Stein's risk estimate mixes them.

With p the prediction of the scores s, the first gives p + E[signal | s − p]. The second weighs a
neighbour at the offset d by exp(−|Δs|² / range − |d|² / reach²).
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import ndimage

from ...arrays import Array
from ...stats import stein_weights
from ..components import Model
from ..prior import Mixture, fit_mixture
from ..scores import Scores
from .grid import Grid
from .regions import lost_in_regions

_WIDTHS = (1.3, 3.0, 7.0, 16.0)  # Of the Gaussian means around a row, in rows.
_LIKENESS = (0.5, 1.5, 4.0)  # Ranges of the bilateral filter, as squared distances for each score.
FEWEST_ADJACENT = 30  # Fewer would fit their own noise with the regression's terms.
_PROBE_STEP = 0.2
_REACH = {1: 6, 2: 2}  # Of the bilateral filter, by the batch's axes: 12 and 24 neighbours.
_MOST_DIAGONAL_AXES = 3  # Diagonal neighbours triple in number with each further axis.


def _offsets(ndim: int, reach: int) -> list[tuple[int, ...]]:
    """Return the offsets to a row's neighbours, each opposite to its mirror image in the list."""
    steps = range(-reach, reach + 1)
    if ndim <= _MOST_DIAGONAL_AXES:
        return [offset for offset in product(steps, repeat=ndim) if any(offset)]
    axes = np.eye(ndim, dtype=int)
    return sorted(tuple(step * axis) for axis in axes for step in steps if step)


def _shifted(image: Array, reach: int) -> Iterator[tuple[tuple[int, ...], Array]]:
    """Yield each offset within `reach`, and the image (scores last) seen from there."""
    shape = image.shape[:-1]
    padded = np.pad(
        image, [(reach, reach)] * len(shape) + [(0, 0)], "constant", constant_values=np.nan
    )
    for offset in _offsets(len(shape), reach):
        window = (slice(reach + o, reach + o + n) for o, n in zip(offset, shape, strict=True))
        yield offset, padded[tuple(window)]


def _mean_of_others(image: Array, weights: Array, width: float) -> Array:
    centre = ndimage.gaussian_filter1d(np.ones(1), width, mode="constant").item() ** (
        image.ndim - 1
    )
    widths = [width] * (image.ndim - 1) + [0]
    total, mass = (
        ndimage.gaussian_filter(part, widths, mode="constant") - centre * part
        for part in (image * weights, weights)
    )
    return total / np.maximum(mass, 1e-12 * weights.max())


def _summaries(image: Array, weights: Array) -> list[Array]:
    """Return means of the other rows: in widening circles, and along each direction."""
    widths = [width for width in _WIDTHS if width < max(image.shape[:-1]) / 3] or _WIDTHS[:1]
    circles = [_mean_of_others(np.nan_to_num(image), weights, width) for width in widths]
    adjacent = [np.where(np.isnan(other), circles[0], other) for _, other in _shifted(image, 1)]
    half = len(adjacent) // 2
    pairs = [(a + b) / 2 for a, b in zip(adjacent[:half], adjacent[::-1], strict=False)]
    return [*circles, *pairs, np.ones(image.shape)]


def _predict(scores: Array, shrunk: Array, factors: Array, grid: Grid) -> Array:
    """Regress each score, with unit noise, on summaries of the other rows' shrunk scores."""
    images = _summaries(grid.image(shrunk * factors), grid.image(factors**-2, 0.0))
    summaries = np.stack([(grid.rows(image) / factors).T for image in images], axis=2)
    fits = [
        terms @ np.linalg.lstsq(terms, own, rcond=None)[0]
        for own, terms in zip(scores.T, summaries, strict=True)
    ]
    return np.transpose(fits)


def _bilateral(image: Array, guide: Array, factors: Array, likeness: float) -> Array:
    """Average over the neighbours whose `guide` is within reach of the row's noise."""
    size, reach = image.shape[-1], _REACH.get(image.ndim - 1, 1)
    total, mass = image.copy(), np.ones((*image.shape[:-1], 1))
    for offset, both in _shifted(
        np.concatenate([image * factors, guide * factors], axis=-1), reach
    ):
        other, other_guide = both[..., :size] / factors, both[..., size:] / factors
        other_guide -= guide
        unlike = np.einsum("...k,...k->...", other_guide, other_guide) / (likeness * (size + 3))
        # A place without a row is NaN, and gets no weight.
        weight = np.fmax(np.exp(-unlike - np.dot(offset, offset) / reach**2), 0)[..., None]
        np.add(total, weight * other, out=total, where=weight > 0)
        mass += weight
    return total / mass


def _say_of_noisy_rows(residuals: Array, factors: Array) -> Array:
    """Return each row's Wiener gain over a typical row's, at most 1.

    The risk above is in units of each row's own noise, where a very noisy row counts for little.
    So it is shrunk like a typical one, and this makes up the difference.
    """
    variances = factors[:, None] ** 2
    signal = np.maximum(np.mean(residuals**2, axis=0) - 1, 0) / np.mean(1 / variances)
    return np.minimum((signal + np.median(variances)) / (signal + variances), 1)


def with_neighbours(scores: Scores, model: Model, grid: Grid, known: bool) -> Scores:
    """Shrink unshrunk scores.

    `known` says that the rows' factors come from the user's errors.
    """
    count, size = scores.values.shape
    if count < FEWEST_ADJACENT or not size:
        return Scores(scores.factors, *model.prior.shrink(scores.values))
    factors = np.tile(scores.factors[:, None], size)
    factors[:, : model.law.n_totals] = 1.0

    def alone_and_predicted(values: Array) -> tuple[Array, Array]:
        alone = model.prior.shrink(values)[0]
        return alone, _predict(values, alone, factors, grid)

    expected = alone_and_predicted(scores.values)[1]
    residuals = scores.values - expected
    prior = fit_mixture(residuals, Mixture.single(np.maximum(np.mean(residuals**2, axis=0) - 1, 0)))

    def estimates(values: Array) -> Array:
        alone, predicted = alone_and_predicted(values)
        mended = predicted + prior.shrink(values - predicted)[0]
        image, guide, scale = map(grid.image, (values, (alone + mended) / 2, factors))
        alike = [
            grid.rows(_bilateral(each, guide, scale, likeness))
            for each in (image, guide)
            for likeness in _LIKENESS
        ]
        return np.array([alone, mended, *alike])

    probe = np.random.default_rng(0).choice([-1.0, 1.0], (count, size))
    found = estimates(scores.values)
    change = (estimates(scores.values + _PROBE_STEP * probe) - found) * probe / _PROBE_STEP
    dof = np.maximum(change.sum(axis=1), 0)
    # Each score's own choice is noisy, so it is met halfway by the choice for all together.
    common = stein_weights(scores.values, found, dof.sum(axis=1))
    own = [stein_weights(scores.values[:, k], found[..., k], dof[:, k]) for k in range(size)]
    shares = (np.transpose(own) + common[:, None]) / 2
    values = np.einsum("ek,erk->rk", shares, found)
    values += lost_in_regions(scores.values, values, factors, grid)
    if known:
        values = expected + (values - expected) * _say_of_noisy_rows(residuals, scores.factors)
    return Scores(scores.factors, values, np.full(count, np.sum(shares * dof) / count))
