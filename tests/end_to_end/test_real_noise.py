"""Quick versions of `benchmarks.real_noise`."""

import numpy as np
import pytest
from cases import noises, real_noise, signals
from cases.defaults import risk_regret
from numpy.testing import assert_allclose
from scipy.stats import gmean
from sklearn.cross_decomposition import PLSRegression
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import svd_smoother as sv
from benchmarks.measured import Case
from benchmarks.yardsticks import best_error
from svd_smoother.datasets import PAPER_SIGNALS, make_schottky
from svd_smoother.metrics import nrmsd
from svd_smoother.model_selection import compare_denoisers

pytestmark = pytest.mark.filterwarnings("ignore::svd_smoother.DenoisingWarning")
PEAKS = signals.three_peaks()


@pytest.mark.parametrize("kind", [*noises.KINDS, "counts"])
def test_defaults_on_each_kind(kind):
    cases = [*real_noise.cases(kind, draws=3, seed=1)]
    adaptive = sv.AdaptiveSVDDenoiser().transform
    assert (
        gmean([case.error(adaptive(case.noisy)) / best_error(case) for _, case in cases[1:14:6]])
        < 1.15
    )
    ratios = [
        case.error(sv.denoise(case.noisy, threshold="auto"))
        / case.error(sv.denoise(case.noisy, threshold=0.1))
        for name, case in cases
        if name in PAPER_SIGNALS
    ]
    assert gmean(ratios) < 1.15


def test_measured_uneven_sets(measured):
    for case in measured.uneven_cases().values():
        assert case.error(sv.AdaptiveSVDDenoiser().transform(case.noisy)) < 1.1 * best_error(case)


@pytest.mark.parametrize("method", [sv.AdaptiveSVDDenoiser, sv.CirculantSVDDenoiser])
def test_crowded_spectra_and_walks_are_not_ruined(method, rng):
    ratios = real_noise.crowded_ratios(method(), 150, seed=1)
    assert ratios.max() < 1.5
    assert np.median(ratios) <= 1 + 1e-9
    walks = rng.normal(size=(15, 1000)).cumsum(axis=1)
    result = method().transform(walks + rng.normal(0, 0.4, walks.shape))
    assert np.median(np.std(result - walks, axis=1)) < 1.05 * 0.4


def test_level_at_each_point(rng):
    std = np.where(np.arange(1000) < 600, 1.0, 4.0)
    found = sv.estimate_noise((PEAKS + std * rng.normal(size=(9, 1000))).T, axis=0, per_point=True)
    assert_allclose(np.median(found, axis=1)[:950:47], std[:950:47], rtol=0.25)


@pytest.mark.parametrize("gain", [0.01, 100])
@pytest.mark.parametrize(("rate", "read"), [(0.003, 0), (0.03, 0), (0.5, 0), (0.5, 0.2), (20, 3)])
@pytest.mark.parametrize("method", [sv.AdaptiveSVDDenoiser, sv.CirculantSVDDenoiser])
def test_counts_of_any_gain(method, gain, rate, read, rng):
    clean = rate * (1 + PEAKS / 10)
    rows = gain * np.maximum(rng.poisson(clean, (8, 1000)) + rng.normal(0, read, (8, 1000)), 0)
    result = method(noise="poisson").transform(rows)
    assert result.sum() == pytest.approx(rows.sum(), rel=0.02)
    assert Case(rows, gain * clean).error(result) < 0.35


def test_one_spike_does_not_widen_the_pooled_filter(rng):
    rows = PEAKS + rng.normal(size=(100, 1000))
    rows[0, 400] += 1000
    assert np.std((sv.PooledSVDDenoiser().fit_transform(rows) - PEAKS)[1:]) < 0.35


@pytest.mark.parametrize("kind", ["ends 5 times louder", "zero-filled 4 times"])
def test_risk_chooses_well(kind, rng):
    assert risk_regret(Case(PEAKS + noises.KINDS[kind](rng.normal(size=(8, 1000))), PEAKS)) < 1.4


def test_risk_ranks_raw_power_spectra():
    data = make_schottky(8, 400, lines=[(200, 10, 30)], random_state=2)
    chosen = compare_denoisers(data.psd, noise="multiplicative").best_denoiser
    best = compare_denoisers(data.psd, data.clean, noise="multiplicative")[0].nrmsd
    assert nrmsd(data.clean, chosen.transform(data.psd)).mean() < 1.4 * best


def test_calibration_on_measured_spectra():
    datasets = pytest.importorskip("chemotools.datasets", reason="needs the notebooks extra")
    spectra, glucose = datasets.load_fermentation_train()
    whole, window = spectra.to_numpy(), np.abs(spectra.columns.astype(float) - 1250) < 300

    def error(steps, rows):
        model = make_pipeline(*steps, FunctionTransformer(np.diff), PLSRegression(6, scale=False))
        return root_mean_squared_error(glucose, cross_val_predict(model, rows, glucose, cv=21))

    adaptive = sv.AdaptiveSVDDenoiser()
    for step in sv.CirculantSVDDenoiser(), sv.PooledSVDDenoiser():
        assert error([step], whole[:, window]) < 1.5
    assert error([], adaptive.transform(whole[:, window])) < 1.5
    # Beside a stretch whose noise is a thousand times louder, some rows are left in doubt.
    assert error([], adaptive.transform(whole)[:, window]) < error([], whole[:, window])


def test_a_cluster_of_very_narrow_lines_is_not_loud_noise(rng):
    clean = np.array(
        [np.pad(200 * signals.forest(s, 40, (0.5, 1.3), 0.3, 200), (50, 250)) for s in range(10)]
    )
    result = sv.AdaptiveSVDDenoiser().transform(clean + rng.normal(size=clean.shape))
    assert np.median(np.std(result - clean, axis=1)) < 1


def test_many_equal_edges_are_not_noise(rng):
    rows = 100 * signals.sharp()["square_wave"] + rng.normal(size=(60, 1000))
    assert sv.estimate_noise(rows).max() < 1.3


def test_too_many_pls_components_are_not_ruinous_on_a_few_refined_rows():
    datasets = pytest.importorskip("chemotools.datasets", reason="needs the notebooks extra")
    spectra, glucose = datasets.load_fermentation_train()
    rows = spectra.to_numpy()[:, np.abs(spectra.columns.astype(float) - 1250) < 300]
    errors = []
    for steps in [], [sv.JointSVDDenoiser()]:
        model = make_pipeline(*steps, PLSRegression(13, scale=False))
        errors.append(
            root_mean_squared_error(glucose, cross_val_predict(model, rows, glucose, cv=5))
        )
    assert errors[1] < 2 * errors[0]
