"""Each row's noise, from that row alone.

Rows of the shape (rows, points) are taken to be signal + √(variance · profile) · ε, where ε is unit
noise with one correlation throughout.
"""

import numpy as np
from scipy import ndimage

from ..arrays import Array, row_means
from ..stats import differences, long_run_ratio, median_std
from .bands import band_count, band_energies
from .ceiling import under_the_ceiling
from .description import WHITE, Noise
from .features import SHORTEST_ROW
from .flat_runs import find_flat_runs, is_only_quantised, quantisation_variances
from .models import ADDITIVE, NoiseModel
from .quiet import SHARP_BANDS, read_quiet
from .reader import read
from .tones import without_tones
from .white import White, as_white
from .whole_counts import counting_noise

_LONGEST = 2**15  # Longer rows are read in pieces, to bound the memory.
_PARTS, _SHORTEST_PART = 8, 16  # In which the range of a row's level is judged; in points.
_WIDEST_RANGE = 50.0**2  # Of the variance in the rows that the network was trained on.
_LEVEL_WINDOW = 65  # Points. The median of so many differences scatters by a fifth.
_NEARLY_WHITE = 0.35  # The density at frequency 0 is this near the variance.
_NOT_FOUND = 0.1  # A variance under this share of the differences' is no reading of them.


def _as_white(energies: Array, floors: Array, n: int) -> White:
    return as_white(energies, read_quiet(energies, n, floors), n)


def _even(variance: Array, n: int) -> Noise:
    return Noise(variance, np.ones((len(variance), n)), WHITE[None].repeat(len(variance), axis=0))


def plain_white_noise(rows: Array, floors: Array) -> tuple[Noise, Array]:
    """Read the noise as white and even, and tell for which rows that is plainly right.

    Most noise is, and the short filters alone can show it, unless the row is short too.
    """
    n = rows.shape[1]
    if band_count(n) <= SHARP_BANDS + 1:
        return _even(np.zeros(len(rows)), n), np.zeros(len(rows), bool)
    white = _as_white(band_energies(rows, SHARP_BANDS), floors, n)
    return _even(white.variance, n), white.level & white.even


def _of_short_rows(rows: Array, floors: Array) -> Array:
    """Return variances. Where so few points leave no quiet place, the finest band counts whole."""
    energies = band_energies(rows)
    quiet = _as_white(energies, floors, rows.shape[1]).variance
    return np.where(quiet > 0, quiet, np.nanmean(energies[:, 0], axis=1))


