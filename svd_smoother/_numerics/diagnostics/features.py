"""Peaks, shifts and steps in the residual: of single rows, and of rows pooled in several ways.

Every denoiser loses a little of each peak, and enough rows make any loss significant. So a pooled
sign also has to be a fair share of what the raw data show there.

The score of an atom a is Σ a · r / √V, for a residual r in which noise gives that sum the variance
V.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..arrays import FWHM, Array, row_blocks
from ..jit import compiled
from ..noise import FEWEST_ROWS
from ..spikes import LONGEST_TRACK, THRESHOLD
from ..stats import Atoms, long_run_ratio, median_std, tail_exponents
from .chances import chance_for
from .standardise import Removed, Sign

_LEVEL_ERROR = 1.08  # In one row, the noise's level is known only so well.
# A loss is measured in the standard errors of one row. On `tests/cases/signals.py`, the
# adaptive denoiser loses up to 2.3, and all of a feature that is no larger. More always counts.
_PLAIN_LOSS = 2.5
# A smaller loss counts if it is this share of a difference between rows,
LEAST_SHARE = 0.2
# or a large share of a peak in the mean. From this share on the peak is gone, and this size counts.
_ERASED, _LEAST_ERASED = 0.8, 1.0
_TROUGHS = 0.5  # A trough in the mean is no peak, but a filter fills it and overshoots.
_BACKGROUND = 15.0  # The least standard deviation of the mean that gives a background, in points.
MOST_SIGNS = 5  # Of one kind.
_FEWEST_PLACES, _LEAST_DOF = 24, 4
_SHEER = 0.6  # The largest step over the height. A line 2.4 points wide has this at most.
_POOLS = (4, 16, 64, 256)  # Adjacent rows.
_BLOCK_POINTS = 2**14  # Each has a dozen responses.
# Tails are read where this share of the responses is larger, or so many of them. They are carried
# on to about the limit of a search.
_RARE, _FEW_FEATURES, _NO_TAIL, _FAR_OUT = 0.01, 40, 0.2, 5.0
_MOST_TAILS = 2.0
_LEAST_HEIGHT = 0.7  # In σ. A lower loss is smaller than the raw data's own error.
_POINT_WIDTH = 0.5  # The standard deviation that stands for a single point.


def _apart(signs: list[Sign]) -> list[Sign]:
    """Keep the strongest signs that do not overlap."""
    kept: list[Sign] = []
    for sign in sorted(signs, key=lambda sign: -sign.score):
        if not any(abs(sign.place - k.place) < 1.5 * max(sign.width, k.width) + 2 for k in kept):
            kept.append(sign)
    return kept[:MOST_SIGNS]


def _height(row: Array, place: float, width: float) -> tuple[int, float]:
    """Return the top of the lobe that a smoothed residual has at a place, and its value there."""
    smooth, start = ndimage.gaussian_filter1d(row, width / 2), max(int(place - width), 0)
    best = start + int(np.abs(smooth[start : int(place + width) + 2]).argmax())
    start = max(int(best - width - 1), 0)
    best = start + int((np.sign(smooth[best]) * smooth[start : int(best + width) + 2]).argmax())
    return best, float(smooth[best])


def _are_spikes(removed: Removed, rows: Array, places: Array) -> Array:
    """Tell which features are sheer, and wholly gone. Smoothing only moves a peak's area."""
    near = places[:, None] + np.arange(-2 * LONGEST_TRACK, 2 * LONGEST_TRACK + 1)
    inside = (near >= 0) & (near < removed.raw.shape[1])
    values = removed.residual[rows[:, None], near * inside] * inside
    tops, steps = values.max(axis=1), np.abs(np.diff(values)).max(axis=1)
    upwards = (tops > THRESHOLD) & (tops > -2 * values.min(axis=1))
    return upwards & (steps > _SHEER * tops) & (values.sum(axis=1) > tops / 2)


