"""The summary of a batch's reading, and the scan of what was removed."""

import numpy as np
import pytest
from mixtures import CLEAN, NOISE, T, rms
from numpy.testing import assert_allclose

from svd_smoother._numerics.noise import WHITE, has_excess, removable_shares, row_factors
from svd_smoother._numerics.noise.summary import Effects, summarised

LEVELS = 200 + 1000 * CLEAN[:12]


def test_effects_are_those_of_least_squares(rng):
    logs, known = rng.normal(size=(6, 9)), rng.random((6, 9)) > 0.15
    rows, columns = known.nonzero()
    design = np.hstack([np.eye(6)[rows], np.eye(9)[columns]])
    rest = logs[known] - design @ np.linalg.lstsq(design, logs[known], rcond=None)[0]
    assert_allclose(Effects.of(logs, known).rest, rest, atol=0.01)


@pytest.mark.parametrize("power", [0, 1, 2])
def test_a_summary_gives_back_factors_a_profile_and_a_law(power):
    factors = np.geomspace(0.5, 2, 12)
    variances = 1e-4 * factors[:, None] ** 2 * np.where(T > 250, 9, 1) * LEVELS**power
    noise = summarised(LEVELS, np.log(variances), np.ones(LEVELS.shape, bool), WHITE)
    assert noise.by_point == (power > 0)
    assert_allclose(noise.factors, [0.5, 2], rtol=0.1)
    assert rms(np.log(noise.of_rows(factors, LEVELS).variances() / variances)) < 0.12


def test_a_row_is_louder_only_by_its_noise(rng):
    noise = summarised(LEVELS, np.zeros(LEVELS.shape), np.ones(LEVELS.shape, bool), WHITE)
    lines = 500 * np.sum(1 / (1 + ((T - rng.uniform(0, 400, (40, 1))) / 1.5) ** 2), axis=0)
    rows = np.array([NOISE[0], 5 * NOISE[1], NOISE[2] / 5, NOISE[3] + lines])
    assert_allclose(row_factors(rows, rows, noise), [1, 5, 0.2, 1], rtol=0.2)


def test_noise_passes_the_scan_about_as_often_as_it_says(rng):
    noise = rng.normal(0, 1.15**0.5, (4000, 400))  # As loud as the scan allows for.
    # There are four lengths, and sliding stretches fail a few times as often as disjoint ones.
    assert 0.04 < np.mean(has_excess(noise, WHITE, 0.01)) < 0.25
    assert np.mean(removable_shares(NOISE, WHITE, 0.01) < 1) < 0.005


@pytest.mark.parametrize("height", [2, 5, 1000])
def test_what_the_scan_lets_go_leaves_about_the_raw_error_at_most(height, rng):
    lost = height * rng.normal(size=400) * (abs(T - 200) < 40)
    error = NOISE - removable_shares(NOISE + lost, WHITE, 0.01) * (NOISE + lost)
    assert rms(error[:, 165:235]) < 1.1
    assert rms(error[:, :100]) < 0.1
