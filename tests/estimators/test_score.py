"""A search needs no `scoring`."""

import mixtures
import numpy as np
import pytest
import sklearn
from scipy.signal import savgol_filter
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import svd_smoother as sv
from svd_smoother.datasets import make_spectra
from svd_smoother.metrics import neg_risk_scorer

NOISY, CLEAN = make_spectra(10, 200, random_state=0)
NAMES = [name for name in sv.__all__ if name.endswith("Denoiser") and name != "BaseDenoiser"]
pytestmark = pytest.mark.filterwarnings("ignore::svd_smoother.DenoisingWarning")


def literal_nrmsd(result):
    return np.mean(100 * np.sqrt(np.nanmean((result - CLEAN) ** 2, axis=1)) / CLEAN.std(axis=1))


@pytest.mark.parametrize("name", NAMES)
def test_every_denoiser_scores_its_risk(name):
    denoiser = getattr(sv, name)().fit(NOISY[::2])
    assert denoiser.score(NOISY[1:4:2]) == neg_risk_scorer(denoiser, NOISY[1:4:2])


def test_the_shape_of_y_decides_nothing(rng):
    denoiser, X = sv.MovingAverageDenoiser(2), NOISY[:, :10]
    for y in rng.random((10, 10)), rng.random((10, 7)), rng.random(10):
        assert denoiser.score(X, y) == denoiser.score(X)


@pytest.mark.parametrize(
    ("first", "name", "values"),
    [
        (sv.CirculantSVDDenoiser(), "threshold", [0.01, 0.05, 0.1]),
        (sv.MovingAverageDenoiser(), "sigma", [30, 8, 1]),
        (sv.JointSVDDenoiser(), "rank", [0, 3]),
    ],
)
@pytest.mark.parametrize("nested", [False, True])
def test_a_search_sees_what_an_earlier_denoiser_lost(first, name, values, nested):
    last = make_pipeline(sv.MovingAverageDenoiser()) if nested else sv.MovingAverageDenoiser()
    steps = Pipeline(
        [("unit", FunctionTransformer(lambda X: 9 * X)), ("first", first), ("last", last)]
    )
    X, clean, key = mixtures.NOISY[:24], mixtures.CLEAN[:24], f"first__{name}"
    errors = [np.std(steps.set_params(**{key: v}).fit_transform(X) - 9 * clean) for v in values]
    search = GridSearchCV(steps, {key: values}, cv=2, error_score="raise").fit(X)
    assert search.best_index_ == np.argmin(errors) == len(values) - 1


@pytest.mark.parametrize(
    "smoother",
    [
        FunctionTransformer(savgol_filter, kw_args={"window_length": 51, "polyorder": 2}),
        make_pipeline(sv.MovingAverageDenoiser(20), StandardScaler()),
    ],
)
def test_any_other_smoother_in_front_is_refused_with_the_scorer(smoother):
    steps = make_pipeline(smoother, sv.MovingAverageDenoiser()).fit(NOISY)
    with pytest.raises(ValueError, match=r"smooths.*neg_risk_scorer"):
        steps.score(NOISY)


def test_a_step_that_does_not_smooth_leaves_the_score_to_the_last():
    steps = make_pipeline(StandardScaler(), sv.MovingAverageDenoiser()).fit(NOISY)
    assert steps.score(NOISY) == steps[-1].score(steps[0].transform(NOISY))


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
    assert denoiser.score(gapped) == pytest.approx(denoiser.score(NOISY), abs=0.01)


def test_mistakes():
    with pytest.raises(ValueError, match="Expected 2D"):
        sv.CirculantSVDDenoiser().score(NOISY[0])
    with pytest.raises(NotFittedError):
        sv.JointSVDDenoiser().score(NOISY)
