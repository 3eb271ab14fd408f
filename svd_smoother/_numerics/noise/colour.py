"""Which candidate spectrum the noise has.

Crowded peaks have the power spectrum of smoothed noise, so the fit alone cannot decide. Each
rule here measures one kind of evidence, by row and candidate, and the weighted sum picks.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .band_fit import STOP_BAND, Fit, fit_from_below, fitted_variance
from .quiet import Readings
from .shapes import candidates
from .texture import curvature_skew, harmonic_lock, ripple_match
from .white import AGREEMENT, FINE_BANDS, White

# The `hidden_floor` from which a walk is ruled out under a level. It is not fitted, and was set
# with `benchmarks.calibration` in view.
_HIDDEN = 0.3


class Case(NamedTuple):
    """All that the rules may look at."""

    fit: Fit
    skew: Array
    ripples: Array
    lock: Array
    speckle: bool  # Logged power spectra have deep dips, and are often windowed or padded.

    @classmethod
    def of(cls, rows: Array, readings: Readings, speckle: bool) -> "Case":
        fit = fit_from_below(readings, rows.shape[1], slice(None))
        return cls(
            fit,
            curvature_skew(rows, readings.places, speckle),
            ripple_match(rows),
            harmonic_lock(rows, readings.places)[:, None],
            speckle,
        )

    def fall(self) -> Array:
        """Return the log of the loudest fine band over white noise, in a column."""
        return self.fit.excess[:, 2:FINE_BANDS, :1].max(axis=1)

    def log_gain(self) -> Array:
        """Return the log of each candidate's noise density over that of white noise."""
        return self.fit.log_density - self.fit.log_density[:, :1]


def scatter(case: Case) -> Array:
    """The misfit of the bands that a candidate explains."""
    squares = np.minimum(case.fit.deviate**2, 50) * (case.fit.weight > 0)
    return np.log1p(squares.sum(axis=1) / 8)


def precision(case: Case) -> Array:
    """How many bands it explains, and how exactly. Lines could explain nearly anything."""
    return np.log1p(case.fit.weight).sum(axis=1) * ~candidates().is_lines


def line_precision(case: Case) -> Array:
    """The same for crowded lines."""
    return np.log1p(case.fit.weight).sum(axis=1) * candidates().is_lines


def fine_excess(case: Case) -> Array:
    """The fine bands that it has to call signal."""
    return np.clip(case.fit.deviate[:, :FINE_BANDS] / AGREEMENT, 0, 1.5).sum(axis=1)


def skipped_bands(case: Case) -> Array:
    """Signal in a finer band than some smoothed noise, though signal nearly always fades first."""
    noise_follows = np.logical_or.accumulate(case.fit.weight[:, ::-1] > 0, axis=1)[:, ::-1]
    return ((case.fit.deviate > AGREEMENT) & noise_follows).sum(axis=1) * candidates().is_smoothed


def leaks(case: Case) -> Array:
    """Power in the bands that its filter would have emptied."""
    fit = case.fit
    return ((fit.gain <= STOP_BAND) & (fit.excess > np.log(2 * STOP_BAND / fit.gain))).sum(axis=1)


def smoothing(case: Case) -> Array:
    """The claim that the noise was smoothed at all, where that is not the rule."""
    return np.broadcast_to(candidates().is_smoothed * (0.3 if case.speckle else 1), case.skew.shape)


def _stake(case: Case) -> Array:
    """Return how much more than white noise that claim would remove, from 0 to 1."""
    return np.tanh(np.maximum(case.log_gain(), 0) / 3) * candidates().is_smoothed


def short_stake(case: Case) -> Array:
    """That stake on a short spectrum, where a few peaks can mimic any colour by chance."""
    return _stake(case) / (1 + (case.fit.freedom[:, 0] / 200) ** 2) * (not case.speckle)


def unseen_plateau(case: Case) -> Array:
    """No band that shows its level at low frequencies, so that it may be a signal's flank."""
    seen = ((case.fit.weight > 0) & (case.fit.gain > 0.5)).any(axis=1)
    return candidates().is_smoothed & ~seen


def coarse_excess(case: Case) -> Array:
    """Readings that go on rising where it levels off, as a rough signal's do."""
    return (
        np.clip(case.fit.deviate[:, 5:8] / AGREEMENT, 0, 1.5).sum(axis=1) * candidates().is_smoothed
    )


