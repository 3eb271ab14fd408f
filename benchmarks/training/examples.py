"""Rows of simulated measurements as the reader sees them, with the truth about their noise."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from svd_smoother._numerics.gaps import interpolate_gaps
from svd_smoother._numerics.noise import bands, features, knots, reader, residuals, white
from svd_smoother._numerics.noise.estimator import SHORTEST_READ
from svd_smoother._numerics.stats import count_size

from ..simulator.detectors import Signal
from ..simulator.measurements import Setup
from ..stress.scores import Origin

SIZES = (16, 32, 48, 80, 128, 256, 512)  # Of rows in cells. Each is compiled once.
# The rows that are learnt from a measurement: in their batch, alone, and alone if unrelated.
_BATCH_ROWS, _RELATED_ROWS, _UNRELATED_ROWS = 3, 2, 10
_PLAIN_SHARE = 0.2  # Of the single rows that the quick path would take, this share is learnt from.
_POINTS_DRAWN, _DRAWS = 60_000, (8, 32)  # Of fresh noise, which shows its level and its colour.
_DEEPEST = -14.0  # Noise whose log is this far under every band's reading counts as that loud.
_POWERS = ("proportional", "periodograms")
_COUNTS = ("counts", "shot_and_read_noise", "blobs", "uneven_blobs", "filtered_shot_noise")

Map = Callable[[np.ndarray], np.ndarray]


class Example(NamedTuple):
    """One row, or many along a first axis. All else than the features are logs, as those are."""

    features: features.Features
    level: np.ndarray  # (cells, 4)
    density: np.ndarray  # (knots,)
    signal: np.ndarray  # (cells, bands): the energy of the clean spectrum.
    counted: np.ndarray  # (cells, 4): 1 where the reading is used.


class Truth(NamedTuple):
    """Real rows, and what they would be without their noise."""

    noisy: np.ndarray
    clean: np.ndarray
    std: np.ndarray  # By the formulas of the simulator, which are approximate after some exports.
    draws: np.ndarray  # Fresh measurements.


def _real(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values.real, values.imag], -2) if np.iscomplexobj(values) else values


def _truth(noisy: np.ndarray, signal: Signal) -> Truth:
    count = np.clip(_POINTS_DRAWN // noisy.size, *_DRAWS)
    draws = _real(np.array([signal.measure() for _ in range(count)]))
    std = np.tile(signal.std, (draws.shape[1] // len(noisy), 1))
    noisy = np.where(np.isnan(noisy), noisy * np.nan, noisy)
    return Truth(1.0 * _real(noisy), _real(signal.truth), std, 1.0 * draws)


def _stabilised(truth: Truth, change: Map, slope: Map) -> Truth:
    noisy, clean, std, draws = truth
    return Truth(change(noisy), change(clean), std * slope(clean), change(draws))


def _logarithm(truth: Truth) -> Truth:
    least = min(np.nanmin(truth.noisy), truth.clean.min()) / 10
    return _stabilised(truth, lambda x: np.log(np.maximum(x, least)), lambda x: 1 / x)


def _root(truth: Truth) -> Truth:
    shift = 3 / 8 * count_size(np.nan_to_num(truth.noisy))
    return _stabilised(
        truth, lambda x: 2 * np.sqrt(x.clip(0) + shift), lambda x: (x.clip(0) + shift) ** -0.5
    )


def _variances(truth: Truth, measured: np.ndarray, rounded: bool) -> np.ndarray:
    """Return the simulator's variances, corrected where the draws plainly scatter otherwise."""
    count, formula = len(truth.draws), truth.std**2
    if rounded:
        return formula * np.mean((truth.draws - truth.clean) ** 2 / formula)
    ratios = (truth.draws - truth.draws.mean(axis=0)) ** 2 / formula * count / (count - 1)
    ratios = ndimage.correlate1d(ratios, np.full(7, 1 / 7))
    near, error = ratios.mean(axis=0), ratios.std(axis=0) / count**0.5
    if not (varies := measured & (near > 1e-16)).any():
        return 0 * formula
    usual = np.median(near[varies])
    room = 0.3 + 4 * error / np.maximum(near, 1e-16)
    differs = varies & (np.abs(np.log(np.maximum(near, 1e-16) / usual)) > room)
    agreeing = near[measured & ~differs]
    return formula * np.where(differs, near, agreeing.mean() if agreeing.any() else usual)


def _density(truth: Truth, variances: np.ndarray) -> np.ndarray:
    """Return the log density of the draws at the knots, over their variance."""
    draws = truth.draws[:, :32]
    noise = (draws - draws.mean(axis=0)) / np.sqrt(variances[:32] + 1e-300)
    noise = noise.clip(-8, 8).reshape(-1, noise.shape[-1])
    lags = [np.mean(noise[:, k:] * noise[:, : noise.shape[1] - k]) for k in range(3)]
    weights = knots.knot_weights(fft.rfftfreq(size := max(noise.shape[1], 1024)))
    if np.abs(lags[1:]).max() <= max(4 / noise.size**0.5, 0.03) * lags[0]:
        return np.zeros(len(weights))
    window = np.hanning(noise.shape[1] + 2)[1:-1]
    power = np.mean(np.abs(fft.rfft(noise[:256] * window, size)) ** 2, axis=0)
    return np.log(weights @ power / weights.sum(axis=1) / power.mean() + 1e-9)


