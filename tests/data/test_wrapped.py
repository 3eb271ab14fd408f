import subprocess
import sys
from functools import partial

import dask.array
import mixtures
import numpy as np
import pandas as pd
import pint
import polars as pl
import pytest
import specutils
import xarray as xr
from astropy import nddata, units
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal

import svd_smoother as sv
from svd_smoother.datasets import make_related_spectra
from svd_smoother.metrics import nrmsd
from svd_smoother.spectrometry import net_area

# The lines are a few points wide, so the circulant default rightly warns that it leaves them.
pytestmark = pytest.mark.filterwarnings("ignore:Most spectra hold noise")

CUBE = make_related_spectra((3, 4), 200, random_state=0)[0]
AXIS = np.linspace(1800, 400, 200)
MAP = xr.DataArray(CUBE, {"shift": AXIS}, ("y", "x", "shift"), "map", {"units": "counts"})


def test_pandas_comes_back_as_it_came():
    series = pd.Series(CUBE[0, 0], AXIS, name="a")
    pd.testing.assert_series_equal(
        sv.denoise(series), pd.Series(sv.denoise(CUBE[0, 0]), AXIS, name="a")
    )
    frame = pd.DataFrame(CUBE[0].T, pd.Index(AXIS, name="shift"), list("abcd"))
    for axis in 0, "index", "shift":
        expected = pd.DataFrame(sv.denoise(CUBE[0]).T, frame.index, frame.columns)
        pd.testing.assert_frame_equal(sv.denoise(frame, axis=axis), expected)
    nullable = frame.T.astype("Float64")
    nullable.iloc[0, 5] = pd.NA
    assert sv.denoise(nullable, nan_policy="omit").isna().to_numpy().sum() == 1
    with pytest.raises(ValueError, match="column 'name'"):
        sv.denoise(frame.assign(name="x"), axis=0)


@pytest.mark.parametrize("method", ["circulant", "joint"])
def test_xarray_comes_back_as_it_came(method):
    turned = MAP.transpose("y", "shift", "x")
    expected = MAP.copy(data=sv.denoise(CUBE, method=method)).transpose(*turned.dims)
    xr.testing.assert_identical(sv.denoise(turned, axis="shift", method=method), expected)
    with pytest.raises(ValueError, match=r"'shift'.*got 'energy'"):
        sv.denoise(MAP, axis="energy")


@pytest.mark.parametrize("noise_std", [None, 0.1, np.full(200, 0.1), 0.1 + 0 * MAP])
def test_dask_stays_lazy(noise_std):
    lazy = MAP.transpose("shift", "y", "x").chunk({"y": 1, "shift": 50})
    result = sv.denoise(lazy, axis="shift", method="adaptive", noise_std=noise_std)
    assert result.chunks is not None
    expected = sv.denoise(MAP, method="adaptive", noise_std=noise_std)
    xr.testing.assert_allclose(result.transpose(*MAP.dims).compute(), expected)


def test_astropy_masks_count():
    mask = np.eye(4, 200, 7, dtype=bool)
    hidden, gapped = np.where(mask, -9999, CUBE[0]), np.where(mask, np.nan, CUBE[0])
    for masked in Masked(hidden, mask), Masked(hidden * units.W, mask), list(Masked(hidden, mask)):
        for run in (
            sv.denoise,
            lambda X, **options: sv.CirculantSVDDenoiser(**options).fit_transform(X),
        ):
            assert_array_equal(run(masked, nan_policy="fill"), run(gapped, nan_policy="fill"))
            with pytest.raises(ValueError, match="masked point at row 0, column 7"):
                run(masked, nan_policy="raise")


def test_units_are_converted_or_refused():
    power, floor = [1, 11, 1] * units.W, [1000, 1000, 1000] * units.mW
    assert net_area(power, 0, 3, background=floor) == pytest.approx(10)
    assert nrmsd(power, power.to(units.mW)) == pytest.approx(0)
    told = sv.denoise(CUBE[0] * units.W, method="adaptive", noise_std=100 * units.mW)
    assert_allclose(told, sv.denoise(CUBE[0], method="adaptive", noise_std=0.1))
    with pytest.raises(ValueError, match="units like W"):
        net_area(power, 0, 3, background=floor.value * units.s)


UNEVEN = np.geomspace(0.02, 0.5, 200)
adaptive = partial(sv.denoise, method="adaptive")


def test_errors_are_matched_by_label():
    expected, frame = adaptive(CUBE, noise_std=UNEVEN), MAP[0].to_pandas()
    rising = xr.DataArray(UNEVEN[::-1], {"shift": np.linspace(400, 1800, 200)})
    wider = xr.concat([rising, xr.DataArray([9.0], {"shift": [2000]})], "shift")
    for errors in rising, wider, rising.to_pandas(), (rising + 0 * MAP[:, :, 0].drop_vars("shift")):
        assert_allclose(adaptive(MAP, noise_std=errors), expected)
        assert_allclose(adaptive(MAP.chunk(2), noise_std=errors), expected)
    assert_allclose(sv.AdaptiveSVDDenoiser(noise_std=rising).transform(frame), expected[0])
    by_row = 0 * frame + np.array([[0.1], [0.2], [0.4], [0.8]])
    assert_allclose(adaptive(frame, noise_std=by_row[::-1]), adaptive(frame, noise_std=by_row))
    with pytest.warns(sv.DenoisingWarning, match="matched by position"):
        adaptive(MAP, noise_std=rising.assign_coords(shift=rising["shift"] + 3))
    with pytest.raises(ValueError, match="dimensions of the data"):
        adaptive(MAP, noise_std=rising.expand_dims(time=2))


