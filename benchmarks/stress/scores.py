"""The automatic methods and their yardstick, on one measurement."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

import svd_smoother as sv
from svd_smoother._numerics.arrays import bridge_gaps

from ..simulator import Measurement, draw
from ..yardsticks import smoothed_pca

METHODS = ("auto", "joint", "adaptive", "circulant")
YARDSTICK = "tuned"
LIMIT = "told"  # The automatic call, told the true noise at each point but not its correlation.
HARM = 1.1  # Times the raw error.
_SHORTEST = 36  # Points.


class Origin(NamedTuple):
    """All that it takes to draw a measurement again."""

    seed: int
    catalogue: str = "wide"
    settings: tuple[tuple[int, float], ...] = ()

    @classmethod
    def parsed(cls, text: str) -> "Origin":
        """Read what `str` gives: the catalogue, the seed, and any settings, as in wide:7,3=0.25."""
        catalogue, rest = text.split(":")
        seed, *pairs = (part.split("=") for part in rest.split(","))
        return cls(int(seed[0]), catalogue, tuple((int(key), float(value)) for key, value in pairs))

    def measurement(self) -> Measurement:
        return draw(self.seed, self.catalogue, dict(self.settings))

    def __str__(self) -> str:
        return ",".join([f"{self.catalogue}:{self.seed}", *(f"{k}={v}" for k, v in self.settings)])


class Result(NamedTuple):
    method: str
    values: np.ndarray
    warnings: list[str]


class Score(NamedTuple):
    origin: Origin
    method: str
    error: float
    warnings: list[str]
    kinds: dict[str, str]
    is_short: bool  # A single row does not show its noise, and a warning may say so.


def _denoised(given: np.ndarray, **options: Any) -> tuple[np.ndarray, Any, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sv.DenoisingWarning)
        warnings.simplefilter("error", RuntimeWarning)
        values, used = sv.denoise(given, nan_policy="omit", return_denoiser=True, **options)
    return values, used, [str(warning.message) for warning in caught]


def _tuned(measurement: Measurement) -> np.ndarray:
    """Return smoothing and PCA at the settings nearest to the truth; complex rows go by parts."""
    case, missing = measurement.case, np.isnan(measurement.case.noisy)
    real, *imaginary = (
        smoothed_pca(
            case._replace(
                noisy=bridge_gaps(part(case.noisy), missing), reference=part(case.reference)
            )
        )
        for part in (np.real, np.imag)[: 1 + np.iscomplexobj(case.noisy)]
    )
    return real + 1j * imaginary[0] if imaginary else real


def results(measurement: Measurement, methods: Iterable[str]) -> Iterator[Result]:
    """Run the methods. The joint and the adaptive one get the noise model that auto chose."""
    given, declared = measurement.given(), measurement.options()
    automatic = None
    for method in methods:
        if method in ("auto", "joint", "adaptive"):
            automatic = automatic or _denoised(given, method="auto", **declared)
        if method == "auto":
            yield Result(method, *automatic[::2])
        elif method in ("joint", "adaptive"):
            options = {"noise": automatic[1].noise_} | (declared if method == "joint" else {})
            yield Result(method, *_denoised(given, method=method, **options)[::2])
        elif method == LIMIT:
            std = measurement.std.reshape(given.shape)
            yield Result(method, *_denoised(given, method="auto", noise_std=std, **declared)[::2])
        elif method == YARDSTICK:
            yield Result(method, _tuned(measurement), [])
        elif not np.iscomplexobj(given):
            yield Result(method, *_denoised(given, method=method)[::2])


def scores(origin: Origin, methods: Iterable[str]) -> list[Score]:
    measurement = origin.measurement()
    if measurement.is_blank():
        return []
    is_short = np.isfinite(measurement.case.noisy).sum(axis=1).min() < _SHORTEST
    try:
        return [
            Score(origin, method, measurement.error(values), told, measurement.kinds, is_short)
            for method, values, told in results(measurement, methods)
        ]
    except Exception as error:
        error.add_note(f"Replay it with: python -m benchmarks.stress --replay {origin}")
        raise
