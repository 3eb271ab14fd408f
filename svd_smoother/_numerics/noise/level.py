"""The level of the noise along the axis, as a hidden Markov chain on a ladder of variances.

The level mostly stays, sometimes drifts and rarely jumps. A place may also be louder than its
level, because it holds signal. So a loud stretch raises the level only if it is long, loud
throughout, and no louder in the coarser bands than in the finest. The ladder may ride on a law
by which the noise grows with the signal, which follows peaks that are too short for the chain.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Array
from .bands import CELL, filter_bank
from .chain import Moves, follow

_RUNG = 0.3  # In the log of the variance: about the error of a level read from 60 points.
_REACH = 30.0  # Of the ladder, on either side.
_LONE_RATIO = 15.0  # Normal noise exceeds its median so far in one step of a thousand.
_NEUTRAL = 0.6  # The mean likelihood of noise at its own level, beside 1 for a perfect match.
_PEAK_STEPS = 9
# `python -m benchmarks.scan_constants` shows how the error depends on the rest.
_DRIFT, _JUMP, _JUMP_DECAY = 0.04, 0.003, 0.85  # For a step of about two degrees of freedom.
_BURST, _COARSE_BURST = 0.02, 0.1  # The likelihood of a step that is too loud.
_PEAK_RATIO = 3.0  # Coarse over fine energy, from which a stretch counts as signal.
# The logs of the Bayes factors that a wandering level and a law need over even noise.
_EVIDENCE, _LAW_EVIDENCE = 3.0, 4.0


class _Probe(NamedTuple):
    """A band's log energy at each step along the axis, and how to judge it."""

    logs: Array  # 0 where the step is missing.
    freedom: Array  # 0 there too.
    burst: Array  # The likelihood of a step that is too loud, beside 1 for a perfect match.

    def log_likelihood(self, log_variances: Array) -> Array:
        """Judge trial variances, by step and trial, as a gamma variable or a burst of signal."""
        ratio = np.clip(self.logs[:, None] - log_variances, -30, 30).astype(np.float32)
        gamma = (1 + ratio - np.exp(ratio)) * (self.freedom[:, None] / 2).astype(np.float32)
        return np.maximum(gamma, np.where(ratio > 0, np.log(self.burst)[:, None], -15))


def _grouped(cells: Array, size: int) -> Array:
    """Average groups of cells; a group with a missing cell is missing."""
    padded = np.concatenate([cells, np.full(-len(cells) % size, cells[-1])])
    return padded.reshape(-1, size).mean(axis=1)


def signal_likeness(energies: Array) -> Array:
    """Return, from 0 to 1, how unlike noise the balance of three bands is around each step.

    Peaks are louder in the coarser bands than in the finest, and oscillations miss some band.
    """
    window = np.hanning(_PEAK_STEPS + 2)[1:-1]
    known = np.where(np.isfinite(energies.sum(axis=0)), energies, 0)
    fine, *coarse = ndimage.correlate1d(known, window) + 1e-150
    imbalance = np.maximum(np.mean(coarse, axis=0) / fine, fine / np.min(coarse, axis=0) / 2)
    return np.minimum(imbalance / _PEAK_RATIO, 1) ** 6


def near_burst(fine: Array) -> Array:
    """Tell which steps lie within a coarser band's reach of a lone spike or edge."""
    known = np.nan_to_num(fine)
    lone = known > _LONE_RATIO * ndimage.median_filter(known, _PEAK_STEPS, mode="reflect")
    return ndimage.maximum_filter1d(lone, 5)


