"""The joint denoiser keeps what differs between rows, and finds no difference in noise."""

import numpy as np
import pytest
from cases import batches, conclusions, groups, noises
from cases.groups import Groups
from mixtures import CLEAN, NOISE, NOISY, PURE, T, peak, rms
from numpy.testing import assert_allclose
from scipy import ndimage
from scipy.stats import gmean
from sklearn.preprocessing import FunctionTransformer

from svd_smoother import JointSVDDenoiser, denoise
from svd_smoother._numerics.stats.scan import Atoms


def joint(rows, **options):
    return denoise(rows, method="joint", **options)


def changed(members, change, rng, common=0):
    clean = rng.random((len(members), 3)) @ PURE + common + np.outer(members, change)
    return Groups(clean + rng.normal(size=clean.shape), clean, members, change)


@pytest.mark.parametrize(
    ("count", "every", "change"),
    [(40, 2, peak(370, 4)), (60, 3, 1.5 * peak(30, 2)), (100, 4, 0.7 * peak(100, 10))],
)
def test_a_weak_peak_in_some_rows_stays(count, every, change, rng):
    draws = [changed(np.arange(count) % every == 0, change, rng) for _ in range(5)]
    assert np.mean([drawn.kept(joint(drawn.noisy)) for drawn in draws]) > 0.45


def test_a_small_shift_in_adjacent_rows_stays(rng):
    members, line = (T >= 200) & (T < 215), 5 * peak(280, 5)
    draws = [changed(members, 5 * peak(281, 5) - line, rng, line) for _ in range(3)]
    assert np.mean([drawn.kept(joint(drawn.noisy, neighbours=True)) for drawn in draws]) > 0.7


def test_a_faint_spot_in_a_map_stays(rng):
    spot = np.hypot(*np.mgrid[-6:14, -12:8]) < 3
    drawn = changed(spot.ravel(), 0.7 * peak(30, 6), rng)
    result = joint(drawn.noisy.reshape(20, 20, -1), neighbours=True)
    assert drawn.kept(result.reshape(400, -1)) > 0.6


def test_two_regions_keep_their_lifetimes(rng):
    drawn = groups.decays(rng, (14, 22), 10)
    true, found = (
        conclusions.mean_time(cube[drawn.members]) - conclusions.mean_time(cube[~drawn.members])
        for cube in (drawn.clean, joint(drawn.noisy, noise="poisson", neighbours=True))
    )
    assert 2 / 3 < found / true < 1.2


@pytest.mark.parametrize("kind", ["white", "ends rise 5 times", "first order, 0.6", "counts"])
def test_noise_gives_no_component_and_no_difference(kind, rng):
    ranks, members = [], np.arange(60) < 30
    for _ in range(4):
        if kind == "counts":
            rows, options = rng.poisson(PURE[0] / 4 + 0.05, (60, 400)), {"noise": "poisson"}
        else:
            rows, options = PURE[0] + noises.KINDS[kind](rng.normal(size=(60, 400))), {}
        ranks.append(JointSVDDenoiser(**options).fit(rows).rank_)
        alike = Groups(rows, rows, members, T)
        assert (
            rms(alike.contrast(joint(rows, neighbours=True, **options)))
            < rms(alike.contrast(rows)) / 2
        )
    assert sum(ranks) <= 1


def test_one_row_s_peak_does_not_spread_to_its_neighbours():
    rows = NOISY[:100] + np.outer(np.arange(100) == 50, 15 * peak(370, 3))
    used, unused = ((joint(rows, neighbours=n) - CLEAN[:100])[:, 370] / 15 for n in (True, False))
    assert used[50] > 0.8
    assert np.abs(np.delete(used, 50)).max() < np.abs(np.delete(unused, 50)).max() + 0.01


def test_a_stream_keeps_one_component_for_a_weak_peak():
    model = JointSVDDenoiser()
    for rows in np.split(NOISY + np.outer(T % 2, peak(370, 4)), 8):
        model.partial_fit(rows)
    assert model.rank_ == 4
    assert np.linalg.norm(model.components_ @ peak(370, 4)) > 0.95 * np.linalg.norm(peak(370, 4))


