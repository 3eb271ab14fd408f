"""The score by which a search chooses when it is given no scorer.

`Pipeline.score` hands its last step only what the earlier steps made of the spectra. A step that
flattened them would leave no noise, and so the least error. The raw spectra are not passed on in
any way, so they are taken from the Pipeline's own call.
"""

import sys
import traceback
from itertools import takewhile
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline, make_pipeline

from .._data.spectra import Spectra
from .._data.warnings import silenced
from .._numerics.arrays import TINIEST, scale_of
from .._numerics.gaps import mirror_into_gaps
from .._numerics.stats import FINEST_ORDER, differences
from .scores import mean_risk
from .steps import is_denoiser, steps_of

_SAMPLED_POINTS = 2**15
# Of the noise's roughness. Three taps of a Gaussian whose sigma is half a point leave 0.8 of it.
_SMOOTHED = 0.85


def _calling_pipeline(last: Any) -> tuple[list[Any], Any] | None:
    """Return the steps before `last` in the outermost Pipeline that is being scored, and its X."""
    frames = [frame for frame, _ in traceback.walk_stack(sys._getframe())]
    for known in (frame.f_locals for frame in frames[::-1] if frame.f_code.co_name == "score"):
        if isinstance(known.get("self"), Pipeline) and steps_of(known["self"])[-1] is last:
            return steps_of(known["self"])[:-1], known["X"]
    return None


def _roughness(X: Any) -> float:
    """Return the size of the finest detail over that of coarser, which no change of unit moves."""
    rows = Spectra.of(X, "X").sample(_SAMPLED_POINTS)
    rows = mirror_into_gaps(rows, np.isnan(rows))
    fine, coarse = (
        np.median(np.abs(differences(rows / scale_of(rows), FINEST_ORDER, lag))) for lag in (1, 2)
    )
    return float(fine / (coarse + TINIEST))


def _through(step: Any, X: Any) -> Any:
    """Apply a step that is not scored, unless it smooths."""
    result = step.transform(X)
    alike = np.shape(result) == np.shape(X) and np.shape(X)[1] > 4 * FINEST_ORDER
    if alike and _roughness(result) < _SMOOTHED * _roughness(X):
        raise ValueError(
            f"{type(step).__name__} smooths the spectra before the Pipeline's last step, whose "
            "score would then reward the loss of signal. Give the search "
            "scoring=svd_smoother.metrics.neg_risk_scorer, which judges the whole Pipeline, or end "
            "it in your model."
        )
    return result


def score(denoiser: Any, X: Any, noise_std: Any, sample_weight: Any) -> float:
    """Return minus the risk of a denoiser, and of the denoisers that lead up to it."""
    before, X = _calling_pipeline(denoiser) or ([], X)
    chain = [*takewhile(is_denoiser, before[::-1])][::-1]
    with silenced():
        for step in before[: len(before) - len(chain)]:
            X = _through(step, X)
    scored = make_pipeline(*chain, denoiser) if chain else denoiser
    return -mean_risk(scored, X, noise_std=noise_std, sample_weight=sample_weight)
