"""Batches that are taken a chunk at a time. A small `working_memory` makes a small map large."""

import pickle
import threading

import dask
import dask.array as da
import h5py
import numpy as np
import pytest
import sklearn
import xarray as xr
import zarr
from dask.callbacks import Callback
from distributed import Client
from mixtures import rms
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d

import svd_smoother as sv
from svd_smoother._engine import tiles
from svd_smoother._numerics.stats.sampling import lots
from svd_smoother.datasets import make_related_spectra

SHAPE, MIB = (48, 60, 100), 8  # Samples of 2000 rows, chunks of 873 and blocks of 163.
CLEAN = 1 + 12 * make_related_spectra(SHAPE[:2], SHAPE[2], random_state=0)[1].clip(0)
NOISY = np.random.default_rng(0).normal(CLEAN)
ROWS = NOISY.reshape(-1, SHAPE[2])


@pytest.fixture(autouse=True)
def small_memory():
    with sklearn.config_context(working_memory=MIB):
        yield


def whole(x, **options):
    with sklearn.config_context(working_memory=1024):
        return sv.denoise(x, **options)


class Counted:
    """A store that is only ever sliced."""

    def __init__(self, values):
        self._values, self.shape, self.dtype, self.ndim = values, values.shape, values.dtype, 3
        self.sizes, self.threads = [], set()

    def __getitem__(self, key):
        self.sizes.append(self._values[key].size)
        self.threads.add(threading.get_ident())
        return self._values[key]

    def readings(self):
        return sum(self.sizes) / self._values.size


def lazy(values, chunks=(16, 20, -1)):
    return xr.DataArray(da.from_array(values, chunks, name=False))


@pytest.mark.parametrize("method", ["joint", "auto"])
@pytest.mark.parametrize("neighbours", [False, True])
def test_the_result_is_lazy_and_as_good_as_that_of_the_whole(method, neighbours):
    source, options = Counted(NOISY), {"method": method, "neighbours": neighbours}
    result = sv.denoise(lazy(source), **options)
    assert result.chunks
    assert source.readings() == 2 + 2 * neighbours
    assert rms(result.values - CLEAN) < 1.02 * rms(whole(NOISY, **options) - CLEAN)
    assert source.readings() == 3 + 3 * neighbours


@pytest.mark.parametrize("sides", [(48, 60, 1), (7, 11, 40), (48, 60, 100), (1, 60, 100)], ids=str)
def test_neither_the_chunks_nor_the_order_of_merging_matter(sides):
    result = sv.denoise(lazy(NOISY, sides), method="joint")
    assert np.prod([max(lengths) for lengths in result.chunks]) * 8 < MIB * 2**20 / 10
    assert_allclose(result, sv.denoise(NOISY, method="joint"), atol=1e-6)


@pytest.mark.parametrize("flaw", ["gaps", "errors", "shared errors", "counts", "border"])
def test_imperfect_maps(flaw, rng):
    clean, x, options = CLEAN[:36], NOISY[:36].copy(), {"method": "joint", "neighbours": True}
    if flaw == "gaps":
        x[::5, ::3, 40:44], x[3, 3], options["nan_policy"] = np.nan, np.nan, "omit"
    elif flaw == "counts":
        x, clean, options["noise"] = rng.poisson(clean / 5), clean / 5, "poisson"
    elif flaw == "border":
        clean, x[..., :5], x[:14] = clean.copy(), 7, 0
        x[20, 7, 4] = 8  # No sample sees that this column is alive.
        clean[:14], clean[..., :5] = 0, x[..., :5]
    else:
        options["noise_std"] = rng.lognormal(0, 0.4, x.shape[-1:] if "shared" in flaw else x.shape)
        x = rng.normal(clean, options["noise_std"])
    expected = whole(x, **options)
    if flaw == "errors":
        options["noise_std"] = da.from_array(options["noise_std"], (5, 60, 30))
    result = sv.denoise(lazy(x), **options).values
    assert_array_equal(np.isnan(result), np.isnan(x))
    assert np.nanstd(result - clean) < 1.02 * np.nanstd(expected - clean)


def test_any_graph_may_be_read_again():
    source, options = (
        Counted(NOISY),
        {"method": sv.JointSVDDenoiser().fit(ROWS), "neighbours": True},
    )
    x, expected = lazy(source, (8, 10, 30)).data, sv.denoise(NOISY, **options)
    for same in da.concatenate([x[:5], x[5:]]), x + 0 * x.mean(), x.rechunk((48, 60, 7)):
        assert_allclose(sv.denoise(xr.DataArray(same), **options), expected, atol=1e-6)
    source.sizes.clear()
    sv.denoise(xr.DataArray(x + 0 * x.mean()), **options).compute()
    assert source.readings() == 1


