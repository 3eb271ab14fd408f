"""Each stage of the joint denoiser does its job on the case that it was written for."""

import pytest
from cases.stages import STAGES

# The most error that each case may have. Without its stage, it has more.
LIMITS = {
    "low bands": 0.037,
    "own tones": 0.2,
    "shared noise": 0.11,
    "windows": 0.2,
    "mixture prior": 0.03,
    "local atoms": 0.4,
    "pooling": 0.6,
    "regions": 0.15,
    "relearning": 0.06,
    "shot-to-shot noise": 0.15,
}


@pytest.mark.parametrize(("name", "limit"), LIMITS.items())
def test_a_stage_is_needed_for_its_case(name, limit):
    assert STAGES[name].error() < limit < STAGES[name].error(on=False)
