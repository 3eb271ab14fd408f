"""Simulated rows as the colour's network sees them, with the truth about their noise."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from svd_smoother._numerics.noise import SHORTEST_ROW, bands, knots
from svd_smoother._numerics.noise.colour.features import Features, describe
from svd_smoother._numerics.noise.features import GROUP, Measures
from svd_smoother._numerics.noise.reader import set_aside
from svd_smoother._numerics.noise.white import plain_white_noise

from ...simulator import signals
from ...simulator.instruments import FILTERS, time_constant
from ..examples import signal_energies
from .rows import FREQUENCIES, Instrument, Row, measure


class Part(NamedTuple):
    """A part of the training set."""

    rows: int
    # Rows are padded to these numbers of cells, each of which is compiled once; with their shares.
    sizes: dict[int, int]
    strengths: dict  # Ranges of the signal-to-noise ratio in decibels, with their shares.
    speckled: float
    families: dict = signals.FAMILIES
    filters: dict = FILTERS


PARTS = (
    Part(
        200_000,
        {16: 9, 32: 18, 48: 18, 64: 14, 96: 15, 128: 9, 192: 6, 272: 9, 512: 2},
        {(-25, -5): 3, (-5, 45): 77, (45, 75): 12, (75, 140): 8},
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
_ROWS_PER_INSTRUMENT, _ROWS_PER_JOB = 100, 2000
_PLAIN_SHARE = 0.2  # Of the rows that the quick path would take; this share is learnt from.
_DEEPEST = np.exp(-14.0)  # Noise this far under every band's reading counts as that loud.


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
    return knots.knot_weights(FREQUENCIES)


def _example(rng: np.random.Generator, row: Row, size: int) -> Examples | None:
    (rows, dead), n = set_aside(row.noisy[None], None, row.kind == "counts"), len(row.noisy)
    if dead.any() or not np.ptp(row.noisy) > 0:
        return None
    is_plain = not rows.floors[0] and plain_white_noise(rows.values, rows.floors)[1][0]
    if is_plain and rng.random() > _PLAIN_SHARE:
        return None
    features, reference = describe(measures := Measures.of(rows)), measures.references
    n_cells, density = -(-n // bands.CELL), _hats() @ row.density / _hats().sum(axis=1)
    level = np.pad(row.variances, (0, size * bands.CELL - n), "edge").reshape(size, -1).mean(axis=1)
    level /= reference
    quietest = np.exp(features.readings[0, : bands.band_count(n)].min())
    level *= max(_DEEPEST * quietest / level.min(), 1)
    cells, signal = np.zeros((size, features.cells.shape[2])), np.zeros((size, bands.N_BANDS))
    cells[:n_cells] = features.cells[0, :n_cells]
    signal[:n_cells] = np.log(signal_energies(row.clean[None])[0].T / reference + 1e-30)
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
            row = measure(rng, int(n), part.families, instruments, part.strengths)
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


def with_hard_rows(examples: dict[int, Examples], hard: dict[int, Examples]) -> dict[int, Examples]:
    """Return every second example, and all hard ones."""
    parts = {size: [Examples(*(field[::2] for field in own))] for size, own in examples.items()}
    for size, own in hard.items():
        parts[size].append(own)
    return {
        size: Examples(*map(np.concatenate, zip(*own, strict=True))) for size, own in parts.items()
    }
