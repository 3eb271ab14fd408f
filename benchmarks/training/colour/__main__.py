"""Train the colour's network, and write its weights into the package.

``python -m benchmarks.training.colour`` needs the `train` extra and 4 GB of memory. It is seeded,
and sees only the families of `simulator.signals`.
"""

import argparse
from pathlib import Path

import jax
import numpy as np

from svd_smoother._numerics.noise.colour import network

from ..fitting import Descent, growing, save
from .examples import HARD_PARTS, Examples, features_of, simulate, with_hard_rows
from .loss import losses

_STAGES = ((36_000, 3e-3), (8000, 7e-4))  # Steps, and the highest learning rate.
_ROWS, _STEEPEST, _REPORT = 48, 3.0, 2000  # Of a step: its rows, its slope; steps between reports.


def train(
    examples: dict[int, Examples], stage: tuple[int, float], seed: int, weights: dict | None = None
) -> dict:
    rng, groups, seen = np.random.default_rng(seed), [*examples.values()], []
    if weights is None:
        first = Examples(*(field[:1] for field in groups[0]))
        network.forward(growing(weights := {}, 0.8, rng), features_of(first))
    descent = Descent(weights, *stage, rng, _STEEPEST)
    slopes_of = jax.jit(jax.grad(losses, has_aux=True))
    counts = np.array([len(group.cells) for group in groups])
    for step, index in enumerate(rng.choice(len(groups), stage[0], p=counts / counts.sum()), 1):
        chosen = rng.integers(counts[index], size=_ROWS)
        slopes, terms = slopes_of(descent.weights, Examples(*(x[chosen] for x in groups[index])))
        descent.step([slopes])
        seen.append(np.asarray(terms))
        if step % _REPORT == 0:
            means = np.mean(seen[-_REPORT:], axis=0)
            print(step, "misreading {:.3f} risk {:.4f} ruin {:.4f}".format(*means), flush=True)
    return descent.weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2, help="processes that simulate")
    parser.add_argument("--out", type=Path, default=network.WEIGHTS_FILE)
    options = parser.parse_args()
    examples = simulate(options.seed, n_jobs=options.jobs)
    weights = train(examples, _STAGES[0], options.seed)
    examples = with_hard_rows(examples, simulate(options.seed + 1, HARD_PARTS, options.jobs))
    save(train(examples, _STAGES[1], options.seed + 1, weights), options.out)


if __name__ == "__main__":
    main()
