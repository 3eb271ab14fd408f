"""The package's one warning, and how it is given."""

import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import takewhile


class DenoisingWarning(UserWarning):
    """The result is probably not what the caller wanted. The message names the remedy."""


_silenced: ContextVar[bool] = ContextVar("silenced", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """Skip the checks in this thread, for runs whose results the caller never sees."""
    token = _silenced.set(True)
    try:
        yield
    finally:
        _silenced.reset(token)


def checks_wanted() -> bool:
    return not _silenced.get()


def warn(message: str | None, even_if_silenced: bool = False) -> None:
    """Give the warning, if any, at the first line outside this package and scikit-learn."""
    if not message or not (even_if_silenced or checks_wanted()):
        return
    modules = (
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe())
    )
    inner = takewhile(
        lambda name: name.startswith(("svd_smoother.", "sklearn.", "joblib.")), modules
    )
    warnings.warn(message, DenoisingWarning, stacklevel=1 + len(list(inner)))
