import numpy as np
import pytest

from benchmarks import measured as measured_sets


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def measured():
    if measured_sets.folder() is None:
        pytest.skip(measured_sets.SKIP_REASON)
    return measured_sets
