import os
from pathlib import Path

import numpy as np
import pytest

from benchmarks import measured as measured_sets


def pytest_configure():
    # The workers inherit this. They fill the cores already, so BLAS's own threads only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def child_processes_use_the_source_tree(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=os.pathsep)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def measured():
    if measured_sets.folder() is None:
        pytest.skip(measured_sets.SKIP_REASON)
    return measured_sets
