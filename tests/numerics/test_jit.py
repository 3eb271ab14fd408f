import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import svd_smoother


def test_works_without_a_cache_folder():
    # This locator serves notebooks alone, so Numba finds nowhere to write.
    environment = {**os.environ, "NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    code = "import svd_smoother as s; print(s.TotalVariationDenoiser(1).transform([[0, 4]]))"
    run = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert b"[[1. 3.]]" in run.stdout
    assert run.stderr.count(b"set NUMBA_CACHE_DIR") == 1


def test_runs_without_the_compiler():
    code = (
        "import numpy as np, svd_smoother as s; x = np.sin(np.arange(4200) * np.pi / 700);"
        "print(np.allclose(s.denoise(x, 2100, rank=2, detrend=False), x))"
    )
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    assert b"True" in subprocess.check_output([sys.executable, "-c", code], env=environment)


def test_a_change_in_another_file_reaches_a_cached_kernel(tmp_path):
    package = tmp_path / "package"
    package.mkdir()
    shutil.copy(Path(svd_smoother.__file__).parent / "_numerics" / "jit.py", package)
    (package / "kernel.py").write_text(
        "from .constants import VALUE\nfrom .jit import compiled\n"
        "@compiled\ndef kernel(): return VALUE\n"
        "print(kernel(), len(kernel.stats.cache_hits))\n"
    )
    for value, expected in (1, b"1 0"), (1, b"1 1"), (22, b"22 0"):
        (package / "constants.py").write_text(f"VALUE = {value}\n")
        command = [sys.executable, "-m", "package.kernel"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True)
        assert run.stdout.strip() == expected
        assert run.stderr.count(b"kept on disk") == expected.endswith(b"0")

    for suffix in "nbc", "nbi":  # As a crash leaves them.
        for path in package.rglob(f"*.{suffix}"):
            path.write_bytes(b"")
        for expected in b"22 0", b"22 1":
            assert subprocess.check_output(command, cwd=tmp_path).strip() == expected


def test_a_full_disk_costs_only_the_cache(tmp_path):
    code = (
        "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN);"
        "import svd_smoother as s; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0));"
        "print(s.TotalVariationDenoiser(1).transform([[0, 4]]))"
    )
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert b"[[1. 3.]]" in run.stdout


def test_warming_up_reaches_every_kernel():
    code = (
        "import gc, numba, svd_smoother.__main__ as command; command.main(['warm-up']);"
        "kernels = filter(numba.extending.is_jitted, gc.get_objects());"
        "ours = [k for k in kernels if k.py_func.__module__.startswith('svd_smoother')];"
        "assert len(ours) > 20; print([k.__name__ for k in ours if not k.signatures])"
    )
    # Only other kernels call these two, and hold them in their own cached code.
    unreached = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()[-1]
    assert set(ast.literal_eval(unreached)) <= {"convolve", "take_kernel"}
