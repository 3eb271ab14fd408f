"""Each remedy names a change, after which the finding is gone."""

import numpy as np
import pytest
from mixtures import CLEAN, NOISE, NOISY, T, peak
from sklearn.pipeline import make_pipeline

import svd_smoother as sv

pytestmark = pytest.mark.filterwarnings("ignore::svd_smoother.DenoisingWarning")
X, ROWS = NOISY[:100], np.arange(100)
SHARP = X + 20 * peak(370, 1.5)
SPIKED = (X + 200 * np.eye(100, 400, 150) * (ROWS % 4 == 0)[:, None])[:9]  # Too few for a proof.
TRACKED = X + np.outer(ROWS == 9, np.pad([18, 50, 25, 27, 30, 55, 65, 35, 15], (360, 31)))
FAINT = NOISY[:200] + 0.9 * peak(370, 1.5)
FLICKER = (
    np.outer(np.exp(-np.arange(200) / 60), 30 * peak(100, 25)) + NOISE[:200] + 3 * NOISE[:200, :1]
)
EPISODE = NOISY + np.outer(np.abs(np.arange(400) - 130) < 32, peak(370, 2))
_lines = np.random.default_rng(2)
CROWDED = (
    sum(_lines.uniform(2, 10) * peak(at, 0.6) for at in _lines.uniform(0, 400, 100)) + NOISE[2]
)
SPECKLED = NOISE[:60] + np.outer(12 * (-1) ** ROWS[:60], NOISE[200] * (np.abs(T - 200) < 25))
AUTO, JOINT, ADAPTIVE = ({"method": name} for name in ("auto", "joint", "adaptive"))


def mean(**options):
    return {"method": sv.MovingAverageDenoiser(**options)}


def kinds_and_remedies(x, options):
    result, used = sv.denoise(x, return_denoiser=True, **options)
    return {f.kind: f.remedy for f in sv.diagnose(x, result, denoiser=used).findings}


@pytest.mark.parametrize(
    ("x", "before", "kind", "words", "after"),
    [
        (X, mean(sigma=8), "mean", "Lower sigma from 8", mean(sigma=1.5)),
        (X, mean(sigma=0.4), "noise left", "Raise sigma from 0.4", mean(sigma=1.5)),
        (SHARP, {"threshold": 0.1}, "mean", "Raise threshold from 0.1", {"threshold": 0.5}),
        (X, {"rank": 4}, "mean", "Raise rank from 4", {"rank": 40}),
        (SHARP, mean(), None, "method='auto'", AUTO),
        (TRACKED, AUTO | {"despike": True}, "row", "despike=False", AUTO | {"despike": False}),
        (SPIKED, AUTO | {"despike": True}, "spikes", "despike=False", AUTO | {"despike": False}),
        (
            SPIKED,
            {"method": make_pipeline(sv.SpikeRemover(), sv.JointSVDDenoiser())},
            "spikes",
            "leave the SpikeRemover out",
            JOINT,
        ),
        (FAINT, ADAPTIVE, "mean", "method='joint'", JOINT),
        (EPISODE, JOINT, "adjacent", "neighbours=True", JOINT | {"neighbours": True}),
        (CROWDED, ADAPTIVE, "noise left", "as noise_std", ADAPTIVE | {"noise_std": 1.0}),
        (CROWDED - NOISE[2] + NOISE[:100], ADAPTIVE, "noise left", "method='joint'", JOINT),
        (SPECKLED, ADAPTIVE, "row", "as noise_std", ADAPTIVE | {"noise_std": 1.0}),
        (FLICKER, JOINT | {"neighbours": True}, None, "neighbours=False", JOINT),
        (
            X,
            {"method": sv.AdaptiveSVDDenoiser(noise_std=0.2)},
            "noise left",
            "Raise noise_std from 0.2",
            {"method": sv.AdaptiveSVDDenoiser(noise_std=1)},
        ),
    ],
)
def test_following_a_remedy_ends_the_finding(x, before, kind, words, after):
    found = kinds_and_remedies(x, before)
    kinds = [own for own, remedy in found.items() if words in remedy and kind in (own, None)]
    assert kinds, found
    assert not set(kinds) & set(kinds_and_remedies(x, after))


def test_a_peak_that_a_fit_never_saw_is_kept_by_the_adaptive_method():
    new, fitted = X + peak(370, 6), sv.JointSVDDenoiser().fit(NOISY[200:])
    assert "method='adaptive'" in kinds_and_remedies(new, {"method": fitted})["mean"]
    assert not kinds_and_remedies(new, ADAPTIVE)


def test_groups_that_are_denoised_apart_keep_their_difference():
    sick = ROWS % 2 == 0
    raw, fixed = X + np.outer(sick, 1.2 * peak(370, 3)), sv.JointSVDDenoiser(rank=3)
    (finding,) = sv.diagnose(raw, sv.denoise(raw, method=fixed), groups=sick).findings[:1]
    assert "each group apart" in finding.remedy
    apart = np.empty(raw.shape)
    for group in sick, ~sick:
        apart[group] = sv.denoise(raw[group], method=fixed)
    assert sv.diagnose(raw, apart, groups=sick).ok


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize(
    "lost", [2 * peak(370, 3), np.outer(ROWS == 3, 9 * peak(370, 3)), np.cos(T), 0]
)
def test_no_advice_repeats_the_automatic_call(lost, told):
    chosen = sv.AutoDenoiser().fit(X) if told else None
    found = sv.diagnose(X + lost, CLEAN[:100] if np.any(lost) else X, denoiser=chosen).findings
    assert found
    assert not any("auto" in finding.remedy or "all is well" in finding.remedy for finding in found)


def test_a_method_s_name_is_no_denoiser():
    with pytest.raises(ValueError, match="return_denoiser=True"):
        sv.diagnose(X, X, denoiser="auto")
