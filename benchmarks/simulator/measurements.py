"""One random measurement from a seed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..measured import Case
from . import detectors, flaws
from .catalogues import CATALOGUES, Odds
from .draws import Rng, log_uniform, pick
from .samples import Vary
from .steered import Steered

_DRAWS = 24  # Of fresh noise, which give each point's raw error.


class Measurement(NamedTuple):
    kinds: dict[str, str]  # The sample, detector, export, flaw and layout.
    shape: tuple[int, ...]
    case: Case  # In rows. Its weight is 0 at gaps, and its noisy rows are NaN there.
    std: np.ndarray  # The true noise at each point, in the rows of the case.
    settings: list[float]  # The quantile of each single draw that made it.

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
        raw = np.nansum(np.abs(self.case.noisy - self.case.reference))
        return not (raw or self.case.reference_variance)

    def __str__(self) -> str:
        kinds = ", ".join(self.kinds.values()).replace("_", " ")
        return f"{' × '.join(map(str, self.shape))}: {kinds}"


def _one_of(rng: Rng, odds: Odds) -> Callable:
    return rng.choice(list(odds), p=np.array([*odds.values()]) / sum(odds.values()))


def _varying(rng: Rng, shape: tuple[int, ...], ordered: bool) -> Vary:
    def vary() -> np.ndarray:
        if not ordered:
            return rng.random((np.prod(shape), 1))
        field = ndimage.gaussian_filter(rng.random(shape), max(shape) * rng.uniform(0.03, 0.2))
        return ((field - field.min()) / np.ptp(field)).reshape(-1, 1)

    return vary


class Setup(NamedTuple):
    """What was measured, and how."""

    kinds: dict[str, str]
    batch_shape: tuple[int, ...]
    signal: detectors.Signal
    noisy: np.ndarray
    truth: np.ndarray
    settings: list[float]


def set_up(seed: int, catalogue: str, settings: dict[int, float]) -> Setup:
    """Draw from one of the `CATALOGUES`. `settings` overrule single draws; see `Steered`."""
    rng, odds = Steered(seed, settings), CATALOGUES[catalogue]
    (layout, shape, n), sample = odds.size(rng), _one_of(rng, odds.samples)
    clean = sample(rng, n, _varying(rng, shape, layout != "table"))
    shape = shape if np.prod(shape) == len(clean) else (len(clean),)
    chain = odds.complex if np.iscomplexobj(clean) else odds.real
    detector, export, flaw = (_one_of(rng, part) for part in chain)
    clean = clean / np.abs(clean).max()
    if flaw is flaws.bright_rows:
        clean = clean * flaws.brightness(rng, len(clean))
    heights = pick(rng, odds.snr) if len(odds.snr) > 1 else next(iter(odds.snr))
    signal = export(rng, detector(rng, clean, log_uniform(rng, *heights)))
    chosen = {"sample": sample, "detector": detector, "export": export, "flaw": flaw}
    kinds = {part: choice.__name__ for part, choice in chosen.items()} | {"layout": layout}
    return Setup(kinds, shape, signal, *flaw(rng, signal), rng.drawn)


def draw(
    seed: int, catalogue: str = "wide", settings: dict[int, float] | None = None
) -> Measurement:
    """Do as `set_up`, and find the raw error at each point."""
    kinds, shape, signal, noisy, truth, drawn = set_up(seed, catalogue, settings or {})
    raw = sum(np.abs(signal.measure() - signal.truth) ** 2 for _ in range(_DRAWS)) / _DRAWS
    # Padding and saturation have no error, and a few draws may miss rare counts.
    raw = np.maximum(raw, signal.std**2 / 2)
    # Rounding adds to the detector's noise.
    std = signal.std * np.sqrt(np.mean(raw / signal.std**2) if kinds["export"] == "rounded" else 1)
    if kinds["flaw"] == "spikes":  # A spike is its point's raw error, and must not hide other harm.
        raw = np.maximum(raw, np.abs(noisy - truth) ** 2 - 25 * raw)
    weight = np.where(np.isnan(noisy), 0, 1 / raw)
    case = Case(1.0 * noisy, truth, 0.0, weight / weight.mean())
    if kinds["detector"] == "noiseless":  # Its unit is added to both errors, so no change gives 1.
        case, std = case._replace(reference_variance=-np.mean(case.weight * signal.std**2)), 0 * std
    return Measurement(kinds, (*shape, noisy.shape[1]), case, std, drawn)
