"""The colour's network: a log level for each cell, and a log density at each knot.

``python -m benchmarks.training.colour`` makes the weights.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ..bands import N_BANDS
from ..features import LOG_UNIT
from ..knots import KNOTS
from ..unet import (
    LOUDEST_CELL,
    MOST_LOG,
    NO_TRUST,
    PRIOR_CELLS,
    SUMMARY,
    Dense,
    Layers,
    mean,
    stored_weights,
    with_weights,
)
from .features import Features

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
CHANNELS = 32  # The width of the layers for a cell.


def forward(dense: Dense, features: Features, xp: Any = np) -> tuple[Any, Any]:
    """Return log levels by row and cell, and log densities by row and knot.

    Their sum is the log of the noise's density over the reference. `xp` is the array library.
    """
    cells, count, layers = features.cells, len(features.cells), Layers(dense, xp)
    layer, sigmoid, real = layers.layer, layers.sigmoid, cells[..., -1:]
    whole = dense("whole", features.whole[:, None], SUMMARY)
    x, whole = layers.unet(dense("cells", cells, CHANNELS), whole, real)

    # Each band is read again, with the level divided out, in the cells that the network trusts.
    out = dense("cells out", x, N_BANDS + 2)
    uneven = sigmoid(dense("uneven out", whole, 1))
    level = uneven * out[..., :1]
    fits = cells[..., -2:-1] > (np.arange(N_BANDS, dtype=np.float32) + 0.5) / N_BANDS
    trust = sigmoid(out[..., 2:]) * (fits & (out[..., 2:] > NO_TRUST))
    energies = xp.exp(xp.minimum(LOG_UNIT * cells[..., :N_BANDS] - level, LOUDEST_CELL))
    trusted = trust.sum(axis=1, keepdims=True)
    change = xp.log(
        ((trust * energies).sum(axis=1, keepdims=True) + PRIOR_CELLS) / (trusted + PRIOR_CELLS)
    )
    readings = features.readings[:, None] + change

    quiet = mean(x, (sigmoid(out[..., 1:2]) + 1e-3) * real)
    slopes = xp.arcsinh(readings[..., 1:] - readings[..., :-1])
    evidence = whole, quiet, change, slopes, xp.log1p(trusted) / LOG_UNIT
    whole = whole + layer("spectrum", SUMMARY, *evidence)
    # The density at a knot is a mean of the bands' log readings, plus a correction.
    out = dense("spectrum out", whole, len(KNOTS) * (N_BANDS + 1)).reshape(count, len(KNOTS), -1)
    say = xp.exp(xp.clip(out[..., 1:], -MOST_LOG, MOST_LOG)) * (trusted > 0)
    density = out[..., 0] + (say * readings).sum(axis=-1) / (say.sum(axis=-1) + 1e-20)
    return level[..., 0], density


def run(features: Features) -> tuple[Array, Array]:
    """Run `forward` with the shipped weights."""
    return forward(with_weights(stored_weights(WEIGHTS_FILE)), features)
