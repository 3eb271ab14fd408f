"""A fitted model meets data unlike those that it learnt."""

import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from mixtures import CLEAN, NOISY, T, peak, rms
from numpy.testing import assert_allclose, assert_array_equal

import svd_smoother as sv

pytestmark = pytest.mark.filterwarnings("error")
OLD, NEW = slice(100), slice(100, 140)
MEASURE = {
    "additive": lambda rng, clean: rng.normal(clean + 50),
    "poisson": lambda rng, clean: rng.normal(rng.poisson(200 * clean + 40), 3),
    "multiplicative": lambda rng, clean: (clean + 1) * rng.gamma(20, 1 / 20, clean.shape),
}


@pytest.mark.parametrize("unit", [1e-12, 1e-3, 7.3, 1000])
@pytest.mark.parametrize("rate", [0.5, 20])
def test_whole_counts_may_come_in_any_unit(rate, unit, rng):
    counts = rng.poisson(rate * CLEAN[:140] + 0.05) * 1.0
    counts[105, 20:30] = np.nan
    fitted = sv.AutoDenoiser().fit(counts[OLD])
    result = fitted.transform(counts[NEW] * unit)
    assert_allclose(result / unit, fitted.transform(counts[NEW]), atol=1e-6)


def test_counts_in_a_smaller_unit_need_not_be_whole_or_in_memory(rng):
    rates = 20 * CLEAN[OLD] + 1
    fitted, counts = sv.AutoDenoiser().fit(rng.poisson(rates)), rng.poisson(rates)
    blurred = fitted.transform((counts + rng.uniform(0, 0.1, counts.shape)) / 1000)
    lazy = sv.denoise(xr.DataArray(counts / 1000).chunk(dim_0=50), method=fitted, neighbours=True)
    for result in blurred, lazy.to_numpy():
        assert rms(1000 * result - rates) < 0.2 * rms(counts - rates)


@pytest.mark.parametrize("unit", [1e-3, 1000])
@pytest.mark.parametrize("noise", MEASURE)
def test_any_other_change_of_unit_is_told_and_does_no_harm(noise, unit, rng):
    first, second, third = (MEASURE[noise](rng, CLEAN[rows]) for rows in (OLD, NEW, NEW))
    fitted = sv.AutoDenoiser().fit(first)
    expected = fitted.transform(second)
    with pytest.warns(sv.DenoisingWarning) as caught:
        result = fitted.transform(second * unit) / unit
    way = "larger" if unit > 1 else "smaller"
    assert f"far {way} than any that were fitted" in str(caught[0].message)
    # More scatter than counts of no fixed size had may be signal, and stays.
    room = 1.02 if noise == "poisson" and unit > 1 else 0.6
    assert rms(result - expected) < room * rms(third - expected)


def test_a_stream_knows_all_the_sizes_that_it_has_seen():
    stream = sv.JointSVDDenoiser().partial_fit(NOISY[OLD]).partial_fit(30 * NOISY[NEW])
    for unit in 1, 30:
        assert rms(stream.transform(unit * NOISY[200:210]) / unit - CLEAN[200:210]) < 0.3


@pytest.mark.parametrize("units", [u, pint.UnitRegistry()], ids=["astropy", "pint"])
@pytest.mark.parametrize("kind", [sv.AutoDenoiser, sv.JointSVDDenoiser, sv.SpikeRemover])
def test_data_that_carry_their_unit_are_converted(kind, units):
    rows = NOISY + 50 + 30 * (T == 370)
    fitted = kind().fit(rows[OLD] * units.V)
    result = fitted.transform(1000 * rows[NEW] * units.mV)
    assert_allclose(result, 1000 * fitted.transform(rows[NEW]))
    if kind is sv.SpikeRemover:
        assert_array_equal(result, 1000 * rows[NEW])
        assert not fitted.detect(1000 * rows[NEW] * units.mV).any()
    else:
        told = fitted.transform(1000 * rows[NEW] * units.mV, noise_std=1000)
        assert_allclose(told, 1000 * fitted.transform(rows[NEW], noise_std=1))


def test_a_unit_that_is_only_text_is_told():
    fitted = sv.JointSVDDenoiser().fit(xr.DataArray(NOISY[OLD], attrs={"units": "V"}))
    with pytest.warns(sv.DenoisingWarning, match="in mV, but the fitted data were in V"):
        fitted.transform(xr.DataArray(NOISY[NEW], attrs={"units": "mV"}))


@pytest.mark.parametrize("height", [300, 1e5])
def test_the_joint_model_keeps_a_line_far_above_what_it_learnt(height):
    fitted = sv.AutoDenoiser().fit(NOISY[OLD])
    for line in height * peak(370, 1.5), height * peak(140, 8):
        assert rms(fitted.transform(NOISY[NEW] + line) - CLEAN[NEW] - line) < 0.7


@pytest.mark.parametrize("noise", MEASURE)
@pytest.mark.parametrize("having", [slice(None), 17], ids=["all", "one"])
def test_the_pooled_filter_tells_of_a_line_that_it_cuts(noise, having, rng):
    fitted = sv.PooledSVDDenoiser(noise=noise).fit(MEASURE[noise](rng, CLEAN[OLD]))
    clean = CLEAN[100:].copy()
    fitted.transform(MEASURE[noise](rng, clean))
    clean[having] += 300 * peak(370, 0.8)
    row = r"\d+" if having != 17 else "17"
    with pytest.warns(sv.DenoisingWarning, match=f"Spectrum {row} lost.*filter is fixed"):
        fitted.transform(MEASURE[noise](rng, clean))


@pytest.mark.parametrize(
    "kind", [sv.AutoDenoiser, sv.JointSVDDenoiser, sv.PooledSVDDenoiser, sv.SpikeRemover]
)
def test_a_refused_fit_leaves_the_model_as_it_was(kind):
    frame = pd.DataFrame(NOISY[:40]).add_prefix("x")
    fitted = kind().fit(frame)
    before = pickle.dumps(fitted)
    for bad in frame.iloc[:, :99] * np.inf, frame * np.inf:
        for name in {"fit", "fit_transform", "partial_fit"} & set(dir(fitted)):
            with pytest.raises(ValueError, match=r"infinity|feature names"):
                getattr(fitted, name)(bad)
            assert pickle.dumps(fitted) == before
