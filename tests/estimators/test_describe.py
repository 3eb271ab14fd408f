"""`describe` has all that a methods section needs, on every denoiser."""

import pickle
import re

import numpy as np
import pytest
from mixtures import NOISY, rms
from sklearn.base import clone

import svd_smoother as sv
from svd_smoother.datasets import make_fid

X = NOISY[:30]
DENOISERS = [
    sv.AutoDenoiser(),
    sv.AdaptiveSVDDenoiser(),
    sv.JointSVDDenoiser(rank=3),
    sv.CirculantSVDDenoiser(m=80),
    sv.PooledSVDDenoiser(),
    sv.HankelSVDDenoiser(m=20, threshold=0.3),
    sv.MovingAverageDenoiser(),
    sv.TotalVariationDenoiser(),
    sv.WaveletGarroteDenoiser(),
]


@pytest.mark.parametrize("denoiser", DENOISERS, ids=repr)
def test_it_tells_the_version_source_noise_removal_and_call(denoiser):
    result, used = sv.denoise(X.T, axis=0, method=denoiser, return_denoiser=True)
    text, call = pickle.loads(pickle.dumps(used)).describe().splitlines()
    assert f"svd_smoother {sv.__version__}, 30 spectra of 400 points" in text
    assert "Phys. Rev. E 99, 063320 (2019)" in text
    std, removed = (
        float(re.search(rf"{words} of ([\d.]+\d|\d)", text)[1])
        for words in ("standard deviation", "root mean square")
    )
    assert std == pytest.approx(1, abs=0.15)
    assert removed == pytest.approx(rms(X.T - result), rel=0.01)
    np.testing.assert_array_equal(eval(call, {**vars(sv), "x": X.T}), result)


def test_a_denoiser_that_learns_nothing_needs_no_fit():
    assert "noise model was 'poisson'" in sv.CirculantSVDDenoiser(noise="poisson").describe()
    assert "30 spectra" in clone(DENOISERS[1]).fit(X).describe()


def test_partial_fits_add_up():
    assert "60 spectra" in sv.JointSVDDenoiser().partial_fit(X).partial_fit(X).describe()


@pytest.mark.parametrize("method", ["auto", "joint"])
def test_the_rank_of_complex_rows_is_under_their_number(method):
    rows, _ = make_fid(12, 300, random_state=0)
    text = sv.denoise(rows, method=method, return_denoiser=True)[1].describe()
    assert "12 complex spectra" in text
    assert int(re.search(r"rank (\d+)", text)[1]) < 12
