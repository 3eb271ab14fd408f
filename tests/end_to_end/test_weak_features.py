"""Weak peaks keep their shape, and a batch costs no row what it shows alone."""

import numpy as np
import pytest
from mixtures import CLEAN, NOISE, T, peak, rms

import svd_smoother as sv
from benchmarks import weak_peaks
from svd_smoother.datasets import add_noise, make_signal

LORENTZIANS = np.random.default_rng(1).normal(weak_peaks.lorentzian(T, 2, 200, 5), size=(800, 400))


def height_width_and_noise(result):
    return *np.median(weak_peaks.fitted(result, 2), axis=0)[:2], weak_peaks.noise_left(result)


def test_a_weak_lorentzian_keeps_its_height_and_width():
    height, width, noise = height_width_and_noise(sv.denoise(LORENTZIANS, method="adaptive"))
    assert height > 0.7
    assert width < 1.5
    assert noise < 0.2


def test_at_half_strength_it_has_less_noise_than_after_a_filter_that_keeps_less():
    ours = height_width_and_noise(sv.denoise(LORENTZIANS, method="adaptive", strength=0.5))
    theirs = height_width_and_noise(sv.SavitzkyGolayDenoiser(19).transform(LORENTZIANS))
    assert ours[0] > max(0.88, theirs[0])
    assert ours[2] < theirs[2]


@pytest.mark.parametrize("route", ["batch", "counts", "map"])
@pytest.mark.parametrize("width", [1, 5, 20])
def test_a_peak_of_one_row_stays(width, route, rng):
    shape = peak(340, width)
    assert weak_peaks.kept_of_own_feature(rng, 7.5 * shape / np.linalg.norm(shape), route, 8) > 0.65


def test_lines_of_one_point_in_many_rows_stay_as_in_each_alone(rng):
    lines = rng.choice([-8, 0, 8], (40, 1000), p=[0.02, 0.96, 0.02]) * (np.arange(1000) < 250)
    noisy = rng.normal(lines)
    together, alone = (np.sum(sv.denoise(noisy, method=m) * lines) for m in ("joint", "adaptive"))
    assert together > 0.85 * alone > 0.6 * np.sum(lines**2)


def test_noise_seldom_becomes_a_feature():
    errors = sv.denoise(CLEAN + NOISE) - CLEAN
    assert np.mean(np.abs(errors).max(axis=1) > 1) < 0.02
    assert rms(sv.denoise(NOISE, method="adaptive")) < 0.11


def test_a_search_over_m_finds_the_m_that_suits_the_paper_s_rule():
    clean = np.tile(make_signal("duffing"), (6, 1))
    noisy = add_noise(clean, 10, random_state=0)
    errors = [rms(sv.denoise(noisy, m) - clean) / rms(noisy - clean) for m in (10, 25, 175)]
    assert 1 > errors[0] > errors[1] > errors[2]


def test_the_pieces_of_a_long_row_leave_no_seams(rng, monkeypatch):
    points = np.arange(6000)
    noisy = sum(3 / (1 + ((points - at) / 5) ** 2) for at in range(500, 6000, 500))
    noisy += rng.normal(size=len(points))
    whole = sv.denoise(noisy, noise_std=1.0)
    monkeypatch.setattr("svd_smoother._numerics.adaptive.weak._PIECE", 1000)
    np.testing.assert_allclose(sv.denoise(noisy, noise_std=1.0), whole, atol=1e-6)
