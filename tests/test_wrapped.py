import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy import units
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
                run(masked)


def test_units_are_converted_or_refused():
    power, floor = [1, 11, 1] * units.W, [1000, 1000, 1000] * units.mW
    assert net_area(power, 0, 3, background=floor) == pytest.approx(10)
    assert nrmsd(power, power.to(units.mW)) == pytest.approx(0)
    told = sv.denoise(CUBE[0] * units.W, method="adaptive", noise_std=100 * units.mW)
    assert_allclose(told, sv.denoise(CUBE[0], method="adaptive", noise_std=0.1))
    with pytest.raises(ValueError, match="units like W"):
        net_area(power, 0, 3, background=floor.value * units.s)


def test_their_packages_are_not_imported():
    code = "import sys, svd_smoother as s; s.denoise([1, 2], 1); print(*sys.modules)"
    assert not {b"xarray", b"astropy"} & set(
        subprocess.check_output([sys.executable, "-c", code]).split()
    )
