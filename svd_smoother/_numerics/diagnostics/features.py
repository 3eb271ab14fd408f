"""Peaks, shifts and steps in the residual: of single rows, and of rows pooled in several ways.

Every denoiser loses a little of each peak, and enough rows make any loss significant. So a pooled
sign also has to be a fair share of what the raw data show there.

The score of an atom a is Σ a · r / √V, for a residual r in which noise gives that sum the variance
V.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import FWHM, Array, row_blocks
from ..batch_noise import FEWEST_ROWS
from ..spikes import LONGEST_TRACK, THRESHOLD
from ..stats import median_std, tail_exponents
from .atoms import Atoms
from .standardise import Removed, Sign, sample_of

# The chances of a false sign. A search between groups gets most, as the user asked for it.
_FALSE_ALARM = {"row": 0.003, "mean": 0.005, "adjacent": 0.003, "groups": 0.02}
_LEVEL_ERROR = 1.08  # In one row, the noise's level is known only so well.
# A loss is measured in the standard errors of one row. On the signals of `benchmarks.accuracy`, the
# adaptive denoiser loses up to 2.3, and all of a feature that is no larger. More always counts.
_PLAIN_LOSS = 2.5
# A smaller loss counts if it is this share of a difference between rows,
LEAST_SHARE = 0.2
# or if it is this share of a peak in the mean, which is then gone, and of this size.
_ERASED, _LEAST_ERASED = 0.8, 1.0
_BACKGROUND = 15.0  # The least standard deviation of the mean that gives a background, in points.
MOST_SIGNS = 5  # Of one kind.
_FEWEST_PLACES, _LEAST_DOF = 40, 4
_WIDEST_SPIKE, _TALL = 5, 20.0  # Points at half height; and the σ from which a track counts too.
_POOLS = (4, 16, 64, 256)  # Adjacent rows.


def _apart(signs: list[Sign]) -> list[Sign]:
    """Keep the strongest signs that do not overlap."""
    kept: list[Sign] = []
    for sign in sorted(signs, key=lambda sign: -sign.score):
        if not any(abs(sign.place - k.place) < 1.5 * max(sign.width, k.width) + 2 for k in kept):
            kept.append(sign)
    return kept[:MOST_SIGNS]


def _height(row: Array, place: int, width: float) -> tuple[int, float]:
    """Return where a smoothed residual is largest near a place, and its value there."""
    start = max(int(place - FWHM * width), 0)
    near = ndimage.gaussian_filter1d(row, width / 2)[start : int(place + FWHM * width) + 1]
    best = int(np.abs(near).argmax())
    return start + best, float(near[best])


class Totals(NamedTuple):
    """Sums over sets of rows, by set and point. Those of a batch's parts add up."""

    residual: Array
    raw: Array
    real: Array
    sizes: Array  # In a column.

    @classmethod
    def of(cls, removed: Removed, members: list[Array]) -> "Totals":
        sums = (np.array([values[rows].sum(axis=0) for rows in members]) for values in removed[:3])
        return cls(next(sums), next(sums), next(sums), np.array([[len(rows)] for rows in members]))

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


