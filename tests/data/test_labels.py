"""Labels say what is a spectrum, and what its axis is."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from mixtures import CLEAN, NOISE, NOISY, T, rms
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline

import svd_smoother as sv

pytestmark = pytest.mark.filterwarnings("error")
X, AXIS = NOISY[:12], 4000 - 2 * T


def table(form="{:g}", **others):
    return pd.DataFrame(X, columns=[form.format(value) for value in AXIS]).assign(**others)


@pytest.mark.parametrize("form", ["{:g}", "{:.1f} nm", "X{:g}", "band_{:.3e}"])
@pytest.mark.parametrize("run", [sv.denoise, sv.CirculantSVDDenoiser().fit, sv.estimate_noise])
def test_columns_beside_an_axis_are_refused_by_name(form, run):
    frame = table(form, Brix=NOISE[0, :12], id=np.arange(12), PC1=0.5)
    for x in frame, pl.DataFrame(frame.to_dict("list")):
        with pytest.raises(ValueError, match=r"\['Brix', 'id', 'PC1'\].*make_column_transformer"):
            run(x)


def test_so_are_those_of_one_row_of_few_bands_and_of_text():
    frame = pd.DataFrame(X, columns=AXIS)
    frame.insert(0, "Brix", 1.0)
    for x, axis in (frame.iloc[0], -1), (frame.iloc[:, :6], -1), (frame.T, 0):
        with pytest.raises(ValueError, match=r"\['Brix'\]"):
            sv.denoise(x, axis=axis)
    with pytest.raises(ValueError, match=r"column 'kind' and column 'day'.*set_index"):
        sv.denoise(table(kind="apple", day=pd.Timestamp("2020")))


def test_the_ways_around_work():
    frame, expected = table(Brix=NOISE[0, :12]), sv.denoise(X)
    assert_array_equal(sv.denoise(frame.set_index("Brix")), expected)
    step = sv.AutoDenoiser(), list(frame.columns[:-1])
    result = make_column_transformer(step, remainder="passthrough").fit_transform(frame)
    assert_array_equal(result, np.column_stack([expected, frame["Brix"]]))


@pytest.mark.parametrize(
    "labels",
    [
        [f"vis {k}" for k in range(40)] + [f"nir {k}" for k in range(360)],
        [f"{value:g}" for value in np.linspace(-3, 3, 400) * 1e-4],
        [chr(97 + k // 20) + chr(97 + k % 20) for k in range(400)],
        pd.to_timedelta(T, "ms"),
        pd.MultiIndex.from_product([["flux"], AXIS]),
    ],
    ids=["two detectors", "any number", "no axis", "durations", "two levels"],
)
def test_other_labels_pass(labels):
    assert_array_equal(sv.denoise(pd.DataFrame(X, columns=labels)), sv.denoise(X))


def test_text_among_numbers_is_named_by_its_cell():
    frame = table().astype(object)
    frame.iloc[[3, 7], 5] = "Overflow"
    with pytest.raises(ValueError, match=r"'Overflow' at row 3 of column '3990'.*to_numeric"):
        sv.denoise(frame)
    with pytest.raises(ValueError, match=r"'Overflow' at row 3 of column '3990'.*strict=False"):
        sv.denoise(pl.DataFrame(frame.astype(str).to_dict("list")))
    for x in frame.to_numpy(), frame.iloc[3], frame.iloc[3].tolist(), frame.to_numpy(str):
        with pytest.raises(ValueError, match=r"'Overflow' at .*5.*to_numeric"):
            sv.denoise(x)
    assert sv.denoise(frame.apply(pd.to_numeric, errors="coerce")).isna().sum().sum() == 2


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("denoiser", [None, sv.JointSVDDenoiser()])
def test_a_derivative_is_in_the_units_of_the_labels(order, denoiser):
    step = sv.Derivative(order, denoiser=denoiser)
    expected = sv.Derivative(order, denoiser=denoiser).fit_transform(X) / (-2) ** order
    array = xr.DataArray(X, {"wavenumber": AXIS}, ("sample", "wavenumber"))
    for x in array, array.chunk(sample=5), table():
        assert_allclose(sv.denoise(x, method=step), expected, atol=1e-9)
    assert_allclose(step.fit_transform(table()), expected, atol=1e-9)
    # What was fitted with labels keeps their unit for rows without any.
    assert_allclose(step.fit(array).transform(X), expected, atol=1e-9)
    given = sv.Derivative(order, x=T, denoiser=denoiser).fit_transform(table())
    assert_allclose(given, expected * (-2) ** order, atol=1e-9)


def test_the_axis_reaches_a_later_step_and_the_error_band():
    steps = make_pipeline(sv.AutoDenoiser(), sv.Derivative())
    assert_allclose(steps.fit_transform(table()), steps.fit_transform(X) / -2, atol=1e-9)
    by_point = sv.estimate_uncertainty(sv.Derivative(), X[0], n_draws=3)
    labelled = sv.estimate_uncertainty(sv.Derivative(), pd.Series(X[0], AXIS), n_draws=3)
    assert_allclose(labelled, by_point / 2)


def test_a_derivative_that_was_fitted_by_point_stays_so():
    step = sv.Derivative().fit(X)
    with pytest.warns(sv.DenoisingWarning, match="still by point"):
        assert_array_equal(step.transform(pd.DataFrame(X, columns=AXIS)), step.transform(X))


@pytest.mark.parametrize("axis", [950 + 1.29 * T, 950 + 1.928 * T, 1e7 / (9000 - 9 * T)])
def test_rounded_labels_do_not_roughen_a_derivative(axis):
    rows = 100 * CLEAN[:5] + NOISE[:5]
    exact = sv.Derivative(x=axis).transform(rows)
    labelled = sv.Derivative().transform(pd.DataFrame(rows, columns=axis.round()))
    assert rms(labelled.to_numpy() - exact) < 0.005 * rms(exact)


def test_labels_that_are_no_axis():
    with pytest.raises(ValueError, match="labels of X must be strictly monotonic"):
        sv.Derivative().fit(table().iloc[:, np.r_[200:400, :200]])
    timed = pd.DataFrame(X, columns=pd.to_timedelta(T, "ms"))
    assert_array_equal(sv.Derivative().transform(timed), sv.Derivative().transform(X))
