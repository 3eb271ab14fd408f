"""Weighted least squares for rows whose points have errors of their own.

With the terms T, the weights W and a prior of inverse variance λ, the amounts are
(T W Tᵀ + λ)⁻¹ T W x. They take the degrees of freedom k − λ · trace (T W Tᵀ + λ)⁻¹, for k terms.
"""

import numpy as np

from ..arrays import Array, row_blocks
from ..stats import signal_subspace
from .subspace import SKETCH_ROWS

_VALUES_AT_ONCE = 2**17  # They stay in the processor's cache.
_MOST_SWEEPS = 30
_SETTLED = 0.02  # A sweep that lowers χ² by less than this share of it is the last.
# Uneven weights scatter a strong component into false ones, which vanish once it is fitted. So only
# those within this factor of the strongest are added at a time.
_ALIKE = 0.7
_RIDGE = 1e-13  # Beside huge weights, the prior alone would be lost in rounding.
_VAGUE = 1e-9  # The loadings' prior, over the mean weight. It only serves columns without a point.


def regressed(rows: Array, weights: Array, terms: Array, prior: float = 1.0) -> tuple[Array, Array]:
    """Return each row's amounts of the rows of `terms`, and their degrees of freedom.

    The amounts have a normal prior about 0, whose inverse variance is `prior`.
    """
    amounts, dof = np.empty((len(rows), len(terms)), terms.dtype), np.empty(len(rows))
    diagonal = np.arange(len(terms))
    for part in row_blocks(rows, _VALUES_AT_ONCE // max(len(terms), 1)):
        weighted = terms.conj() * weights[part, None]
        gram = weighted @ terms.T
        gram[:, diagonal, diagonal] += prior + _RIDGE * gram[:, diagonal, diagonal]
        inverse = np.linalg.inv(gram)
        amounts[part] = (inverse @ (weighted @ rows[part, :, None]))[..., 0]
        dof[part] = len(terms) - prior * np.trace(inverse, axis1=1, axis2=2).real
    return amounts, dof


def weighted_low_rank(rows: Array, weights: Array) -> Array:
    """Return the fit of a mean and of all components above the noise, by alternating regressions.

    This starts the learning of rows with very uneven errors. An unweighted start would take the
    poor points' noise for components, and each round would hand those on to the next.
    """
    (count, n), roots = rows.shape, np.sqrt(weights)
    scores, most = np.zeros((count, 0), rows.dtype), min(SKETCH_ROWS, count // 2, n // 2)
    while True:
        before = np.inf
        for _ in range(_MOST_SWEEPS):
            terms = np.column_stack([np.ones(count), scores])
            terms = np.linalg.qr(terms)[0] * np.sqrt(count)
            loadings = regressed(rows.T, weights.T, terms.T, _VAGUE * weights.mean())[0].T
            fit = terms[:, :1] * loadings[0]
            if scores.size:
                scores = regressed(rows - fit, weights, loadings[1:])[0]
                fit = fit + scores @ loadings[1:]
            residuals = roots * (rows - fit)
            if (squares := np.sum(np.abs(residuals) ** 2)) >= (1 - _SETTLED) * before:
                break
            before = squares
        if scores.shape[1] >= most or not squares:
            return fit
        values, left, rank = signal_subspace(residuals, most - scores.shape[1])
        if not rank:
            return fit
        scores = np.hstack([scores, left[:, :rank][:, values[:rank] > _ALIKE * values[0]]])
