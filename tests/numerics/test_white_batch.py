"""The quick test for a batch in plain noise."""

import numpy as np
import pytest
from mixtures import CLEAN, NOISE, T

from svd_smoother._numerics.noise.white_batch import plain_white_floor

TRUTH, WHITE = CLEAN[:100], NOISE[:100]
OTHER_NOISES = {
    "shot noise": np.sqrt(1 + TRUTH / 5) * WHITE,
    "cross talk": WHITE + np.roll(WHITE, 1, axis=1) / 10,
    "a slope": WHITE * (1 + T / 1500),
    "long tails": np.random.default_rng(1).laplace(size=TRUTH.shape),
    "a louder row": WHITE * np.where(np.arange(100) == 7, 1.3, 1)[:, None],
    "unequal exposures": WHITE * np.geomspace(0.2, 5, 100)[:, None],
    "a far louder row": WHITE * np.where(np.arange(100) == 7, 30, 1)[:, None],
    "a quiet column": WHITE * np.where(T == 7, 0.5, 1),
    "loud columns": WHITE * np.where(T % 57 == 9, 30, 1),
    "none": 0 * WHITE,
}


@pytest.mark.parametrize(("count", "n", "rank"), [(100, 400, 3), (2, 400, 0), (160, 400, 50)])
def test_plain_noise_passes_and_is_read_without_bias(count, n, rank, rng):
    batches = (rng.random((count, rank)) @ rng.normal(0, 20, (rank, n)) for _ in range(20))
    found = [own for clean in batches if (own := plain_white_floor(rng.normal(clean))[0])]
    assert len(found) >= 18
    dof = len(found) * (count - 1 - rank) * (n - rank)
    assert np.mean(found) == pytest.approx(1, abs=4 * np.sqrt(2 / dof))


@pytest.mark.parametrize("name", OTHER_NOISES)
def test_other_noise_fails(name):
    assert not plain_white_floor(TRUTH + OTHER_NOISES[name])[1]
