"""The scan of what was removed."""

import numpy as np
import pytest
from mixtures import NOISE, T, rms
from scipy import ndimage

from svd_smoother._numerics.noise import NOISE_LAGS, WHITE, removable_shares


@pytest.mark.parametrize("width", [0, 2])
def test_noise_is_seldom_given_back(width, rng):
    noise, correlation = rng.normal(size=(2000, 400)), WHITE
    if width:
        noise = ndimage.gaussian_filter1d(noise, width, mode="wrap")
        correlation = np.exp(-((np.arange(NOISE_LAGS) / (2 * width)) ** 2))
    shares = removable_shares(noise / noise.std(), correlation, 0.01)
    assert 0 < np.mean(shares.min(axis=1) < 1) < 0.08


@pytest.mark.parametrize("height", [5, 1000])
def test_lost_signal_is_given_back_where_it_lies(height, rng):
    removed = NOISE + height * rng.normal(size=400) * (abs(T - 200) < 40)
    error = NOISE - removable_shares(removed, WHITE, 0.01) * removed
    assert rms(error[:, 165:235]) < 1.05
    assert rms(error[:, :100]) < 0.1
