"""The parts of the noise estimator, and a slow twin for each of its kernels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, special, stats

from svd_smoother._numerics.noise import (
    NOISE_LAGS,
    bands,
    features,
    flat_runs,
    knots,
    network,
    quiet,
)
from svd_smoother._numerics.noise.transforms import anscombe, anscombe_variance, gamma_order
from svd_smoother._numerics.noise.white import plain_white_noise
from svd_smoother._numerics.noise.whole_counts import counting_noise
from svd_smoother._numerics.stats.counts import count_size
from svd_smoother._numerics.stats.periodogram import relative_density

T = np.arange(1000)


def readings(rows):
    return quiet.read_quiet(bands.band_energies(rows, None), rows.shape[1], np.zeros(len(rows)))


@pytest.mark.parametrize("n", [3, 9, 41, 402])
def test_band_energies_match_a_literal_version(n, rng):
    x, bank = rng.normal(size=n), bands.filter_bank(bands.band_count(n))
    for taps, length, cells in zip(
        bank.taps, bank.lengths, bands.band_energies(x[None], None)[0], strict=True
    ):
        squares = np.correlate(x, taps[:length]) ** 2
        cell = (np.arange(len(squares)) + length // 2) // bands.CELL
        assert_allclose(
            cells[np.unique(cell)], [squares[cell == c].mean() for c in np.unique(cell)]
        )
        assert np.isfinite(cells).sum() == len(np.unique(cell))


def test_quiet_readings_are_a_fixed_point_of_the_literal_rule(rng):
    rows = rng.normal(size=(1, 1000)) + 40 * (T % 200 == 50)
    energies, found = bands.band_energies(rows, None)[0], readings(rows)
    limits, kept = quiet._limits(len(energies))
    around = signal.convolve(np.nan_to_num(energies), np.ones((1, 3)) / 3, "same")
    calm = around <= (limits * kept * found.quiet[0])[:, None]
    used = calm & calm[:7].all(axis=0) & np.isfinite(energies)
    assert_allclose(np.mean(energies, axis=1, where=used)[:6] / kept[:6], found.quiet[0, :6], 0.03)
    assert not found.places[0, 50 // bands.CELL]


def test_quiet_readings_of_white_noise_are_unbiased(rng):
    assert_allclose(readings(rng.normal(size=(200, 1000))).quiet.mean(axis=0)[:9], 1, atol=0.07)


def test_flat_runs(rng):
    rows = np.array([np.pad(rng.normal(size=900), 50), np.round(rng.normal(0, 0.25, 1000)) / 2])
    dead, quanta = flat_runs.find_flat_runs(rows, counts=False)
    assert (dead.sum(axis=1).tolist(), quanta.tolist()) == ([100, 0], [0, 0.5])
    assert flat_runs.find_flat_runs(np.eye(1, 1000, 7), counts=True) == (None, [1])


def test_the_quick_path_takes_white_even_noise_only(rng):
    noise = rng.normal(size=(100, 1000))
    found, plain = plain_white_noise(noise, np.zeros(100))
    assert np.mean(plain) > 0.9
    assert np.mean(found) == pytest.approx(1, abs=0.03)
    for rows in noise * np.repeat([1, 2], 500), noise + np.roll(noise, 1, axis=1):
        assert not plain_white_noise(rows, np.zeros(100))[1].any()


def test_texture_matches_a_literal_version(rng):
    x = rng.random(48)
    logs, signed = features.Texture.of(x[None])
    sizes = np.exp(logs)
    for k, lag in enumerate((1, 2, 4, 8)):
        bends = np.pad(x[: -2 * lag] - 2 * x[lag:-lag] + x[2 * lag :], lag, "edge").reshape(12, 4)
        energy = np.mean(bends**2, axis=1)
        shape = (
            bends
            / np.sqrt(np.convolve(np.pad(energy, 1, "edge"), np.ones(3) / 3, "valid"))[:, None]
        )
        assert_allclose(sizes[0, k], energy, 1e-5)
        assert_allclose(signed[0, k], np.mean(shape**3, axis=1) / 2)
        if k:
            assert_allclose(signed[0, 7 + k], shape.mean(axis=1))
        else:
            assert_allclose(signed[0, 4:8], shape.T)
            assert_allclose(sizes[0, 4], np.abs(shape).min(axis=1) + 1e-4, 1e-5)


def first_order_density(frequencies):
    return (1 - 0.7**2) / np.abs(1 - 0.7 * np.exp(2j * np.pi * frequencies)) ** 2


def test_density_matches_the_filter():
    frequencies, lags = np.linspace(0, 0.5, 9), 0.7 ** np.arange(NOISE_LAGS)
    assert_allclose(
        relative_density(lags[None], frequencies)[0], first_order_density(frequencies), 1e-3
    )
    assert_allclose(
        knots.autocovariances(np.log(first_order_density(knots.KNOTS))[None])[0], lags, atol=0.02
    )


def test_the_weights_are_small_and_plain():
    assert network.WEIGHTS_FILE.stat().st_size < 10**6
    with np.load(network.WEIGHTS_FILE, allow_pickle=False) as stored:
        assert all(np.isfinite(stored[name]).all() for name in stored)


def test_anscombe_variance_matches_a_sum_over_counts():
    rates, counts = np.geomspace(0.01, 30, 12), np.arange(150)
    chances, roots = stats.poisson.pmf(counts, rates[:, None]), anscombe(counts)
    assert_allclose(anscombe_variance(rates), chances @ roots**2 - (chances @ roots) ** 2, 0.01)


def test_only_plain_counts_go_unread(rng):
    counts = rng.poisson(50, (3, 1002))
    rows = [
        counts[0, 2:],
        np.convolve(counts[1], [1, 1, 1], "valid"),
        rng.poisson(3 * counts[2, 2:]),
    ]
    found = counting_noise(anscombe(np.array(rows)))
    assert found.is_all.tolist() == [True, False, False]
    assert_allclose(found.variances[:, 500], [1, 0, 1])


@pytest.mark.parametrize(("rate", "read"), [(0.01, 0), (1, 0), (1, 0.2), (300, 1)])
def test_count_size(rate, read, rng):
    counts = np.abs(rng.poisson(rate, (3, 2000)) + rng.normal(0, read, (3, 2000)))
    assert_allclose(count_size(7.3 * counts), 7.3, rtol=0.2 if read else 1e-9)


def test_gamma_order():
    assert_allclose(gamma_order(special.polygamma(1, [1, 7, 900])), [1, 7, 900], rtol=1e-3)
