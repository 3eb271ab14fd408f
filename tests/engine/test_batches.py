import multiprocessing
import threading
import warnings
from functools import partial

import dask.array
import joblib
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context, get_config
from threadpoolctl import threadpool_info, threadpool_limits

import svd_smoother as sv
from svd_smoother import (
    AdaptiveSVDDenoiser,
    BaseDenoiser,
    CirculantSVDDenoiser,
    PooledSVDDenoiser,
    estimate_noise,
    estimate_uncertainty,
)
from svd_smoother._engine import threads
from svd_smoother._numerics.oscillations import noise_floor
from svd_smoother.datasets import make_spectra

NOISY = make_spectra(600, 500, random_state=0)[0]  # Two blocks of the circulant denoiser.
denoise = partial(sv.denoise, method="circulant")


def test_threads_give_identical_output_and_progress(capsys):
    assert_array_equal(denoise(NOISY, n_jobs=2, verbose=True), denoise(NOISY))
    assert "600/600 spectra" in capsys.readouterr().err


@pytest.mark.parametrize("slow", [{"solver": "dense"}, {"rank": 9}, {"threshold": 0.3}])
def test_slow_settings_get_small_blocks(slow, capsys):
    denoise(NOISY[:100], m=20, verbose=True, **slow)
    assert "100/100" not in capsys.readouterr().err.splitlines()[0]


def test_no_threads_start_inside_another_parallel_loop(monkeypatch):
    monkeypatch.setattr(threads, "Parallel", None)
    task = joblib.delayed(denoise)(NOISY, n_jobs=2)
    results = joblib.Parallel(2, backend="threading")([task, task])
    assert_array_equal(results[0], denoise(NOISY))


def test_dask_cluster():
    distributed = pytest.importorskip("distributed")

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster, cluster.get_client():
        with joblib.parallel_config(backend="dask"), distributed.get_task_stream() as stream:
            result = CirculantSVDDenoiser(n_jobs=-1).transform(NOISY)
        assert stream.data
        # Freshly compiled and cached kernels may order their sums differently.
        assert_allclose(result, denoise(NOISY), rtol=0, atol=1e-12)
        pooled = PooledSVDDenoiser().fit(NOISY)
        lazy = dask.array.from_array(NOISY, chunks=(100, -1))
        result = lazy.map_blocks(pooled.transform, meta=np.empty((0, 0))).compute()
        assert_allclose(result, pooled.transform(NOISY))


def test_multiprocessing_backend():
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        result = denoise(NOISY)
    assert_allclose(result, denoise(NOISY), rtol=0, atol=1e-12)


def _thread_and_memory(barrier):
    barrier.wait(20)  # It opens only if two tasks run at once.
    return threading.get_ident(), get_config()["working_memory"]


def _two_tasks():
    with warnings.catch_warnings(action="error"), config_context(working_memory=4321):
        return list(threads.map_tasks(_thread_and_memory, [(threading.Barrier(2),)] * 2, 2))


def test_threads_start_in_a_pool_worker_and_see_the_configuration():
    with multiprocessing.Pool(1) as pool:
        idents, memories = zip(*pool.apply(_two_tasks), strict=True)
    assert (len(set(idents)), memories) == (2, (4321, 4321))


def _blas_threads():
    return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}


class _BlasCounter(BaseDenoiser):
    def __init__(self, *, noise="additive", n_jobs=None, verbose=False):
        self.noise, self.n_jobs, self.verbose = noise, n_jobs, verbose

    def _block_method(self, n_points):
        return lambda rows, unit: np.full(rows.shape, max(_blas_threads()))


@pytest.fixture
def two_blas_threads():
    with threadpool_limits(2, "blas"):
        if _blas_threads() != {2}:
            pytest.skip("BLAS cannot be given two threads here.")
        yield


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_blas_has_one_thread_during_the_work_and_no_longer(two_blas_threads, n_jobs):
    for _ in range(10):
        assert (_BlasCounter(n_jobs=n_jobs).transform(NOISY) == 1).all()
        assert _blas_threads() == {2}


def test_blas_is_restored_after_overlapping_threads(two_blas_threads):
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def second():
        first_in.wait(20)
        with threads.one_blas_thread():
            second_in.set()
            first_out.wait(20)

    (thread := threading.Thread(target=second)).start()
    with threads.one_blas_thread():
        first_in.set()
        second_in.wait(20)
    first_out.set()
    thread.join()
    assert _blas_threads() == {2}
    denoise(xr.DataArray(NOISY).chunk({"dim_0": 20})).compute(scheduler="threads", num_workers=4)
    assert _blas_threads() == {2}


def test_blas_has_one_thread_while_the_noise_is_read(two_blas_threads, monkeypatch):
    seen, screen = set(), noise_floor.has_lines
    monkeypatch.setattr(
        noise_floor, "has_lines", lambda *a: seen.update(_blas_threads()) or screen(*a)
    )
    for x in NOISY[0], NOISY[0] + 1j * NOISY[1]:
        estimate_noise(x)
        estimate_uncertainty(AdaptiveSVDDenoiser(), x, n_draws=2)
    assert seen == {1}
