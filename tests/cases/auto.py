"""The explicit call that a description ends with."""

from functools import partial

import numpy as np
from sklearn.pipeline import make_pipeline

import svd_smoother as sv


def explicit_call(chosen: sv.AutoDenoiser, x: np.ndarray, **names: object) -> partial:
    """Return the call that the description ends with."""
    call = compile(chosen.describe().splitlines()[-1], "description", "eval")
    return partial(eval, call, vars(sv) | {"x": x, "make_pipeline": make_pipeline} | names)