def test_a_map_that_is_a_product_of_small_arrays_is_never_held_whole():
    held = []

    def note(key, result, graph, state, worker):
        held.append(sum(getattr(value, "nbytes", 0) for value in state["cache"].values()))

    amounts = da.from_array(np.random.default_rng(0).random((120, 100, 3)), (4, 100, 3))
    noise = da.random.default_rng(0).standard_normal((120, 100, 100), chunks=(4, 100, 100))
    x = amounts @ da.from_array(CLEAN[0, :3]) + noise
    with Callback(posttask=note), dask.config.set(scheduler="synchronous"):
        sv.denoise(xr.DataArray(x), method="joint")
    assert max(held) < x.nbytes / 3


def test_a_constant_map_comes_back():
    assert_array_equal(sv.denoise(lazy(np.full(SHAPE, 3.0)), method="auto"), 3)


def test_tiles_leave_no_seam(monkeypatch):
    joint = sv.JointSVDDenoiser().fit(ROWS)
    one_tile = sv.denoise(NOISY, method=joint, neighbours=True)
    monkeypatch.setattr(tiles, "_TILE_VALUES", 1)
    tiled = sv.denoise(lazy(NOISY), method=joint, neighbours=True).values
    assert_allclose(tiled, sv.denoise(NOISY, method=joint, neighbours=True), atol=1e-6)
    assert not np.array_equal(tiled, one_tile)
    for border in np.s_[23:25], np.s_[:, 29:31], np.s_[15:17]:
        assert rms((tiled - CLEAN)[border]) < 1.04 * rms((one_tile - CLEAN)[border])


def test_what_the_sample_misses_is_still_learnt():
    rows, rare = ROWS.copy(), np.exp(-(((np.arange(100) - 70) / 3) ** 2))
    unsampled = np.flatnonzero(lots(np.arange(len(rows))) > 0.8)
    rows[unsampled[:100]] += 5 * rare
    rows[unsampled[200], 20] += 1e4
    fitted, plain = sv.JointSVDDenoiser().fit(rows), sv.JointSVDDenoiser().fit(ROWS)
    assert (fitted.rank_, fitted.n_samples_seen_) == (plain.rank_ + 1, len(rows))
    assert np.linalg.norm(fitted.components_ @ rare) > 0.98 * np.linalg.norm(rare)
    assert abs(fitted.mean_[20] - plain.mean_[20]) < 0.05
    assert pickle.loads(pickle.dumps(fitted)).partial_fit(ROWS[:100]).rank_ == fitted.rank_


def test_auto_finds_one_spike_in_a_lazy_map(rng):
    clean = gaussian_filter1d(CLEAN, 3)  # Only wider lines prove a ray.
    counts = rng.poisson(clean) * 1.0
    counts[5, 6, 50], counts[9, 9, 3] = 900, np.nan
    result, chosen = sv.denoise(lazy(counts), neighbours=True, return_denoiser=True)
    for words in "2880 spectra", "Poisson", "about 1 spike", "1 missing", "neighbours=True":
        assert words in chosen.describe()
    assert abs(result.values[5, 6, 50] - clean[5, 6, 50]) < 1


def test_a_bad_value_is_named_by_its_row_in_the_batch():
    x = NOISY.copy()
    x[40, 3, 7] = np.inf
    with pytest.raises(ValueError, match="infinity at row 2403, column 7"):
        sv.denoise(lazy(x), method="joint")


def test_threads_and_progress_in_fit(capsys):
    source = Counted(ROWS)
    threaded = sv.JointSVDDenoiser(n_jobs=2, verbose=True).fit(source)
    assert "fitting: 2880/2880" in capsys.readouterr().err
    assert (source.readings(), len(source.threads) > 1) == (2, True)
    assert max(source.sizes) < ROWS.size / 10
    assert_array_equal(threaded.components_, sv.JointSVDDenoiser().fit(ROWS).components_)


@pytest.fixture(params=["zarr", "hdf5", "memmap"])
def store(request, tmp_path):
    """Return a function that opens a named array on disk, and makes it if it is given values."""
    with h5py.File(tmp_path / "all.h5", "w") as file:

        def opened(name, values=None):
            path = tmp_path / name
            if values is not None and request.param == "zarr":
                zarr.save_array(path, values)
            elif values is not None:
                file[name] = values
                np.save(path, values)
            if request.param == "memmap":
                return np.load(f"{path}.npy", mmap_mode="r+")
            return zarr.open_array(path) if request.param == "zarr" else file[name]

        yield opened


