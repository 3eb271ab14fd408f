"""Maps on disk: time and resident memory, on threads and on a cluster, and beside two peers.

``python -m benchmarks.large [section ...] [--seed N]``. It needs Linux, 8 GB of free disk in the
temporary folder, and half an hour on two cores.
"""

import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import xarray as xr
import zarr
from distributed import Client
from sklearn.decomposition import IncrementalPCA

import svd_smoother as sv
from svd_smoother.datasets import make_spectra

from .sections import run_sections
from .timing import cost_in_a_new_process, seconds

Rng = np.random.Generator
WIDTH, POINTS, CHUNKS = 1000, 500, (20, 250, 500)
RANK = 4  # Of the clean map, which the peers are told. Less its mean, it is one less.


def _clean(pure: np.ndarray, lines: slice) -> np.ndarray:
    """Return three phases whose amounts drift, and a fourth in grains with sharp edges."""
    y, x = np.mgrid[lines, :WIDTH]
    grains = np.sin(y / 7) * np.sin(x / 19) > 0.7
    amounts = 1 + np.sin(x / 60 + y / 45), 1 + np.cos(y / 11) * np.sin(x / 33), 1 + 0 * x, grains
    return np.stack(amounts, axis=-1) @ pure


@contextmanager
def _map(rng: Rng, lines: int, chunks: tuple = CHUNKS) -> Iterator[tuple[Path, np.ndarray]]:
    """Yield a folder with the map `x`, whose noise is 1, and a store `out`; and the phases."""
    pure = 4 * make_spectra(RANK, POINTS, width=(0.006, 0.04), random_state=rng)[1]
    with tempfile.TemporaryDirectory() as folder:
        shape, options = (lines, WIDTH, POINTS), {"dtype": float, "compressors": None}
        x = zarr.create_array(Path(folder, "x"), shape=shape, chunks=chunks, **options)
        zarr.create_array(Path(folder, "out"), shape=shape, chunks=CHUNKS, **options)
        for start in range(0, lines, chunks[0]):
            part = slice(start, min(start + chunks[0], lines))
            x[part] = rng.normal(_clean(pure, part))
        yield Path(folder), pure


def _error(result: np.ndarray | zarr.Array, pure: np.ndarray) -> float:
    parts = [slice(start, start + 20) for start in range(0, result.shape[0], 20)]
    return np.sqrt(np.mean([np.mean((result[part] - _clean(pure, part)) ** 2) for part in parts]))


def _lazy(folder: Path) -> xr.DataArray:
    return xr.DataArray(da.from_zarr(str(folder / "x")))


def _store(result: da.Array, folder: Path) -> None:
    da.store(result, zarr.open_array(folder / "out"))


def _warm_up() -> None:
    """Load the kernels, which count as imports."""
    rows = np.random.default_rng(0).normal(size=(8, 8, POINTS)).cumsum(axis=-1)
    sv.denoise(rows + np.sin(np.arange(POINTS)), method="joint", neighbours=True)


def on_dask(folder: Path, method: str = "joint", neighbours: bool = False) -> Callable[[], None]:
    _warm_up()
    denoise = partial(sv.denoise, method=method, neighbours=neighbours)
    return lambda: _store(denoise(_lazy(folder)).data, folder)


def by_slices(folder: Path) -> Callable[[], bool]:
    _warm_up()
    x, out = (zarr.open_array(folder / name) for name in ("x", "out"))
    return lambda: sv.denoise(x, method="joint", out=out, n_jobs=2) is out


def with_hyperspy(folder: Path) -> Callable[[], None]:
    import hyperspy.api as hs

    def run() -> None:
        # Its default, randomised solver leaves four times the error. With this one, spectra come
        # back in the wrong places unless a chunk holds whole lines of the map.
        cube = hs.signals.Signal1D(_lazy(folder).data.rechunk((5, -1, -1))).as_lazy()
        cube.decomposition(svd_solver="incremental", output_dimension=RANK, print_info=False)
        _store(cube.get_decomposition_model(RANK).data, folder)

    hs.preferences.General.show_progressbar = False
    return run


