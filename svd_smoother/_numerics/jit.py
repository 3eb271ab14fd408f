"""The one way this package compiles a kernel."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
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


def _with_roomy_stack(function: Callable[..., Any]) -> Callable[..., Any]:
    """Give `function` one large block of Python's frame stack.

    Python maps and unmaps a small block at every call across its end. The compiler's deep
    recursion does that so often that it costs a sixth of the first call.
    """

    def call(*arguments: Any, **options: Any) -> Any:
        return function(*arguments, **options)

    call.__code__ = call.__code__.replace(co_stacksize=2**16)
    return call


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and keep the result on disk where possible.

    Kernels live in `_numerics`, and use nothing of this package from outside it.
    """
    # Numba watches only the kernel's own file, but it names the cache after the function.
    function.__qualname__ += f"_{_fingerprint()}"
    kernel: Any
    try:
        kernel = numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # Numba found no writable cache folder.
        kernel = numba.njit(function, **_OPTIONS)
    if hasattr(kernel, "compile"):  # It has none if Numba is switched off.
        kernel.compile = _with_roomy_stack(kernel.compile)
    return kernel


def inner(function: Callable[..., Any]) -> Any:
    """Let kernels call `function`. That compiles faster; called from Python, it is interpreted.

    Each level of calls compiles all that lies under it again, so keep the levels few.
    """
    return register_jitable(**_OPTIONS)(function)
