"""What sets rows of counts apart from rows in additive noise, as one object with two forms.

    additive:  x = mean + components + noise,      variance = factor² · v[j]
    counts:    x = b · mean + components + noise,  variance = size · (expected x)

A row of counts has a brightness b, which is fitted as one more score: twice the root of its total.
Its factor follows from b, it is never negative, and its total is kept.
"""

import numpy as np

from ..arrays import TINIEST, Array
from ..noise import (
    ADDITIVE,
    POISSON,
    Counts,
    anscombe,
    mixed_inverse,
    plain_inverse,
    unbiased_share,
)
from ..stats import long_run_ratio


class Law:
    """Additive noise. Rows are of shape (rows, points), and `totals` of (rows, `n_totals`)."""

    model, n_totals = ADDITIVE, 0
    fixes_the_noise = False  # That of whole counts is known. Any other was read, and may be more.

    def brightness(self, rows: Array) -> Array:
        return np.ones(len(rows))

    def centred(self, rows: Array, mean: Array) -> Array:
        return rows - mean

    def factors(self, rows: Array) -> Array | None:
        """Return the factors of the rows' noise, or None if they have to be read."""
        return None

    def totals(self, rows: Array) -> Array:
        """Return the scores, with unit noise, that come before those of the components."""
        return rows[:, :0]

    def brightness_of(self, totals: Array, n: int) -> Array:
        return np.ones(len(totals))

    def unbiased(self, shrunk: Array, unshrunk: Array | None = None) -> Array:
        """Raise shrunk totals, by what was learnt or by what these `unshrunk` ones show."""
        return shrunk

    def allowed(self, values: Array) -> Array:
        """Return the nearest values that such data can have."""
        return values

    def allowed_rows(self, rows: Array) -> Array:
        """Return `allowed` rows with the same totals."""
        return rows

    def quantum(self, correlation: Array) -> Array | float:
        """Return what one count adds to a point. It sets the length of the noise's tails."""
        return 0.0


class _Counting(Law):
    model, n_totals = POISSON, 1

    def __init__(self, counts: Counts) -> None:
        self.counts, self.fixes_the_noise = counts, counts.whole

    def brightness(self, rows: Array) -> Array:
        return self.counts.brightness(rows)

    def centred(self, rows: Array, mean: Array) -> Array:
        return rows - np.outer(self.brightness(rows), mean)

    def factors(self, rows: Array) -> Array:
        return self.counts.factors(self.brightness(rows)) * np.sqrt(self.counts.row_sizes(rows))

    def totals(self, rows: Array) -> Array:
        return anscombe(rows.sum(axis=1, keepdims=True) / self.counts.size)

    def brightness_of(self, totals: Array, n: int) -> Array:
        sums = np.maximum(plain_inverse(totals[:, 0]), 0) * self.counts.size
        return sums / (n * self.counts.level)

    def unbiased(self, shrunk: Array, unshrunk: Array | None = None) -> Array:
        share = self.counts.unbiased if unshrunk is None else share_for_totals(shrunk, unshrunk)
        return anscombe(np.maximum(mixed_inverse(shrunk, share), 0))

    def allowed(self, values: Array) -> Array:
        return np.maximum(values, 0)

    def allowed_rows(self, rows: Array) -> Array:
        clipped, total = self.allowed(rows), self.allowed(rows.sum(axis=1, keepdims=True))
        return clipped * (total / np.maximum(clipped.sum(axis=1, keepdims=True), TINIEST))

    def quantum(self, correlation: Array) -> Array | float:
        return self.counts.size * self.counts.profile / long_run_ratio(correlation)


def law_of(counts: Counts | None) -> Law:
    return _Counting(counts) if counts else Law()


def share_for_totals(shrunk: Array, unshrunk: Array) -> float:
    """Return the share of `mixed_inverse` with which these rows of counts keep their total.

    The root of a few counts is biased. It is in the first column of both arrays.
    """
    return unbiased_share(plain_inverse(unshrunk[None, :, 0]), shrunk[None, :, 0]).item()
