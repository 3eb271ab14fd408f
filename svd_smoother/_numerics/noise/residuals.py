"""What a batch adds to the features of its rows: the residuals that its components leave.

The rows are levelled, Z = X / (a bᵀ), and the leading components of Z are taken out. With u and v
for the leverages of a row and a column in those, the rest keeps (1 − u)(1 − v) of the noise's
variance, which is divided out again.

Which components are signal depends on the noise, so there are two residuals. The deep one lacks all
that stand above white noise of a smooth profile. That takes out lines which vary on their own, but
also loud columns and much of any smoothed noise. For the shallow one, each column is levelled, and
only the components before an elbow go. The network weighs the two, and the row itself.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..arrays import Array, bridge_gaps
from ..stats import noise_floor
from .features import (
    LOG_UNIT,
    ROUNDING,
    Features,
    Rows,
    Texture,
    View,
    describe,
    energies_of,
    in_cells,
    log,
    padded,
    ripples,
    short_time_spectra,
    squeezed,
    view_of,
)

# The network is trained on what follows, so changing a constant here means training it again.
_NEARBY = 17  # Columns, whose median is the level of an ordinary one.
_CAP = 16.0  # Times the median energy. A row that has more there has a line or a spike.
_BY_CHANCE = 4.0  # Standard errors of a log variance.
_QUIETEST = -8.0  # The log variance of a column, over that of those nearby.
_ELBOW = 0.3  # A step between log energies, less twice the larger of the next two.
_MOST_LEVERAGE = 0.9
_EIGENVALUES = 8
_LEVELS, _SWEEPS = 16, 5  # Of the fit of a law.


def _pooled(energies: Array) -> Array:
    """Return the capped mean along the first axis. NaN is left out, unless that is all."""
    count = np.count_nonzero(~np.isnan(energies), axis=0)
    median = np.take_along_axis(np.sort(energies, axis=0), count[None] // 2 * (count > 0), 0)
    capped = np.minimum(energies, np.where(median > 0, _CAP * median, np.inf))
    return np.nansum(capped, axis=0) / np.where(count, count, np.nan)


def beyond_chance(logs: Array, dof: float) -> Array:
    """Shrink log variances, of so many degrees of freedom, to 0 unless they plainly differ."""
    limit = _BY_CHANCE * np.sqrt(2 / dof) + (logs < 0) * _BY_CHANCE**2 / dof
    return logs * (1 - (limit / np.maximum(np.abs(logs), limit)) ** 4)


def _sizes(squares: Array) -> tuple[Array, Array]:
    """Return a for the rows, in a column, and b for the columns, from squared residuals."""
    (count, n), rows = squares.shape, np.zeros(len(squares))
    least = ROUNDING + 1e-12 * np.fmax.reduce(squares, axis=None, initial=0)
    for _ in range(2):
        columns = np.log(_pooled(squares / np.exp(rows)[:, None]) + least)[None]
        columns = bridge_gaps(columns, np.isnan(columns))[0]
        smooth = ndimage.median_filter(columns, _NEARBY, mode="mirror")
        columns = smooth + np.maximum(beyond_chance(columns - smooth, count * 0.7), _QUIETEST)
        rows = np.log(np.fmax(_pooled((squares / np.exp(columns)).T), 1e-12))
        rows = beyond_chance(rows - np.median(rows), n * 0.4)
    return np.exp(rows / 2)[:, None], np.exp(columns / 2)


class _Residual(NamedTuple):
    values: Array
    of_rows: Array  # The leverages, in a column.
    of_columns: Array
    rank: int
    logs: Array  # Of the energies of all components.


def _residual(rows: Array, scale: Array, deep: bool) -> _Residual:
    left, values, right = np.linalg.svd(rows / scale, full_matrices=False)
    logs = np.log(values**2 + ROUNDING)
    rank = min(noise_floor(values**2 + ROUNDING, max(rows.shape))[0], len(values) // 2)
    if not deep:
        steps = np.append(logs[:-1] - logs[1:], [0, 0])
        elbows = steps[:-2] - 2 * np.maximum(steps[1:-1], steps[2:]) > _ELBOW
        rank = int(np.flatnonzero(elbows[:rank]).max(initial=-1)) + 1
    u, v = np.sum(left[:, :rank] ** 2, axis=1)[:, None], np.sum(right[:rank] ** 2, axis=0)
    kept = (1 - np.minimum(u, _MOST_LEVERAGE)) * (1 - np.minimum(v, _MOST_LEVERAGE))
    rest = left[:, rank:] * values[rank:] @ right[rank:]
    return _Residual(rest * scale / np.sqrt(kept), u, v, rank, logs)


def _residuals(rows: Array, unknown: Array) -> tuple[list[_Residual], Array]:
    """Return the deep and the shallow residual, and a. `unknown` is NaN at unmeasured points."""
    bends = np.diff(rows - np.median(rows, axis=0) * (len(rows) > 3), 2)
    a, b = _sizes(np.pad(bends, [(0, 0), (1, 1)], "edge") ** 2 + unknown)
    a, b = _sizes(_residual(rows, a * b, False).values ** 2 + unknown)
    smooth = ndimage.grey_opening(b, min(_NEARBY, len(b) // 4), mode="nearest")
    deep, shallow = _residual(rows, a * smooth, True), _residual(rows, a * b, False)
    return [deep, shallow], _sizes(deep.values**2 + unknown)[0]


def _in_parts(columns: Array, count: int) -> list[Array]:
    """Split the log variances that both residuals leave into parts, which deserve unequal trust."""
    least, smooth = ndimage.median_filter(
        [columns.min(axis=0), columns[1]], (1, _NEARBY), mode="nearest"
    )
    sharp = beyond_chance(columns[1] - smooth, count * 0.7)
    return [least, smooth - least, np.minimum(sharp, 0), np.maximum(sharp, 0)]


def _by_level(values: Array, logs: Array, chosen: Array) -> Array:
    """Return what the signal's level explains of log squares in the `chosen` rows, past columns."""
    levels, known = ndimage.uniform_filter1d(values, 3), ~np.isnan(logs)
    knots = np.quantile(levels, np.linspace(0, 1, _LEVELS + 1))
    bins, logs = knots[1:-1].searchsorted(levels), np.where(known, logs, 0)
    counts, law = np.bincount(bins[known], minlength=_LEVELS), np.zeros(_LEVELS)
    for _ in range(_SWEEPS):
        rest = known * (logs - law[bins])
        rest -= rest.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        law += np.bincount(bins[known], rest[known], _LEVELS) / (counts + _LEVELS)
    fitted = np.interp(levels, (knots[1:] + knots[:-1]) / 2, law)
    return fitted[chosen] - np.log(np.exp(law)[bins].mean(axis=0))


