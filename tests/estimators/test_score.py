"""A search needs no `scoring`."""

import numpy as np
import pytest
import sklearn
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import svd_smoother as sv
from svd_smoother.datasets import make_spectra
from svd_smoother.metrics import neg_risk_scorer

NOISY, CLEAN = make_spectra(10, 200, random_state=0)
NAMES = [name for name in sv.__all__ if name.endswith("Denoiser")]
pytestmark = pytest.mark.filterwarnings("ignore::svd_smoother.DenoisingWarning")


def literal_nrmsd(result):
    return np.mean(100 * np.sqrt(np.nanmean((result - CLEAN) ** 2, axis=1)) / CLEAN.std(axis=1))


@pytest.mark.parametrize("name", NAMES)
def test_every_denoiser_has_both_scores(name):
    denoiser = getattr(sv, name)().fit(NOISY[::2])
    assert denoiser.score(NOISY, CLEAN) == pytest.approx(-literal_nrmsd(denoiser.transform(NOISY)))
    assert denoiser.score(NOISY[1:4:2]) == neg_risk_scorer(denoiser, NOISY[1:4:2])


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("y", [None, CLEAN, np.arange(10.0), list("ababababab"), CLEAN[:, :2]])
def test_a_search_finds_the_best_width_whatever_y_is(y, routing):
    widths = [0.3, 2, 30]
    errors = [literal_nrmsd(sv.MovingAverageDenoiser(w).transform(NOISY)) for w in widths]
    pipeline = make_pipeline(sv.SpikeRemover(), sv.MovingAverageDenoiser())
    with sklearn.config_context(enable_metadata_routing=routing):
        grid = {"movingaveragedenoiser__sigma": widths}
        search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(NOISY, y)
    assert search.best_index_ == np.argmin(errors) == 1


def test_a_search_over_m():
    search = GridSearchCV(sv.CirculantSVDDenoiser(), {"m": [200, 100]}, cv=2).fit(NOISY)
    assert search.best_params_["m"] == min(
        200, 100, key=lambda m: literal_nrmsd(sv.denoise(NOISY, m))
    )


def test_gaps_are_left_out():
    gapped, denoiser = NOISY.copy(), sv.MovingAverageDenoiser(2, nan_policy="omit")
    gapped[:, 50:60] = np.nan
    assert denoiser.score(gapped, CLEAN) == pytest.approx(
        -literal_nrmsd(denoiser.transform(gapped))
    )
    assert np.isfinite(denoiser.score(gapped))


def test_mistakes():
    with pytest.raises(ValueError, match="clean must have the shape of X"):
        sv.CirculantSVDDenoiser().score(NOISY, CLEAN[:, 1:])
    with pytest.raises(NotFittedError):
        sv.JointSVDDenoiser().score(NOISY)