def test_from_a_store_into_a_store(store):
    bands = np.moveaxis(NOISY[:36], -1, 0).copy()
    x, out = store("x", bands), store("out", np.zeros(bands.shape, "f4"))
    options = {"axis": 0, "method": "joint", "neighbours": True}
    expected = sv.denoise(bands, **options)
    for source in x, da.from_array(x, (10, 36, 60)):
        out[:] = 0
        assert sv.denoise(source, out=out, n_jobs=2, **options) is out
        assert_allclose(store("out")[:], expected, atol=1e-4)
    assert_allclose(sv.denoise(x, **options), expected, atol=1e-6)


def test_unfit_stores_are_refused_before_any_reading(store):
    source = Counted(NOISY)
    for out, cause in [
        (store("short", NOISY[1:]), "shape of x"),
        (store("whole", NOISY.astype(int)), "floating-point"),
        (np.broadcast_to(0.0, SHAPE), "read-only"),
        ("out.zarr", "array that exists"),
    ]:
        with pytest.raises(ValueError, match=cause):
            sv.denoise(source, method="joint", out=out)
    assert not source.sizes
    x = store("x", NOISY)
    # Dask makes a copy of a memory map.
    for same in [x] if isinstance(x, np.memmap) else [x, lazy(x), lazy(x).data * 2]:
        with pytest.raises(ValueError, match="must not be the input"):
            sv.denoise(same, out=store("x"))


def test_an_interrupted_run_leaves_the_input_and_the_first_blocks():
    class Interrupted(Counted):
        def __setitem__(self, key, values):
            if self._values.any():
                raise KeyboardInterrupt
            self._values[key] = values

    x, written = NOISY.copy(), np.zeros(SHAPE)
    with pytest.raises(KeyboardInterrupt):
        sv.denoise(x, method="circulant", out=Interrupted(written))
    assert_array_equal(x, NOISY)
    assert_allclose(written[0], sv.denoise(NOISY[0], method="circulant"))
    assert not written[-1].any()


def test_a_small_result_is_written_too():
    for x in NOISY[0, 0], NOISY[0, :3].T, NOISY[0, :2] * 1j:
        options = {"method": "adaptive", "axis": int(np.argmax(x.shape))}
        assert_array_equal(sv.denoise(x, out=np.empty_like(x), **options), sv.denoise(x, **options))


def test_a_huge_bare_array_is_told_how_to_stay_lazy():
    bare, method = lazy(NOISY).data, sv.MovingAverageDenoiser(2)
    with sklearn.config_context(working_memory=2), pytest.warns(sv.DenoisingWarning, match="lazy"):
        result = sv.denoise(bare, method=method)
    assert type(result) is np.ndarray
    assert_allclose(result, sv.denoise(NOISY, method=method))


def test_on_a_cluster():
    options = {"method": "joint", "neighbours": True}
    out, expected = np.zeros(SHAPE), sv.denoise(NOISY, **options)
    with Client(n_workers=1, host="127.0.0.1", dashboard_address=None):
        sv.denoise(lazy(NOISY).persist(), out=out, **options)
    assert_allclose(out, expected, atol=1e-6)


def test_the_memory_limit_is_that_of_the_call():
    series = lazy(ROWS[:20].reshape(2, -1), (1, -1))
    method = sv.CirculantSVDDenoiser(m=300, solver="dense")
    result = sv.denoise(series, method=method)
    with sklearn.config_context(working_memory=1):
        with pytest.raises(MemoryError):
            sv.denoise(series.values, method=method)
        assert np.isfinite(result.compute(scheduler="synchronous")).all()


def test_diagnose_reads_once_and_finds_what_one_region_lost():
    source, smooth = Counted(NOISY), sv.denoise(NOISY, method="joint")
    assert sv.diagnose(lazy(source), smooth).ok
    assert source.readings() == 1
    labels, raw = np.zeros(SHAPE[:2], int), NOISY.copy()
    labels[::7, ::5], bump = 1, np.exp(-(((np.arange(100) - 30) / 3) ** 2))
    raw[labels > 0] += 0.7 * np.roll(bump, 40)
    raw[36:42, 20:26] += 1.5 * bump
    raw[2, 3, 10] += 40
    found = {f.kind: f for f in sv.diagnose(Counted(raw), lazy(smooth), groups=labels).findings}
    assert {kind: round(f.place, -1) for kind, f in found.items()} == {
        "groups": 70,
        "adjacent": 30,
        "spikes": 10,
    }
    assert found["spikes"].rows.tolist() == [123]
    assert 39 * 60 + 23 in found["adjacent"].rows
    assert sv.diagnose(lazy(NOISY), NOISY).findings[0].kind == "noise left"
    assert sv.diagnose(lazy(NOISY + bump), smooth).findings[0].kind == "mean"
