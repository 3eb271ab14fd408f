"""The adaptive estimate, with a row's long tones blended in."""

import numpy as np
from scipy import fft

from ..adaptive import Estimate, adaptive_estimate, blend_estimates
from ..arrays import Array
from ..noise import Noise, slow_gain
from .hankel import find_poles
from .screen import densities, has_lines, limit, prominences, windows
from .tones import Fit, Record, bounded

SHORTEST = 64  # Points. The adaptive method's windows span most of a shorter row.
_LONGEST = 2**18  # Longer records are fitted in pieces, to bound the memory.
_LIVES = (np.inf, 0.3, 0.1, 0.03)  # Of the tones sought in what a fit leaves, over the record's.
_MOST_ADDED, _MOST_FRINGES = 6, 4
_COST = 3.0  # Of a degree of freedom. Stein's 2 is too low, as the same noise chose the fit.
_FEW_POLES, MOST_POLES = 24, 96  # The first are always tried. A real tone has two.
_HOPELESS = 1.15  # Times the plain risk. Refining the first poles gains less than this.
_MOST_HANDICAP = 15.0  # Beyond this, local evidence could no longer overrule the whole row's.


def _noise_at(poles: Array, noise: Noise) -> Array:
    return densities(noise, np.angle(np.exp(1j * poles.imag)) / (2 * np.pi))[0]


def _heights(fit: Fit, record: Record, noise: Noise) -> Array:
    """Return each tone's energy in the unit of `limit`. A real tone has two real amounts."""
    parts = 1 if np.iscomplexobj(record.values) else 2
    return fit.own_energies() / _noise_at(fit.poles, noise) / parts


def _pruned(record: Record, poles: Array, noise: Noise) -> Fit | None:
    """Fit the poles, and drop the weakest while chance explains it."""
    n = len(record.values)
    for fit_to in record.fit, record.refined:
        while poles.size:
            fit = fit_to(poles)
            heights, poles = _heights(fit, record, noise), fit.poles
            # Before they are refined, the poles explain less than they will.
            if heights.min() > limit(n) * (1 if fit_to == record.refined else 0.3):
                break
            poles = np.delete(poles, heights.argmin())
    return fit if poles.size else None


def _strongest_pole(record: Record, misses: Array, noise: Noise) -> complex | None:
    """Return the pole of the tone that explains most of `misses`, if chance hardly would."""
    n, size = len(misses), fft.next_fast_len(4 * len(misses))
    shapes = np.exp(-np.arange(n) / n / np.array(_LIVES)[:, None])
    real = not np.iscomplexobj(misses)
    frequencies = fft.rfftfreq(size) if real else fft.fftfreq(size)
    power = np.abs((fft.rfft if real else fft.fft)(shapes * misses * record.weights, size)) ** 2
    power /= np.outer(shapes**2 @ record.weights, densities(noise, frequencies)[0])
    life, best = np.unravel_index(power.argmax(), power.shape)
    pole = complex(-1 / (n * _LIVES[life]), 2 * np.pi * frequencies[best])
    return pole if power.max() > 0.8 * limit(n) else None


def _shrunk(record: Record, fit: Fit, noise: Noise) -> Estimate:
    """Return the tones under their Wiener gains, with freedom as a share of the slow noise."""
    gains = np.maximum(1 - 2 / np.maximum(_heights(fit, record, noise), 1e-9), 0)
    values, freedom = record.estimate(fit, gains)
    colour = _noise_at(fit.poles, noise).mean() / slow_gain(noise.correlation[0])
    return Estimate(values, np.maximum(freedom * colour, 1e-3 / len(values)))


def _record(row: Array, noise: Noise) -> Record:
    return Record(row, 1 / np.maximum(noise.variances()[0], 1e-3 * noise.variance[0]))


def all_tones(row: Array, plain: Estimate, noise: Noise) -> Estimate | None:
    """Fit the whole row as a sum of tones, unless that has no chance against the `plain` one."""
    record, n = _record(row, noise), len(row)
    # The Hankel matrix weighs all points alike, so the poor ones lean on the plain estimate.
    lean = np.sqrt(np.minimum(record.weights * noise.variance[0], 1))
    even = plain.values + (row - plain.values) * lean
    loudest = noise.variance[0] * densities(noise, np.linspace(0, 0.5, 65)).max()
    # Each pole takes two degrees of freedom, and more than twice the plain ones never pay.
    most = int(np.clip(plain.freedom.sum(), _FEW_POLES, MOST_POLES))
    poles = find_poles(even / np.sqrt(loudest), most)
    if poles is None:
        return None
    if len(poles := bounded(poles, n)) > _FEW_POLES // 4:
        first = record.estimate(record.fit(poles))
        if _total_risk(row, first, noise) > _HOPELESS * _total_risk(row, plain, noise):
            return None
    fit = _pruned(record, poles, noise)
    for _ in range(_MOST_ADDED):
        poles, misses = (
            (fit.poles, row - record.estimate(fit).values) if fit else (np.zeros(0), row)
        )
        pole = _strongest_pole(record, misses, noise)
        more = None if pole is None else _pruned(record, np.append(poles, pole), noise)
        if not more or len(more.poles) <= len(poles) or len(more.poles) > MOST_POLES:
            break
        fit = more
    return fit and _shrunk(record, fit, noise)


