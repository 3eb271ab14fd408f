import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context

from svd_smoother import decompose, denoise
from svd_smoother.datasets import add_noise, make_signal
from svd_smoother.metrics import nmtv

X = add_noise(make_signal("peaks_on_ramp", 300), 10, random_state=0) + 1


@pytest.mark.parametrize("offset", [0, 1e4])
def test_is_the_svd_of_the_matrix(offset):
    parts = decompose(X + offset, 61)
    matrix = np.array([np.roll(X + offset - parts.trend, -i) for i in range(61)])
    left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    assert_allclose(parts.singular_values, values, rtol=1e-8)
    assert_allclose(parts.nmtv, nmtv(left.T), atol=1e-5)
    rebuilt = parts.left_vectors * values @ parts.right_vectors(slice(None)).T
    assert_allclose(rebuilt, matrix, atol=1e-6)


@pytest.mark.parametrize("noise", ["additive", "multiplicative", "poisson"])
def test_reconstruct(noise):
    parts = decompose(X, noise=noise)
    assert_allclose(parts.reconstruct(), denoise(X, method="circulant", noise=noise), atol=1e-7)
    assert_allclose(parts.reconstruct(range(parts.m)), X, atol=1e-7)


def test_components_add_up():
    parts = decompose(X)
    both = parts.reconstruct(0) + parts.reconstruct([5]) - parts.trend
    assert_allclose(parts.reconstruct((0, 5)), both)
    assert_allclose(parts.reconstruct([]), np.mean(X - parts.trend) + parts.trend)
    with pytest.raises(ValueError, match="components"):
        parts.reconstruct([75])


def test_names_the_rule():
    assert decompose(X).rule == "paper"
    assert decompose(X, rank=3).rule == "manual"
    assert decompose(X + np.sin(np.arange(300))).rule == "extended"


def test_too_many_right_vectors_are_refused():
    parts = decompose(np.tile(X, 100), 100)
    with config_context(working_memory=20), pytest.raises(MemoryError, match="fewer components"):
        parts.right_vectors(slice(None))
