"""For each stage of the joint denoiser, a case on which it pays."""

import warnings
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from scipy import ndimage

import svd_smoother as sv
from svd_smoother._numerics.joint.copies import Sharing
from svd_smoother._numerics.oscillations import best_estimate

from . import groups

Rng = np.random.Generator
_POINTS = np.arange(400.0)


class Trial(NamedTuple):
    noisy: np.ndarray
    clean: np.ndarray
    neighbours: bool = False
    feature: np.ndarray | None = None  # If given, the error is the share of it that was lost.

    def error(self) -> float:
        with warnings.catch_warnings(action="ignore", category=sv.DenoisingWarning):
            left = sv.denoise(self.noisy, method="joint", neighbours=self.neighbours) - self.clean
        if self.feature is not None:
            return float(abs(np.vdot(left, self.feature)) / np.vdot(self.feature, self.feature))
        return float(np.linalg.norm(left) / np.linalg.norm(self.noisy - self.clean))


class Stage(NamedTuple):
    draw: Callable[[Rng], Trial]
    name: str  # Of what is replaced to switch it off, within the numerics.
    without: Any

    def error(self, on: bool = True, draws: int = 3) -> float:
        target = f"svd_smoother._numerics.{self.name}"
        with nullcontext() if on else patch(target, self.without):
            trials = (self.draw(np.random.default_rng(seed)) for seed in range(draws))
            return float(np.mean([trial.error() for trial in trials]))


def _peak(centre: float, width: float) -> np.ndarray:
    return np.exp(-(((_POINTS - centre) / width) ** 2) / 2)


_PURE = np.array([12 * _peak(60, 5) + 6 * _peak(250, 15), 10 * _peak(140, 8), 8 * _peak(320, 4)])


def _mixtures(rng: Rng, count: int = 100) -> np.ndarray:
    return rng.random((count, 3)) @ _PURE


def _with_feature(rng: Rng, feature: np.ndarray, neighbours: bool = False) -> Trial:
    clean = _mixtures(rng, feature[..., 0].size).reshape(feature.shape) + feature
    return Trial(rng.normal(clean), clean, neighbours, feature)


def a_faint_smooth_shape(rng: Rng) -> Trial:
    shape = ndimage.gaussian_filter1d(rng.normal(size=2000), 8)
    clean = rng.choice([-1.8, 1.8], (100, 1)) * shape / np.linalg.norm(shape)
    return Trial(rng.normal(clean), clean)


def a_faint_tone_in_one_row(rng: Rng) -> Trial:
    return _with_feature(rng, np.outer(np.arange(100) == 7, np.sin(3.1 * _POINTS)))


def an_enlarged_map(rng: Rng) -> Trial:
    clean = _mixtures(rng, 144).reshape(12, 12, -1)
    return Trial(*(ndimage.zoom(x, (2, 2, 1)) for x in (rng.normal(clean), clean)))


def lines_that_vary_on_their_own(rng: Rng) -> Trial:
    clean = groups.lorentzians(rng, 100, 0)
    return Trial(rng.normal(clean), clean)


def three_kinds_of_sample(rng: Rng) -> Trial:
    clean = _mixtures(rng, 3)[rng.integers(3, size=400)]
    return Trial(rng.normal(clean), clean)


def a_weak_peak_in_half_of_the_rows(rng: Rng) -> Trial:
    return _with_feature(rng, np.outer(np.arange(60) % 2 - 0.5, 1.2 * _peak(370, 3)))


def a_faint_spot(rng: Rng) -> Trial:
    spot = np.hypot(*np.mgrid[-6:14, -12:8]) < 3
    return _with_feature(rng, spot[..., None] * 0.6 * _peak(20, 4), neighbours=True)


def a_region_with_a_little_more(rng: Rng) -> Trial:
    region = np.hypot(*np.mgrid[-6:14, -12:8]) < 3.5
    feature = region[..., None] * 0.04 * _PURE[1]
    clean = _PURE.sum(axis=0) + rng.normal(0, 0.04, (20, 20, 1)) * _PURE[1] + feature
    return Trial(rng.normal(clean), clean, True, feature)


def a_faint_and_smooth_map(rng: Rng) -> Trial:
    y, x = np.mgrid[:40, :40] / 8
    clean = 0.085 * np.stack([np.sin(x), np.cos(y)], axis=-1) @ rng.normal(size=(2, 300))
    return Trial(rng.normal(clean), clean, neighbours=True)


def a_flickering_series(rng: Rng) -> Trial:
    decay = np.exp(-np.arange(200) / 60)[:, None]
    clean = 30 * (decay * _peak(100, 25) + (1 - decay) * _peak(280, 40))
    return Trial(rng.normal(clean + rng.normal(0, 1.5, (200, 1))), clean, neighbours=True)


def _first(value: Any, *_: Any, **__: Any) -> Any:
    return value


def _second(_: Any, value: Any, *__: Any, **___: Any) -> Any:
    return value


def _each_alone(rows: np.ndarray, noise: Any) -> Any:
    return best_estimate(rows, noise.of_rows(np.ones(len(rows))))


STAGES = {
    "low bands": Stage(a_faint_smooth_shape, "joint.subspace._BANDS", (1,)),
    "own tones": Stage(a_faint_tone_in_one_row, "joint.residual._with_own_tones", _second),
    "shared noise": Stage(an_enlarged_map, "joint.batch.find_sharing", lambda *_: Sharing()),
    "windows": Stage(
        lines_that_vary_on_their_own, "joint.components.denoise_together", _each_alone
    ),
    "mixture prior": Stage(three_kinds_of_sample, "joint.fitting.fit_mixture", _second),
    "local atoms": Stage(
        a_weak_peak_in_half_of_the_rows, "joint.subspace.with_local_directions", _second
    ),
    "pooling": Stage(a_faint_spot, "joint.fitting.with_shapes", _first),
    "regions": Stage(
        a_region_with_a_little_more, "joint.spatial.neighbours.lost_in_regions", lambda *_: 0
    ),
    "relearning": Stage(a_faint_and_smooth_map, "joint.fitting._RELEARNT", 0),
    "shot-to-shot noise": Stage(
        a_flickering_series, "joint.spatial.adjacent.find_shot_to_shot", lambda *_: None
    ),
}