class Shapes(NamedTuple):
    """The single points, and then the atoms of the scan. All but the first two are by shape."""

    atoms: Atoms | None  # None for very short rows.
    runs: list[slice]  # Of shapes that differ only in place.
    centres: Array
    widths: Array
    orders: Array
    heights: Array
    std: Array  # Of a response, in unit noise.

    @classmethod
    @lru_cache(maxsize=2)
    def of(cls, n: int, lags: tuple[float, ...]) -> "Shapes":
        correlation = np.array(lags)
        points = np.arange(n), np.full(n, _POINT_WIDTH), np.zeros(n), np.ones(n), np.ones(n)
        if not (atoms := Atoms.within(n, correlation)):
            return cls(None, [slice(0, n)], *points)
        std = np.sqrt(atoms.variance * long_run_ratio(correlation))
        fields = map(np.concatenate, zip(points, (*atoms.geometry(), std), strict=True))
        starts = [0, *(n + np.flatnonzero(atoms.place == 0)), n + len(std)]
        return cls(atoms, [slice(*ends) for ends in pairwise(starts)], *fields)

    def responses(self, rows: Array, level_ends: bool = False) -> Array:
        return self.atoms.responses(rows, level_ends) if self.atoms else rows.copy()

    def at(self, values: Array) -> Array:
        """Return the values at each shape's centre."""
        return values.take(self.centres.astype(int), axis=-1)

    def limits(self, rows: float, chance: float) -> Array:
        """Return the scores that noise passes with that chance, anywhere in so many rows.

        Each run has the same share of it. Adjacent shapes err together about half of the time.
        """
        lengths = np.array([run.stop - run.start for run in self.runs])
        limits = -special.ndtri(chance / rows / len(lengths) / lengths)
        return np.repeat(limits, lengths).astype(np.float32)


@compiled
def _add_rows(values: Array, rows: Array, sets: Array, sums: Array) -> None:
    for k in range(rows.size):
        row, total = values[rows[k]], sums[sets[k]]
        for point in range(row.size):
            total[point] += row[point]


class Totals(NamedTuple):
    """Sums over sets of rows, by set and point. Those of a batch's parts add up."""

    residual: Array
    raw: Array
    real: Array
    sizes: Array  # In a column.

    @classmethod
    def of(cls, removed: Removed, members: list[Array]) -> "Totals":
        sizes = np.array([*map(len, members)])
        rows, sets = np.concatenate(members), np.repeat(np.arange(len(sizes)), sizes)
        sums = np.zeros((3, len(sizes), removed.raw.shape[1]))
        for total, values in zip(sums, removed[:3], strict=True):
            _add_rows(values, rows, sets, total)
        return cls(*sums, sizes[:, None])  # type: ignore[call-arg]

    def of_all(self) -> "Totals":
        return Totals(*(field.sum(axis=0, keepdims=True) for field in self))

    def contrasts(self, whole: "Totals") -> tuple[Array, Array, Array]:
        """Return each set's mean less that of all other rows, and the rows that this is worth."""
        rest = Totals(*map(np.subtract, whole, self))
        inside, outside = np.maximum(self.real, 1), np.maximum(rest.real, 1)
        return (
            self.residual / inside - rest.residual / outside,
            self.raw / self.sizes - rest.raw / rest.sizes,
            1 / (1 / inside + 1 / outside),
        )


def _tails(scores: Array, shapes: Shapes) -> Array:
    """Return how much longer the tails of (rows, shapes) are than normal, by shape.

    Noise that was misread here and there, or that went through a log, has long tails everywhere,
    often on one side only. A few lost features do not reach the quantile that shows them.
    """
    factors = np.ones(scores.shape[1])
    for run in shapes.runs:
        own = scores[:, run].ravel()
        if (beyond := max(_RARE, _FEW_FEATURES / own.size)) < _NO_TAIL:
            rank, normal = int(beyond / 2 * own.size), -special.ndtri(beyond / 2)
            low, high = np.partition(own, [rank, -1 - rank])[[rank, -1 - rank]]
            factors[run] = max(-low / normal, high / normal, 1) ** (_FAR_OUT / normal)
    return factors