@pytest.mark.parametrize("wrap", [lambda frame: frame, xr.DataArray])
def test_a_fitted_model_finds_its_columns(wrap, rng):
    frame = pd.DataFrame(mixtures.NOISY[:50], columns=mixtures.T)
    model, order = sv.JointSVDDenoiser().fit(wrap(frame)), rng.permutation(400)
    errors = np.tile(np.geomspace(0.7, 1.4, 400), (50, 1))
    expected = np.asarray(model.transform(wrap(frame), noise_std=errors))[:, order]
    shuffled = wrap(frame.iloc[:, order])
    assert_allclose(model.transform(shuffled, noise_std=errors[:, order]), expected)
    assert_allclose(sv.denoise(shuffled, method=model, noise_std=errors[:, order]), expected)
    model.fit(wrap(frame.rename(columns=lambda t: t + 400)))
    with pytest.warns(sv.DenoisingWarning, match="Interpolate"):
        model.partial_fit(wrap(frame.rename(columns=lambda t: t + 400.5)))


def test_errors_may_come_as_one_row_for_each_spectrum():
    assert_allclose(
        adaptive(CUBE, noise_std=np.tile(UNEVEN, (12, 1))), adaptive(CUBE, noise_std=UNEVEN)
    )
    assert_allclose(
        adaptive(CUBE[0, 0], noise_std=[UNEVEN]), adaptive(CUBE[0, 0], noise_std=UNEVEN)
    )


def test_the_packing_on_disk_is_dropped():
    packed = MAP.copy()
    packed.encoding = {"dtype": "int16", "scale_factor": 0.5}
    assert not adaptive(packed).encoding
    assert packed.encoding


def test_errors_take_the_datas_unit():
    quantity, expected = pint.UnitRegistry().Quantity, adaptive(CUBE, noise_std=0.1)
    for data, errors in [
        (quantity(CUBE, "V"), quantity(100, "mV")),
        (quantity(CUBE, "V"), 100 * units.mV),
        (quantity(CUBE, "degC"), quantity(0.18, "delta_degF")),
        (quantity(CUBE, "degC"), quantity(100, "mK")),
        (CUBE * units.deg_C, 0.1 * units.K),
        (CUBE * units.ABmag, 100 * units.mmag),
        (quantity(CUBE, "dBm"), quantity(0.1, "dB")),
        (MAP.assign_attrs(units="V").chunk(2), quantity(100, "mV")),
        (CUBE * units.V, nddata.VarianceUncertainty(np.full(200, 1e4), unit="mV2")),
    ]:
        assert_allclose(adaptive(data, noise_std=errors), expected, atol=1e-9)
    with pytest.raises(ValueError, match="units like volt"):
        adaptive(quantity(CUBE, "V"), noise_std=quantity(1, "s"))
    with pytest.warns(sv.DenoisingWarning, match="Convert"):
        adaptive(MAP, noise_std=(0 * MAP + 100).assign_attrs(units="kcounts"))
    with pytest.warns(sv.DenoisingWarning, match="fitted data were in V"):
        sv.JointSVDDenoiser().fit(CUBE[0] * units.V).transform(CUBE[0] * units.A)


def test_what_is_no_array_is_told_what_to_pass():
    spectrum_type = getattr(specutils, "Spectrum", None) or specutils.Spectrum1D
    for data, remedy in [
        (MAP.to_dataset(), "one of its variables"),
        (spectrum_type(CUBE[0, 0] * units.Jy, AXIS * units.nm), r"x\.flux"),
        ({"counts": CUBE}, "one of its arrays"),
        (pl.LazyFrame(CUBE[0]), "collect"),
        ([AXIS, AXIS[1:]], "one length"),
    ]:
        with pytest.raises(ValueError, match=remedy):
            sv.denoise(data)
    with pytest.raises(ValueError, match=r"denoise\(y\)"):
        sv.denoise(AXIS, CUBE[0, 0])


def test_lazy_data_wait_and_may_have_empty_chunks():
    calls = []
    lazy = dask.array.from_array(CUBE, ((2, 0, 1), (4,), (150, 0, 50)))
    lazy = lazy.map_blocks(lambda chunk: calls.append(1) or chunk, meta=CUBE[:0])
    result = adaptive(MAP.copy(data=lazy), noise_std=UNEVEN)
    assert not calls
    assert_allclose(result, adaptive(CUBE, noise_std=UNEVEN))
    assert_allclose(adaptive(MAP[0, 0].chunk(50), noise_std=1), adaptive(CUBE[0, 0], noise_std=1))


def test_their_packages_are_not_imported():
    code = "import sys, svd_smoother as s; s.denoise([1, 2], 1); print(*sys.modules)"
    assert not {b"xarray", b"astropy", b"dask", b"pint", b"polars", b"h5py", b"zarr"} & set(
        subprocess.check_output([sys.executable, "-c", code]).split()
    )
