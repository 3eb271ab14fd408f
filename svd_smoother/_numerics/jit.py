"""The one way this package compiles a kernel."""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.cpu import CPUTargetOptions
from numba.extending import register_jitable

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Reordered sums vectorise. The flags that assume finite values stay off.
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}
# Kernels are handed all of their memory, so counting references would only cost time.
if hasattr(CPUTargetOptions, "_nrt"):
    _OPTIONS["_nrt"] = False


@cache
def _fingerprint() -> str:
    """Return a hash of every file that a kernel could take a constant or a callee from."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


class _Cache(FunctionCache):
    """Numba's cache, which a crash or a full disk costs a compilation, and not the result."""

    def load_overload(self, *key: Any) -> Any:
        try:
            return super().load_overload(*key)
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *entry: Any) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            super().save_overload(*entry)


class _Notice(event.Listener):
    """Explains the first pause. Numba tells it only of kernels that are not in the cache."""

    given = False

    def on_start(self, started: Any) -> None:
        kernel = started.data["dispatcher"]
        if self.given or not kernel.py_func.__qualname__.endswith(_fingerprint()) or not sys.stderr:
            return
        self.given = True
        later = (
            "It is kept on disk, for later runs on this kind of processor. "
            "'python -m svd_smoother warm-up' compiles the code of all methods at once."
            if kernel.stats.cache_path
            else "To keep it for later runs, set NUMBA_CACHE_DIR to a folder that you can write to."
        )
        now = "svd_smoother is compiling its code, which takes some seconds for each new method."
        print(now, later, file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and keep the result on disk where possible.

    Kernels live in `_numerics`, and use nothing of this package from outside it. Each view of an
    array, each `min` and each `inner` takes time to compile, so the commonest kernels have few.
    """
    # Numba watches only the kernel's own file, but it names the cache after the function.
    function.__qualname__ += f"_{_fingerprint()}"
    kernel: Any = numba.njit(function, **_OPTIONS)
    with suppress(RuntimeError):  # Numba found no writable folder.
        kernel._cache = _Cache(function)
    return kernel


def inner(function: Callable[..., Any]) -> Any:
    """Let kernels call `function`. That compiles faster; called from Python, it is interpreted.

    Each level of calls compiles all that lies under it again, so keep the levels few.
    """
    return register_jitable(**_OPTIONS)(function)
