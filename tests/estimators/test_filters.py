"""The Savitzky–Golay and Whittaker baselines, against their definitions."""

import numpy as np
import pytest
from mixtures import NOISY
from numpy.testing import assert_allclose

from svd_smoother import SavitzkyGolayDenoiser, WhittakerDenoiser

X = NOISY[:3, :60]


@pytest.mark.parametrize(("window", "order"), [(5, 2), (21, 4), (999, 3)])
def test_savitzky_golay_fits_a_polynomial_around_each_point(window, order):
    result, half = SavitzkyGolayDenoiser(window, order=order).transform(X), min(window, 59) // 2
    offsets = np.arange(-half, half + 1)
    assert_allclose(result[:, 29], np.polyfit(offsets, X[:, 29 + offsets].T, order)[-1])


@pytest.mark.parametrize("n", [2, 3, 4, 60])
@pytest.mark.parametrize("lam", [0, 3, 1e6])
def test_whittaker_solves_its_normal_equations(n, lam):
    bends = np.diff(np.eye(n), 2, axis=0)
    expected = np.linalg.solve(np.eye(n) + lam * bends.T @ bends, X[:, :n].T).T
    assert_allclose(WhittakerDenoiser(lam).transform(X[:, :n]), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("denoiser", "words"),
    [
        (SavitzkyGolayDenoiser(4), "window must be odd"),
        (SavitzkyGolayDenoiser(5.5), "window must be"),
        (SavitzkyGolayDenoiser(5, order=5), "order must be"),
        (WhittakerDenoiser(-1), "lam must be"),
        (WhittakerDenoiser(1e20), "lam must be"),
    ],
)
def test_bad_parameters_are_refused(denoiser, words):
    with pytest.raises(ValueError, match=words):
        denoiser.fit(X)
