"""Scores that borrow from adjacent rows of a map or a series.

Two ways keep edges. One predicts each row from those around it, and shrinks what is left by a
mixture, which lets the large misses at edges and rare rows through. The other averages only over
neighbours that are alike (a bilateral filter). Stein's risk estimate mixes them.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage, optimize

from ..arrays import Array
from .batch import Batch
from .flicker import find_flicker
from .learning import regressed_on
from .mixture import Mixture, fit_mixture
from .model import Model, Summary, with_shapes
from .pooling import pooled_shapes
from .projection import Scores, project
from .row_levels import TINY

_WIDTHS = (1.3, 3.0, 7.0, 16.0)  # Of the Gaussian means around a row, in rows.
_LIKENESS = (0.5, 1.5, 4.0)  # Ranges of the bilateral filter, as squared distances for each score.
_REGION_ROWS = (10, 40, 160)
_MISSED = 1.5
_REGION_EDGE, _REGION_PEAK = 2.5, 4.5  # In standard errors.
_FEWEST_ROWS = 30  # Fewer would fit their own noise with the regression's terms.
_PROBE_STEP = 0.2
_MOST_DIAGONAL_AXES = 3  # Diagonal neighbours triple in number with each further axis.


class _Grid(NamedTuple):
    """Where rows stand in a map or a series. Places without a row have no say."""

    shape: tuple[int, ...]
    places: Array

    def image(self, values: Array, elsewhere: float = np.nan) -> Array:
        image = np.full((np.prod(self.shape), values.shape[1]), elsewhere)
        image[self.places] = values
        return image.reshape(*self.shape, -1)

    def rows(self, image: Array) -> Array:
        rows = image.reshape(-1, image.shape[-1])
        return rows if len(rows) == len(self.places) else rows[self.places]


def _long_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length > 1)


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


def _predict(scores: Array, shrunk: Array, factors: Array, grid: _Grid) -> Array:
    """Regress each score, with unit noise, on summaries of the other rows' shrunk scores."""
    images = _summaries(grid.image(shrunk * factors), grid.image(factors**-2, 0.0))
    summaries = np.stack([(grid.rows(image) / factors).T for image in images], axis=2)
    fits = []
    for own, terms in zip(scores.T, summaries, strict=True):
        trust = np.ones(len(own))
        for _ in range(3):  # Edges, which no summary predicts, must not set the weights.
            fit = terms @ np.linalg.lstsq(terms * trust[:, None], own * trust, rcond=None)[0]
            trust = (1 + (own - fit) ** 2 / 9) ** -0.5
        fits.append(fit)
    return np.transpose(fits)


def _bilateral(image: Array, guide: Array, factors: Array, likeness: float) -> Array:
    """Average over the neighbours whose `guide` is within reach of the row's noise."""
    size, reach = image.shape[-1], {2: 6, 3: 2}.get(image.ndim, 1)
    total, mass = image.copy(), np.ones((*image.shape[:-1], 1))
    for offset, both in _shifted(
        np.concatenate([image * factors, guide * factors], axis=-1), reach
    ):
        other, other_guide = both[..., :size] / factors, both[..., size:] / factors
        unlike = ((other_guide - guide) ** 2).sum(axis=-1, keepdims=True) / (likeness * (size + 3))
        weight = np.nan_to_num(np.exp(-unlike - np.dot(offset, offset) / reach**2))
        total += weight * np.nan_to_num(other)
        mass += weight
    return total / mass


def _lost_in_regions(scores: Array, shrunk: Array, factors: Array, grid: _Grid) -> Array:
    """Return what shrinking took from regions that clearly differ from the rest.

    The least error comes with differences that are too small. Each region gets its size back for
    one degree of freedom.
    """
    weights, lost = factors**-2, np.zeros(scores.shape)
    usual = (scores / factors).sum(axis=0) / weights.sum(axis=0)
    image, mass = grid.image(scores / factors - usual * weights, 0.0), grid.image(weights, 0.0)
    within = np.zeros((3,) * image.ndim, bool)
    within[..., 1] = True
    for size in (size for size in _REGION_ROWS if 4 * size <= len(scores)):
        # A Gaussian of this width averages the noise of `size` rows.
        widths = [size ** (1 / len(grid.shape)) / (2 * np.sqrt(np.pi))] * len(grid.shape) + [0]
        total, own = (ndimage.gaussian_filter(x, widths, mode="constant") for x in (image, mass))
        z = total * np.sqrt(size / np.maximum(own, TINY))
        for sign in 1, -1:
            labels = grid.rows(ndimage.label(sign * z > _REGION_EDGE, within)[0]).ravel()
            height = (sign * grid.rows(z)).ravel()
            sure = np.bincount(labels, height > _REGION_PEAK) > 0
            shape = np.where(sure[labels] & (labels > 0), height - 1.5, 0) / factors.ravel()
            shape /= np.sqrt(np.bincount(labels, shape**2) + TINY)[labels]
            amounts = np.bincount(labels, shape * (scores - shrunk - lost).ravel())
            lost += (shape * (amounts * (amounts > _MISSED))[labels]).reshape(lost.shape)
    return lost


