import numpy as np
import pytest
from cases.defaults import risk_regret
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks.measured import Case
from svd_smoother import CirculantSVDDenoiser, MovingAverageDenoiser, metrics
from svd_smoother.datasets import make_schottky, make_spectra

NOISY, CLEAN = make_spectra(6, 600, random_state=0)


@pytest.mark.parametrize("unit", [1e-170, 1, 1e170])
def test_measures_follow_their_formulas(unit):
    expected = 100 * np.sqrt(np.mean((NOISY - CLEAN) ** 2, axis=1) / CLEAN.var(axis=1))
    assert metrics.nrmsd(CLEAN * unit, NOISY * unit) == pytest.approx(expected)
    assert metrics.snr(CLEAN * unit, NOISY * unit) == pytest.approx([10] * 6)
    assert metrics.nmtv(np.array([0, 2, 1, 4]) * unit) == 0.5


def test_constants_and_mismatches():
    assert (metrics.nmtv([3, 3]), metrics.nrmsd([1, 1], [1, 1])) == (0, 0)
    with pytest.raises(ValueError, match="shape"):
        metrics.nrmsd(CLEAN[:2], NOISY)


def test_scorers_work_on_a_pipeline():
    scoring = {"error": metrics.neg_nrmsd_scorer, "nmtv": metrics.neg_nmtv_scorer}
    pipeline = make_pipeline(CirculantSVDDenoiser())
    scores = cross_validate(pipeline, NOISY, CLEAN, scoring=scoring, cv=2)
    smooth = pipeline.fit_transform(NOISY)
    assert -scores["test_error"].mean() == pytest.approx(metrics.nrmsd(CLEAN, smooth).mean())
    assert -scores["test_nmtv"].mean() == pytest.approx(metrics.nmtv(smooth).mean())


def test_risk_estimates_the_true_error():
    for denoiser in FunctionTransformer(), MovingAverageDenoiser(1), MovingAverageDenoiser(25):
        true = np.mean((denoiser.transform(NOISY) - CLEAN) ** 2 / NOISY.var(axis=1)[:, None])
        score = metrics.neg_risk_scorer(denoiser, NOISY)
        assert -score == pytest.approx(true, abs=0.012, rel=0.2)
        assert score == metrics.neg_risk_scorer(denoiser, NOISY)


def test_risk_chooses_nearly_the_best():
    assert risk_regret(Case(NOISY, CLEAN)) < 1.15


def test_risk_search_under_a_noise_model():
    psd = make_schottky(6, lines=[(800, 40, 5)], random_state=0).psd
    denoiser, grid = MovingAverageDenoiser(noise="multiplicative"), {"sigma": [1, 15, 300]}
    search = GridSearchCV(denoiser, grid, scoring=metrics.neg_risk_scorer, cv=2).fit(psd)
    assert search.best_params_ == {"sigma": 15}


def test_risk_of_sparse_counts(rng):
    counts = rng.poisson(CLEAN)
    for sigma in (1, 10):
        denoiser = MovingAverageDenoiser(sigma, noise="poisson")
        true = np.mean((denoiser.transform(counts) - CLEAN) ** 2 / counts.var(axis=1)[:, None])
        assert -metrics.neg_risk_scorer(denoiser, counts) == pytest.approx(true, abs=0.07)


def test_risk_with_gaps(rng):
    gapped = np.where(rng.random(NOISY.shape) < 0.1, np.nan, NOISY)
    candidates = [MovingAverageDenoiser(sigma, nan_policy="omit") for sigma in (0.5, 4, 40)]
    assert np.argmax([metrics.neg_risk_scorer(each, gapped) for each in candidates]) == 1
    with pytest.raises(ValueError, match="nan_policy"):
        metrics.neg_risk_scorer(MovingAverageDenoiser(), gapped)


def test_risk_is_the_same_for_probes_together_and_one_by_one(rng):
    rows = np.sin(np.arange(200) / 9) + rng.normal(0, 0.2, (3, 200))
    denoiser = MovingAverageDenoiser(2)

    def overwrite(X):
        X[:] = denoiser.transform(X)
        return X

    for data in rows, rng.poisson(5 * rows**2).astype(float):
        together = metrics.neg_risk_scorer(denoiser, data)
        apart = metrics.neg_risk_scorer(FunctionTransformer(overwrite), data)
        assert apart == pytest.approx(together)
        assert metrics.neg_risk_scorer(denoiser, data) == together