@cache
def _band_margin() -> int:
    return -(-bands.filter_bank(bands.N_BANDS).lengths[-1] // (2 * bands.CELL)) + 2


def signal_energies(clean: np.ndarray) -> np.ndarray:
    margin, n_cells = _band_margin(), -(-clean.shape[1] // bands.CELL)
    wide = np.pad(clean, [(0, 0), (margin * bands.CELL,) * 2], "reflect", reflect_type="odd")
    energies = ndimage.correlate1d(bands.band_energies(wide, bands.N_BANDS), [0.15, 0.7, 0.15])
    return energies[..., margin : margin + n_cells]


def _unshared(clean: np.ndarray) -> np.ndarray:
    """Return what a batch's leading components leave. A high reading hardly harms the rest."""
    sizes = np.linalg.norm(clean, axis=1, keepdims=True) + 1e-300
    axes = np.linalg.svd(clean / sizes, full_matrices=False)[2][: min(min(clean.shape) // 2, 12)]
    return clean - clean @ axes.T @ axes


def _sized(values: np.ndarray | None) -> np.ndarray | None:
    """Pad the cells of one row to the next of the `SIZES`, in half precision."""
    if values is None or values.ndim < 2 or len(values) < SIZES[0]:
        return values
    out = np.zeros((min(size for size in SIZES if size >= len(values)), *values.shape[1:]), "f2")
    out[: len(values)] = values
    return out


def _examples(
    truth: Truth, chosen: np.ndarray | None, counts: bool, rounded: bool, rng: np.random.Generator
) -> Iterator[Example]:
    """Yield the `chosen` rows as a part of their batch, or for None all rows alone."""
    missing = np.isnan(truth.noisy)
    rows, dead = reader.set_aside(interpolate_gaps(truth.noisy, missing), missing, counts)
    at_risk = truth.clean
    if chosen is not None:
        found, references = residuals.describe_in_batch(rows, chosen)
        at_risk = _unshared(truth.clean)
    else:
        plain = white.plain_white_noise(rows.values, rows.floors)[1] & rows.measured.all(axis=1)
        chosen = np.flatnonzero(~plain | (rng.random(len(plain)) < _PLAIN_SHARE))
        if not chosen.size:
            return
        found, references, _ = features.describe(rows.take(chosen))
    variances = _variances(truth, rows.measured, rounded)
    level = np.log(variances[chosen] / references[:, None] + 1e-300)
    level = np.maximum(level, found.readings.min(axis=(1, 2))[:, None] + _DEEPEST)
    signal = np.log(signal_energies(at_risk[chosen]) / references[:, None, None] + 1e-30)
    level, counted = (features.in_cells(x).swapaxes(1, 2) for x in (level, ~dead[chosen]))
    targets = [*map(features.padded, (level, signal, counted))]
    density = _density(truth, variances).astype(np.float32)
    for k in range(len(chosen)):
        own = features.Features(*(None if x is None else _sized(x[k]) for x in found))
        level, signal, counted = (_sized(x[k]) for x in targets)
        if counted.any():
            yield Example(own, level, density, signal, counted)


def _take(truth: Truth, rows: np.ndarray) -> Truth:
    return Truth(*(field[..., rows, :] for field in truth))


def examples_of(origin: Origin, setup: Setup) -> list[Example]:
    """Return some rows of a measurement alone, and some as a part of their batch."""
    rng, kinds = np.random.default_rng([origin.seed, 1]), setup.kinds
    truth, rounded = _truth(setup.noisy, setup.signal), kinds["export"] == "rounded"
    truth = _take(truth, np.flatnonzero(np.sum(np.abs(np.diff(truth.noisy)) > 0, axis=1) > 1))
    if not (count := len(truth.noisy)) or truth.noisy.shape[1] < SHORTEST_READ:
        return []
    # The noise models even the noise out first, whether or not they suit the data.
    lowest = min(np.nanmin(truth.noisy), truth.clean.min())
    if logs := lowest > 1e-100 and rng.random() < (0.6 if kinds["detector"] in _POWERS else 0.04):
        truth = _logarithm(truth)
    found, order = [], rng.permutation(count)
    if kinds["flaw"] == "bright_rows":
        order = np.argsort(-np.ptp(truth.clean, axis=1) * (rng.random(count) < 0.7))
    if count > 1 and (kinds["sample"] != "own_blends" or rng.random() < 0.2):
        found += _examples(truth, order[:_BATCH_ROWS], False, rounded, rng)
    if kinds["sample"] in (
        "fixed_pattern",
        "unrelated_bands",
    ):  # In one row, that is just like noise.
        return found
    alone = _take(truth, order[: _UNRELATED_ROWS if "own" in kinds["sample"] else _RELATED_ROWS])
    chance = 0.5 if kinds["detector"] in _COUNTS else 0.03
    counts = not logs and lowest >= 0 and rng.random() < chance
    return [*found, *_examples(_root(alone) if counts else alone, None, counts, rounded, rng)]
