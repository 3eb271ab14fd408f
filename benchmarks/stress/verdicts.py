"""What `diagnose` says of a random measurement: of its truth, of our result, and of bad ones."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

import svd_smoother as sv
from svd_smoother._numerics.arrays import bridge_gaps

from ..simulator import Measurement, draw
from ..simulator.draws import log_uniform

OTHERS = ("Savitzky–Golay", "PCA", "median")
_SHORTEST = 8  # Points that `diagnose` takes.


class Verdict(NamedTuple):
    seed: int
    method: str
    error: float  # Over the raw error.
    kinds: set[str]  # Of the findings.
    in_doubt: bool
    left: float  # The share of the noise that is said to be left throughout, or NaN.
    has_spikes: bool


def results(measurement: Measurement, seed: int) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the truth, the automatic result, and other programs' methods at random settings."""
    given, rng = measurement.given(), np.random.default_rng([seed, 1])
    yield "truth", measurement.case.reference.reshape(given.shape)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sv.DenoisingWarning)
        yield "auto", sv.denoise(given, method="auto", **measurement.options())
    noisy = measurement.case.noisy
    parts = [np.real, np.imag][: 1 + np.iscomplexobj(noisy)]
    filled = [bridge_gaps(part(noisy), np.isnan(noisy)) for part in parts]
    window, size = (2 * int(log_uniform(rng, low, 19)) + 1 for low in (2, 1))

    rank = rng.integers(4)

    def pca(rows: np.ndarray) -> np.ndarray:
        left, values, right = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
        return rows.mean(axis=0) + left[:, :rank] * values[:rank] @ right[:rank]

    methods = (
        lambda rows: signal.savgol_filter(rows, min(window, rows.shape[1]), 2),
        pca,
        lambda rows: ndimage.median_filter(rows, (1, size)),
    )
    for name, method in zip(OTHERS, methods, strict=True):
        result = sum(unit * method(rows) for unit, rows in zip((1, 1j), filled, strict=False))
        yield name, result.reshape(given.shape)


def judged(measurement: Measurement, seed: int, method: str, result: np.ndarray) -> Verdict:
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        diagnosis = sv.diagnose(measurement.given(), result)
    n, found = measurement.shape[-1], diagnosis.findings
    left = next((f.size for f in found if (f.kind, f.width) == ("noise left", n)), np.nan)
    in_doubt, kinds = "cannot" in str(diagnosis).splitlines()[0], {f.kind for f in found}
    has_spikes = measurement.kinds["flaw"] == "spikes"
    return Verdict(seed, method, measurement.error(result), kinds, in_doubt, left, has_spikes)


def verdicts(seed: int) -> list[Verdict]:
    measurement = draw(seed)
    usable = not measurement.is_blank() and measurement.shape[-1] >= _SHORTEST
    found = results(measurement, seed) if usable else ()
    return [judged(measurement, seed, *result) for result in found]