def with_incremental_pca(folder: Path) -> Callable[[], None]:
    x, out = (zarr.open_array(folder / name) for name in ("x", "out"))

    def run() -> None:
        pca, chunks = IncrementalPCA(RANK - 1), da.core.slices_from_chunks(_lazy(folder).chunks)
        for chunk in chunks:
            pca.partial_fit(x[chunk].reshape(-1, POINTS))
        for chunk in chunks:
            out[chunk] = pca.inverse_transform(pca.transform(x[chunk].reshape(-1, POINTS))).reshape(
                CHUNKS
            )

    return run


def _compare(rng: Rng, lines: int, ways: dict[str, Callable], chunks: tuple = CHUNKS) -> None:
    with _map(rng, lines, chunks) as (folder, pure):
        print(f"{lines} × {WIDTH} × {POINTS}, chunks {chunks}: seconds, MB beyond imports, error")
        for name, prepare in ways.items():
            taken, megabytes, _ = cost_in_a_new_process(prepare, folder)
            error = _error(zarr.open_array(folder / "out"), pure)
            print(f"  {name:<26}{taken:7.1f}{megabytes:7.0f}{error:8.4f}", flush=True)


OURS = {"joint": on_dask, "with neighbours": partial(on_dask, neighbours=True)}


def a_tenth(rng: Rng) -> None:
    _compare(rng, 60, OURS)


def whole_map(rng: Rng) -> None:
    _compare(rng, 600, OURS | {"joint, by slices": by_slices})


def peers(rng: Rng) -> None:
    others = {"IncrementalPCA": with_incremental_pca, "HyperSpy": with_hyperspy}
    _compare(rng, 600, {"joint": on_dask} | others)


def by_band(rng: Rng) -> None:
    _compare(rng, 200, {"joint": on_dask}, (200, WIDTH, 1))


@contextmanager
def _cluster(workers: int) -> Iterator[Client]:
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with Client(n_workers=workers, **options) as client:
        client.run(_warm_up)
        yield client


def cluster(rng: Rng) -> None:
    with _map(rng, 200) as (folder, _):
        run, out, times = on_dask(folder), zarr.open_array(folder / "out"), []
        for workers in 1, 2:
            with _cluster(workers):
                times.append(seconds(run, repeats=1))
        print("One worker {:.1f} s, two {:.1f} s: {:.2f} times".format(*times, np.divide(*times)))
        expected, out[:] = out[:], 0
        with _cluster(2) as client:

            def lose_workers() -> None:
                """Kill a worker during the fit, and one during the writing. Each is replaced."""
                for _ in range(2):
                    time.sleep(times[1] / 3)
                    os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)
                    print("  killed a worker", flush=True)

            (killer := threading.Thread(target=lose_workers)).start()
            taken = seconds(run, repeats=1)
            killer.join()
        print(f"  then {taken:.1f} s; largest change {np.abs(out[:] - expected).max():.1e}")


def allocator(rng: Rng) -> None:
    """Time two workers as Dask starts them, and when they keep the memory that they free."""
    keep = {"MALLOC_MMAP_THRESHOLD_": 2**25, "MALLOC_TRIM_THRESHOLD_": 2**27}
    with _map(rng, 40) as (folder, _):
        for name, limits in ("default", {}), ("keeping", keep):
            settings = {f"distributed.nanny.pre-spawn-environ.{k}": v for k, v in limits.items()}
            with dask.config.set(settings), _cluster(2):
                print(f"{name}: {seconds(on_dask(folder), repeats=1):.1f} s")


if __name__ == "__main__":
    run_sections(__doc__, (a_tenth, whole_map, peers, by_band, cluster, allocator), (), 2039)
