"""The descent to the network's weights."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import numpy as np
import optax

from svd_smoother._numerics.noise import network, unet

from .examples import Example
from .loss import WEIGHTS, terms
from .stacks import Stack

_WEIGHT_DECAY = 0.05
_FINEST = 2**-11  # Weights are rounded to this, at which they compress well.

_terms = jax.jit(terms)


def growing(weights: dict, gain: float, rng: np.random.Generator) -> unet.Dense:
    """Return layers that add their own first `weights` when they are first met."""

    def dense(name: str, x: np.ndarray, width: int) -> np.ndarray:
        scale = (0.05 if name.endswith("out") else gain) / np.sqrt(x.shape[-1])
        if name not in weights:
            weights[name] = rng.normal(0, scale, (x.shape[-1] + 1, width)).astype(np.float32)
        return unet.with_weights(weights)(name, x, width)

    return dense


def first_weights(stacks: list[Stack], rng: np.random.Generator) -> dict[str, np.ndarray]:
    dense = growing(weights := {}, 0.7, rng)
    for stack in {stack.in_batch: stack for stack in stacks}.values():
        network.forward(dense, jax.tree.map(np.float32, stack.take(slice(1)).features))
    return weights


@jax.jit
def _slopes(weights: dict, examples: Example) -> dict:
    return jax.grad(lambda weights: terms(weights, examples).mean(axis=0) @ WEIGHTS)(weights)


class Descent:
    """So many steps, at a falling rate."""

    def __init__(
        self,
        weights: dict,
        steps: int,
        rate: float,
        rng: np.random.Generator,
        steepest: float = 5.0,
    ) -> None:
        warm = steps // 50 + 1
        rates = optax.linear_schedule(0, rate, warm), optax.linear_schedule(rate, 0, steps - warm)
        optimiser = optax.chain(
            optax.clip_by_global_norm(steepest),
            optax.contrib.muon(optax.join_schedules(rates, [warm]), weight_decay=_WEIGHT_DECAY),
        )

        def update(weights: dict, state: optax.OptState, slopes: list[dict]) -> tuple:
            total = jax.tree.map(lambda *parts: jax.numpy.nan_to_num(sum(parts)), *slopes)
            changes, state = optimiser.update(total, state, weights)
            return optax.apply_updates(weights, changes), state

        self.weights, self.state, self.update = weights, optimiser.init(weights), jax.jit(update)
        self.rng = rng

    def _drawn(self, stacks: list[Stack], odds: np.ndarray) -> Example:
        stack = stacks[self.rng.choice(len(stacks), p=odds / odds.sum())]
        return stack.take(self.rng.integers(len(stack.origins), size=stack.step))

    def _slopes(self, examples: Example) -> dict:
        return jax.block_until_ready(_slopes(self.weights, examples))

    def step(self, slopes: list[dict]) -> None:
        self.weights, self.state = self.update(self.weights, self.state, slopes)

    def run(self, stacks: list[Stack], steps: int) -> None:
        """Take each step on some single rows and some rows of batches."""
        counts, in_batch = np.transpose([(len(own.origins), own.in_batch) for own in stacks])
        with ThreadPoolExecutor(2) as threads:
            for _ in range(steps):
                both = [self._drawn(stacks, counts * (in_batch == each)) for each in (0, 1)]
                self.step([*threads.map(self._slopes, both)])


def all_terms(weights: dict, stack: Stack) -> np.ndarray:
    """Return the terms of the loss for each example."""
    count = len(stack.origins)
    parts = np.minimum(np.arange(count + -count % stack.step), count - 1).reshape(-1, stack.step)
    return np.concatenate([_terms(weights, stack.take(part)) for part in parts])[:count]


def load(path: Path) -> dict[str, np.ndarray]:
    with np.load(path) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}


def save(weights: dict, path: Path) -> None:
    rounded = {name: np.round(np.asarray(w) / _FINEST) * _FINEST for name, w in weights.items()}
    np.savez_compressed(path, **{name: w.astype(np.float16) for name, w in rounded.items()})
