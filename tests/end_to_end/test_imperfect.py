"""Quick versions of `benchmarks.imperfect`, and the edges of what it measures."""

import mixtures
import numpy as np
import pytest
from cases import imperfect, noises, signals
from numpy.testing import assert_allclose
from scipy.stats import gmean
from sklearn import config_context
from sklearn.pipeline import make_pipeline

import svd_smoother as sv
from benchmarks.measured import Case
from benchmarks.yardsticks import best_error
from svd_smoother._numerics.noise import ADDITIVE, estimate, stabilised_with_gaps

CASES = [case for _, case in imperfect.cases(3, (15,), seed=1)]
PEAKS, T = signals.three_peaks(), np.arange(1000)


def test_a_fifth_missing():
    assert gmean([imperfect.gap_ratio(case, "adaptive") for case in CASES]) < 1.2
    assert imperfect.gap_ratio(imperfect.related(100), "joint") < 1.2


@pytest.mark.parametrize(
    ("kind", "share"), [("white", 0.2), ("white", 0.5), ("zero-filled 4 times", 0.1)]
)
def test_filled_points_do_not_bias_the_noise(kind, share, rng):
    rows = (10 if kind == "white" else 1) * PEAKS + noises.KINDS[kind](rng.normal(size=(20, 1000)))
    rows[(rng.random(rows.shape) < share) | (np.abs(T - 900) < 50)] = np.nan
    filled, missing = stabilised_with_gaps(rows, ADDITIVE)
    noise = estimate(filled, missing=missing)
    assert np.median(noise.variance) ** 0.5 == pytest.approx(1, abs=0.1)


def test_joint_fills_a_lost_peak_from_the_other_rows(rng):
    clean = rng.uniform(0.5, 1.5, (60, 1)) * PEAKS
    rows = clean + rng.normal(size=clean.shape)
    rows[:9, 200:300] = rows[rng.random(rows.shape) < 0.3] = np.nan
    model = sv.JointSVDDenoiser(nan_policy="fill")
    assert np.abs(model.fit_transform(rows) - clean).max() < 1.8
    assert np.median(model.noise_std_) == pytest.approx(1, abs=0.07)
    rows[30] = np.nan
    cube = sv.denoise(rows.reshape(6, 10, -1), method="joint", neighbours=True, nan_policy="fill")
    assert np.nanmax(np.abs(cube.reshape(60, -1) - clean)) < 1.5


@pytest.mark.filterwarnings("error::svd_smoother.DenoisingWarning")
@pytest.mark.parametrize("kind", ["log-normal", "useless points", "loud stretches"])
def test_poor_points_give_no_components(kind, rng):
    clean = 20 * rng.uniform(0.5, 1.5, (40, 2)) @ [PEAKS[::5], np.cos(T[::5] / 90)]
    errors = {
        "log-normal": rng.lognormal(0, 1, clean.shape),
        "useless points": np.where(rng.random(clean.shape) < 0.1, 1e6, 1),
        "loud stretches": 1 + 9 * (np.abs(T[:200] - rng.uniform(0, 200, (40, 1))) < 20),
    }[kind]
    model = sv.JointSVDDenoiser()
    result = model.fit_transform(rng.normal(clean, errors), noise_std=errors)
    assert model.rank_ <= 3
    assert np.std(result - clean) < 0.25


def test_known_errors():
    pairs = [imperfect.with_errors(case) for case in CASES[2:6:3]]
    ratios = [
        c.error(sv.denoise(c.noisy, method="adaptive", noise_std=s)) / best_error(c)
        for c, s in pairs
    ]
    assert gmean(ratios) < 0.6
    plain = imperfect.related(60)
    case, std = imperfect.with_errors(plain)
    std *= np.std(plain.noisy - plain.reference)
    told, untold = (
        case.error(sv.JointSVDDenoiser().fit_transform(case.noisy, noise_std=s))
        for s in (std, None)
    )
    assert told < 0.4 * untold


def test_known_errors_of_measured_spectra(measured):
    assert imperfect.sdss_ratio() < 0.9


@pytest.mark.parametrize("method", [sv.AdaptiveSVDDenoiser, sv.JointSVDDenoiser])
def test_errors_by_number_column_point_and_routing(method):
    rows, std = CASES[0].noisy, np.where(T == 500, np.inf, 1.0)
    wrong = rows + 1e6 * (T == 500)
    expected = method(noise_std=std).fit_transform(rows)
    assert_allclose(method(noise_std=std).fit_transform(wrong), expected, atol=1e-6)
    assert_allclose(method(noise_std=1).fit_transform(rows), expected, atol=0.4)
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(method().set_transform_request(noise_std=True))
        every = np.tile(std, (3, 1))
        assert_allclose(pipeline.fit_transform(wrong, noise_std=every), expected, atol=1e-6)
        assert_allclose(pipeline.transform(wrong, noise_std=every), expected, atol=1e-6)
    for bad in std[:-1], -every, np.nan * every:
        with pytest.raises(ValueError, match="noise_std must be"):
            method().fit_transform(rows, noise_std=bad)