class Search(NamedTuple):
    removed: Removed
    atoms: Atoms
    # The standard deviation of a row's response: by atom, and by atom and place as the rows show
    # it, first without their outliers and then with them.
    noise: Array
    usual: Array
    scatter: Array
    share: float = 1.0  # Of the false alarms, if these rows are a part of a batch.

    @classmethod
    def of(cls, removed: Removed, labels: Array | None = None) -> "Search":
        """Take the louder of the noise that was read, and the residual's own within the groups."""
        count, n = removed.residual.shape
        atoms, some = Atoms.of(n), sample_of(count, n)
        sample, noise = removed.residual[some], atoms.noise(removed.correlation)
        labels = np.zeros(len(sample)) if labels is None else labels[some]
        alike, dof = labels[:, None] == labels, len(sample) - len(np.unique(labels))
        usual, scatter = np.zeros((2, len(noise), n))
        for k, responses in enumerate(atoms.responses(sample)):
            if dof >= _LEAST_DOF:
                responses = responses - alike @ responses / alike.sum(axis=1, keepdims=True)
                responses *= np.sqrt(len(sample) / dof)
                # Less one standard error, since only an excess over the reading is taken.
                scatter[k] = responses.std(axis=0) / (1 + 1 / np.sqrt(2 * dof))
                usual[k] = ndimage.uniform_filter1d(median_std(responses, 0), 1 + 1000 // dof)
            # The widest atoms have too few places in a few rows to tell noise from a feature.
            if sample.size > _FEWEST_PLACES * atoms.widths[k]:
                noise[k] = max(noise[k], median_std(responses.ravel()))
        usual = np.maximum(usual, noise[:, None])
        return cls(removed, atoms, noise, usual, np.maximum(scatter, noise[:, None]))

    def _scores(self, responses: Array, std: Array, tails: Array, k: int) -> Array:
        """Return the normal deviations that are as unlikely as these responses."""
        return np.sqrt(2 * tail_exponents(responses, std**2, 3 * self.atoms.heights[k] * tails))

    def in_rows(self) -> list[Sign]:
        """Seek features in each row alone. Narrow, upward ones are told apart as spikes."""
        residual, atoms = self.removed.residual, self.atoms
        best, (which, places) = np.zeros(len(residual)), np.zeros((2, len(residual)), int)
        for block in row_blocks(residual):
            for k, responses in enumerate(atoms.responses(residual[block])):
                scores = self._scores(responses, self.usual[k], self.removed.tails[block], k)
                better = block.start + np.flatnonzero(scores.max(axis=1) > best[block])
                own = scores[better - block.start]
                best[better], which[better], places[better] = own.max(axis=1), k, own.argmax(axis=1)
        limit = atoms.limit(len(best), self.share * _FALSE_ALARM["row"])
        rows = np.flatnonzero(best > _LEVEL_ERROR * limit)
        rows = rows[np.argsort(-best[rows])]
        widths, places = atoms.widths[which[rows]], places[rows]
        # Smoothing moves a peak's area to its sides, but a spike's is gone.
        near = np.abs(np.arange(atoms.n) - places[:, None]) <= 2 * LONGEST_TRACK
        areas, tops = (residual[rows] * near).sum(axis=1), residual[rows, places]
        widest = np.where(tops > _TALL, LONGEST_TRACK, _WIDEST_SPIKE)
        are_spikes = (FWHM * widths <= widest) & (tops > THRESHOLD) & (areas > tops / 2)

        def sign(kind: str, index: int, alike: Array) -> Sign:
            place, size = _height(residual[rows[index]], places[index], widths[index])
            return Sign(kind, place, FWHM * widths[index], size, best[rows[index]], rows[alike])

        signs, rest = list[Sign](), ~are_spikes
        while rest.any() and len(signs) < MOST_SIGNS:
            first = int(rest.argmax())
            alike = rest & (np.abs(places - places[first]) < 1.5 * FWHM * widths[first] + 2)
            signs.append(sign("row", first, alike))
            rest &= ~alike
        if are_spikes.any():
            signs.append(sign("spikes", int(are_spikes.argmax()), are_spikes))
        return signs

    def _in_pools(
        self, kind: str, residual: Array, raw: Array, worth: Array, tests: float
    ) -> Iterator[tuple[int, Sign]]:
        """Yield signs in pooled rows, with their pool's index. Each is `worth` so many rows."""
        atoms, limit = self.atoms, self.atoms.limit(tests, self.share * _FALSE_ALARM[kind])
        tails = self.removed.tails[sample_of(*self.removed.raw.shape)].mean(axis=0) / worth
        pairs = zip(atoms.responses(residual), atoms.responses(raw, "edge"), strict=True)
        for k, (lost, there) in enumerate(pairs):
            std = self.scatter[k] / np.sqrt(worth)
            if len(lost) >= FEWEST_ROWS:  # Adjacent rows may share their noise.
                std = std * max(median_std((lost / std).ravel()), 1)
            scores = self._scores(lost, std, tails, k)
            if scores.max() <= limit:
                continue
            loss, width = np.abs(lost) / self.noise[k], atoms.widths[k]
            if atoms.orders[k] == 0:  # A peak stands on a background, which is no part of it.
                broad = max(5 * width, _BACKGROUND)
                there = there - ndimage.gaussian_filter1d(there, broad, mode="nearest")
            # Beside a peak, the raw response passes through 0, where any loss is a large share.
            there = ndimage.maximum_filter1d(np.abs(there), 2 * int(2 * width) + 3)
            if kind == "mean":
                matters = (np.abs(lost) > _ERASED * there) & (loss > _LEAST_ERASED) & (lost > 0)
                matters &= atoms.orders[k] == 0
            else:
                matters = np.abs(lost) > LEAST_SHARE * there
            scores = loss * np.sqrt(worth) * ((scores > limit) & (matters | (loss > _PLAIN_LOSS)))
            for _ in range(MOST_SIGNS):
                pool, at = map(int, np.unravel_index(scores.argmax(), scores.shape))
                if scores[pool, at]:
                    place, size = _height(residual[pool], at, atoms.widths[k])
                    yield pool, Sign(kind, place, FWHM * atoms.widths[k], size, scores[pool, at])
                reach = int(2 * FWHM * atoms.widths[k])
                scores[:, max(at - reach, 0) : at + reach + 1] = 0

    def in_mean(self, whole: Totals) -> list[Sign]:
        if whole.sizes.item() < 2:
            return []
        counts = np.maximum(whole.real, 1)
        means = whole.residual / counts, whole.raw / whole.sizes
        return _apart([sign for _, sign in self._in_pools("mean", *means, counts, 1)])

    def between_groups(self, totals: Totals) -> list[Sign]:
        """Compare each group with all other rows. The signs have no `rows` yet."""
        groups = np.flatnonzero(totals.sizes)
        if len(groups) < 2:
            return []
        groups = groups[1:] if len(groups) == 2 else groups
        contrasts = Totals(*(field[groups] for field in totals)).contrasts(totals.of_all())
        found = self._in_pools("groups", *contrasts, len(groups))
        return _apart([sign._replace(group=int(groups[k])) for k, sign in found])

    def in_adjacent_rows(self, grid: Array) -> list[Sign]:
        """Compare overlapping tiles with all other rows. The `grid` has each row's index, or -1."""
        signs, whole = [], Totals.of(self.removed, [grid[grid >= 0]])
        # A map is also a series in time, along the lines of its scan.
        grids = [grid, grid.ravel()] if (grid := grid.squeeze()).ndim > 1 else [grid]
        for indices, pool in product(grids, (p for p in _POOLS if 2 * p <= len(self.removed.raw))):
            sides = np.minimum(max(round(pool ** (1 / indices.ndim)), 2), indices.shape)
            starts = [
                np.linspace(0, length - side, -(-2 * (length - side) // side) + 1).astype(int)
                for length, side in zip(indices.shape, sides, strict=True)
            ]
            tiles = (indices[tuple(map(slice, first, first + sides))] for first in product(*starts))
            members = [tile[tile >= 0] for tile in tiles]
            members = [rows for rows in members if 1 < len(rows) < len(self.removed.raw)]
            tests, most = (
                len(members) * len(_POOLS) * len(grids),
                max(2**20 // self.atoms.n, FEWEST_ROWS),
            )
            for start in range(0, len(members), most):
                some = members[start : start + most]
                found = self._in_pools(
                    "adjacent", *Totals.of(self.removed, some).contrasts(whole), tests
                )
                signs += [sign._replace(rows=some[k]) for k, sign in found]
        return _apart(signs)
