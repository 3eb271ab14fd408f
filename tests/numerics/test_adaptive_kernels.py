"""A slow twin for each kernel of the adaptive method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, linalg, ndimage

from svd_smoother._numerics.adaptive import Estimate, adaptive_denoise
from svd_smoother._numerics.adaptive.blend import blend
from svd_smoother._numerics.adaptive.shrink import _hops, _starts, shrink, workspace
from svd_smoother._numerics.noise import NOISE_LAGS, Noise


def literal_shrink(x, m, correlation, variances):
    hops = _hops(m, len(x), correlation[1] > 0.55)
    places = _starts(len(x), m, m // hops)[:, None] + np.arange(m)
    cosines, left = fft.dct(np.eye(m), norm="ortho", axis=0)[: 24 if m > 32 else m], []
    for orders in np.arange(2, len(cosines), 2), np.arange(1, len(cosines), 2):
        coordinates = x[places] @ cosines[orders].T
        gram = coordinates.T @ coordinates / len(places) + np.diag(25 / orders**2)
        left.append(np.linalg.eigh(gram)[1].T @ cosines[orders])
    left = np.vstack([cosines[0], *left])
    right, level = x[places] @ left.T, variances[places].mean(axis=1)
    covariance = linalg.toeplitz(np.pad(correlation, (0, m))[:m])
    colour = (left @ cosines.T) ** 2 @ np.diag(cosines @ covariance @ cosines.T)
    energy = ndimage.uniform_filter1d(right**2 / np.outer(level, colour), hops // 4 * 2 + 1, axis=0)
    gain = 1 - (4 / np.maximum(energy, 4)) ** 2
    gain[:, 0] = 1
    dof = np.where(gain > 0, 3 - 2 * gain, 0) @ colour
    weight = np.outer((dof / colour[0]) ** -1.7, np.sin(np.pi * (np.arange(m) + 0.5) / m) ** 0.3)
    parts = gain * right @ left, (dof * level / m)[:, None], 1
    values, spent, mass = (np.bincount(places.ravel(), (weight * part).ravel()) for part in parts)
    return values / mass, spent / mass


@pytest.mark.parametrize("m", [4, 16, 32, 64, 256])
@pytest.mark.parametrize("memory", [0.3, 0.6])
def test_shrink(m, memory, rng):
    x, variances = (
        5 * np.sin(np.arange(401) ** 2 / 3000) + rng.normal(size=401),
        np.linspace(0.5, 2, 401),
    )
    correlation = memory ** np.arange(NOISE_LAGS)
    found = shrink(x[None], m, memory > 0.55, correlation[None], variances[None], workspace(1, 401))
    assert_allclose(found[:, 0], literal_shrink(x, m, correlation, variances), atol=1e-5)


@pytest.mark.parametrize("n", [5, 300])
def test_blend(n, rng):
    def triangle(columns, width):
        for _ in range(2):
            padded = np.pad(columns, ((width // 2,) * 2, (0, 0)), "symmetric")
            columns = np.array([padded[i : i + width].mean(axis=0) for i in range(n)])
        return columns

    x, values, dof = (
        rng.normal(size=n),
        rng.normal(0, 0.1, (n, 3)),
        rng.uniform(0.1, 0.2, (n, 3)),
    )
    risk = 1.7 * np.log(dof / 2) + [0, 1, 0]
    for width, weight, cost in (13, 0.18, 3.5), (41, 0.15, 3.75), (235, 0.025, 3.0):
        risk += weight * width * triangle(((x[:, None] - values) ** 2 + cost * dof) / 2, width)
    weights = triangle(np.exp(-risk) / np.exp(-risk).sum(axis=1, keepdims=True), 5)
    estimates = Estimate(values.T.copy()[None], dof.T.copy()[None])
    found = blend(x[None], estimates, np.full((1, n), 2.0), np.array([0.0, 1, 0]))
    assert_allclose(found, [(weights.T * field).sum(axis=1) for field in estimates], atol=1e-6)


def test_pieces_of_a_long_row_join_without_a_seam(rng):
    clean = 50 * np.sin(np.arange(70_000) / 900)
    rows = clean + rng.normal(size=(1, 70_000))
    misses = adaptive_denoise(rows, Noise.from_variances(np.ones(rows.shape)))[0] - clean
    assert np.abs(misses[1000:-1000]).max() < 0.4


def test_a_precise_point_on_a_tall_peak_is_not_overshot_in_smoothed_noise(rng):
    points, std = np.arange(200), np.exp(rng.normal(0, 0.4, 200))
    std[100] = 0.1
    clean = 1e4 * np.exp(-(((points - 100) / 2) ** 2) / 2)
    correlation = np.exp(-((np.arange(NOISE_LAGS) / 4) ** 2))
    noise = Noise.from_variances(np.tile(std**2, (5, 1)), correlation)
    result = adaptive_denoise(clean + noise.draw(rng.normal(size=(5, 200))), noise)
    assert np.std((result - clean) / std) < 1
