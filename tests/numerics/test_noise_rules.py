"""Each rule of the noise estimator, and a slow twin for each of its kernels."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, special

from benchmarks import noises, signals
from svd_smoother._numerics.noise import (
    bands,
    chain,
    colour,
    flat_runs,
    level,
    quiet,
    relative_density,
    texture,
    white,
)
from svd_smoother._numerics.noise.shapes import candidates
from svd_smoother._numerics.noise.transforms import count_size, gamma_order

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


def test_chain_matches_a_sum_over_all_paths(rng):
    likelihoods, moves = rng.random((4, 3)), chain.Moves(0.1, 0.2, 0.5)
    distance = np.abs(np.subtract.outer(range(3), range(3)))
    step = 0.1 * 0.5**distance * (distance > 0) + 0.1 * (distance == 1) + np.diag([0.7, 0.6, 0.7])
    expected = np.zeros((4, 3))
    for path in product(range(3), repeat=4):
        expected[range(4), path] += (
            likelihoods[range(4), path].prod() * step[path[:-1], path[1:]].prod() / 3
        )
    posterior, evidence = chain.follow(likelihoods, moves)
    assert_allclose(posterior, expected / expected[0].sum())
    assert evidence == pytest.approx(np.log(expected[0].sum()))


def test_flat_runs(rng):
    rows = np.array([np.pad(rng.normal(size=900), 50), np.round(rng.normal(0, 0.25, 1000)) / 2])
    dead, quanta = flat_runs.find_flat_runs(rows, counts=False)
    assert (dead.sum(axis=1).tolist(), quanta.tolist()) == ([100, 0], [0, 0.5])
    assert flat_runs.find_flat_runs(np.eye(1, 1000, 7), counts=True) == (None, [1])


def test_the_quick_path_takes_white_even_noise_only(rng):
    noise = rng.normal(size=(100, 1000))
    kinds = noise, noise * np.repeat([1, 2], 500), noise + np.roll(noise, 1, axis=1)
    energies = [bands.band_energies(rows, None, quiet.SHARP_BANDS) for rows in kinds]
    plain, uneven, smoothed = (
        white.as_white(each, quiet.read_quiet(each, 1000, np.zeros(100)), 1000) for each in energies
    )
    assert np.mean(plain.level & plain.even) > 0.9
    assert np.mean(plain.variance) == pytest.approx(1, abs=0.03)
    assert not uneven.even.any()
    assert not smoothed.level.any()


def test_level_rules(rng):
    energies = rng.chisquare(1.5, (3, 250)) / 1.5
    assert np.median(level.signal_likeness(energies)) < 0.05
    assert np.median(level.signal_likeness(energies * [[1], [10], [30]])) == 1
    assert np.flatnonzero(level.near_burst(1 + 50 * (np.arange(30) == 9))).tolist() == [
        7,
        8,
        9,
        10,
        11,
    ]
    laws = level.level_laws(T * 1.0, 4)
    assert not laws[:, 0].any()
    assert (np.diff(laws[:, 1:], axis=0) > 0).all()


@pytest.fixture(scope="module")
def cases():
    rng = np.random.default_rng(0)
    white = rng.normal(size=(1, 1000))
    rows = {
        "white": white,
        "smoothed": signal.savgol_filter(white, 11, 2),
        "zero-filled": noises.zero_filled(white, 4),
        "short": signal.savgol_filter(white, 11, 2)[:, :100],
        "peaks": white + 300 * signals.forest(0, 130, (1, 1.3), 1),
        "walk": white.cumsum(axis=1),
        "tone": white + 30 * np.sin(1.2 * T),
    }
    return {name: colour.Case.of(x, readings(x), False) for name, x in rows.items()}


def shaped_like(taps):
    lags = bands.lags_of(taps)
    return np.abs(candidates().correlation - lags / lags[0]).sum(axis=1).argmin()


PARABOLA, POLE = shaped_like(signal.savgol_coeffs(11, 2)), shaped_like(0.7 ** np.arange(99))
BOX = shaped_like(np.sinc(np.arange(-200, 201) / 4))
WALK, LINES = candidates().is_rough.argmax() + 3, candidates().is_lines.argmax() + 3

# For each rule: a case and a candidate where it is small, and a pair where it is larger.
EXAMPLES = {
    colour.scatter: ("walk", WALK, "walk", BOX),
    colour.precision: ("smoothed", 0, "smoothed", PARABOLA),
    colour.line_precision: ("peaks", WALK, "peaks", LINES),
    colour.fine_excess: ("white", 0, "peaks", 0),
    colour.skipped_bands: ("smoothed", PARABOLA, "tone", POLE),
    colour.leaks: ("zero-filled", BOX, "white", BOX),
    colour.smoothing: ("white", WALK, "white", POLE),
    colour.short_stake: ("smoothed", PARABOLA, "short", PARABOLA),
    colour.unseen_plateau: ("smoothed", PARABOLA, "walk", POLE),
    colour.coarse_excess: ("smoothed", PARABOLA, "walk", POLE),
    colour.lopsidedness: ("smoothed", PARABOLA, "peaks", POLE),
    colour.ripples: ("walk", PARABOLA, "smoothed", PARABOLA),
    colour.roughness: ("white", POLE, "white", WALK),
    colour.crowding: ("white", WALK, "white", LINES),
    colour.symmetry: ("peaks", LINES, "walk", LINES),
    colour.hidden_floor: ("walk", WALK - 3, "walk", WALK),
    colour.harmonics: ("walk", LINES, "peaks", LINES),
    colour.shallow_lines: ("zero-filled", LINES, "white", LINES),
    colour.few_points: ("white", LINES, "short", LINES),
    colour.fall_to_a_floor: ("white", 0, "tone", 0),
}


@pytest.mark.parametrize("rule", colour.EVIDENCE, ids=lambda rule: rule.__name__)
def test_evidence(rule, cases):
    low, low_candidate, high, high_candidate = EXAMPLES[rule]
    assert float(rule(cases[low])[0, low_candidate]) + 0.2 < rule(cases[high])[0, high_candidate]


def test_texture_of_white_noise_is_standard(rng):
    rows, places = rng.normal(size=(200, 1000)), np.ones((200, 250))
    assert 0.5 < np.sqrt(np.mean(texture.harmonic_lock(rows, places) ** 2)) < 1.5
    assert 0.4 < texture.ripple_match(rows)[:, PARABOLA].std() < 1.5
    assert np.quantile(texture.curvature_skew(rows, places, False), 0.99) < 3.5


def test_density_matches_the_filter():
    frequencies = np.linspace(0, 0.5, 9)
    expected = (1 - 0.7**2) / np.abs(1 - 0.7 * np.exp(2j * np.pi * frequencies)) ** 2
    assert_allclose(
        relative_density(candidates().correlation[[POLE]], frequencies)[0], expected, 1e-3
    )


@pytest.mark.parametrize(("rate", "read"), [(0.01, 0), (1, 0), (1, 0.2), (300, 1)])
def test_count_size(rate, read, rng):
    counts = np.abs(rng.poisson(rate, (3, 2000)) + rng.normal(0, read, (3, 2000)))
    assert_allclose(count_size(7.3 * counts), 7.3, rtol=0.2 if read else 1e-9)


def test_gamma_order():
    assert_allclose(gamma_order(special.polygamma(1, [1, 7, 900])), [1, 7, 900], rtol=1e-3)
