"""A hidden Markov chain on a ladder, by the forward–backward recursions."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import compiled, inner


class Moves(NamedTuple):
    """The chances of one step."""

    drift: float  # To each neighbouring rung.
    jump: float  # To any rung.
    decay: float  # A jump is this much less likely for each further rung.


@inner
def _spread(belief: Array, moves: Moves, out: Array) -> None:
    """Take one step of the chain. The step is symmetric, so it serves in both directions."""
    drift, jump, decay = moves
    top, gain = belief.size - 1, jump * (1 - decay) / (2 * decay)
    for rung in range(top + 1):
        neighbours = belief[max(rung - 1, 0)] + belief[min(rung + 1, top)]
        out[rung] = (1 - 2 * drift - jump) * belief[rung] + drift * neighbours
    below, above = 0.0, 0.0
    for rung in range(top + 1):
        out[rung] += gain * below
        out[top - rung] += gain * above
        below = decay * (below + belief[rung])
        above = decay * (above + belief[top - rung])


@inner
def _weigh(belief: Array, likelihood: Array, out: Array) -> float:
    """Weigh `belief` by what was seen, and return how likely that was."""
    total = 0.0
    for level in range(belief.size):
        out[level] = belief[level] * likelihood[level]
        total += out[level]
    for level in range(belief.size):
        out[level] /= total
    return total


@compiled
def _forward_backward(
    likelihoods: Array, moves: Moves, posterior: Array, belief: Array, weighed: Array
) -> float:
    """Run the chain forward and back over steps × rungs; return the log of its likelihood."""
    evidence = 0.0
    for level in range(belief.size):
        belief[level] = 1 / belief.size
    for step in range(len(likelihoods)):
        evidence += np.log(_weigh(belief, likelihoods[step], posterior[step]))
        _spread(posterior[step], moves, belief)
    for level in range(belief.size):
        belief[level] = 1.0
    for step in range(len(likelihoods) - 1, -1, -1):
        _weigh(belief, posterior[step], posterior[step])
        _weigh(belief, likelihoods[step], weighed)
        _spread(weighed, moves, belief)
    return evidence


def follow(likelihoods: Array, moves: Moves) -> tuple[Array, float]:
    """Return each rung's probability at each step, and the log likelihood of all steps."""
    posterior = np.empty(likelihoods.shape)
    belief, weighed = np.empty((2, likelihoods.shape[1]))
    return posterior, _forward_backward(likelihoods, moves, posterior, belief, weighed)