class Search(NamedTuple):
    shapes: Shapes
    # The standard deviation of a row's response: anywhere, and as the rows show it in each place.
    usual: Array
    scatter: Array
    quanta: Array  # By shape, in a usual row.
    tails: Array  # The factor by which the largest responses of single rows exceed normal ones.
    raised: Array  # By point, in a usual row. Sizes are given without that doubt.
    share: float = 1.0  # Of the false alarms, if these rows are a part of a batch.

    @classmethod
    def of(cls, sample: Removed, labels: Array | None = None) -> "Search":
        """Take the louder of the noise that was read, and the residual's own within the groups."""
        shapes = Shapes.of(sample.raw.shape[1], tuple(sample.traits.correlation))
        grouped, labels = (
            labels is not None,
            np.zeros(len(sample.raw)) if labels is None else labels,
        )
        responses, usual = shapes.responses(sample.residual), shapes.std.copy()
        scatter, dof = np.zeros(len(usual)), len(labels) - len(np.unique(labels))
        if dof >= _LEAST_DOF:
            for label in np.unique(labels):
                responses[labels == label] -= responses[labels == label].mean(axis=0)
            responses *= np.sqrt(len(labels) / dof)
            # Less one standard error, since only an excess over the reading is taken.
            scatter = responses.std(axis=0) / (1 + 1 / np.sqrt(2 * dof))
        floor = usual.copy()  # Groups are held against their rows, as in a t-test.
        for run in shapes.runs:
            # The widest atoms have too few places in a few rows to tell noise from a feature.
            if responses[:, run].size > _FEWEST_PLACES:
                own = median_std(responses[:, run].ravel())
                usual[run] = np.maximum(usual[run], own)
                floor[run] = own if grouped and dof >= FEWEST_ROWS and own else usual[run]
        quanta = shapes.heights * shapes.at(sample.quanta.mean(axis=0))
        # The many losses of a filter would pass for long tails, and plain noise has none.
        tails = np.ones(len(usual)) if sample.traits.plain else _tails(responses / usual, shapes)
        tails = np.minimum(tails, _MOST_TAILS)
        return cls(
            shapes,
            usual,
            np.maximum(scatter, floor),
            quanta,
            tails,
            np.median(sample.raised, axis=0),
        )

    def _strongest(self, removed: Removed, limit: Array) -> tuple[Array, Array]:
        """Return each row's largest score if that passes the limit, or else 0, and its shape."""
        shapes, best = self.shapes, np.zeros(len(removed.raw))
        which = np.zeros(len(best), int)
        least = (limit * self.usual * self.tails).astype(np.float32)
        for block in row_blocks(removed.raw, _BLOCK_POINTS):
            sizes = np.abs(shapes.responses(removed.residual[block]))
            for row in np.flatnonzero((sizes > least).any(axis=1)):
                quanta = shapes.heights * shapes.at(removed.quanta[block][row])
                scores = np.sqrt(2 * tail_exponents(sizes[row] / self.tails, self.usual**2, quanta))
                scores *= scores > limit
                best[block][row], which[block][row] = scores.max(), scores.argmax()
        return best, which

    def in_rows(self, removed: Removed) -> list[Sign]:
        """Seek features in each row alone. Narrow, upward ones are told apart as spikes."""
        residual, shapes = removed.residual, self.shapes
        limit = shapes.limits(len(residual), chance_for("row", self.share))
        best, which = self._strongest(removed, _LEVEL_ERROR * limit)
        rows = np.argsort(-best)[: np.count_nonzero(best)]
        widths, places = shapes.widths[which[rows]], shapes.centres[which[rows]].astype(int)
        are_spikes = _are_spikes(removed, rows, places)

        def sign(kind: str, index: int, alike: Array) -> Sign:
            place, size = _height(
                residual[rows[index]] * removed.raised[rows[index]], places[index], widths[index]
            )
            found = Sign(kind, place, FWHM * widths[index], size, best[rows[index]], rows[alike])
            return found._replace(sized=removed.is_read_at(rows[index], place))

        signs, rest = list[Sign](), ~are_spikes
        while rest.any() and len(signs) < MOST_SIGNS:
            first = int(rest.argmax())
            alike = rest & (np.abs(places - places[first]) < 1.5 * FWHM * widths[first] + 2)
            signs.append(sign("row", first, alike))
            rest &= ~alike
        if are_spikes.any():
            signs.append(sign("spikes", int(are_spikes.argmax()), are_spikes))
        return signs

    def _raw_sizes(self, raw: Array, troughs: float) -> Array:
        """Return the size of the raw responses around each shape, with a weight on troughs."""
        shapes, there = self.shapes, self.shapes.responses(raw - raw.mean(axis=1)[:, None], True)
        for run in shapes.runs:
            own, width = there[:, run], shapes.widths[run][0]
            spacing = raw.shape[1] // own.shape[1]
            if shapes.orders[run][0] == 0:  # A peak stands on a background, which is no part of it.
                broad = max(5 * width, _BACKGROUND) / spacing
                own -= ndimage.gaussian_filter1d(own, broad, mode="nearest")
            # Beside a peak, the raw response passes through 0, where any loss is a large share.
            own[:] = ndimage.maximum_filter1d(
                np.maximum(own, -troughs * own), 2 * int(2 * width / spacing) + 3
            )
        return there

    def _in_pools(
        self, kind: str, residual: Array, raw: Array, worth: Array, tests: float
    ) -> Iterator[tuple[int, Sign]]:
        """Yield signs in pooled rows, with their pool's index. Each is `worth` so many rows."""
        shapes, lost = self.shapes, self.shapes.responses(residual)
        limit = shapes.limits(tests, chance_for(kind, self.share))
        worth = shapes.at(worth.astype(np.float32))
        scores = np.abs(lost) * np.sqrt(worth) / self.scatter.astype(np.float32)
        if not (scores > limit).any():
            return
        scores /= self.tails.astype(np.float32) ** worth**-0.5  # Tails get shorter in a sum.
        # Adjacent rows may share noise.
        for run in shapes.runs if len(lost) >= FEWEST_ROWS else ():
            scores[:, run] /= max(median_std(scores[:, run].ravel()), 1)
        pools = np.flatnonzero((scores > limit).any(axis=1))
        lost, worth, scores = lost[pools], worth[pools], scores[pools]
        scores = np.sqrt(
            2 * tail_exponents(scores, 1.0, self.quanta / self.scatter / np.sqrt(worth))
        )
        if not (scores > limit).any():
            return
        loss, there = (
            np.abs(lost) / self.usual,
            self._raw_sizes(raw[pools], _TROUGHS if kind == "mean" else 1.0),
        )
        if kind == "mean":
            shares = np.abs(lost) / np.maximum(there, np.abs(lost) / _ERASED + 1e-12)
            matters = loss > _PLAIN_LOSS + (_LEAST_ERASED - _PLAIN_LOSS) * (shares / _ERASED) ** 2
            matters &= shapes.orders == 0
            matters &= lost * shapes.heights > _LEAST_HEIGHT / 2
        else:
            matters = np.abs(lost) > LEAST_SHARE * there
        matters |= (loss > _PLAIN_LOSS) & (np.abs(lost) * shapes.heights > _LEAST_HEIGHT)
        scores = loss * np.sqrt(worth) * ((scores > limit) & matters)
        while scores.any():
            pool, k = map(int, np.unravel_index(scores.argmax(), scores.shape))
            centre, width = shapes.centres[k], shapes.widths[k]
            place, size = _height(residual[pools[pool]] * self.raised, centre, width)
            yield pools[pool], Sign(kind, place, FWHM * width, size, scores[pool, k])
            reach = 1.5 * FWHM * np.maximum(width, shapes.widths) + 2
            scores[:, np.abs(shapes.centres - centre) < reach] = 0

    def in_mean(self, whole: Totals) -> list[Sign]:
        counts = np.maximum(whole.real, 1)
        means = whole.residual / counts, whole.raw / whole.sizes
        found = self._in_pools("mean", *means, counts, 1)
        return _apart([sign for _, sign in islice(found, 2 * MOST_SIGNS)])

    def between_groups(self, totals: Totals) -> list[Sign]:
        """Compare each group with all other rows. The signs have no `rows` yet."""
        groups = np.flatnonzero(totals.sizes)
        if len(groups) < 2:
            return []
        groups = groups[1:] if len(groups) == 2 else groups
        contrasts = Totals(*(field[groups] for field in totals)).contrasts(totals.of_all())
        found = islice(self._in_pools("groups", *contrasts, len(groups)), 2 * MOST_SIGNS)
        return _apart([sign._replace(group=int(groups[k])) for k, sign in found])

    def in_adjacent_rows(self, removed: Removed, grid: Array, whole: Totals) -> list[Sign]:
        """Compare overlapping tiles with all other rows. The `grid` has each row's index, or -1."""
        signs, (count, n) = [], removed.raw.shape
        # A map is also a series in time, along the lines of its scan.
        grids = [grid, grid.ravel()] if (grid := grid.squeeze()).ndim > 1 else [grid]
        for indices, pool in product(grids, (p for p in _POOLS if 2 * p <= count)):
            sides = np.minimum(max(round(pool ** (1 / indices.ndim)), 2), indices.shape)
            starts = [
                np.linspace(0, length - side, -(-2 * (length - side) // side) + 1).astype(int)
                for length, side in zip(indices.shape, sides, strict=True)
            ]
            tiles = (indices[tuple(map(slice, first, first + sides))] for first in product(*starts))
            members = [tile[tile >= 0] for tile in tiles]
            members = [rows for rows in members if 1 < len(rows) < count]
            tests = len(members) * len(_POOLS) * len(grids)
            most = max(2 * _BLOCK_POINTS // n, FEWEST_ROWS)
            for start in range(0, len(members), most):
                some = members[start : start + most]
                contrasts = Totals.of(removed, some).contrasts(whole)
                found = islice(self._in_pools("adjacent", *contrasts, tests), MOST_SIGNS)
                signs += [sign._replace(rows=some[k]) for k, sign in found]
        return _apart(signs)
