"""The last digits of a law of the level, from what a batch's components leave.

The network finds that the noise is uneven, but gives too much of that to the columns, and too
little to the level x. So the squared residuals of a weighted fit are given the mean

    exp(row[i] + α · column[j] + ln g(x[i, j])),

with the network's column effects, and α ≤ 1 and g by Fisher's scoring. Each round weighs anew.
"""

import numpy as np

from ..arrays import TINY, Array, row_means
from ..stats import long_run_ratio, noise_edge, signal_subspace
from .description import law_terms
from .polish import EDGE_ROOM

_ROUNDS, _STEPS = 3, 2
_MOST_RANK = 20  # More would take too long.
_LEAST_KEPT = 0.2  # Of a point's noise. A residual that has less shows nothing.
_CAP = 12.0  # Times their mean. Larger squares are lines or spikes, and count no more.
_FEW = 0.03  # Of the points.
_SURE = 4.0  # Standard errors of a slope.
# The residual may hold signal. So the log variance rises by at most this: anywhere, and mostly.
_MOST_UP, _USUALLY_UP = 1.5, 0.4


def _regression(rows: Array, weights: Array, terms: Array) -> tuple[Array, Array]:
    """Return each row's amounts of the rows of `terms`, and the leverage of each point."""
    rank = len(terms)
    pairs = (terms[:, None] * terms).reshape(rank**2, -1)
    grams = (weights @ pairs.T).reshape(-1, rank, rank)
    inverses = np.linalg.inv(grams + (1e-12 * grams + TINY) * np.eye(rank))
    amounts = inverses @ ((weights * rows) @ terms.T)[..., None]
    return amounts[..., 0], weights * (inverses.reshape(len(rows), -1) @ pairs)


def _first_scores(rows: Array, logs: Array, ratio: float) -> Array:
    """Return (rows, rank) scores of the mean and the components, from a fit without weights."""
    of_rows = np.exp(row_means(logs) / 2)[:, None]
    scale = of_rows * np.sqrt(ratio * np.mean(np.exp(logs) / of_rows**2, axis=0))
    most, edge = min(_MOST_RANK, min(rows.shape) // 2), EDGE_ROOM * noise_edge(*rows.shape)
    _, left, rank = signal_subspace((rows - rows.mean(axis=0)) / scale, most, edge)
    return np.column_stack([np.ones(len(rows)), left[:, :rank] * of_rows])


def _refitted(rows: Array, weights: Array, scores: Array, ratio: float) -> tuple[Array, ...]:
    """Regress the columns on the scores, and the rows on what that gives.

    Return the new scores, the fit, and the share of each point's noise that the fit leaves.
    """
    loadings, in_columns = _regression(rows.T, weights.T, np.linalg.qr(scores)[0].T)
    scores, in_rows = _regression(rows, weights, loadings.T)
    kept = np.maximum(1 - ratio * in_rows, 0) * (1 - in_columns.T)
    return scores, scores @ loadings.T, kept


def _holds_in_columns(law: Array, logs: Array, known: Array, correlation: Array) -> bool:
    """Tell whether rows that differ in a column differ in noise as the law says.

    Lines that vary on their own are also loudest where they are tallest, but only by column.
    """
    for axis in 0, 1:
        counts = np.maximum(known.sum(axis, keepdims=True), 1)
        law = known * (law - (known * law).sum(axis, keepdims=True) / counts)
    energy, scatter = np.sum(law**2), 2 * long_run_ratio(correlation**2)
    return bool(np.sum(law * logs) > max(energy / 2, _SURE * np.sqrt(scatter * energy)))


def refined_logs(rows: Array, logs: Array, known: Array, correlation: Array) -> Array | None:
    """Correct the log variances of (rows, points). Return None unless the level plainly tells."""
    ratio, columns, new = float(long_run_ratio(correlation)), logs.mean(axis=0) - logs.mean(), logs
    scores = _first_scores(rows, logs, ratio)
    for _ in range(_ROUNDS):
        scores, fit, kept = _refitted(rows, known * np.exp(-new), scores, ratio)
        use = known & (kept > _LEAST_KEPT)
        squares, counts = (rows - fit) ** 2 / np.where(use, kept, 1), np.maximum(use.sum(axis=1), 1)
        terms = np.vstack([law_terms(fit, known)[1], np.broadcast_to(columns, (1, *rows.shape))])
        terms -= (np.einsum("kij,ij->ki", terms, use) / counts)[..., None]
        flat, steps = (terms * use).reshape(len(terms), -1), np.diff(np.eye(len(terms)), axis=0)
        gram = flat @ flat.T + steps[:-1].T @ steps[:-1] + 1e-6 * np.eye(len(terms))
        for _ in range(_STEPS):
            working = (new + np.minimum(squares * np.exp(-new), _CAP) - 1) * use
            sums = flat @ working.ravel()
            share = np.clip(np.linalg.solve(gram, sums)[-1], 0, 1)
            law = np.linalg.solve(gram[:-1, :-1], sums[:-1] - share * gram[-1, :-1])
            new = np.tensordot([*law, share], terms, 1) + (working.sum(axis=1) / counts)[:, None]
            new = np.clip(new, logs - 12, logs + _MOST_UP)
        if not _holds_in_columns(np.tensordot(law, terms[:-1], 1), working, use, correlation):
            return None
    if np.mean(new >= logs + _MOST_UP) > _FEW:  # That is signal, so the residual is only a ceiling.
        new = np.minimum(new, logs)
    return new if np.median(new - logs) < _USUALLY_UP else None
