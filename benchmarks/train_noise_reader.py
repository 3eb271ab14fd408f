"""Train the noise reader, and write its weights into the package.

``python -m benchmarks.train_noise_reader`` needs the `train` extra and 4 GB of memory. It is
seeded, and sees only the families of `simulator.signals`.
"""

import argparse
from collections import defaultdict
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from joblib import Parallel, delayed
from scipy import ndimage

from svd_smoother._numerics.noise import bands, network, reader
from svd_smoother._numerics.noise.estimator import plain_white_noise
from svd_smoother._numerics.noise.features import GROUP, SHORTEST_ROW, Features, describe
from svd_smoother._numerics.noise.flat_runs import find_flat_runs, quantisation_variances

from .simulator import signals
from .simulator.instruments import FILTERS, FREQUENCIES, Instrument, time_constant
from .simulator.rows import ANY_STRENGTH, Row, measure


class Part(NamedTuple):
    """A part of the training set."""

    rows: int
    # Rows are padded to these numbers of cells, each of which is compiled once; with their shares.
    sizes: dict[int, int]
    strengths: dict
    speckled: float
    families: dict = signals.FAMILIES
    filters: dict = FILTERS


PARTS = (
    Part(
        200_000,
        {16: 9, 32: 18, 48: 18, 64: 14, 96: 15, 128: 9, 192: 6, 272: 9, 512: 2},
        ANY_STRENGTH,
        0.1,
    ),
    # Long rows that are mostly noise. The dips in the log of a power spectrum look like crowded
    # lines, and it takes many examples to tell the two apart.
    Part(24_000, {64: 2, 128: 3, 192: 2, 272: 6, 512: 1}, {(-20, 10): 2, (10, 35): 1}, 0.5),
)
# A second stage adds the rows on either side of the hardest choice: lines that look like smoothed
# noise, and noise that looks like a rough signal.
HARD_PARTS = (
    Part(
        20_000,
        {16: 4, 32: 4, 48: 3, 64: 2, 96: 2, 128: 1},
        {(5, 45): 1, (45, 120): 1},
        0.0,
        {signals.comb: 2, signals.overlapping: 1},
    ),
    Part(
        14_000,
        {64: 1, 96: 1, 128: 2, 192: 2, 272: 2},
        {(0, 35): 1},
        0.0,
        filters={time_constant: 1},
    ),
)
STAGES = ((36_000, 3e-3), (8000, 7e-4))  # Steps, and the highest learning rate.
BATCH, WEIGHT_DECAY = 48, 0.05
_ROWS_PER_INSTRUMENT, _ROWS_PER_JOB = 100, 2000
_PLAIN_SHARE = 0.2  # Of the rows that the quick path would take; this share is learnt from.
_DEEPEST = np.exp(-14.0)  # Noise this far under every band's reading counts as that loud.
_STOP_BAND = 0.01  # Of the peak density. How far a density lies under this does not matter.
# Weights in the loss. The log density's error counts once.
_RISK, _RUIN, _TOO_HIGH = 7.0, 30.0, 0.25
_EVEN_UP_TO = 0.5  # The denoiser loses alike by a log density this much too high or too low.
_LEAK = 1e-3  # Of the energy that it takes for noise, the denoiser removes this much anywhere.
_RUIN_FROM = np.log(1.1)


class Examples(NamedTuple):
    """Arrays by row. Levels, densities and energies are logs, over the features' reference."""

    cells: np.ndarray
    whole: np.ndarray
    readings: np.ndarray
    level: np.ndarray
    density: np.ndarray
    signal: np.ndarray  # The clean spectrum's energy by cell and band.


@cache
def _hats() -> np.ndarray:
    return reader.knot_weights(FREQUENCIES)


@cache
def _band_widths() -> np.ndarray:
    """Return each band's share of all frequencies."""
    taps = bands.filter_bank(bands.N_BANDS).taps
    gains = np.abs(np.fft.rfft(taps, 2 * len(FREQUENCIES) - 2)) ** 2
    return (gains / gains.sum(axis=0)).mean(axis=1)


def _signal_energies(clean: np.ndarray, n_cells: int) -> np.ndarray:
    margin = 26  # Cells; more than half of the longest filter.
    padded = np.pad(clean, margin * bands.CELL, "reflect", reflect_type="odd")
    energies = bands.band_energies(padded[None], n_bands=bands.N_BANDS)[0]
    return ndimage.correlate1d(energies, [0.15, 0.7, 0.15])[:, margin : margin + n_cells].T


