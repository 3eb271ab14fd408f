"""The shared statistics, against formulas, peers and their false-alarm rates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from svd_smoother._numerics.noise import NOISE_LAGS, WHITE
from svd_smoother._numerics.stats import counts, sampling, scale, scan, subspace
from svd_smoother._numerics.stats.periodogram import periodogram, side_floor, white_floor


@pytest.mark.parametrize("width", [2, 32, 34, 55, 64, 100])
def test_a_sample_falls_in_step_with_no_width(width):
    chosen = sampling.sample_indices(width * 320, 320)
    assert len(np.unique(chosen)) == 320
    assert_allclose(np.bincount(chosen % width * 2 // width), 160, rtol=0.15)
    assert np.diff(chosen).max() < 3 * width


@pytest.mark.parametrize(("order", "lag"), [(1, 1), (2, 1), (2, 5), (6, 1)])
def test_differences_keep_the_variance_of_correlated_noise(order, lag, rng):
    noise = signal.lfilter([0.6], [1, -0.8], rng.normal(size=200_000))
    trend = np.linspace(0, 1, len(noise)) ** (order - 1) * 1e3
    found = scale.differences(noise + trend, order, lag, 0.8 ** np.arange(NOISE_LAGS))
    assert found.var() == pytest.approx(1, rel=0.03)


def test_the_robust_scales_pass_over_lines(rng):
    rows = 3 * rng.normal(size=(50, 2000)) + 1e3 * (np.arange(2000) % 500 == 70)
    assert scale.robust_variances(rows).mean() == pytest.approx(9, rel=0.04)
    assert scale.row_variances(rows, WHITE).mean() == pytest.approx(9, rel=0.08)
    assert_allclose(scale.median_std(rows[:, 1:]), np.median(abs(rows[:, 1:]), 1) / 0.6745)


@pytest.mark.parametrize("rate", [0.02, 1, 50, 5000])
def test_whole_counts_give_their_size_and_nothing_else_does(rate, rng):
    whole = rng.poisson(rate, (3, 2000))
    assert counts.whole_count_size(3.7 * whole) == pytest.approx(3.7)
    assert counts.whole_count_size(whole + rng.uniform(0, 0.4, whole.shape)) == 0
    assert counts.whole_count_size(rng.normal(1e5, 3 + rate, whole.shape).round()) == 0


def test_the_periodogram_is_scipy_s_and_its_floor_that_of_the_noise(rng):
    row, window = 2 * rng.normal(size=4096) + 9 * np.sin(np.arange(4096)), np.hanning(4096)
    power = periodogram(row, window)
    assert_allclose(power[1:-1], signal.periodogram(row, window=window)[1][1:-1] / 2)
    assert white_floor(power, 0.25) == pytest.approx(4, rel=0.15)


def test_the_floor_is_the_mean_on_the_louder_side(rng):
    power = rng.random((2, 50))
    floors, around = side_floor(power, (3, 8)), side_floor(power, (3, 9), periodic=True)
    assert_allclose(floors[:, 20], np.maximum(power[:, 12:18].mean(1), power[:, 23:29].mean(1)))
    assert_allclose(floors[:, 4], np.maximum(power[:, :2].mean(1), power[:, 7:13].mean(1)))
    assert_allclose(around[:, 0], np.maximum(power[:, 41:48].mean(1), power[:, 3:10].mean(1)))


@pytest.mark.parametrize("rate", [0.05, 1, 30])
def test_the_tail_bound_holds_for_counts(rate):
    values = np.arange(np.ceil(rate), rate + 40)
    exponents = scan.tail_exponents(values - rate, rate, 1.0)
    assert np.all(stats.poisson.logsf(values - 1, rate) <= -exponents)
    assert np.any(stats.poisson.logsf(values - 1, rate) > -scan.tail_exponents(values - rate, rate))


def test_the_scan_keeps_its_false_alarm_rate_on_rare_counts(rng):
    rows = (rng.poisson(0.1, (2000, 300)) - 0.1) / 0.1**0.5
    assert scan.has_feature(rows, WHITE, np.full(rows.shape, 0.1**-0.5), 0.01).mean() < 0.01
    assert scan.has_feature(rows, WHITE, None, 0.01).mean() > 0.3


@pytest.mark.parametrize("shape", [(40, 300), (300, 40)])
@pytest.mark.parametrize("kind", [float, complex])
def test_the_subspace_is_that_of_the_svd(shape, kind, rng):
    def draw(*size):
        return (
            rng.normal(size=size)
            if kind is float
            else rng.normal(size=(*size, 2)) @ [1, 1j] / 2**0.5
        )

    matrix = draw(shape[0], 3) @ draw(3, shape[1]) + draw(*shape)
    found, (left, values, _) = subspace.signal_subspace(matrix, 5), np.linalg.svd(matrix)
    assert_allclose(found.values, values[:5])
    assert_allclose(abs(found.left.conj().T @ left[:, :5]), np.eye(5), atol=1e-8)
    assert found.rank == 3


@pytest.mark.parametrize(("count", "n"), [(8, 12), (30, 30), (500, 10)])
def test_the_floor_is_found_under_components_of_like_size(count, n, rng):
    found = []
    for _ in range(40):
        rows = 30 * rng.normal(size=(count, 3)) @ rng.normal(size=(3, n)) + rng.normal(
            0, 2, (count, n)
        )
        found.append(subspace.noise_floor(np.linalg.eigvalsh(rows.T @ rows), count))
    ranks, variances = np.transpose(found)
    assert_array_equal(np.quantile(ranks, [0, 0.8], method="lower"), 3)
    assert np.median(variances) == pytest.approx(4, rel=0.15)
