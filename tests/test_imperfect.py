"""Quick versions of `benchmarks.imperfect`, and the edges of what it measures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import gmean
from sklearn import config_context
from sklearn.pipeline import make_pipeline

import svd_smoother as sv
from benchmarks import imperfect, noises, signals
from benchmarks.classical import best_error
from benchmarks.measured import Case
from benchmarks.spikes import found_share, spiked
from svd_smoother._numerics.gaps import estimate_with_gaps, stabilised_with_gaps
from svd_smoother._numerics.noise import ADDITIVE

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
    noise = estimate_with_gaps(*stabilised_with_gaps(rows, ADDITIVE), ADDITIVE)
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


def test_a_step_is_no_spike(rng):
    rows = 200 * signals.held_out()["decays"] + rng.normal(size=(10, 1000))
    assert not sv.SpikeRemover().detect(rows).any()