def _probes(relative: Array, finest: int, size: int) -> list[_Probe]:
    """Return the finest band that holds noise, and the mean of two coarser ones."""
    first = finest + 1 + (finest == 0)
    bands = [finest, *range(first, min(first + 3, len(relative)))]
    energies = np.array([_grouped(relative[band], size) for band in bands])
    freedom = filter_bank(len(relative)).freedom(CELL * size)[bands]
    signal = _NEUTRAL * signal_likeness(energies[[0, -2, -1]])
    lone = near_burst(energies[0])
    coarse_freedom = 2 * CELL * size / filter_bank(len(relative)).redundancy()[first]
    return [
        _Probe(
            np.log(np.fmax(energy, 1e-300)), np.isfinite(energy) * count, np.maximum(signal, burst)
        )
        for energy, count, burst in (
            (energies[0], freedom[0], np.where(lone, _COARSE_BURST, _BURST)),
            (energies[1:3].mean(axis=0), coarse_freedom, np.where(lone, _NEUTRAL, _COARSE_BURST)),
        )
    ]


def _log_likelihood(probes: list[_Probe], log_variances: Array) -> Array:
    return np.add(*(probe.log_likelihood(log_variances) for probe in probes))


def _best_scale(probes: list[_Probe], laws: Array) -> tuple[Array, Array]:
    """Scale each law (log variances by step and law) to the finest band; also return its fit."""
    fine = probes[0]
    known = fine.freedom > 0
    ratios = fine.logs[known, None] - laws[known]
    scale = ratios.mean(axis=0) + 0.7  # The log of such an energy is low by this much.
    for _ in range(2):  # A cap at 4.5 times the variance keeps 95 % of it.
        scale += np.log(np.exp(np.minimum(ratios - scale, np.log(4.5))).mean(axis=0) / 0.95)
    return laws + scale, _log_likelihood(probes, laws + scale).sum(axis=0)


def _cautious_mean(posterior: Array, ladder: Array) -> Array:
    """Return each step's mean log variance, raised by its doubt, since too low keeps noise."""
    mean = posterior @ ladder
    return mean + np.minimum(posterior @ ladder**2 - mean**2, 0.5)


def level_laws(row: Array, points: int) -> Array:
    """Return even noise, then noise that grows with the signal, as log variances by step and law.

    The variance of shot noise is linear in the signal, and that of speckle quadratic.
    """
    height = ndimage.median_filter(_grouped(row, points), max(20 // points, 1) | 1, mode="nearest")
    height = (height - height.min()) / max(np.ptp(height), 1e-300)
    logs = np.log(height[:, None] + 3 / 2.2 ** np.arange(11))
    return np.hstack([np.zeros((len(height), 1)), logs, 2 * logs])


def level_profile(row: Array, relative: Array, finest: int) -> Array | None:
    """Return one row's variance in each cell, up to a factor, or None if it is even.

    `relative` holds energies over their quiet readings, and `finest` is the first band that
    the noise fills.
    """
    size = max(round(filter_bank(len(relative)).redundancy()[finest] / 3), 1)
    probes = _probes(relative, finest, size)
    known = probes[0].freedom > 0
    if known.sum() < 2 * _PEAK_STEPS:
        return None
    laws, fits = _best_scale(probes, level_laws(row, CELL * size))
    outcomes = []
    for index in {0, int(fits.argmax())}:
        law = laws[:, index]
        seen = (probes[0].logs - law)[known]
        ladder = np.arange(max(np.quantile(seen, 0.1), -_REACH), min(seen.max(), _REACH) + 1, _RUNG)
        logs = _log_likelihood(probes, law[:, None] + ladder)
        posterior, wandering = follow(np.exp(logs, dtype=float), Moves(_DRIFT, _JUMP, _JUMP_DECAY))
        price = _LAW_EVIDENCE * (index > 0)
        outcomes += [
            (max(fits[index], logs.sum(axis=0).max()) - price, law),
            (wandering - price - _EVIDENCE, law + _cautious_mean(posterior, ladder)),
        ]
    level = max(outcomes, key=lambda outcome: outcome[0])[1]
    if np.ptp(level) == 0:
        return None
    centres = size * np.arange(len(level)) + (size - 1) / 2
    return np.exp(np.interp(np.arange(relative.shape[1]), centres, level))
