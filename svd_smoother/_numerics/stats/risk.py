"""The mix of several estimates that has the least risk, by Stein's unbiased estimate.

For data x with unit normal noise, the expected squared error of an estimate f(x) is that of
‖x − f(x)‖² + 2·div f(x) − n. The divergence is what this package calls the degrees of freedom.
Where the same noise has also chosen the estimate, other modules charge more than 2 for each.
"""

import numpy as np
from scipy import linalg, optimize

from ..arrays import Array


def stein_weights(data: Array, estimates: Array, dof: Array) -> Array:
    """Return a share, not negative, for each estimate along the first axis, in unit noise."""
    residuals = (estimates - data).reshape(len(estimates), -1)
    # For shares that sum to 1, the risk is a quadratic form.
    form = (residuals @ residuals.conj().T).real + dof + dof[:, None]
    ridge = 1e-6 * np.trace(form) - min(np.linalg.eigvalsh(form)[0], 0) + 1e-12
    form += ridge * np.eye(len(form))
    root = linalg.cholesky(form / np.trace(form))
    target = linalg.solve_triangular(root.T, np.ones(len(form)), lower=True)
    shares = optimize.nnls(root, target, maxiter=100 * len(form))[0]
    return shares / shares.sum()
