import numpy as np
import pytest
from numpy.testing import assert_allclose

from svd_smoother import PooledSVDDenoiser
from svd_smoother.datasets import make_spectra

NOISY, CLEAN = make_spectra(30, 301, random_state=0)


def test_is_one_linear_map(rng):
    denoiser = PooledSVDDenoiser().fit(NOISY)
    rows = rng.normal(size=(3, 301)).cumsum(axis=1)
    assert_allclose(denoiser.transform(rows), rows @ denoiser.transform(np.eye(301)), atol=1e-10)


def test_frequency_response_is_the_gain(rng):
    denoiser = PooledSVDDenoiser().fit(NOISY)
    wave = np.cos(2 * np.pi * 12 * (np.arange(301) - 150) / 301)[None]
    assert_allclose(denoiser.transform(wave), denoiser.frequency_response_[12] * wave, atol=1e-10)


def test_partial_fit_equals_fit():
    whole, stream = PooledSVDDenoiser().fit(NOISY), PooledSVDDenoiser()
    for rows in np.split(NOISY, [1, 12]):
        stream.partial_fit(rows)
    assert (stream.rank_, stream.n_samples_seen_) == (whole.rank_, 30)
    assert_allclose(stream.singular_values_, whole.singular_values_)
    with pytest.raises(ValueError, match="start again"):
        stream.set_params(m=10).partial_fit(NOISY)


def test_sharp_batches_are_kept():
    noisy, clean = make_spectra(30, width=(0.003, 0.006), snr=25, random_state=0)
    assert np.std(PooledSVDDenoiser().fit_transform(noisy) - clean) < np.std(noisy - clean)
