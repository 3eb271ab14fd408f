"""A sum of damped tones, fitted to one record by least squares. A pole is the log of its ratio.

x(t) = Σ amount · exp(pole · t) + noise
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..adaptive import Estimate
from ..arrays import Array

_POINTS_AT_ONCE = 2**12
_STEPS = 6
_SETTLED = 0.3  # Of one point's noise variance: a step that gains less is the last.
_MOST_GROWTH = 3.0  # The log of how much a tone may grow over the record.
_RIDGE = 1e-11
# In radians over the record. At the highest frequency itself a real tone has no phase, and rounding
# would steer the fit. Odd and even pixels of unequal gain give just that tone.
_UNDER_NYQUIST = 0.01


def _powers(poles: Array, n: int) -> Array:
    """Return exp(pole · i) for i < n, as products of two short tables, which is far quicker."""
    side = math.isqrt(n) + 1
    steps = np.outer(poles, np.arange(side))
    return (np.exp(side * steps)[:, :, None] * np.exp(steps)[:, None]).reshape(len(poles), -1)[
        :, :n
    ]


class Record(NamedTuple):
    values: Array
    weights: Array  # The inverse of each point's noise variance.

    def _terms(self, poles: Array) -> Iterator[tuple[slice, Array]]:
        """Yield parts of the record, with each tone there and its derivative by the pole."""
        n = len(self.values)
        first = _powers(poles, min(n, _POINTS_AT_ONCE))
        for start in range(0, n, _POINTS_AT_ONCE):
            part = slice(start, min(start + _POINTS_AT_ONCE, n))
            waves = first[:, : part.stop - start] * np.exp(poles * start)[:, None]
            terms = np.concatenate([waves, waves * (np.arange(start, part.stop) / n)])
            if not np.iscomplexobj(self.values):  # Re(a·w) = Re a · Re w − Im a · Im w.
                terms = np.stack([terms.real, -terms.imag], axis=1).reshape(-1, terms.shape[1])
            yield part, terms

    def fit(self, poles: Array) -> "Fit":
        gram, sums, margin = np.zeros(()), np.zeros(()), _UNDER_NYQUIST / len(self.values)
        if not np.iscomplexobj(self.values):
            highest = np.abs(poles.imag - np.pi) < margin
            poles = np.where(highest, poles.real + 1j * (np.pi - margin), poles)
        for part, terms in self._terms(poles):
            weighted = terms.conj() * self.weights[part]
            gram, sums = gram + weighted @ terms.T, sums + weighted @ self.values[part]
        gram = gram + np.diag(_RIDGE * gram.diagonal().real + 1e-14 * gram.diagonal().real.max())
        return Fit.solved(poles, gram, sums)

    def refined(self, fit: "Fit") -> "Fit":
        """Move the poles by Gauss–Newton steps, while that explains more."""
        n = len(self.values)
        for _ in range(_STEPS):
            amounts, slopes = np.split(np.linalg.solve(fit.gram, fit.sums).view(complex), 2)
            step = slopes / np.where(amounts != 0, amounts, np.inf) / n
            # A step beyond a line's width leaves the range in which its derivative holds.
            step /= np.maximum(np.abs(step) / (3 / n - np.minimum(fit.poles.real, 0) / 2), 1)
            trials = (self.fit(bounded(fit.poles + share * step, n)) for share in (1, 0.25))
            better = next((trial for trial in trials if trial.energy > fit.energy), fit)
            fit, gain = better, better.energy - fit.energy
            if gain < _SETTLED:
                break
        return fit

    def estimate(self, fit: "Fit", shares: Array | float = 1.0) -> Estimate:
        """Return the tones' sum, each scaled by its share, and every point's weight in it."""
        out = Estimate(np.empty_like(self.values), np.empty(len(self.values)))
        amounts = (fit.amounts.view(complex) * shares).view(self.values.dtype)
        root = linalg.cholesky(fit.gram.T, lower=True)
        for part, terms in self._terms(fit.poles):
            out.values[part] = amounts @ terms[: len(amounts)]
            whitened = linalg.solve_triangular(root, terms, lower=True, check_finite=False)
            out.dof[part] = (np.abs(whitened) ** 2).sum(axis=0) * self.weights[part]
        return out


class Fit(NamedTuple):
    """The normal equations hold the tones first, and then their derivatives."""

    poles: Array
    gram: Array
    sums: Array
    amounts: Array  # For a real record, each tone has its real and its imaginary part in turn.
    energy: float  # That which the tones explain, over the noise's variance.

    @classmethod
    def solved(cls, poles: Array, gram: Array, sums: Array) -> "Fit":
        half = len(sums) // 2
        amounts = np.linalg.solve(gram[:half, :half], sums[:half])
        return cls(poles, gram, sums, amounts, float(np.vdot(sums[:half], amounts).real))

    def without(self, tone: int) -> "Fit | None":
        """Return the fit of the other tones, which needs no new pass over the record."""
        if len(self.poles) == 1:
            return None
        terms = np.delete(
            np.arange(len(self.sums)).reshape(2, len(self.poles), -1), tone, 1
        ).ravel()
        return Fit.solved(
            np.delete(self.poles, tone), self.gram[np.ix_(terms, terms)], self.sums[terms]
        )

    def own_energies(self) -> Array:
        """Return what would be left unexplained without each tone, in the same unit."""
        half, count = len(self.amounts), len(self.poles)
        inverse = np.linalg.inv(self.gram[:half, :half]).reshape(count, half // count, count, -1)
        amounts = self.amounts.reshape(count, -1, 1)
        own = np.linalg.pinv(inverse[np.arange(count), :, np.arange(count)], hermitian=True)
        return (amounts.conj() * (own @ amounts)).sum(axis=(1, 2)).real


def bounded(poles: Array, n: int) -> Array:
    return np.clip(poles.real, -1.0, _MOST_GROWTH / n) + 1j * poles.imag
