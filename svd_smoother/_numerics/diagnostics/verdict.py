"""All searches together, over a batch that may come in parts."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..stats import sample_indices
from .amounts import wrong_amounts
from .features import MOST_SIGNS, Search, Totals
from .standardise import Removed, Sign
from .waves import lost_tones

_EVERYWHERE = ("spikes", "too much")  # One sign of such a kind stands for all places.
_MOST_KEPT = 256  # Rows, which show the scatter of all.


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


class Evidence(NamedTuple):
    """What some rows of a batch show. That of its parts merges in any order."""

    signs: list[Sign]  # Their rows are flat indices into the batch.
    totals: Totals  # By group.
    sample: Removed
    labels: Array  # Of the sample's rows.

    @classmethod
    def of(
        cls,
        removed: Removed,
        grid: Array,
        places: Array,
        labels: Array,
        n_groups: int,
        share: float,
    ) -> "Evidence":
        """Search rows at these `places`, which are that `share` of the batch.

        The `grid` has their part's shape, and each row's index or -1.
        """
        calm = removed.without_outliers()
        search = Search.of(calm)._replace(share=share)
        totals = Totals.of(calm, [np.flatnonzero(labels == group) for group in range(n_groups)])
        signs = search._replace(removed=removed).in_rows() + search.in_adjacent_rows(grid)
        signs += lost_tones(calm, share) + [s for s in wrong_amounts(calm) if s.kind == "too much"]
        some = np.arange(len(places))
        if share < 1:  # What a whole part has lost, the batch has lost in one region at least.
            signs += [sign._replace(kind="adjacent") for sign in search.in_mean(totals.of_all())]
            signs = [
                s._replace(rows=np.arange(len(places))) if s.rows is None else s for s in signs
            ]
            some = sample_indices(len(places), int(np.ceil(share * _MOST_KEPT)))
        signs = [s if s.rows is None else s._replace(rows=places[s.rows]) for s in signs]
        return cls(signs, totals, calm.take(some), labels[some])

    @classmethod
    def merged(cls, parts: "list[Evidence]") -> "Evidence":
        signs, totals, samples, labels = zip(*parts, strict=True)
        fields = (np.vstack(field) for field in zip(*(each[:4] for each in samples), strict=True))
        largest = max(samples, key=lambda each: len(each.raw))
        sample = largest._replace(**dict(zip(Removed._fields, fields, strict=False)))  # type: ignore[arg-type]
        some = sample_indices(len(sample.raw), 2 * _MOST_KEPT)
        return cls(
            _joined([sign for own in signs for sign in own]),
            Totals(*map(sum, zip(*totals, strict=True))),  # type: ignore[arg-type]
            sample.take(some),
            np.concatenate(labels)[some],
        )

    def verdict(self) -> list[Sign]:
        """Return all signs, but for those that only repeat a more general one."""

        def own(*kinds: str) -> list[Sign]:
            return [sign for sign in self.signs if sign.kind in kinds]

        signs = Search.of(self.sample).in_mean(self.totals.of_all())
        in_mean, amounts = list(signs), own("too much")
        if len(self.totals.sizes) > 1:
            signs += Search.of(self.sample, self.labels).between_groups(self.totals)
        amounts += [sign for sign in wrong_amounts(self.sample) if sign.kind == "noise left"]
        if len(in_mean) == MOST_SIGNS:
            return signs + amounts  # Further losses in the mean would turn up in single rows.
        for more in own("row", "spikes"), own("adjacent"):
            signs += [sign for sign in more if not any(_repeats(sign, other) for other in signs)]
        # Lost peaks are a sum of slow waves too.
        narrowest = min((sign.width for sign in in_mean), default=np.inf)
        return signs + [tone for tone in own("tone") if tone.place * narrowest > 1] + amounts
