"""The one way this package compiles a kernel."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Reordered sums vectorise. The flags that assume finite values stay off.
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


@cache
def _fingerprint() -> str:
    """Return a hash of every file that a kernel could take a constant or a callee from."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and keep the result on disk where possible.

    Kernels live in `_numerics`, and use nothing of this package from outside it.
    """
    # Numba watches only the kernel's own file, but it names the cache after the function.
    function.__qualname__ += f"_{_fingerprint()}"
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # Numba found no writable cache folder.
        return numba.njit(function, **_OPTIONS)


def inner(function: Callable[..., Any]) -> Any:
    """Let kernels call `function`. That compiles faster; called from Python, it is interpreted."""
    return register_jitable(**_OPTIONS)(function)