def _example(rng: np.random.Generator, row: Row, size: int) -> Examples | None:
    noisy, n = row.noisy[None], len(row.noisy)
    dead, quanta = find_flat_runs(noisy, counts=row.kind == "counts")
    if dead is not None or not np.ptp(noisy) > 0:
        return None
    floors = quantisation_variances(quanta)
    if not quanta[0] and plain_white_noise(noisy, floors)[1][0] and rng.random() > _PLAIN_SHARE:
        return None
    features, reference = describe(noisy, floors)
    n_cells, density = -(-n // bands.CELL), _hats() @ row.density / _hats().sum(axis=1)
    level = np.pad(row.variances, (0, size * bands.CELL - n), "edge").reshape(size, -1).mean(axis=1)
    level /= reference
    quietest = np.exp(features.readings[0, : bands.band_count(n)].min())
    level *= max(_DEEPEST * quietest / level.min(), 1)
    cells, signal = np.zeros((size, features.cells.shape[2])), np.zeros((size, bands.N_BANDS))
    cells[:n_cells] = features.cells[0, :n_cells]
    signal[:n_cells] = np.log(_signal_energies(row.clean, n_cells) / reference + 1e-30)
    return Examples(
        cells.astype(np.float16),
        features.whole[0],
        features.readings[0],
        np.log(level, dtype=np.float32),
        np.log(density + 1e-9, dtype=np.float32),
        signal.astype(np.float16),
    )


def _some_examples(seed: list[int], part: Part, size: int, count: int) -> Examples:
    rng, found = np.random.default_rng(seed), []
    below = max(
        [other * bands.CELL + 1 for other in PARTS[0].sizes if other < size], default=SHORTEST_ROW
    )
    while len(found) < count:
        instruments = tuple(
            Instrument.draw(rng, each, part.speckled, part.filters) for each in (False, True)
        )
        for n in rng.integers(below, size * bands.CELL + 1, min(_ROWS_PER_INSTRUMENT, 2 * count)):
            row = measure(
                rng,
                int(n),
                partial(signals.draw, families=part.families),
                instruments,
                part.strengths,
            )
            if example := _example(rng, row, size):
                found.append(example)
    return Examples(*map(np.array, zip(*found[:count], strict=True)))


def simulate(seed: int, parts: tuple[Part, ...] = PARTS, n_jobs: int = 1) -> dict[int, Examples]:
    """Return examples by their number of cells. `n_jobs` changes no result."""
    jobs = defaultdict(list)
    for part in parts:
        for size, share in part.sizes.items():
            count = part.rows * share // sum(part.sizes.values())
            pieces = -(-count // _ROWS_PER_JOB)
            for _ in range(pieces):
                own = [seed, size, len(jobs[size])]
                jobs[size].append(delayed(_some_examples)(own, part, size, count // pieces))
    assert not any(size % GROUP for size in jobs)
    return {
        size: Examples(*map(np.concatenate, zip(*Parallel(n_jobs)(own), strict=True)))
        for size, own in jobs.items()
    }


def features_of(examples: Examples) -> Features:
    return Features(examples.cells.astype(np.float32), examples.whole, examples.readings)


def _error_left(signal: jax.Array, noise: jax.Array, read: jax.Array) -> jax.Array:
    """Return the squared error of a local shrinkage that believes the log density `read`.

    This stands in for the adaptive denoiser, which has no gradient. Like that, it keeps what has
    about four times the noise's energy, and loses the square of the rest. Over levels misread by
    factors of e⁻² to e³, the mean errors of the two agree within 9 %.
    """
    ratio = jnp.log(signal + noise) - read - np.log(4)
    lost = jax.nn.sigmoid(-2.2 * ratio) ** 2 + _LEAK * jax.nn.sigmoid(-ratio)
    return noise * jax.nn.sigmoid(3 * ratio) + signal * lost


def outputs(weights: dict, examples: Examples) -> tuple[jax.Array, jax.Array]:
    return network.forward(network.with_weights(weights), features_of(examples), jnp)


def losses(weights: dict, examples: Examples) -> tuple[jax.Array, jax.Array]:
    """Return the loss, and its three terms: the reading's error, the risk, and ruin."""
    level, density = outputs(weights, examples)
    real = features_of(examples).cells[..., -1]
    real = real / real.sum(axis=1, keepdims=True)
    on_knots, widths = reader.knots_in_bands(), _band_widths()

    def by_band(density: jax.Array) -> jax.Array:
        top = density.max(axis=1, keepdims=True)
        return top + jnp.log(jnp.exp(density - top) @ on_knots.T + _STOP_BAND / 2)

    def floored(density: jax.Array) -> jax.Array:
        return jnp.logaddexp(density, density.max(axis=1, keepdims=True) + np.log(_STOP_BAND))

    # The error splits into that of the level and that of the shape, without their outer product.
    wrong_shape, wrong_level = floored(density) - floored(examples.density), level - examples.level
    say = jax.nn.softmax(floored(examples.density) / 2)
    misses = (
        (wrong_level + (say * wrong_shape).sum(axis=1, keepdims=True), real),
        (wrong_shape + (real * wrong_level).sum(axis=1, keepdims=True), say),
    )
    misread = sum(
        (w * (jnp.log1p(jnp.sqrt(d**2 + 4e-4)) + _TOO_HIGH * jax.nn.relu(d - _EVEN_UP_TO))).sum(
            axis=1
        )
        for d, w in misses
    )

    # Energies are in units of the row's mean noise, which keeps them within single precision.
    unit = jax.nn.logsumexp(examples.level, axis=1, keepdims=True, b=real)
    true_level = examples.level - unit
    truth = true_level[..., None] + by_band(examples.density)[:, None]
    read = jnp.minimum(level - unit, 40)[..., None] + by_band(density)[:, None]
    signal, noise = jnp.exp(jnp.minimum(examples.signal - unit[..., None], 40)), jnp.exp(truth)

    def total(energies: jax.Array) -> jax.Array:
        return ((energies @ widths) * real).sum(axis=1)

    slowest = 0.01 * jnp.exp(examples.density[:, 0])  # Noise under the bands always stays.
    left, best = (total(_error_left(signal, noise, each)) + slowest for each in (read, truth))
    risk = jax.nn.relu(jnp.log(left / best) / 2)  # Beating the truth would only fool the stand-in.
    ruin = jnp.log1p(jax.nn.relu(jnp.log(left / total(noise)) / 2 - _RUIN_FROM))
    terms = jnp.array([misread.mean(), jnp.arcsinh(risk).mean(), ruin.mean()])
    return terms @ jnp.array([1, _RISK, _RUIN]), terms


def first_weights(examples: Examples, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Run the network once, and make each layer's weights when it is first met."""
    weights = {}

    def dense(name: str, x: np.ndarray, width: int) -> np.ndarray:
        scale = (0.05 if name.endswith("out") else 0.8) / np.sqrt(x.shape[-1])
        weights[name] = rng.normal(0, scale, (x.shape[-1] + 1, width)).astype(np.float32)
        return network.with_weights(weights)(name, x, width)

    network.forward(dense, features_of(Examples(*(field[:1] for field in examples))))
    return weights


def train(
    examples: dict[int, Examples],
    stage: tuple[int, float],
    seed: int,
    weights: dict | None = None,
    report: int = 2000,
) -> dict:
    rng, (steps, learning_rate) = np.random.default_rng(seed), stage
    weights = weights or first_weights(next(iter(examples.values())), rng)
    warm = steps // 50 + 1
    rate = optax.join_schedules(
        [
            optax.linear_schedule(0, learning_rate, warm),
            optax.linear_schedule(learning_rate, 0, steps - warm),
        ],
        [warm],
    )
    optimiser = optax.chain(
        optax.clip_by_global_norm(3.0), optax.contrib.muon(rate, weight_decay=WEIGHT_DECAY)
    )

    @jax.jit
    def update(weights: dict, state: optax.OptState, slopes: dict) -> tuple:
        changes, state = optimiser.update(jax.tree.map(jnp.nan_to_num, slopes), state, weights)
        return optax.apply_updates(weights, changes), state

    slopes_of, state, seen = jax.jit(jax.grad(losses, has_aux=True)), optimiser.init(weights), []
    groups = [*examples.values()]
    counts = np.array([len(group.cells) for group in groups])
    for step, index in enumerate(rng.choice(len(groups), steps, p=counts / counts.sum()), 1):
        chosen = rng.integers(counts[index], size=BATCH)
        slopes, terms = slopes_of(weights, Examples(*(field[chosen] for field in groups[index])))
        weights, state = update(weights, state, slopes)
        seen.append(np.asarray(terms))
        if step % report == 0:
            means = np.mean(seen[-report:], axis=0)
            print(step, "misreading {:.3f} risk {:.4f} ruin {:.4f}".format(*means), flush=True)
    return weights


def with_hard_rows(examples: dict[int, Examples], hard: dict[int, Examples]) -> dict[int, Examples]:
    """Return every second example, and all hard ones."""
    parts = {size: [Examples(*(field[::2] for field in own))] for size, own in examples.items()}
    for size, own in hard.items():
        parts[size].append(own)
    return {
        size: Examples(*map(np.concatenate, zip(*own, strict=True))) for size, own in parts.items()
    }


def save(weights: dict, path: Path) -> None:
    np.savez_compressed(path, **{name: np.asarray(w, np.float16) for name, w in weights.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes that simulate")
    parser.add_argument("--out", type=Path, default=network.WEIGHTS_FILE)
    options = parser.parse_args()
    examples = simulate(options.seed, n_jobs=options.jobs)
    weights = train(examples, STAGES[0], options.seed)
    examples = with_hard_rows(examples, simulate(options.seed + 1, HARD_PARTS, options.jobs))
    save(train(examples, STAGES[1], options.seed + 1, weights), options.out)


if __name__ == "__main__":
    main()