def lopsidedness(case: Case) -> Array:
    """Curvature that is sharper one way, as that of peaks is and that of noise is not."""
    return _stake(case) * np.clip(case.skew - 1, 0, 5)


def ripples(case: Case) -> Array:
    """The nulls and edges of its filter, which no signal can cut into white noise."""
    return np.clip(case.ripples, -3, 10) * (_stake(case) > 0.1)


def roughness(case: Case) -> Array:
    """The claim that signal reaches the finest band."""
    return np.broadcast_to(candidates().is_rough, case.skew.shape)


def crowding(case: Case) -> Array:
    """The further claim that this signal is crowded lines, and no walk."""
    return np.broadcast_to(candidates().is_lines, case.skew.shape)


def symmetry(case: Case) -> Array:
    """That claim without the lopsidedness of crowded lines, where there is data to show it."""
    shown = np.minimum(case.fit.freedom[:, 0] / 200, 1)
    return candidates().is_lines * shown * np.clip(3 - case.skew, 0, 3)


def hidden_floor(case: Case) -> Array:
    """How far under the finest band that claim puts the noise; lower is safer."""
    return np.clip(-case.log_gain(), 0, 6) * candidates().is_rough


def harmonics(case: Case) -> Array:
    """Harmonics of peaks in the finest band, which put the floor under it."""
    return np.clip(case.lock - 1.5, 0, 2) * np.minimum(hidden_floor(case), 2)


def few_points(case: Case) -> Array:
    """Too few values to show whether the finest band is a floor."""
    return candidates().is_rough / np.sqrt(1 + case.fit.freedom[:, 0] / 20)


def fall_to_a_floor(case: Case) -> Array:
    """A steep fall that ends in the finest bands, as ordinary peaks make onto a floor."""
    return np.clip(case.fall() - 1, 0, 2.5) * (hidden_floor(case) < 1) * ~candidates().is_smoothed


def shallow_lines(case: Case) -> Array:
    """Too slight a fall for lines to fill the finest band."""
    return np.clip(2.6 - case.fall(), 0, 1) * candidates().is_lines


# The cost of a unit of each kind of evidence; `python -m benchmarks.fit_noise` fits them.
EVIDENCE: dict[Callable[[Case], Array], float] = {
    scatter: 17.34,
    precision: -1.32,
    line_precision: -0.48,
    fine_excess: 1.63,
    skipped_bands: 4.35,
    leaks: 1.02,
    smoothing: 8.83,
    short_stake: 12.44,
    unseen_plateau: 3.37,
    coarse_excess: 0.92,
    lopsidedness: 1.40,
    ripples: -2.53,
    roughness: 8.44,
    crowding: -15.84,
    symmetry: 6.10,
    hidden_floor: -2.70,
    harmonics: -1.88,
    shallow_lines: 5.65,
    few_points: 8.81,
    fall_to_a_floor: -2.15,
}


class Colour(NamedTuple):
    """Each row's chosen candidate, the noise's variance under it, and each band's weight."""

    choice: Array
    variance: Array
    weight: Array


def _chosen(fit: Fit, readings: Readings, choice: Array) -> Colour:
    weight = fit.weight[np.arange(len(choice)), :, choice]
    return Colour(choice, fitted_variance(readings, weight, fit.gain.T[choice], choice), weight)


def choose_colour(
    rows: Array, readings: Readings, white: White, speckle: bool, levelled: bool = False
) -> Colour:
    """Choose each row's candidate. `speckle` says that the rows are logged power spectra.

    `levelled` says that the finest band followed a level along the axis, which a walk does not.
    """
    colour = Colour(np.zeros(len(rows), int), white.variance.copy(), white.weight.copy())
    doubtful = np.flatnonzero(~white.level)
    if doubtful.size and readings.quiet.shape[1] > 2:
        own = readings.take(doubtful)
        case = Case.of(rows[doubtful], own, speckle)
        cost = sum(weight * rule(case) for rule, weight in EVIDENCE.items())
        # One band can set a level, but it takes two to show a shape.
        shown = (case.fit.weight > 0).sum(axis=1) > candidates().is_smoothed
        shown &= ~(levelled & ~candidates().is_lines & (hidden_floor(case) > _HIDDEN))
        choice = np.where(shown, cost, np.inf).argmin(axis=1)
        for whole, part in zip(colour, _chosen(case.fit, own, choice), strict=True):
            whole[doubtful] = part
    return colour
