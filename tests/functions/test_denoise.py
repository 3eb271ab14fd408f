import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import svd_smoother as sv
from svd_smoother.datasets import make_related_spectra

CUBE = make_related_spectra((3, 4), 200, random_state=0)[0]
ROWS = CUBE.reshape(12, 200)


@pytest.mark.parametrize(
    ("method", "twin"),
    [
        ("adaptive", sv.AdaptiveSVDDenoiser()),
        ("joint", sv.JointSVDDenoiser()),
        (sv.PooledSVDDenoiser(20), sv.PooledSVDDenoiser(20)),
        (sv.MovingAverageDenoiser(2), sv.MovingAverageDenoiser(2)),
    ],
)
def test_any_shape_reaches_any_method(method, twin):
    result = sv.denoise(np.moveaxis(CUBE, 2, 1), axis=1, method=method)
    assert_array_equal(np.moveaxis(result, 1, 2).reshape(12, 200), twin.fit_transform(ROWS))
    assert_array_equal(sv.denoise(ROWS[0], method=method), twin.fit_transform(ROWS[:1])[0])
    assert not hasattr(method, "n_samples_seen_")


def test_the_plain_call_is_the_automatic_method():
    for x in CUBE, ROWS[0], ROWS[0] + 1j * ROWS[1]:
        assert_array_equal(sv.denoise(x), sv.denoise(x, method="auto"))
    others = {"noise": "additive", "nan_policy": "raise", "n_jobs": 1, "verbose": False}
    assert isinstance(sv.denoise(ROWS, return_denoiser=True, **others)[1], sv.AutoDenoiser)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("m", [None, 20]),
        ("threshold", ["auto", 0.2]),
        ("rank", [None, 3]),
        ("detrend", [True, False]),
        ("solver", ["auto", "dense"]),
    ],
)
def test_an_option_of_the_paper_asks_for_its_method(name, values):
    for option in ({name: value} for value in values):
        expected = sv.CirculantSVDDenoiser(**option).transform(ROWS)
        assert_array_equal(sv.denoise(ROWS, **option), expected)


def test_a_given_option_overrules_the_step_even_if_it_is_the_default():
    own = {"m": 9, "threshold": 0.3, "rank": 2, "detrend": False, "solver": "dense"}
    own |= {"noise": "poisson", "nan_policy": "fill", "verbose": True}
    step, defaults = sv.CirculantSVDDenoiser(**own), sv.CirculantSVDDenoiser().get_params()
    for name in own:
        used = sv.denoise(ROWS + 9, method=step, return_denoiser=True, **{name: defaults[name]})[1]
        assert used.get_params() == step.get_params() | {name: defaults[name]}


def test_a_fitted_method_is_used_as_it_is():
    model = sv.JointSVDDenoiser().fit(ROWS)
    assert_allclose(sv.denoise(ROWS[3], method=model), model.transform(ROWS)[3])
    with pytest.raises(ValueError, match="fitted on 200"):
        sv.denoise(ROWS[3, :99], method=model)
    with pytest.raises(ValueError, match="cannot change a fitted"):
        sv.denoise(ROWS[3], method=model, rank=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "adaptive", "m": 20}, "has no m"),
        ({"method": "joint", "detrend": False}, "has no detrend"),
        ({"method": "joint", "detrend": True}, "has no detrend"),
        ({"method": "auto", "threshold": "auto"}, "has no threshold"),
        ({"method": "adaptive", "solver": "auto"}, "has no solver"),
        ({"method": sv.Derivative(), "nan_policy": "raise"}, "has no nan_policy"),
        ({"method": "adaptive", "neighbours": True}, "needs method='joint'"),
        ({"method": "best"}, "method must be"),
    ],
)
def test_no_argument_is_ignored(options, message):
    with pytest.raises(ValueError, match=message):
        sv.denoise(ROWS, **options)


def test_one_spectrum_is_sent_to_its_own_method():
    with pytest.raises(ValueError, match=r"denoise\(x, method='adaptive'\)"):
        sv.AdaptiveSVDDenoiser().fit(ROWS[0])
    with pytest.raises(ValueError, match=r"method=MovingAverageDenoiser\(sigma=2\)"):
        sv.MovingAverageDenoiser(2).fit(ROWS[0])
