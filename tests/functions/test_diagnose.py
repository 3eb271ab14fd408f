"""What `diagnose` finds, where, and what it lets pass."""

import numpy as np
import pandas as pd
import pytest
from cases.diagnosis import NOISES
from mixtures import CLEAN, NOISE, NOISY, T, peak
from scipy.ndimage import gaussian_filter1d
from sklearn.decomposition import PCA

import svd_smoother as sv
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


SPIKES = 200 * np.eye(100, 400, 150)


def test_spikes_without_proof_are_one_finding():
    finding = only_finding((X + SPIKES * (ROWS % 4 == 0)[:, None])[:9], TRUTH[:9])
    assert (finding.kind, sorted(finding.rows)) == ("spikes", [0, 4, 8])


def test_proven_rays_are_counted_and_no_finding():
    spiked = X + SPIKES * (ROWS % 5 == 0)[:, None]
    result, chosen = sv.denoise(spiked, return_denoiser=True)
    for diagnosis in sv.diagnose(spiked, result, denoiser=chosen), sv.diagnose(spiked, TRUTH):
        assert (diagnosis.ok, diagnosis.n_rays) == (True, 20)
        assert "20 cosmic rays were removed" in str(diagnosis)
    kept = sv.diagnose(spiked, sv.denoise(spiked, despike=False))
    assert kept.n_rays == 0


@pytest.mark.parametrize(
    "line", [40 * peak(370, 0.3), np.outer(ROWS == 3, 150 * peak(370, 1.1))], ids=["all", "one"]
)
def test_a_line_that_went_with_the_rays_is_a_finding(line):
    diagnosis = sv.diagnose(X + SPIKES * (ROWS % 5 == 0)[:, None] + line, TRUTH)
    assert diagnosis.n_rays == 20
    assert diagnosis.findings[0].place == pytest.approx(370, abs=1)


def test_noise_that_was_left():
    assert only_finding(X, TRUTH + 0.9 * NOISE[:100]).size > 0.85
    finding = only_finding(X, np.where(T < 50, X, TRUTH))
    assert (finding.kind, finding.place) == ("noise left", pytest.approx(25, abs=1))


def test_the_bias_of_a_log_is_no_finding(rng):
    level = 4 + 300 * peak(100, 40) + np.zeros((100, 1))
    assert sv.diagnose(np.log(rng.gamma(level)), np.log(level)).ok


def test_no_size_is_given_where_the_noise_may_be_far_louder():
    slow = gaussian_filter1d(np.random.default_rng(0).normal(size=(6, 200)), 2.5)
    (finding, *_) = sv.diagnose(slow + 0.002 * NOISE[:6, :200], 0 * slow).findings
    assert np.isnan(finding.size)
    assert "σ" not in finding.message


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


LINES = sum(h * peak(at, 2) for h, at in [(1e4, 50), (2e3, 150), (100, 230), (5e3, 300)])


@pytest.mark.parametrize("kind", ["tall lines", "a shifting peak", "normalised"])
def test_the_truth_of_counts_passes(kind, rng):
    rates = {
        "tall lines": np.tile(LINES, (20, 1)),
        "a shifting peak": 5 + 1e6 * np.array([peak(at, 4) for at in rng.uniform(100, 300, 40)]),
        "normalised": (1 + 20 * TRUTH) * rng.uniform(0.1, 10, (100, 1)),
    }[kind]
    counts = rng.poisson(rates)
    totals = counts.sum(axis=1, keepdims=True) if kind == "normalised" else 1
    assert sv.diagnose(counts / totals, rates / totals).ok


def test_shifting_lines_that_pca_blurred_are_a_loss(rng):
    centres = rng.uniform(0, 400, 12) + rng.normal(0, 1.5, (12, 12))
    lines = np.geomspace(10, 1e4, 12)[:, None] / (1 + ((T - centres[..., None]) / 2) ** 2)
    rows = rng.normal(lines.sum(axis=1))
    blurred = (pca := PCA(9).fit(rows)).inverse_transform(pca.transform(rows))
    assert str(sv.diagnose(rows, blurred)).startswith("Signal was lost.")


def test_a_staircase_that_stayed_is_noise_left(rng):
    stairs = np.round(3.3 + np.linspace(0, 0.03, 4000) + rng.normal(0, 3e-5, 4000), 3)
    diagnosis = sv.diagnose(stairs, gaussian_filter1d(stairs, 0.5))
    assert [finding.kind for finding in diagnosis.findings] == ["noise left"]
    assert str(diagnosis).startswith("Noise was left")


@pytest.mark.parametrize("kept", [0.85, 0.95])
def test_a_share_that_is_given_is_near_the_true_one(kept):
    assert only_finding(X, TRUTH + kept * NOISE[:100]).size == pytest.approx(kept, abs=0.05)


def test_a_significant_but_negligible_tone_is_left_out(rng):
    clean = np.tile(TRUTH, (30, 1))
    assert sv.diagnose(rng.normal(clean) + 0.03 * np.cos(T), clean).ok


def test_the_worst_loss_comes_first_and_noise_that_was_left_last():
    raw = X + 1.5 * peak(370, 3) + np.outer(ROWS == 7, 200 * peak(110, 4))
    found = sv.diagnose(raw, np.where(T < 50, raw, TRUTH)).findings
    assert [finding.kind for finding in found] == ["row", "mean", "noise left"]


def test_smoothed_noise_that_cannot_be_read_may_give_no_verdict_and_then_no_size(rng):
    draws = gaussian_filter1d(rng.normal(size=(12, 6, 200)), 2.5)
    found = [sv.diagnose(slow + 0.002 * NOISE[:6, :200], 0 * slow) for slow in draws]
    undecided = [each for each in found if str(each).startswith("The data cannot tell")]
    assert undecided
    assert all(np.isnan(finding.size) for each in undecided for finding in each.findings)


def test_long_rows_are_searched_in_pieces(rng):
    points = np.arange(30_000)
    clean = np.tile(10 * np.sin(points / 900), (2, 1))
    raw = rng.normal(clean) + 8 * np.exp(-(((points - 25_000) / 5) ** 2))
    assert only_finding(raw, clean).place == pytest.approx(25_000, abs=3)
    assert only_finding(raw, raw).width == 30_000


@pytest.mark.parametrize("width", [5, 6, 7])
def test_a_broad_loss_from_power_spectra_is_not_taken_for_the_bias_of_a_log(rng, width):
    powers = (1 + 25 * peak(200, width)) * rng.gamma(4, 1 / 4, (100, 400))
    findings = sv.diagnose(powers, gaussian_filter1d(powers, 1.2 * width)).findings
    first = next(finding for finding in findings if finding.kind == "mean")
    assert abs(first.place - 200) < 4 * width


def test_what_was_added_is_called_so_and_a_remedy_is_given_once():
    diagnosis = sv.diagnose(NOISY[:100], CLEAN[:100] + 5 * peak(370, 3) - 5 * peak(30, 3))
    text = str(diagnosis)
    assert "high was added to the mean spectrum at point 370" in text
    assert "high was removed from the mean spectrum at point 30" in text
    assert " -" not in text
    assert text.count(diagnosis.findings[0].remedy) == 1
