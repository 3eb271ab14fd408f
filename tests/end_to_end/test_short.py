"""What is too short to show its noise is not changed."""

import numpy as np
import pytest
from mixtures import rms
from numpy.testing import assert_allclose, assert_array_equal

import svd_smoother as sv

pytestmark = pytest.mark.filterwarnings("error")
FILTERS = np.random.default_rng(0).uniform(200, 2000, (4, 35))
FIXED = ("BaseDenoiser", "HankelSVDDenoiser", "SavitzkyGolayDenoiser", "WhittakerDenoiser")
AUTOMATIC = [name for name in sv.__all__ if name.endswith("Denoiser") and name not in FIXED]


def told():
    return pytest.warns(sv.DenoisingWarning, match="too short.*batch.*noise_std")


@pytest.mark.parametrize("name", AUTOMATIC)
@pytest.mark.parametrize(
    "x",
    [FILTERS[0, :18], FILTERS[0].round(), FILTERS[:, :24], [0, 1, 5, 1, 0, 0, 3, 0.1]],
    ids=["filters", "whole numbers", "a few", "two peaks"],
)
def test_short_spectra_come_back_as_they_were(name, x):
    with told():
        result, used = sv.denoise(x, method=getattr(sv, name)(), return_denoiser=True)
    assert_array_equal(result, x)
    assert "left as they were" in used.describe()


@pytest.mark.parametrize("count", [1, 2])
def test_so_do_complex_ones(count):
    x = FILTERS[:count, :18] + 1j * FILTERS[-count:, :18]
    with told():
        assert_array_equal(sv.denoise(x), x)


def test_only_the_measured_points_count(rng):
    rows, places = rng.normal(size=(2, 180)), np.arange(180)
    rows[0] = np.nan
    rows[0, ::10] = FILTERS[0, :18]
    with told():
        omitted = sv.denoise(rows, method="adaptive", nan_policy="omit")
    with told():
        filled = sv.denoise(rows, method="adaptive", nan_policy="fill")
    assert_array_equal(omitted[0], rows[0])
    assert_allclose(filled[0], np.interp(places, places[::10], FILTERS[0, :18]))
    assert rms(omitted[1]) < 0.3


@pytest.mark.parametrize("method", ["auto", "circulant"])
@pytest.mark.parametrize("padding", [(0, 12), (20, 200)])
def test_nor_does_padding_count(method, padding):
    with told():
        assert_array_equal(sv.denoise(x := np.pad(FILTERS[0, :30], padding), method=method), x)


def test_the_remedies_work(rng):
    clean = rng.random((100, 3)) @ FILTERS[:3, :18]
    batch = sv.denoise(noisy := rng.normal(clean))
    assert rms(batch - clean) < 0.6
    assert rms(sv.AutoDenoiser().fit(noisy[1:]).transform(noisy[:1]) - clean[0]) < 0.8
    assert rms(sv.denoise(noisy[0] - clean[0], noise_std=1)) < 0.6
    assert rms(sv.denoise(noisy[0] - clean[0], threshold=0.1)) < 0.6


def test_the_decomposition_keeps_all():
    with told():
        parts = sv.decompose(FILTERS[0, :18])
    assert parts.rank == parts.m
    assert_allclose(parts.reconstruct(), FILTERS[0, :18])


def test_a_derivative_is_that_of_the_values():
    with told():
        slopes = sv.Derivative().transform(row := FILTERS[:1, :18])
    assert_allclose(slopes[0, 2:-2], np.convolve(row[0], [-1, 8, 0, -8, 1], "valid") / 12)
