"""Train the noise reader, and write its weights into the package.

``python -m benchmarks.training`` needs the `train` extra and 16 GB of memory. It is seeded, and
sees only the simulator's catalogue "training".

Each round draws fresh measurements, and prints the loss on them before it learns from them. Those
that the network ruins unawares are then drawn anew with some of their settings moved, as
in a step of the stress benchmark's hunt. So do any that ``--hard`` names, such as a hunt's results.
"""

import argparse
from collections import deque
from pathlib import Path

import numpy as np

from svd_smoother._numerics.noise import network

from ..simulator.measurements import set_up
from ..stress.hunt import moved
from ..stress.scores import Origin
from .fitting import Descent, all_terms, first_weights, load, save
from .stacks import Stack, simulate

_FIRST_SEED, _SEEDS = 10**9, 10**7  # No benchmark uses seeds so high.
_KEPT_ROUNDS = 6
_RUINED, _SURPRISED = 0.1, 0.5  # Of the terms for ruin and for doubt.
_HARD_SHARE, _MOST_ALIKE = 0.08, 4  # Of a round's measurements, and for each hard one.


def _like(hard: list[Origin], count: int, rng: np.random.Generator) -> list[Origin]:
    """Return measurements with the settings of `hard` ones, but for a few, and fresh noise."""
    found = []
    for origin in hard[-count:] if count else ():
        quantiles = set_up(origin.seed, origin.catalogue, dict(origin.settings)).settings
        fixed = origin._replace(settings=tuple(enumerate(quantiles)))
        for seed in rng.integers(2**40, size=min(-(-count // len(hard)), _MOST_ALIKE)).tolist():
            found.append(moved(fixed, quantiles, rng)._replace(seed=_FIRST_SEED + seed))
    return found


def _ruined(weights: dict, stacks: list[Stack]) -> list[Origin]:
    """Print the loss on examples that were not learnt from, and return those ruined unawares."""
    found = {}
    for in_batch, name in enumerate(["single rows", "batches"]):
        own = [stack for stack in stacks if stack.in_batch == in_batch]
        terms = np.concatenate([all_terms(weights, stack) for stack in own])
        origins = [origin for stack in own for origin in stack.origins]
        ruined = terms[:, 2] > _RUINED
        unforeseen = ruined & (terms[:, 3] > _SURPRISED)
        found |= dict.fromkeys(origins[k] for k in np.flatnonzero(unforeseen))
        text = "misreading {:.3f}, risk {:.4f}, ruin {:.4f}, doubt {:.4f}"
        shares = f"{ruined.mean():.2%} ruined, {unforeseen.mean():.2%} unforeseen"
        print(f"  {name}: {text.format(*terms.mean(axis=0))}; {shares}", flush=True)
    return [*found]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--cases", type=int, default=10_000, help="of each round")
    parser.add_argument("--steps", type=int, default=3300, help="of each round")
    parser.add_argument("--rate", type=float, default=3e-3, help="the highest learning rate")
    parser.add_argument("--start", type=Path, help="go on from these weights")
    parser.add_argument("--hard", type=Origin.parsed, nargs="+", default=[], metavar="ORIGIN")
    parser.add_argument("--jobs", type=int, default=2, help="processes that simulate")
    parser.add_argument("--out", type=Path, default=network.WEIGHTS_FILE)
    options = parser.parse_args(arguments)
    rng, descent, kept, ruined = np.random.default_rng(options.seed), None, deque(), []
    for number in range(options.rounds):
        print(f"Round {number + 1}", flush=True)
        first = _FIRST_SEED + _SEEDS * options.seed + options.cases * number
        fresh = [Origin(first + k, "training") for k in range(options.cases)]
        stacks = simulate(fresh, options.jobs)
        if descent is None:
            weights = first_weights(stacks, rng) | (load(options.start) if options.start else {})
            descent = Descent(weights, options.rounds * options.steps, options.rate, rng)
        if number or options.start:
            ruined = _ruined(descent.weights, stacks)
        hard = _like(ruined + options.hard, int(_HARD_SHARE * options.cases), rng)
        kept.append(stacks + simulate(hard, options.jobs))
        descent.run([stack for own in kept for stack in own], options.steps)
        if len(kept) == _KEPT_ROUNDS:
            kept.popleft()
        save(descent.weights, options.out)


if __name__ == "__main__":
    main()
