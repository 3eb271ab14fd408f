"""The network that reads a row's noise: a log level for each point, and a log density at each knot.

Its body is the `unet`. A batch only adds to the first and the last layers.

It does little arithmetic of its own. The level is mostly a sum of curves among the features. The
density is a mean of the bands' energies, over the cells and the views that it trusts. So it judges
what is noise, and the precision comes from the data.

``python -m benchmarks.training`` makes the weights.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .bands import CELL
from .features import BANDS, LOG_UNIT, Features
from .knots import KNOTS
from .unet import (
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

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
CHANNELS = 48  # The width of the layers for a cell.
# The network also says how likely its log variance is too high, or too low, by more than these.
MISSES = np.array([0.5, 1, 2, 4, 8], np.float32)
# Training starts from these slopes on the curves. The last are the parts of a batch's own fit.
_FIRST_SLOPES = np.array([0, 0, 0, 0, 0, 1, 1, 1, 1, 1], np.float32)


class Outputs(NamedTuple):
    """Arrays by row. A level plus a density is the noise's log density over the reference."""

    levels: Any  # By cell and point.
    densities: Any  # By knot.
    too_high: Any  # By cell and miss: the log odds.
    too_low: Any


def forward(dense: Dense, features: Features, xp: Any = np) -> Outputs:
    """Read some rows. `xp` is the array library."""
    layers, real = Layers(dense, xp), features.cells[..., -1:]
    joined, layer, sigmoid = layers.joined, layers.layer, layers.sigmoid
    cells, points, energies = features.cells, features.points, features.energies
    count, n_cells, n_views, _ = energies.shape
    mode = "row" if features.batch_cells is None else "batch"
    fits = cells[..., None, -2:-1] > (np.arange(BANDS, dtype=np.float32) + 0.5) / BANDS

    def by_cell(x: Any) -> Any:
        return x.reshape(count, n_cells, -1)

    def trusted_by(out: Any) -> Any:
        """Return a weight for each energy."""
        out = out.reshape(energies.shape)
        return sigmoid(out) * (fits & (out > NO_TRUST))

    def widened(x: Any, step: int) -> Any:
        """Add the cells that lie a step to either side."""
        edge = xp.zeros((count, step, x.shape[2]), x.dtype)
        padded = xp.concatenate([edge, x, edge], axis=1)
        return x + padded[:, : -2 * step] + padded[:, 2 * step :]

    def mixed(values: Any, log_say: Any, axis: int) -> Any:
        say = xp.exp(xp.clip(log_say, -MOST_LOG, MOST_LOG))
        return (say * values).sum(axis=axis) / say.sum(axis=axis)

    own = joined(cells, energies[:, :, 0] / LOG_UNIT, by_cell(points[..., :3]))
    x, whole = dense("cells", own, CHANNELS), dense("whole", features.whole[:, None], SUMMARY)
    if features.batch_whole is not None:
        more = by_cell(energies[:, :, 1:]) / LOG_UNIT, by_cell(points[..., 3:])
        x = x + dense("batch cells", joined(features.batch_cells, *more), CHANNELS)
        whole = whole + dense("batch whole", features.batch_whole[:, None], SUMMARY)
    x, whole = layers.unet(x, whole, real)

    # The level is a mean of the trusted log energies nearby, plus any curves that it follows.
    trust = trusted_by(dense(f"{mode} nearby out", x, n_views * BANDS))
    near = [(trust * energies).sum(axis=-1), trust.sum(axis=-1)]
    nearby = [0 * real, near[0] / (near[1] + PRIOR_CELLS)]
    for step in 1, 3, 9:
        near = [widened(own, step) for own in near]
        nearby.append(near[0] / (near[1] + PRIOR_CELLS))
    choices, n_curves = joined(*nearby), points.shape[-1]
    flat = np.float32(n_views - 1) * (np.arange(choices.shape[-1]) == 0)
    width = n_curves + choices.shape[-1]
    out = dense(f"{mode} level out", x, width) + dense(f"{mode} whole level out", whole, width)
    level = mixed(choices, 2 * out[..., n_curves:] + flat, -1)[..., None] + dense(
        "point out", x, CELL
    )
    slopes = out[..., None, :n_curves] + _FIRST_SLOPES[:n_curves]
    level = level + LOG_UNIT * (slopes * points).sum(axis=-1)

    # Each band is read again, with the level divided out, in the cells that the network trusts.
    over = energies - level.mean(axis=-1)[..., None, None]
    x = x + layer(f"{mode} misfit", CHANNELS, x, by_cell(xp.clip(over / 2, -2, 2)))
    out = dense(f"{mode} trust out", x, n_views * BANDS + 1)
    trust = trusted_by(out[..., 1:])
    trusted = trust.sum(axis=1)
    total = (trust * xp.exp(xp.minimum(over, LOUDEST_CELL))).sum(axis=1)
    change = xp.log((total + PRIOR_CELLS) / (trusted + PRIOR_CELLS))
    floors = features.floors - mean(level.mean(axis=-1, keepdims=True), real)[:, 0]
    readings = xp.concatenate([features.readings + change, floors[:, None]], axis=1)

    quiet = mean(x, (sigmoid(out[..., :1]) + 1e-3) * real)
    apart = readings[..., 1:] - readings[..., :-1], readings[:, 1:] - readings[:, :-1]
    evidence = change, xp.log1p(trusted) / LOG_UNIT, *map(xp.arcsinh, apart)
    evidence = tuple(part.reshape(count, 1, -1) for part in evidence)
    whole = whole + layer(f"{mode} spectrum", SUMMARY, whole, quiet, *evidence)
    # A band's density is a mean over the views, and a knot's is one over the bands, corrected.
    say = dense(f"{mode} views out", whole, (n_views + 1) * BANDS).reshape(readings.shape)
    bands = mixed(readings, say, 1)[:, None]
    out = dense("spectrum out", whole, len(KNOTS) * (BANDS + 1)).reshape(count, len(KNOTS), -1)
    density = out[..., 0] + mixed(bands, out[..., 1:], 2)
    white = density.mean(axis=1, keepdims=True)
    density = white + sigmoid(1 + dense("coloured out", whole, 1)[:, 0]) * (density - white)

    chosen = xp.arcsinh(bands - white[..., None]), xp.arcsinh(density - white)[:, None]
    doubt = layer("doubt", SUMMARY // 2, whole, quiet, *chosen)
    x = layer("local doubt", CHANNELS // 2, x, xp.arcsinh(level))
    odds = dense("doubt out", doubt, 2 * len(MISSES)) + dense("local doubt out", x, 2 * len(MISSES))
    odds = 2 * odds - 3
    return Outputs(level, density, odds[..., : len(MISSES)], odds[..., len(MISSES) :])


def run(features: Features) -> Outputs:
    """Run `forward` with the shipped weights."""
    return forward(with_weights(stored_weights(WEIGHTS_FILE)), features)