@pytest.mark.parametrize("denoiser", [sv.AdaptiveSVDDenoiser(), sv.MovingAverageDenoiser(8)])
def test_bands_cover(denoiser):
    shares = [imperfect.coverage(denoiser, case, 15).mean() for case in CASES]
    assert 0.92 < np.mean(shares) < 0.985
    assert min(shares) > 0.85


@pytest.mark.parametrize("noise", ["additive", "poisson", "multiplicative"])
@pytest.mark.parametrize("method", [sv.AdaptiveSVDDenoiser, sv.JointSVDDenoiser])
def test_bands_under_noise_models_and_gaps(method, noise, rng):
    clean = rng.uniform(0.5, 1.5, (14, 1)) * (3 + PEAKS[100:600])
    rows = {
        "poisson": rng.poisson(clean) * 1.0,
        "multiplicative": clean * rng.gamma(3, 1 / 3, clean.shape),
    }.get(noise, rng.normal(clean))
    rows[0, 50:53] = np.nan
    assert (
        0.88
        < imperfect.coverage(method(noise=noise, nan_policy="fill"), Case(rows, clean), 8).mean()
        < 0.999
    )


@pytest.mark.parametrize(("order", "limit"), [(1, 0.9), (2, 1.0)])
def test_derivatives_beat_savitzky_golay(order, limit):
    assert gmean([np.divide(*imperfect.derivative_errors(c, order)) for c in CASES[2::3]]) < limit


@pytest.mark.parametrize(
    "x",
    [
        np.linspace(9, 2, 300),
        np.geomspace(2, 9, 300),
        np.append(np.arange(2, 5, 0.03), np.arange(5, 6, 0.005)),
    ],
)
@pytest.mark.parametrize("denoiser", [None, sv.MovingAverageDenoiser(window=1)])
def test_derivatives_are_in_the_units_of_the_axis(x, denoiser):
    first, second = (
        sv.Derivative(k, x=x, denoiser=denoiser).fit_transform([x**2 - x])[0] for k in (1, 2)
    )
    assert_allclose(first, 2 * x - 1, rtol=1e-4)
    assert_allclose(second, 2, rtol=1e-2)


def test_derivative_names_a_repeated_position():
    with pytest.raises(ValueError, match="got 2 at index 3"):
        sv.Derivative(x=[0, 1, 2, 2, 4]).fit(np.eye(5))


@pytest.mark.parametrize("denoiser", [sv.AdaptiveSVDDenoiser(), sv.JointSVDDenoiser()], ids=str)
def test_a_second_derivative_after_any_denoiser(denoiser):
    truth = np.gradient(np.gradient(mixtures.CLEAN[:30], axis=1), axis=1)
    result = sv.Derivative(2, denoiser=denoiser).fit_transform(mixtures.NOISY[:30])
    assert mixtures.rms(result - truth) < 0.55 * mixtures.rms(truth)


@pytest.mark.parametrize("way", [1, -1])
def test_a_derivative_on_scattered_points(way, rng):
    x = np.sort(rng.uniform(0, 400, 400))[::way]
    rows = rng.normal(np.sin(x / 25), 0.1, (4, 400))
    assert mixtures.rms(25 * sv.Derivative(x=x).transform(rows) - np.cos(x / 25)) < 0.1
    with pytest.warns(sv.DenoisingWarning, match="steps of x"):
        sv.Derivative(x=x, denoiser=sv.AdaptiveSVDDenoiser()).fit_transform(rows)


@pytest.mark.parametrize("seed", range(3))
def test_filled_gaps_give_no_components_of_their_own(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(np.sin(np.arange(700) / 90), size=(300, 700))
    rows[rng.random(rows.shape) < 0.04] = np.nan
    assert sv.JointSVDDenoiser(nan_policy="omit").fit(rows).rank_ <= 1


def test_rare_counts_with_a_gap_are_still_counts(rng):
    rates = 0.03 + 5 * np.exp(-np.arange(600) / 80)
    counts = rng.poisson(rates, (12, 600)) * 1.0
    gapped = np.where(np.abs(np.arange(600) - 120) < 6, np.nan, counts)
    options = {"method": "adaptive", "noise": "poisson", "nan_policy": "fill"}
    whole, filled = (np.std(sv.denoise(x, **options) - rates) for x in (counts, gapped))
    assert filled < 1.2 * whole