def _stein_weights(scores: Array, estimates: Array, freedom: Array) -> Array:
    """Return the shares, none negative, of the estimates' mix with the least estimated risk."""
    misses = (estimates - scores).reshape(len(estimates), -1)
    # For shares that sum to 1, the risk is a quadratic form.
    form = misses @ misses.T + freedom + freedom[:, None]
    ridge = 1e-6 * np.trace(form) - min(np.linalg.eigvalsh(form)[0], 0) + 1e-12
    root = linalg.cholesky(form + ridge * np.eye(len(form)))
    shares = optimize.nnls(root, linalg.solve_triangular(root.T, np.ones(len(form)), lower=True))[0]
    return shares / shares.sum()


def _say_of_noisy_rows(misses: Array, factors: Array) -> Array:
    """Return each row's Wiener gain over a typical row's, at most 1.

    The risk above is in units of each row's own noise, where a very noisy row counts for little.
    So it is shrunk like a typical one, and this makes up the difference.
    """
    variances = factors[:, None] ** 2
    signal = np.maximum(np.mean(misses**2, axis=0) - 1, 0) / np.mean(1 / variances)
    return np.minimum((signal + np.median(variances)) / (signal + variances), 1)


def _with_neighbours(scores: Scores, model: Model, grid: _Grid, known: bool) -> Scores:
    """Shrink unshrunk scores.

    `known` says that the rows' factors come from the user's errors.
    """
    count, size = scores.values.shape
    if count < _FEWEST_ROWS or not size:
        return Scores(scores.factors, *model.prior.shrink(scores.values))
    factors = np.tile(scores.factors[:, None], size)
    factors[:, : bool(model.counts)] = 1.0

    def alone_and_predicted(values: Array) -> tuple[Array, Array]:
        alone = model.prior.shrink(values)[0]
        return alone, _predict(values, alone, factors, grid)

    expected = alone_and_predicted(scores.values)[1]
    misses = scores.values - expected
    prior = fit_mixture(misses, Mixture.single(np.maximum(np.mean(misses**2, axis=0) - 1, 0)))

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
    freedom = np.maximum(change.sum(axis=1), 0)
    # Each score's own choice is noisy, so it is met halfway by the choice for all together.
    common = _stein_weights(scores.values, found, freedom.sum(axis=1))
    own = [_stein_weights(scores.values[:, k], found[..., k], freedom[:, k]) for k in range(size)]
    shares = (np.transpose(own) + common[:, None]) / 2
    values = np.einsum("ek,erk->rk", shares, found)
    values += _lost_in_regions(scores.values, values, factors, grid)
    if known:
        values = expected + (values - expected) * _say_of_noisy_rows(misses, scores.factors)
    return Scores(scores.factors, values, np.full(count, np.sum(shares * freedom) / count))


def _at_or_after(places: Array, count: int) -> Array:
    """Index `places` for all rows. The others get the next one's scores, which nothing looks at."""
    return np.minimum(np.searchsorted(places, np.arange(count)), len(places) - 1)


def neighbourly_scores(batch: Batch, model: Model, shape: tuple[int, ...]) -> Scores:
    """Return the shrunk scores of all rows of a batch, which form an array of this `shape`."""
    if batch.errors is not None:  # The rows' factors are to be those over the model's noise.
        batch = batch._replace(column_variances=model.noise.slow_std() ** 2)
    chunks = batch._replace(distinct=batch.usable).chunks(model)
    parts = [project(rows, model, observed, known) for rows, observed, known in chunks]
    found = Scores(*map(np.concatenate, zip(*parts, strict=True)))
    grid = _Grid(_long_axes(shape), batch.usable)
    shrunk = _with_neighbours(found, model, grid, batch.errors is not None)
    return shrunk.take(_at_or_after(batch.usable, len(batch.rows)))


def by_neighbours(batch: Batch, model: Model, shape: tuple[int, ...]) -> dict[str, Array]:
    """Return the fields of the rows' `Scores`, and their `flicker` if a series has any."""
    scores = neighbourly_scores(batch, model, shape)
    if len(_long_axes(shape)) == 1 and not model.counts:
        own = scores.take(batch.usable)
        if (flicker := find_flicker(own.values * own.factors[:, None], model)) is not None:
            flicker = flicker[_at_or_after(batch.usable, len(batch.rows))]
            scores = scores._replace(values=scores.values - flicker / scores.factors[:, None])
            return {**scores._asdict(), "flicker": flicker}
    return scores._asdict()


def relearnt(summary: Summary, batch: Batch, model: Model, shape: tuple[int, ...]) -> Summary:
    """Find the components again: the better scores that neighbours give show them better too."""
    scores = neighbourly_scores(batch, model, shape).take(batch.distinct)
    factors = scores.factors * np.sqrt(batch.sharing.copies)
    return regressed_on(summary, batch.chunks(model), scores.split(model)[1], factors)


def with_pooled_components(batch: Batch, model: Model, shape: tuple[int, ...]) -> Model:
    """Add the components that show only once adjacent rows are pooled."""
    if len(batch.distinct) < _FEWEST_ROWS:
        return model
    return with_shapes(model, pooled_shapes(batch, model, _long_axes(shape)))
