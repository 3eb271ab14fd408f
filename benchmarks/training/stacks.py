"""Examples in arrays of one shape, and the measurements that they came from."""

from collections import defaultdict
from typing import NamedTuple

import jax
import numpy as np
from joblib import Parallel, delayed

from ..simulator.measurements import set_up
from ..stress.scores import Origin
from .examples import Example, examples_of

_ROWS = {False: 64, True: 40}  # In one step: of single rows, and of rows in a batch.
_CELLS_IN_A_ROW = 100  # A step takes fewer of longer rows.
_ORIGINS_PER_JOB = 750


class Stack(NamedTuple):
    """Examples of one kind, along a first axis."""

    examples: Example
    origins: list[Origin]

    @classmethod
    def of(cls, pairs: list[tuple[Example, Origin]]) -> "Stack":
        examples, origins = zip(*pairs, strict=True)
        return cls(jax.tree.map(lambda *fields: np.array(fields), *examples), [*origins])

    @property
    def in_batch(self) -> bool:
        return self.examples.features.batch_cells is not None

    @property
    def step(self) -> int:
        """The number of rows that go through the network at once."""
        rows = _ROWS[self.in_batch]
        return min(rows, rows * _CELLS_IN_A_ROW // self.examples.level.shape[1])

    def take(self, rows: np.ndarray | slice) -> Example:
        return jax.tree.map(lambda field: field[rows], self.examples)


def _stacks(origins: list[Origin]) -> list[Stack]:
    found = defaultdict(list)
    for origin in origins:
        setup = set_up(origin.seed, origin.catalogue, dict(origin.settings))
        for one in examples_of(origin, setup):
            if all(np.isfinite(field).all() for field in jax.tree.leaves(one)):
                found[one.features.batch_cells is None, len(one.level)].append((one, origin))
    return [Stack.of(pairs) for pairs in found.values()]


def simulate(origins: list[Origin], n_jobs: int = 1) -> list[Stack]:
    """Return the examples of these measurements. `n_jobs` changes no result."""
    starts = range(0, len(origins), _ORIGINS_PER_JOB)
    jobs = (delayed(_stacks)(origins[start:][:_ORIGINS_PER_JOB]) for start in starts)
    return [stack for job in Parallel(n_jobs)(jobs) for stack in job]
