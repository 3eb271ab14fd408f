"""What users conclude from denoised spectra."""

import numpy as np
from sklearn.cross_decomposition import PLSRegression


def mean_time(decays: np.ndarray) -> float:
    return np.average(np.arange(decays.shape[1]), weights=decays.sum(axis=0))


def pls_scores(step: object, rows: np.ndarray, target: np.ndarray, counts: object) -> list[float]:
    """Return R² on the second half of the rows, after training on the first."""
    (train, test), (known, sought) = np.array_split(rows, 2), np.array_split(target, 2)
    train, test = step.fit_transform(train), step.transform(test)
    fits = (PLSRegression(min(count, train.shape[1])).fit(train, known) for count in counts)
    return [fit.score(test, sought) for fit in fits]
