"""What `diagnose` finds, where, and what it lets pass."""

import numpy as np
import pandas as pd
import pytest
from mixtures import CLEAN, NOISE, NOISY, T, peak
from scipy.ndimage import gaussian_filter1d

import svd_smoother as sv
from benchmarks.diagnosis import NOISES
from svd_smoother.datasets import make_fid

X, TRUTH = NOISY[:100], CLEAN[:100]
ROWS = np.arange(100)


def only_finding(x, result, **options):
    (finding,) = sv.diagnose(x, result, **options).findings
    assert finding.remedy in str(finding)
    return finding


def test_the_truth_passes_in_any_noise(rng):
    pairs = [
        measure(CLEAN[:count], rng) for measure in NOISES.values() for count in (1, 1, 4, 20, 100)
    ]
    passed = [sv.diagnose(x, clean, groups=ROWS[: len(x)] % 3).ok for x, clean in pairs]
    assert np.mean(passed) > 0.94


@pytest.mark.parametrize("method", ["adaptive", "joint"])
def test_good_results_pass(method):
    diagnosis = sv.diagnose(X, sv.denoise(X, method=method), groups=TRUTH[:, 60] > 6)
    assert diagnosis.ok
    assert str(diagnosis).startswith("No findings")


def test_flattened_peaks_are_located():
    found = sv.diagnose(X, gaussian_filter1d(X, 8)).findings
    lost = (TRUTH - gaussian_filter1d(TRUTH, 8)).mean(axis=0)
    assert (found[0].kind, found[0].rows) == ("mean", None)
    assert found[0].place == pytest.approx(60, abs=1)
    assert found[0].size == pytest.approx(lost[60], rel=0.3)
    assert any(abs(finding.place - 320) < 2 for finding in found)


@pytest.mark.parametrize(
    ("kind", "heights", "groups"),
    [
        ("mean", 0.8 + 0 * ROWS, None),
        ("row", 6.0 * (ROWS == 7), None),
        ("adjacent", 1.2 * (abs(ROWS - 40) < 9), None),
        ("groups", 0.6 * (-1) ** ROWS, np.where(ROWS % 2, "sick", "well")),
    ],
)
def test_a_lost_peak(kind, heights, groups):
    finding = only_finding(X + np.outer(heights, peak(370, 3)), TRUTH, groups=groups)
    assert finding.kind == kind
    assert finding.place == pytest.approx(370, abs=2)
    assert finding.rows is None or np.mean(heights[finding.rows] != 0) > 0.8
    assert groups is None or "'sick'" in finding.message


@pytest.mark.parametrize("heights", [0.3 + 0 * ROWS, 1.0 * (ROWS == 3)], ids=["all", "one"])
@pytest.mark.parametrize("spread", [0, 7])
def test_a_lost_tone(heights, spread, rng):
    waves = heights[:, None] * np.cos(T + rng.uniform(0, spread, (100, 1)))
    finding = only_finding(X + waves, TRUTH)
    assert (finding.kind, finding.place) == ("tone", pytest.approx(1 / (2 * np.pi), abs=0.002))
    assert finding.size == pytest.approx(heights.max(), rel=0.3)


def test_spikes_are_one_finding():
    spiked = X + 200 * np.eye(100, 400, 150) * (ROWS % 20 == 0)[:, None]
    finding = only_finding(spiked, TRUTH)
    assert (finding.kind, sorted(finding.rows)) == ("spikes", [0, 20, 40, 60, 80])


def test_noise_that_was_left():
    assert only_finding(X, TRUTH + 0.9 * NOISE[:100]).size > 0.85
    finding = only_finding(X, np.where(T < 50, X, TRUTH))
    assert (finding.kind, finding.place) == ("noise left", pytest.approx(25, abs=1))


def test_gaps_labels_axes_and_complex_data(rng):
    gapped = np.where(rng.random(X.shape) < 0.2, np.nan, X)
    gapped[5] = gapped[:, 300:330] = np.nan
    assert sv.diagnose(gapped, TRUTH).ok
    frame = pd.DataFrame(X + peak(370, 3), columns=1000 + 2 * T).T
    assert "(17" in only_finding(frame, TRUTH.T, axis=0).message
    noisy, clean = make_fid(8, 300, random_state=0)
    assert sv.diagnose(noisy, clean).ok
    assert not sv.diagnose(noisy, clean.real + 0.5j * clean.imag).ok


def test_bad_input():
    with pytest.raises(ValueError, match="shape of x"):
        sv.diagnose(X, TRUTH.T)
    with pytest.raises(ValueError, match="a label for each spectrum"):
        sv.diagnose(X, TRUTH, groups=[0, 1])
    with pytest.raises(ValueError, match="8 points"):
        sv.diagnose(X[:, :3], TRUTH[:, :3])