def _for_each(view: View, offsets: Array) -> View:
    """Repeat a pooled view for rows that are louder by these logs, in a column."""
    repeated = View(*(field.repeat(len(offsets), axis=0) for field in view))
    return repeated._replace(readings=repeated.readings + offsets)


def describe_in_batch(rows: Rows, chosen: Array) -> tuple[Features, Array]:
    """Return the features of the `chosen` ones of some rows, and the variances they refer to."""
    (own, references, signs), (count, n) = describe(rows.take(chosen)), rows.values.shape
    span, unknown = np.ptp(rows.values), np.where(rows.measured, 0, np.nan)
    values, floors = (rows.values - np.median(rows.values)) / span, rows.floors / span**2
    residuals, factors = _residuals(values, unknown)
    deep, shallow = (each.values for each in residuals)
    reference, louder = log(references / span**2)[:, None], log(factors[chosen] ** 2)

    energies = [energies_of(rest / factors, rows.silent) for rest in (deep, shallow)]
    floor = np.median(floors / factors[:, 0] ** 2, keepdims=True)
    views = [view_of(energies[0][chosen] * factors[chosen, None] ** 2, floors[chosen], n)]
    views += [_for_each(view_of(_pooled(each)[None], floor, n), louder) for each in energies]
    readings = np.stack([view.readings - reference for view in views], axis=1)

    # A loud column and a line of one point both stand out. Only the line stands out in the mean.
    variances = [_pooled((rest / factors) ** 2 + unknown) + floor for rest in (deep, shallow)]
    columns = np.nan_to_num(log(np.array(variances)))
    columns -= np.median(columns, axis=1, keepdims=True)
    sizes = np.sqrt(variances[1] + ROUNDING)
    bends = np.pad(np.diff((values / factors).mean(axis=0), 2), 1) / sizes
    scaled = np.nan_to_num(shallow / factors / sizes + unknown).clip(-4, 4)
    alike = np.pad(np.mean(scaled[:, 1:] * scaled[:, :-1], axis=0), (0, 1), "edge")
    by_point = [
        signs * np.arcsinh(np.nan_to_num(bends)) / 2,
        signs * np.tanh(np.mean(scaled**2 * scaled, axis=0)),
        signs * scaled[chosen] / 2,
        np.tile(alike, (len(chosen), 1)),
        *(np.tile(2 * each.of_columns, (len(chosen), 1)) for each in residuals),
    ]
    in_fours = in_cells(np.stack(by_point, axis=1)).swapaxes(2, 3)
    texture = Texture.of(shallow)
    cells = [
        in_fours.reshape(len(chosen), -1, in_fours.shape[-1]),
        signs[..., None] * texture.signed[chosen, :4],
        signs[..., None] * texture.signed[:, :4].mean(axis=0) * 2,
        np.tile(squeezed(texture.sizes[:, -1:].mean(axis=0)), (len(chosen), 1, 1)),
        views[1].places[:, None],
    ]
    law = _by_level(values, log((shallow / factors) ** 2 + floor) + unknown, chosen)
    curves = np.tile([*columns, *_in_parts(columns, count)], (len(chosen), 1, 1))
    points = in_cells(np.concatenate([curves, law[:, None]], axis=1) / LOG_UNIT)
    points = points.transpose(0, 3, 1, 2)

    spectrum = short_time_spectra(shallow / factors).mean(axis=(0, 1))[None]
    rank, logs = residuals[1][-2:]
    around = logs[np.clip(rank + np.arange(_EIGENVALUES) - 2, 0, len(logs) - 1)]
    quantiles = np.quantile(logs[rank:], [0.25, 0.5, 0.75])
    shared: list[ArrayLike] = [
        squeezed(np.append(around, quantiles) - logs[rank]),
        [np.log(count / 16) / 2, np.log(count / n) / 2, np.std(np.log(factors))],
        [np.log1p(each.rank) / 2 for each in residuals],
        [each.rank / (len(logs) // 2) for each in residuals],
        *(squeezed(spectrum - spectrum.mean()), ripples(spectrum)),
    ]
    whole = [
        np.tile(np.concatenate([np.ravel(part) for part in shared]), (len(chosen), 1)),
        squeezed(readings).reshape(len(chosen), -1),
        np.arcsinh(readings - readings[:, [1, 2, 0]]).reshape(len(chosen), -1),
        *(view.summary for view in views),
        *(2 * each.of_rows[chosen] for each in residuals),
        squeezed(louder),
        np.arcsinh(signs * texture.skews().mean(axis=0) * (count * n) ** 0.5 / LOG_UNIT**2),
    ]
    features = own._replace(
        energies=np.concatenate(
            [own.energies, padded(np.stack([view.energies for view in views], axis=1))], axis=2
        ),
        readings=np.concatenate([own.readings, readings], axis=1),
        points=np.concatenate([own.points, padded(points)], axis=3),
        batch_cells=padded(np.concatenate(cells, axis=1, dtype=np.float32)),
        batch_whole=np.concatenate(whole, axis=1, dtype=np.float32),
    )
    return features, references
