"""Empirical Bayes for scores with unit noise: a mixture of normal priors, fitted by EM.

The scores s have the density p = Σ share · Normal(mean, C), where each C holds the unit noise too.
Their posterior mean is s + ∇ ln p(s), by Tweedie's formula.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array
from ..memory import PRIOR_ROWS
from ..stats import sample

_ROUNDS = 25
_ROWS_PER_AXIS = 10  # A cluster needs this many rows for each axis of its covariance.
# Rows seen so far never bound the next ones, so every cluster keeps this variance of signal.
_LEAST_SIGNAL = 0.02
_SIGNAL_AXIS = 1.1  # An axis with less variance holds only noise, and costs no parameters.
_BROADER, _BROADEST_PLUS = 4.0, 20.0  # Give the variance of the cluster for rows like no other.
_NO_CHANCE = -300.0  # Lower log odds would give subnormal products, which are slow.


class Mixture(NamedTuple):
    """Arrays by cluster. The variances, of signal plus noise, lie along the rows of `axes`."""

    shares: Array  # (clusters,)
    means: Array  # (clusters, scores)
    axes: Array  # (clusters, scores, scores)
    variances: Array  # (clusters, scores)

    @classmethod
    def single(cls, signal_variances: Array) -> "Mixture":
        """Return one cluster about 0, along the scores' own axes."""
        size = len(signal_variances)
        return cls(np.ones(1), np.zeros((1, size)), np.eye(size)[None], 1 + signal_variances[None])

    def _judge(self, scores: Array) -> tuple[Array, Array]:
        """Return the coordinates by cluster, axis and row, and the log densities."""
        coordinates = self.axes @ (np.ascontiguousarray(scores.T) - self.means[..., None])
        distance = ((1 / self.variances[:, None]) @ coordinates**2)[:, 0]
        offset = np.log(self.shares) - np.log(self.variances).sum(axis=1) / 2
        return coordinates, offset[:, None] - distance / 2

    def shrink(self, scores: Array) -> tuple[Array, Array]:
        """Return the posterior mean of each row's scores, and its degrees of freedom."""
        coordinates, logs = self._judge(scores)
        chances = _chances(logs)
        noise = self.axes.transpose(0, 2, 1) @ (coordinates / self.variances[..., None])
        dof = (1 - 1 / self.variances).sum(axis=1) @ chances
        return scores - (chances[:, None] * noise).sum(axis=0).T, dof


def _chances(logs: Array) -> Array:
    odds = np.exp(np.maximum(logs - logs.max(axis=0), _NO_CHANCE))
    return odds / odds.sum(axis=0)


def _maximise(scores: Array, chances: Array) -> Mixture:
    counts = chances.sum(axis=1)
    if counts.min() <= 1:
        chances, counts = chances[counts > 1], counts[counts > 1]
    means = chances @ scores / counts[:, None]
    centred = np.ascontiguousarray(scores.T) - means[..., None]
    scatter = (centred * chances[:, None]) @ centred.transpose(0, 2, 1)
    variances, axes = np.linalg.eigh(scatter / counts[:, None, None])
    floor = 1 + _LEAST_SIGNAL + 1e-12 * variances[:, -1:]
    return Mixture(
        counts / len(scores), means, axes.transpose(0, 2, 1), np.maximum(variances, floor)
    )


def _split(scores: Array, mixture: Mixture) -> Array:
    """Return memberships that halve each cluster across its longest axis."""
    coordinates, logs = mixture._judge(scores)
    chances, side = _chances(logs), coordinates[:, -1] > 0
    return np.vstack([chances * side, chances * ~side])


def _cost(mixture: Mixture, scores: Array) -> float:
    """Return minus the log likelihood, plus 2 for each parameter that the clusters really use."""
    size, free = scores.shape[1], (mixture.variances > _SIGNAL_AXIS).sum(axis=1)
    parameters = np.sum(1 + size + free * (size - (free - 1) / 2))
    return 2 * parameters - special.logsumexp(mixture._judge(scores)[1], axis=0).sum()


def fit_mixture(scores: Array, plain: Mixture, vague: bool = False) -> Mixture:
    """Double the clusters while that pays. If one is enough, `plain` stands unless `vague`."""
    scores = np.asfortranarray(sample(scores, PRIOR_ROWS))
    count, size = scores.shape
    affordable = [
        clusters for clusters in (2, 4, 8, 16) if clusters * _ROWS_PER_AXIS * (size + 1) <= count
    ]
    if not size or not affordable:
        return plain
    single = best = _maximise(scores, np.ones((1, count)))
    for _ in affordable:
        trial = _maximise(scores, _split(scores, best))
        for _ in range(_ROUNDS):
            trial = _maximise(scores, _chances(trial._judge(scores)[1]))
        if _cost(trial, scores) >= _cost(best, scores):
            break
        best = trial
    if best is single and not vague:
        return plain
    # One broad cluster catches the row that is like no other.
    variances = _BROADER * single.variances + _BROADEST_PLUS
    broad = single._replace(shares=np.array([1 / count]), variances=variances)
    return Mixture(*map(np.concatenate, zip(best, broad, strict=True)))