@pytest.mark.parametrize(("shift", "limit"), [(0, 0.19), (2.5, 0.35)])
def test_lines_that_vary_on_their_own(shift, limit, rng):
    clean = groups.lorentzians(rng, 200, shift)
    assert (
        rms(JointSVDDenoiser().fit(rows := rng.normal(clean)).transform(rows[:40]) - clean[:40])
        < limit
    )


@pytest.mark.parametrize(("height", "rate"), [(20, 2), (1, 0.4), (1, 3.1)])
def test_one_row_s_tone_stays(height, rate):
    tone = height * np.sin(rate * T)
    result = joint(NOISY[:100] + np.outer(np.arange(100) == 7, tone))
    assert (result[7] - CLEAN[7]) @ tone == pytest.approx(tone @ tone, rel=0.2)


@pytest.mark.parametrize("options", [{}, {"noise_std": 1.0}])
def test_pls_with_more_components_than_the_rank(options):
    amount, counts = CLEAN[:160, 140] / 10, (3, 5, 10, 30)
    raw = conclusions.pls_scores(FunctionTransformer(), NOISY[:160], amount, counts)
    after = conclusions.pls_scores(JointSVDDenoiser(**options), NOISY[:160], amount, counts)
    assert np.all(np.array(after) > np.array(raw) - 0.03)


def kinetics():
    decay = np.exp(-np.arange(200) / 60)[:, None]
    return decay * (30 * peak(100, 25) - 20 * peak(180, 30)) + (1 - decay) * 30 * peak(280, 40)


def test_flicker_leaves_a_series_and_a_varying_line_stays(rng):
    heights = rng.normal(0, 3, 200)
    clean = kinetics() + np.outer(heights, peak(370, 3))
    rows = clean + NOISE[:200] + rng.normal(0, 1.5, (200, 1))
    result = joint(rows, neighbours=True)
    assert rms(result - clean) < 0.4 * rms(joint(rows) - clean)
    assert np.polyfit(heights, result[:, 370] - kinetics()[:, 370], 1)[0] > 0.85


def test_amounts_that_vary_in_a_series_are_no_flicker(rng):
    clean = kinetics() * rng.normal(1, 0.1, (200, 1))
    assert rms(joint(clean + NOISE[:200], neighbours=True) - clean) < 0.1


def test_transient_absorption(measured):
    case = measured.transient_absorption(4)
    ours = case.error(joint(case.noisy, neighbours=True))
    assert ours < case.error(batches.smoothed_both_ways(case))


def test_measured_rows_in_no_smooth_order_lose_nothing_by_neighbours(measured):
    chosen = [x[1] for x in batches.real(0) if x[0] in ("raman_pork_repeats", "nir_gasoline")]
    ratios = [c.error(joint(c.noisy, neighbours=True)) / c.error(joint(c.noisy)) for c in chosen]
    assert gmean(ratios) < 1.03


def test_the_scan_sums_the_atoms_scores_and_they_have_unit_noise(rng):
    taps = np.array([1, 2, 1]) / 4
    correlation = np.pad([1, 2 / 3, 1 / 6], (0, 125))
    rows = ndimage.convolve1d(rng.normal(size=(2000, 131)), taps, mode="wrap")
    atoms = Atoms.beside(np.zeros((0, 131)), correlation)
    squares = atoms.scores(rows, np.arange(len(atoms.level))) ** 2
    sums, largest = atoms.scan(rows, 4.0)
    assert_allclose(sums, np.minimum(squares, 4).sum(axis=0), rtol=1e-3)
    assert_allclose(largest, squares.max(axis=0), rtol=1e-3)
    inside = (atoms.place > 5) & (atoms.place < 131 // 2**atoms.level - 6)
    assert_allclose(squares.mean(axis=0)[inside], 1, atol=0.16)