def lone_tones(row: Array, noise: Noise) -> tuple[Array, Array]:
    """Return the poles of steady tones that stand above the spectrum around them, and their sum."""
    n, total, poles = len(row), np.zeros_like(row), list[complex]()
    window = np.hanning(n + 2)[1:-1]
    for _ in range(_MOST_FRINGES):
        frequencies, heights = prominences((row - total)[None], noise, windows(n)[:1])
        if heights.max() <= 1:
            break
        # Under a smooth window, nothing else leaks into the tone's frequency.
        rest = row - total - np.average(row - total, weights=window)
        start = np.array([2j * np.pi * frequencies[heights.argmax()]])
        record = Record(rest, window / noise.variance[0])
        fit = record.refined(start)
        total, poles = total + record.estimate(fit).values, [*poles, *fit.poles]
    return np.array(poles), total


def plain_estimate(rows: Array, noise: Noise) -> Estimate:
    """Return the adaptive estimate. Complex rows go by parts, each with half of the noise."""
    if not np.iscomplexobj(rows):
        return adaptive_estimate(rows, noise)
    half = noise._replace(variance=noise.variance / 2)
    real, imaginary = (adaptive_estimate(part.copy(), half) for part in (rows.real, rows.imag))
    return Estimate(real.values + 1j * imaginary.values, (real.freedom + imaginary.freedom) / 2)


def _with_fringes(row: Array, plain: Array, noise: Noise) -> Estimate | None:
    """Fit a few lone tones, and the adaptive estimate of all else, in turn."""
    poles, tones = lone_tones(row, noise)
    if not poles.size:  # Peaks hide a fringe in the row's spectrum, but not in the residual's.
        poles, tones = lone_tones(row - plain, noise)
    for _ in range(2 if poles.size else 0):
        rest = plain_estimate((row - tones)[None], noise)
        record = _record(row - rest.values[0], noise)
        if not (fit := _pruned(record, poles, noise)):
            return None
        poles, (tones, freedom) = fit.poles, _shrunk(record, fit, noise)
    return Estimate(rest.values[0] + tones, rest.freedom[0] + freedom) if poles.size else None


def _total_risk(row: Array, estimate: Estimate, noise: Noise) -> float:
    """Return Stein's estimate of the summed error over the slow noise, but for a constant."""
    slow = np.maximum(noise.variances()[0], 1e-12 * noise.variance[0]) * slow_gain(
        noise.correlation
    )
    return float(np.sum(np.abs(row - estimate.values) ** 2 / slow + _COST * estimate.freedom))


def _mixed(row: Array, estimates: list[Estimate], noise: Noise) -> Estimate:
    """Blend one row's estimates by their local risk, and by that over the whole row."""
    risks = np.array([_total_risk(row, estimate, noise) for estimate in estimates])
    handicaps = np.minimum((risks - risks.min()) / 2, _MOST_HANDICAP)[None]
    rows = [Estimate(values[None], freedom[None]) for values, freedom in estimates]
    if not np.iscomplexobj(row):
        return Estimate(*(field[0] for field in blend_estimates(row[None], noise, rows, handicaps)))
    half = noise._replace(variance=noise.variance / 2)
    real, imaginary = (
        blend_estimates(
            part(row)[None].copy(),
            half,
            [e._replace(values=part(e.values)) for e in rows],
            handicaps,
        )
        for part in (np.real, np.imag)
    )
    return Estimate(
        real.values[0] + 1j * imaginary.values[0], (real.freedom + imaginary.freedom)[0] / 2
    )


def _with_tones(row: Array, plain: Estimate, noise: Noise, many: bool) -> Estimate:
    """Blend tones into the plain estimate: of the whole row if it has `many`, or a few fringes."""
    estimates = [plain]
    if many and (tones := all_tones(row, plain, noise)):
        estimates.append(tones)
    risks = [_total_risk(row, estimate, noise) for estimate in estimates]
    if risks[0] <= min(risks) and (fringed := _with_fringes(row, plain.values, noise)):
        estimates.append(fringed)
    return _mixed(row, estimates, noise) if estimates[1:] else plain


def best_estimate(rows: Array, noise: Noise) -> Estimate:
    """Denoise real or complex rows, given their noise."""
    out, n = plain_estimate(rows, noise), rows.shape[1]
    if n < SHORTEST:
        return out
    count = -(-n // _LONGEST)
    edges = [n * k // count for k in range(count + 1)]
    for piece in map(slice, edges, edges[1:]):
        own, values = noise._replace(profile=noise.profile[:, piece]), rows[:, piece]
        misses = values - out.values[:, piece]
        many = has_lines(values, own)
        some = has_lines(misses, own, n_windows=1)
        for row in np.flatnonzero((many | some) & misses.any(axis=1)).tolist():
            one, live = own.take(slice(row, row + 1)), own.profile[row] > 0
            start, stop = np.flatnonzero(live)[[0, -1]] + [0, 1] if live.any() else (0, 0)
            if stop - start < SHORTEST or not live[start:stop].all():
                continue  # Padding at the ends is cut off. In the middle, it would break the phase.
            at, std = (
                (row, slice(piece.start + start, piece.start + stop)),
                np.sqrt(one.variance[0]),
            )
            one = Noise(np.ones(1), one.profile[:, start:stop], one.correlation)
            # An offset is a tone like any other, but a huge one would drown the rest in rounding.
            level = rows[at].mean() * (abs(rows[at].mean()) > 10 * rows[at].std())
            plain = Estimate((out.values[at] - level) / std, out.freedom[at])
            found = _with_tones((rows[at] - level) / std, plain, one, many[row])
            out.values[at], out.freedom[at] = level + std * found.values, found.freedom
    return out
