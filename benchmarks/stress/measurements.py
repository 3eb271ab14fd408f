"""One random measurement from a seed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..measured import Case
from . import detectors, exports, flaws, samples
from .samples import Rng, Vary, log_uniform

_MOST_VALUES = 40_000
_DRAWS = 24  # Of fresh noise, which give each point's raw error.


class Measurement(NamedTuple):
    kinds: dict[str, str]  # The sample, detector, export, flaw and layout.
    shape: tuple[int, ...]
    case: Case  # In rows. Its weight is 0 at gaps, and its noisy rows are NaN there.
    std: np.ndarray  # The true noise at each point, in the rows of the case.

    def given(self) -> np.ndarray:
        return self.case.noisy.reshape(self.shape)

    def options(self) -> dict[str, Any]:
        """Return what only the user can know."""
        return {"neighbours": True} if self.kinds["layout"] != "table" else {}

    def error(self, result: np.ndarray) -> float:
        """Return the weighted RMS error over the raw data's."""
        case = self.case._replace(noisy=np.nan_to_num(self.case.noisy))
        return case.error(np.where(case.weight > 0, result.reshape(case.noisy.shape), 0))

    def is_blank(self) -> bool:
        """Tell whether a border or padding has left no error to compare with."""
        return not np.nansum(np.abs(self.case.noisy - self.case.reference))

    def __str__(self) -> str:
        kinds = ", ".join(self.kinds.values()).replace("_", " ")
        return f"{' × '.join(map(str, self.shape))}: {kinds}"


def _one_of(rng: Rng, odds: dict[Callable, int]) -> Callable:
    return rng.choice(list(odds), p=np.array([*odds.values()]) / sum(odds.values()))


def _size(rng: Rng) -> tuple[str, tuple[int, ...], int]:
    """Return the layout, the batch's shape and the number of points."""
    n = int(log_uniform(rng, 40, 2000))
    count = 1 if rng.random() < 0.15 else int(log_uniform(rng, 2, min(300, _MOST_VALUES / n)))
    layout = rng.choice(["table", "map", "series"], p=[0.6, 0.2, 0.2]) if count > 8 else "table"
    side = rng.integers(2, int(count**0.5) + 1) if layout == "map" else 0
    return str(layout), (side, count // side) if side else (count,), n


def _varying(rng: Rng, shape: tuple[int, ...], ordered: bool) -> Vary:
    def vary() -> np.ndarray:
        if not ordered:
            return rng.random((np.prod(shape), 1))
        field = ndimage.gaussian_filter(rng.random(shape), max(shape) * rng.uniform(0.03, 0.2))
        return ((field - field.min()) / np.ptp(field)).reshape(-1, 1)

    return vary


def draw(seed: int) -> Measurement:
    rng = np.random.default_rng(seed)
    (layout, shape, n), sample = _size(rng), _one_of(rng, samples.SAMPLES)
    clean = sample(rng, n, _varying(rng, shape, layout != "table"))
    detector, export, flaw = (
        _one_of(rng, module.FOR_COMPLEX if np.iscomplexobj(clean) else odds)
        for module, odds in (
            (detectors, detectors.DETECTORS),
            (exports, exports.EXPORTS),
            (flaws, flaws.FLAWS),
        )
    )
    clean = clean / np.abs(clean).max()
    if flaw is flaws.bright_rows:
        clean = clean * flaws.brightness(rng, len(clean))
    signal = export(rng, detector(rng, clean, log_uniform(rng, 5, 10_000)))
    noisy, truth = flaw(rng, signal)
    raw = sum(np.abs(signal.measure() - signal.truth) ** 2 for _ in range(_DRAWS)) / _DRAWS
    # Padding and saturation have no error, and a few draws may miss rare counts.
    raw = np.maximum(raw, signal.std**2 / 2)
    # Rounding adds to the detector's noise.
    std = signal.std * np.sqrt(np.mean(raw / signal.std**2) if export is exports.rounded else 1)
    if flaw is flaws.spikes:  # A spike is its point's raw error, and must not hide other harm.
        raw = np.maximum(raw, np.abs(noisy - truth) ** 2 - 25 * raw)
    weight = np.where(np.isnan(noisy), 0, 1 / raw)
    chosen = {"sample": sample, "detector": detector, "export": export, "flaw": flaw}
    kinds = {part: choice.__name__ for part, choice in chosen.items()} | {"layout": layout}
    case = Case(1.0 * noisy, truth, 0.0, weight / weight.mean())
    return Measurement(kinds, (*shape, n), case, std)
