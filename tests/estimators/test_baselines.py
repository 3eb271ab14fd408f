import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy import ndimage

from svd_smoother import (
    HankelSVDDenoiser,
    MovingAverageDenoiser,
    TotalVariationDenoiser,
    WaveletGarroteDenoiser,
)


@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "wrap"])
def test_averages_match_scipy(mode, rng):
    x = rng.normal(size=(2, 101))
    paper = MovingAverageDenoiser(9, window=45, mode=mode).transform(x)
    assert_allclose(paper, ndimage.gaussian_filter1d(x, 9, mode=mode, radius=22), atol=1e-12)
    box = MovingAverageDenoiser(window=7, kernel="uniform", mode=mode).transform(x)
    assert_allclose(box, ndimage.uniform_filter1d(x, 7, mode=mode), atol=1e-12)


@pytest.mark.parametrize("kernel", ["gaussian", "uniform", "binomial"])
def test_no_shift_at_the_ends(kernel):
    line = np.linspace(3, 9, 50)[None]
    assert_allclose(MovingAverageDenoiser(6, kernel=kernel).transform(line), line)


def test_even_window_is_refused():
    with pytest.raises(ValueError, match="odd"):
        MovingAverageDenoiser(window=4).fit([[1, 2, 3]])


def test_garrote_matches_pywavelets(rng):
    x = rng.normal(size=201)
    coarse, *details = pywt.wavedec(x, "sym4")
    shrunk = [pywt.threshold(detail, 1.2, "garrote") for detail in details]
    expected = pywt.waverec([coarse, *shrunk], "sym4")[:201]
    assert_allclose(WaveletGarroteDenoiser(1.2).transform([x])[0], expected, atol=1e-9)


@pytest.mark.parametrize("alpha", [0, 0.01, 1, 30, 1e4])
def test_total_variation_meets_the_optimality_conditions(alpha, rng):
    # The slow parabola and sine exhaust the quick scan, and so reach the linear-time one.
    t = np.linspace(0, 1, 3000)
    rows = np.array([rng.normal(size=3000), t**2, np.sin(9 * t), rng.integers(0, 3, 3000)])
    result = TotalVariationDenoiser(alpha).transform(rows)
    dual, steps = np.cumsum(result - rows, axis=1), np.diff(result)
    assert np.abs(dual).max() <= alpha + 1e-8
    assert_allclose(dual[:, -1], 0, atol=1e-8)
    jumps = np.abs(steps) > 1e-9
    assert_allclose(dual[:, :-1][jumps], alpha * np.sign(steps[jumps]), atol=1e-8)


@pytest.mark.parametrize(("n", "m", "offset"), [(40, 12, 0), (200, 60, 0), (200, 60, 1e6)])
def test_hankel_matches_a_literal_version(n, m, offset, rng):
    x, width = offset + rng.normal(size=n), n - m + 1
    left, values, right = np.linalg.svd([x[i : i + width] for i in range(m)], full_matrices=False)
    flipped = (left[:, :3] * values[:3] @ right[:3])[::-1]
    expected = [flipped.diagonal(k).mean() for k in range(1 - m, width)]
    assert_allclose(HankelSVDDenoiser(m, rank=3).transform([x])[0], expected, rtol=0, atol=1e-7)


def test_no_wavelet_adds_error(rng):
    clean = 30 * np.exp(-(((np.arange(1000) - 250) / 12) ** 2) / 2)
    rows = clean + rng.normal(size=(5, 1000))
    for wavelet in pywt.wavelist("bior") + pywt.wavelist("rbio"):
        assert np.std(WaveletGarroteDenoiser(wavelet=wavelet).transform(rows) - clean) < 0.9
