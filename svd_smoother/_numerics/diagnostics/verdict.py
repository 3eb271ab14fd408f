"""All searches together, over a batch that may come in parts.

What was removed from (rows, points), over its noise, should be unit normal noise. Each part gives
sums of that, which merge in any order. A sign is a sum that chance does not explain.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, row_blocks
from ..stats import sample_indices
from .amounts import could_be_noise, noise_left, too_much
from .features import MOST_SIGNS, Search, Totals
from .standardise import Removed, Sign, sample_of
from .waves import lost_tones

_EVERYWHERE = ("spikes", "too much", "unsure")  # One sign of such a kind stands for all places.
_MOST_KEPT = 256  # Rows, which show the scatter of all.
# A log, a bound or rounding may shift raw data by so many σ, over more than so many points.
_BIAS, _BROAD = 1.0, 15


def _may_be_bias(sign: Sign) -> bool:
    is_feature = sign.kind in ("mean", "row", "adjacent")
    return is_feature and abs(sign.size) < _BIAS and sign.width > _BROAD


def _near(sign: Sign, other: Sign) -> bool:
    reach = max(sign.width, other.width)
    return abs(sign.place - other.place) < (2 * reach if sign.kind == "tone" else reach + 2)


def _repeats(sign: Sign, other: Sign) -> bool:
    if other.kind == "spikes":
        return bool(np.isin(sign.rows, other.rows).any())  # type: ignore[arg-type]
    return _near(sign, other)


def _joined(signs: list[Sign]) -> list[Sign]:
    """Give the strongest of like signs the rows of the others."""
    kept: list[Sign] = []
    for sign in sorted(signs, key=lambda sign: (-sign.score, -sign.size)):
        kin = [k for k, other in enumerate(kept) if other.kind == sign.kind]
        like = [k for k in kin if sign.kind in _EVERYWHERE or _near(sign, kept[k])]
        if like:
            first = kept[like[0]]
            more = np.setdiff1d(sign.rows, first.rows)  # type: ignore[arg-type]
            kept[like[0]] = first._replace(rows=np.append(first.rows, more))  # type: ignore[arg-type]
        elif len(kin) < MOST_SIGNS:
            kept.append(sign)
    return kept


def _too_much(removed: Removed, search: Search) -> list[Sign]:
    """Return a sign if some rows lost far more than their noise. That may have been misread."""
    count, n = removed.raw.shape
    found = (
        too_much(removed.take(block), count / search.share)
        for block in row_blocks(removed.raw, 2**15)
    )
    shares, failed = map(np.concatenate, zip(*found, strict=True))
    if not (rows := np.flatnonzero(failed)).size:
        return []
    rows = rows[np.argsort(-shares[rows])]
    if could_be_noise(sample := removed.take(rows[sample_of(len(rows), n)]), search.shapes):
        return [Sign("unsure", (n - 1) / 2, n, np.nan, np.inf, rows)]
    size = np.sqrt(np.mean((sample.residual * sample.raised) ** 2))
    return [Sign("too much", (n - 1) / 2, n, size, np.inf, rows)]


class Evidence(NamedTuple):
    """What some rows of a batch show. That of its parts merges in any order."""

    signs: list[Sign]  # Their rows are flat indices into the batch.
    totals: Totals  # By group.
    sample: Removed
    labels: Array  # Of the sample's rows.
    of_columns: float  # The share of each row that this covers.

    @classmethod
    def of(
        cls,
        removed: Removed,
        grid: Array,
        places: Array,
        labels: Array,
        n_groups: int,
        share: float,
        of_columns: float,
    ) -> "Evidence":
        """Search rows at these `places`, which are that `share` of the batch.

        The `grid` has their part's shape, and each row's index or -1.
        """
        search = Search.of(removed.sample())._replace(share=share * of_columns)
        signs = search.in_rows(removed)
        removed.bound_outliers()
        totals = Totals.of(removed, [np.flatnonzero(labels == group) for group in range(n_groups)])
        signs += search.in_adjacent_rows(removed, grid, totals.of_all())
        signs += lost_tones(removed, search.share) + _too_much(removed, search)
        some = sample_of(*removed.raw.shape)
        # What a whole part has lost, the batch has lost in one region at least.
        if share < 1 and len(places) > 1:
            signs += [sign._replace(kind="adjacent") for sign in search.in_mean(totals.of_all())]
            signs = [
                s._replace(rows=np.arange(len(places))) if s.rows is None else s for s in signs
            ]
            some = sample_indices(len(places), int(np.ceil(share * _MOST_KEPT)))
        signs = [s if s.rows is None else s._replace(rows=places[s.rows]) for s in signs]
        return cls(signs, totals, removed.take(some), labels[some], of_columns)

    @classmethod
    def merged(cls, parts: "list[Evidence]") -> "Evidence":
        signs, totals, samples, labels, of_columns = zip(*parts, strict=True)
        sample = Removed.stacked(samples)
        some = sample_indices(len(sample.raw), 2 * _MOST_KEPT)
        return cls(
            _joined([sign for own in signs for sign in own]),
            Totals(*map(sum, zip(*totals, strict=True))),  # type: ignore[arg-type]
            sample.take(some),
            np.concatenate(labels)[some],
            of_columns[0],
        )

    def verdict(self) -> list[Sign]:
        """Return all signs, but for those that only repeat a more general one."""

        def believed(signs: list[Sign]) -> list[Sign]:
            sure = self.sample.traits.plain or self.sample.traits.related  # A bias is neither.
            return [sign for sign in signs if sure or not _may_be_bias(sign)]

        def own(*kinds: str) -> list[Sign]:
            return believed([sign for sign in self.signs if sign.kind in kinds])

        def search(labels: Array | None) -> Search:
            return Search.of(self.sample, labels)._replace(share=self.of_columns)

        signs = search(None).in_mean(self.totals.of_all()) if self.totals.sizes.sum() > 1 else []
        signs = believed(signs)
        in_mean, amounts = list(signs), own("too much", "unsure")
        if len(self.totals.sizes) > 1:
            signs += search(self.labels).between_groups(self.totals)
        amounts += noise_left(self.sample)
        if len(in_mean) == MOST_SIGNS:
            return signs + amounts  # Further losses in the mean would turn up in single rows.
        for more in own("row", "spikes"), own("adjacent"):
            signs += [sign for sign in more if not any(_repeats(sign, other) for other in signs)]
        # Lost peaks are a sum of slow waves too.
        narrowest = min((sign.width for sign in in_mean), default=np.inf)
        return signs + [tone for tone in own("tone") if tone.place * narrowest > 1] + amounts


def _consequence(sign: Sign, n_rows: int, n: int) -> float:
    """Return the square error that a sign stands for, summed along a spectrum, in the mean one."""
    points = n / 2 if sign.kind == "tone" else sign.width
    share = 1.0 if sign.rows is None else len(sign.rows) / n_rows
    return float(np.nan_to_num(sign.size, nan=1.0) ** 2 * points * share)


def _spanning(sign: Sign, other: Sign) -> Sign:
    ends = [each.place + side * each.width / 2 for each in (sign, other) for side in (-1, 1)]
    size = np.average([sign.size, other.size], weights=[sign.width, other.width])
    return sign._replace(place=(min(ends) + max(ends)) / 2, width=np.ptp(ends), size=float(size))


def in_order(pieces: list[tuple[int, list[Sign]]], n_rows: int, n: int) -> list[Sign]:
    """Join the verdicts on pieces of the rows, each with its start. The worst loss comes first."""
    signs = [
        sign if sign.kind == "tone" else sign._replace(place=sign.place + start)
        for start, own in pieces
        for sign in own
    ]
    kept: list[Sign] = []
    for sign in sorted(signs, key=lambda sign: -_consequence(sign, n_rows, n)):
        kin = [k for k, other in enumerate(kept) if other.kind == sign.kind]
        if kin and sign.kind == "noise left":
            kept[kin[0]] = _spanning(kept[kin[0]], sign)
        elif len(kin) < (1 if sign.kind in _EVERYWHERE else MOST_SIGNS) and not any(
            _near(sign, kept[k]) for k in kin
        ):
            kept.append(sign)
    # "Too much" only sums up the losses that have a place.
    return sorted(kept, key=lambda sign: {"too much": 1, "noise left": 2}.get(sign.kind, 0))
