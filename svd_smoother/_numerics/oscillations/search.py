"""The search for one row's tones: all of them at once, or a few lone ones.

The row is taken to be Σₖ a[k] · exp(pole[k] · t) + noise. A tone stays if its energy over the noise
passes the limit of `screen`.
"""

import numpy as np
from scipy import fft

from ..adaptive import Estimate
from ..arrays import Array
from ..noise import Noise
from ..stats import long_run_ratio, periodogram
from .hankel import find_poles
from .screen import densities, limit, prominences
from .tones import Fit, Record, bounded

_LIVES = (np.inf, 0.3, 0.1, 0.03)  # Of the tones sought in what a fit leaves, over the record's.
_MOST_ADDED, _MOST_FRINGES = 6, 4
COST = 3.0  # Of a degree of freedom. Stein's 2 is too low, as the same noise chose the fit.
_FEW_POLES, _MOST_POLES = 24, 96  # The first are always tried. A real tone has two.
_HOPELESS = 1.15  # Times the plain risk. Refining the first poles gains less than this.
_UNREFINED = 0.3  # Before its pole is refined, a tone may explain only this share of what it will.


def total_risk(row: Array, estimate: Estimate, noise: Noise) -> float:
    """Return Stein's estimate of the summed error over the slow noise, but for a constant."""
    slow = np.maximum(noise.variances()[0], 1e-12 * noise.variance[0]) * long_run_ratio(
        noise.correlation
    )
    return float(np.sum(np.abs(row - estimate.values) ** 2 / slow + COST * estimate.dof))


def _noise_at(poles: Array, noise: Noise) -> Array:
    return densities(noise, np.angle(np.exp(1j * poles.imag)) / (2 * np.pi))[0]


def _heights(fit: Fit, record: Record, noise: Noise) -> Array:
    """Return each tone's energy in the unit of `limit`. A real tone has two real amounts."""
    parts = 1 if np.iscomplexobj(record.values) else 2
    return fit.own_energies() / _noise_at(fit.poles, noise) / parts


def _pruned(record: Record, fit: Fit | None, noise: Noise) -> Fit | None:
    """Refine the fit, and drop the weakest tone while chance explains it."""
    least = limit(len(record.values))
    while fit:
        while fit and (heights := _heights(fit, record, noise)).min() <= _UNREFINED * least:
            fit = fit.without(int(heights.argmin()))
        if fit:
            fit = record.refined(fit)
            if (heights := _heights(fit, record, noise)).min() > least:
                break
            fit = fit.without(int(heights.argmin()))
    return fit


def _strongest_pole(record: Record, residuals: Array, noise: Noise) -> complex | None:
    """Return the pole of the tone that explains most of `residuals`, if chance hardly would."""
    n, size = len(residuals), fft.next_fast_len(4 * len(residuals), real=True)
    shapes = np.exp(-np.arange(n) / n / np.array(_LIVES)[:, None])
    real = not np.iscomplexobj(residuals)
    frequencies = fft.rfftfreq(size) if real else fft.fftfreq(size)
    power = periodogram(shapes * residuals * record.weights, size=size)
    power /= np.outer(shapes**2 @ record.weights, densities(noise, frequencies)[0])
    life, best = np.unravel_index(power.argmax(), power.shape)
    pole = complex(-1 / (n * _LIVES[life]), 2 * np.pi * frequencies[best])
    return pole if power.max() > 0.8 * limit(n) else None


def _shrunk(record: Record, fit: Fit, noise: Noise) -> Estimate:
    """Return the tones under their Wiener gains, with freedom as a share of the slow noise."""
    gains = np.maximum(1 - 2 / np.maximum(_heights(fit, record, noise), 1e-9), 0)
    values, dof = record.estimate(fit, gains)
    colour = _noise_at(fit.poles, noise).mean() / long_run_ratio(noise.correlation[0])
    return Estimate(values, np.maximum(dof * colour, 1e-3 / len(values)))


def _record(row: Array, noise: Noise) -> Record:
    return Record(row, 1 / np.maximum(noise.variances()[0], 1e-3 * noise.variance[0]))


def first_fit(row: Array, plain: Estimate, noise: Noise) -> tuple[Record, Fit | None] | None:
    """Fit the poles of the row's Hankel matrix as they are; None if there are too many."""
    record = _record(row, noise)
    # The Hankel matrix weighs all points alike, so the poor ones lean on the plain estimate.
    lean = np.sqrt(np.minimum(record.weights * noise.variance[0], 1))
    even = plain.values + (row - plain.values) * lean
    loudest = noise.variance[0] * densities(noise, np.linspace(0, 0.5, 65)).max()
    # Each pole takes two degrees of freedom, and more than twice the plain ones never pay.
    most = int(np.clip(plain.dof.sum(), _FEW_POLES, _MOST_POLES))
    poles = find_poles(even / np.sqrt(loudest), most)
    if poles is None:
        return None
    return record, record.fit(bounded(poles, len(row))) if poles.size else None


def all_tones(row: Array, plain: Estimate, noise: Noise) -> Estimate | None:
    """Fit the whole row as a sum of tones, unless that has no chance against the `plain` one."""
    if not (found := first_fit(row, plain, noise)):
        return None
    record, fit = found
    if fit and len(fit.poles) > _FEW_POLES // 4:
        first, to_beat = (total_risk(row, e, noise) for e in (record.estimate(fit), plain))
        if first > _HOPELESS * to_beat:
            return None
    return completed(record, fit, noise)


def completed(record: Record, fit: Fit | None, noise: Noise) -> Estimate | None:
    """Refine a first fit, drop what chance explains, and add the tones that it missed."""
    row, fit = record.values, _pruned(record, fit, noise)
    for _ in range(_MOST_ADDED):
        poles, residuals = (
            (fit.poles, row - record.estimate(fit).values) if fit else (np.zeros(0), row)
        )
        pole = _strongest_pole(record, residuals, noise)
        more = None if pole is None else _pruned(record, record.fit(np.append(poles, pole)), noise)
        if not more or len(more.poles) <= len(poles) or len(more.poles) > _MOST_POLES:
            break
        fit = more
    return fit and _shrunk(record, fit, noise)


def lone_tones(row: Array, noise: Noise) -> tuple[Array, Array]:
    """Return the poles of steady tones that stand above the spectrum around them, and their sum."""
    n, total, poles = len(row), np.zeros_like(row), list[complex]()
    window = np.hanning(n + 2)[1:-1]
    for _ in range(_MOST_FRINGES):
        frequencies, heights = prominences((row - total)[None], noise)
        if heights.max() <= 1:
            break
        # Under a smooth window, nothing else leaks into the tone's frequency.
        rest = row - total - np.average(row - total, weights=window)
        start = np.array([2j * np.pi * frequencies[heights.argmax()]])
        record = Record(rest, window / noise.variance[0])
        fit = record.refined(record.fit(start))
        total, poles = total + record.estimate(fit).values, [*poles, *fit.poles]
    return np.array(poles), total


def refitted(row: Array, poles: Array, noise: Noise) -> tuple[Array, Estimate] | None:
    """Return those of the poles that hold in `row`, refined, and their tones' sum."""
    record = _record(row, noise)
    fit = _pruned(record, record.fit(poles), noise)
    return fit and (fit.poles, _shrunk(record, fit, noise))
