import os
import subprocess
import sys

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from svd_smoother import CirculantSVDDenoiser, PooledSVDDenoiser, _batches, denoise
from svd_smoother.datasets import make_spectra

NOISY = make_spectra(400, 500, random_state=0)[0]


def test_threads_give_identical_output_and_progress(capsys):
    assert_array_equal(denoise(NOISY, n_jobs=2, verbose=True), denoise(NOISY))
    assert "400/400 spectra" in capsys.readouterr().err


def test_no_threads_start_inside_another_parallel_loop(monkeypatch):
    monkeypatch.setattr(_batches, "Parallel", None)
    task = joblib.delayed(denoise)(NOISY, n_jobs=2)
    results = joblib.Parallel(2, backend="threading")([task, task])
    assert_array_equal(results[0], denoise(NOISY))


def test_works_without_a_cache_folder():
    # This locator serves notebooks alone, so Numba finds nowhere to write.
    environment = {**os.environ, "NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    code = "import svd_smoother as s; print(s.TotalVariationDenoiser(1).transform([[0, 4]]))"
    assert b"[[1. 3.]]" in subprocess.check_output([sys.executable, "-c", code], env=environment)


def test_dask_cluster():
    distributed = pytest.importorskip("distributed")
    import dask.array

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
