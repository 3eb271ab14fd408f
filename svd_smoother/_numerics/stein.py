"""The mix of several estimates that has the least risk, by Stein's unbiased estimate."""

import numpy as np
from scipy import linalg, optimize

from .arrays import Array


def stein_weights(data: Array, estimates: Array, freedom: Array) -> Array:
    """Return shares, none negative, for estimates of real or complex data with unit noise."""
    misses = (estimates - data).reshape(len(estimates), -1)
    # For shares that sum to 1, the risk is a quadratic form.
    form = (misses @ misses.conj().T).real + freedom + freedom[:, None]
    ridge = 1e-6 * np.trace(form) - min(np.linalg.eigvalsh(form)[0], 0) + 1e-12
    root = linalg.cholesky(form + ridge * np.eye(len(form)))
    shares = optimize.nnls(root, linalg.solve_triangular(root.T, np.ones(len(form)), lower=True))[0]
    return shares / shares.sum()