def _joined(pieces: list[Noise]) -> Noise:
    """Put the noise of consecutive pieces together. The median piece sets the colour."""
    correlations = np.array([piece.correlation for piece in pieces])
    middle = np.argsort(long_run_ratio(correlations), axis=0)[(len(pieces) - 1) // 2]
    variances = np.hstack([piece.variances() for piece in pieces])
    return Noise.from_variances(variances, correlations[middle, np.arange(len(middle))])


def _in_parts(values: Array) -> Array:
    size = values.shape[1] // _PARTS
    return values[:, : _PARTS * size].reshape(len(values), _PARTS, size)


def _part_levels(rows: Array) -> tuple[Array, Array]:
    """Return each part's variance if it were white noise, and which rows range too widely."""
    levels = median_std(_in_parts(differences(rows, 2))) ** 2
    wide = levels.max(axis=1) > _WIDEST_RANGE * levels.min(axis=1)
    return levels, wide & (rows.shape[1] >= _PARTS * _SHORTEST_PART)


def _levelled(rows: Array, floors: Array) -> Noise:
    """Read rows whose steps were divided by the differences around them, and scale back."""
    rough = np.pad(np.abs(np.diff(rows, 2)), [(0, 0), (1, 1)], "edge")
    sizes = np.maximum(ndimage.median_filter(rough, (1, _LEVEL_WINDOW)), 1e-9 * rough.max())
    sizes = np.exp(ndimage.gaussian_filter1d(np.log(sizes), _LEVEL_WINDOW / 4))
    steps = np.diff(rows, prepend=rows[:, :1]) / sizes
    noise = read(steps.cumsum(axis=1), floors / sizes.max(axis=1) ** 2)
    return Noise.from_variances(noise.variances() * sizes**2, noise.correlation)


def _learnt(rows: Array, floors: Array) -> Noise:
    """Read with the network, and level a row beyond its range in which it finds no noise.

    An absorbance's noise spans decades. Training on such rows teaches it to erase crowded lines.
    """
    noise, (levels, wide) = read(rows, floors), _part_levels(rows)
    if wide.any():
        wide &= (np.median(_in_parts(noise.variances()), axis=2) < _NOT_FOUND * levels).all(axis=1)
    for row in np.flatnonzero(wide).tolist():
        found = _levelled(rows[[row]], floors[[row]])
        # Levelled peaks look like smoothed noise, but never like white noise.
        if abs(long_run_ratio(found.correlation[0]) - 1) < _NEARLY_WHITE:
            noise.put([row], found)
    return noise


def _without_padding(rows: Array, floors: Array) -> Noise:
    n = rows.shape[1]
    if n < SHORTEST_ROW:
        return _even(_of_short_rows(rows, floors), n)
    noise, plain = plain_white_noise(rows, floors)
    if floors.any():
        plain |= is_only_quantised(rows, floors)
    rest = ~plain & (rows.min(axis=1) < rows.max(axis=1))
    if rest.any():
        indices = np.flatnonzero(rest)
        for place, calm in without_tones(rows[rest]):
            row = indices[place]
            under, plain = plain_white_noise(calm[None], floors[[row]])
            noise.variance[row], rest[row] = under.variance[0], not plain[0]
    if rest.any():
        noise.put(rest, _learnt(rows[rest], floors[rest]))
    return under_the_ceiling(rows, noise, floors[:, None])


def _with_padding(rows: Array, dead: Array | None, floors: Array) -> Noise:
    """Join each row's live stretches, and read those. The joins are like any other step."""
    if dead is None:
        return _without_padding(rows, floors)
    noise, lengths = _even(np.zeros(len(rows)), rows.shape[1]), np.count_nonzero(~dead, axis=1)
    for length in np.unique(lengths[lengths >= 3]).tolist():
        live = ~dead[own := lengths == length]
        found = _without_padding(rows[own][live].reshape(-1, length), floors[own])
        if not live.all():
            variances = np.zeros(live.shape)
            variances[live] = found.variances().ravel()
            found = Noise.from_variances(variances, found.correlation)
        noise.put(own, found)
    return noise


def _of_counts(rows: Array, dead: Array | None, floors: Array) -> Noise:
    """Take the noise that counting gives, and read the rows only if they show more or less."""
    variances, is_all = counting_noise(rows)
    if dead is not None:  # A run of empty bins has noise, but a saturated one has none.
        variances[dead & (rows == rows.max(axis=1, keepdims=True))] = 0
    correlation, rest = np.tile(WHITE, (len(rows), 1)), ~is_all
    if rest.any():
        found = _with_padding(rows[rest], None if dead is None else dead[rest], floors[rest])
        variances[rest] = np.maximum(variances[rest], floors[rest, None])
        louder = found.slow_variance() > row_means(variances[rest])
        correlation[rest] = np.where(louder[:, None], found.correlation, WHITE)
        variances[rest] = np.maximum(variances[rest], found.variances())
    return Noise.from_variances(variances, correlation)


def estimate(rows: Array, model: NoiseModel = ADDITIVE) -> Noise:
    """Estimate the noise of (rows, points), stabilised under `model`. Under 3 points give 0."""
    n = rows.shape[1]
    if n < 3:
        return Noise.from_variances(np.zeros(rows.shape))
    if n > _LONGEST:
        pieces = np.array_split(rows, -(-n // _LONGEST), axis=1)
        return _joined([estimate(piece, model) for piece in pieces])
    dead, quanta = find_flat_runs(rows, counts=model.counts)
    return (_of_counts if model.counts else _with_padding)(
        rows, dead, quantisation_variances(quanta)
    )
