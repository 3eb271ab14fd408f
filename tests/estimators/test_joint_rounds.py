"""Gaps are completed in as many rounds as they need, and no more."""

import numpy as np
import pytest
from mixtures import CLEAN, NOISE, rms

import svd_smoother as sv
from svd_smoother._numerics.joint import fitting


@pytest.mark.parametrize(
    ("height", "gaps", "rounds"),
    [
        (1, np.s_[7, 60], {1}),
        (1, np.random.default_rng(1).random(CLEAN.shape) < 0.01, {2}),
        (300, np.s_[::3, 50:70], {2, 3}),
    ],
)
def test_rounds_of_learning(height, gaps, rounds, monkeypatch):
    calls, absorb = [], fitting.absorb
    monkeypatch.setattr(fitting, "absorb", lambda *given: calls.append(0) or absorb(*given))
    x = height * CLEAN + NOISE
    x[gaps] = np.nan
    result = sv.denoise(x, method="joint", nan_policy="fill")
    assert len(calls) in rounds
    monkeypatch.setattr(fitting.Batch, "is_settled", lambda *_: False)
    every_round = sv.denoise(x, method="joint", nan_policy="fill")
    assert rms(result - height * CLEAN) < 1.02 * rms(every_round - height * CLEAN)
