"""The body of a network that reads noise, and its weights.

It is a one-dimensional U-Net over the cells, which halves them four times and doubles them again,
beside a few dense layers for the whole row. The same code runs in NumPy, and in JAX for training.
Every product is stacked by row, so no row's result depends on the others.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array

SUMMARY = 128  # The width of the layers for the whole row.
LOUDEST_CELL = 2.3  # The log of ten times the level, which noise all but never exceeds.
# Below this the sigmoid is within rounding of 0, and array libraries differ on whether it is 0.
NO_TRUST = -8.0
PRIOR_CELLS = 0.1  # Of trusted cells that agree with the quiet reading, so that none is no error.
MOST_LOG = 20  # Its exponential, and the ratio of two, are safe in single precision.
_HALVINGS = 4

# Takes a layer's name, its input and its width, and returns input @ weights + bias.
Dense = Callable[[str, Any, int], Any]


def with_weights(weights: dict[str, Any]) -> Dense:
    """Return the layers that these weights make. The last row of each matrix is its bias."""

    def dense(name: str, x: Any, width: int) -> Any:
        out = x @ weights[name][:-1]
        out += weights[name][-1]
        return out

    return dense


@cache
def stored_weights(path: Path) -> dict[str, Array]:
    with np.load(path, allow_pickle=False) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}


def mean(x: Any, weights: Any) -> Any:
    """Average over the cells, with weights that are the same for all channels."""
    return weights.swapaxes(1, 2) @ x / weights.sum(axis=1, keepdims=True)


def _rectified(x: Any) -> Any:
    return x.clip(0, np.inf)  # NumPy takes three times as long for `maximum`.


class Layers(NamedTuple):
    dense: Dense
    xp: Any  # The array library.

    def joined(self, *inputs: Any) -> Any:
        return self.xp.concatenate(inputs, axis=-1) if len(inputs) > 1 else inputs[0]

    def layer(self, name: str, width: int, *inputs: Any) -> Any:
        return _rectified(self.dense(name, self.joined(*inputs), width))

    def sigmoid(self, x: Any) -> Any:
        return 0.5 + 0.5 * self.xp.tanh(x)

    def _convolved(self, name: str, x: Any, real: Any) -> Any:
        x, edge = x * real, self.xp.zeros((len(x), 1, x.shape[2]), x.dtype)
        padded = self.xp.concatenate([edge, x, edge], axis=1)
        return (x + self.layer(name, x.shape[2], padded[:, :-2], x, padded[:, 2:])) * real

    def unet(self, x: Any, whole: Any, real: Any) -> tuple[Any, Any]:
        """Pass (rows, cells, channels) and (rows, 1, `SUMMARY`) through. Padding is not `real`."""
        (count, _, channels), dense = x.shape, self.dense
        whole, real = _rectified(whole), [real[:, :: 2**depth] for depth in range(_HALVINGS + 1)]
        x = _rectified(x + dense("whole to cells", whole, channels))
        scales = [self._convolved("down 0", x, real[0])]
        for depth in range(1, _HALVINGS + 1):
            x = self.layer(f"halve {depth}", channels, scales[-1].reshape(count, -1, 2 * channels))
            scales.append(self._convolved(f"down {depth}", x, real[depth]))

        whole = whole + self.layer("pooled", SUMMARY, whole, *map(mean, scales, real))
        whole = whole + self.layer("summary", SUMMARY, whole)
        advice = dense("whole to scales", whole, _HALVINGS * channels)
        x = scales[-1]
        for depth in reversed(range(_HALVINGS)):
            x = dense(f"double {depth}", x, 2 * channels).reshape(count, -1, channels)
            x = _rectified(x + scales[depth] + advice[..., depth * channels :][..., :channels])
            x = self._convolved(f"up {depth}", x, real[depth])
        return x, whole
