"""Cosmic rays, and what only looks like them."""

import mixtures
import numpy as np
import pytest
from cases import imperfect, signals
from cases.spikes import found_share, spiked
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline

import svd_smoother as sv

CASES = [case for _, case in imperfect.cases(3, (15,), seed=1)]
PEAKS, T = signals.three_peaks(), np.arange(1000)


def test_spikes_are_found_and_nothing_else_changes(rng):
    rows, spikes = spiked(PEAKS + rng.normal(size=(60, 1000)), rng)
    rows[3, 40:45] = np.nan
    remover = sv.SpikeRemover().fit(rows)
    flags, result = remover.detect(rows), remover.transform(rows)
    assert found_share(flags, spikes) > 0.95
    assert flags[~spikes].mean() < 0.001
    assert_array_equal(result[~flags], rows[~flags])
    assert np.abs(result - PEAKS)[flags].mean() < 1.5


@pytest.mark.parametrize("height", [10, 30, 1000])
@pytest.mark.parametrize("spacing", [6.3, 50.3])
def test_lines_of_four_points_stay(height, spacing, rng):
    distance2 = ((T - np.arange(20, 400, spacing)[:, None]) / 2) ** 2
    for shape in 0.5**distance2, 1 / (1 + distance2):
        rows = height * shape.sum(axis=0) + rng.normal(size=(10, 1000))
        tops = np.arange(20, 400, spacing).round().astype(int)
        assert sv.SpikeRemover().transform(rows)[:, tops].mean() > 0.98 * rows[:, tops].mean()


def test_a_shared_narrow_line_stays_but_not_a_spike_on_it(rng):
    rows = rng.uniform(20, 60, (30, 1)) * (T == 300) + rng.normal(size=(30, 1000))
    rows[7, 300] += 900
    assert sv.SpikeRemover().detect(rows)[:, 300].all()
    assert np.flatnonzero(sv.SpikeRemover().fit(rows).detect(rows)[:, 300]).tolist() == [7]


@pytest.mark.parametrize("rate", [0.02, 0.5, 5])
def test_counts_are_not_spikes(rate, rng):
    assert sv.SpikeRemover().detect(rng.poisson(rate, (20, 1000))).mean() < 0.001


def test_measured_spikes_and_gaps(measured):
    rows, marked = (measured.load("cl_spikes_map", key).reshape(256, -1) for key in ("Y", "spikes"))
    assert found_share(sv.SpikeRemover().fit(rows).detect(rows), marked > 0) >= 0.9
    rows = measured.load("raman_cartilage").reshape(875, -1)
    result = make_pipeline(sv.SpikeRemover(), sv.JointSVDDenoiser(nan_policy="fill")).fit_transform(
        rows
    )
    assert np.isfinite(result).all()
    assert (
        0.8
        < np.nanstd(result - rows) / np.median(sv.estimate_noise(np.nan_to_num(rows[:50])))
        < 1.3
    )


def test_a_step_is_no_spike(rng):
    rows = 200 * signals.held_out()["decays"] + rng.normal(size=(10, 1000))
    assert not sv.SpikeRemover().detect(rows).any()


def test_counts_stay_whole_and_above_their_floor(rng):
    counts = rng.poisson(mixtures.CLEAN / 5)
    added = 60 * np.eye(400, dtype=int) * (np.arange(400) % 10 == 0)
    result = sv.SpikeRemover().fit_transform(counts + added)
    assert_array_equal(result, result.round().clip(0))
    apart = added + np.roll(added, 1) + np.roll(added, -1) == 0
    assert_array_equal(result[apart], counts[apart])
    assert result[added > 0].max() < 8


@pytest.mark.parametrize("rate", [0.01, 0.05])
def test_single_photons_stay(rate, rng):
    rows = 30 * rng.poisson(rate, mixtures.NOISE.shape) + mixtures.NOISE
    assert_array_equal(sv.SpikeRemover().fit_transform(rows), rows)


@pytest.mark.parametrize(("width", "is_spike"), [(1, True), (1.5, True), (3, False)])
def test_widened_spikes_go_and_rare_lines_stay(width, is_spike, rng):
    rows = mixtures.NOISY.copy()
    rows[:20] += [50 * mixtures.peak(centre, width) for centre in rng.uniform(10, 390, 20)]
    left = np.median((sv.SpikeRemover().fit_transform(rows) - mixtures.NOISY)[:20].max(axis=1))
    assert left < 4 if is_spike else left > 45


def test_a_ragged_track_goes_whole():
    rows = mixtures.NOISY[:50].copy()
    rows[3, 100:109] += 80 * np.array([0.3, 0.9, 0.3, 0.4, 0.4, 0.9, 1, 0.4, 0.15])
    assert np.abs(sv.SpikeRemover().fit_transform(rows) - mixtures.NOISY[:50]).max() < 4


def test_a_spike_is_found_on_a_tall_shared_line():
    rows = 300 * mixtures.CLEAN[:50] + mixtures.NOISE[:50]
    rows[7, 320] += 15
    assert not sv.SpikeRemover().detect(rows).any()
    assert np.argwhere(sv.SpikeRemover().fit(rows).detect(rows)).tolist() == [[7, 320]]


def test_threshold_and_max_width():
    row = mixtures.NOISE[:1] + 12 * (mixtures.T == 50) + 60 * mixtures.peak(200, 2)

    def flagged(**options):
        return sv.SpikeRemover(**options).detect(row)[0, [50, 200]].tolist()

    assert flagged() == [True, False]
    assert flagged(threshold=20) == [False, False]
    assert flagged(max_width=8) == [True, True]


def test_an_endless_search_is_refused():
    with pytest.raises(ValueError, match="max_width must be None or an integer from 1 to 100"):
        sv.SpikeRemover(max_width=10**9).fit(np.eye(9))
