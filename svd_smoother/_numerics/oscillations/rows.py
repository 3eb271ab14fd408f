"""The adaptive estimate, with a row's long tones blended in.

An estimate with tones is tones + D(x − tones), with D the adaptive method.
"""

import numpy as np

from ..adaptive import Estimate, adaptive_estimate, blend_estimates
from ..arrays import Array
from ..noise import Noise
from .screen import has_lines, prominences
from .search import all_tones, lone_tones, refitted, total_risk

SHORTEST = 64  # Points. The adaptive method's windows span most of a shorter row.
_LONGEST = 2**18  # Longer records are fitted in pieces, to bound the memory.
_CROWDED = 20  # Frequencies in lines. A few tones have fewer.
# The adaptive method spends under half a degree of freedom on each cycle of a tone. So tones with
# fewer cycles than this share of its freedom would save under 1 % of that.
_WORTHWHILE = 0.02
_MOST_LOG_ODDS = 15.0  # Beyond this, local evidence could no longer overrule the whole row's.


def plain_estimate(rows: Array, noise: Noise) -> Estimate:
    """Return the adaptive estimate. Complex rows go by parts, each with half of the noise."""
    if not np.iscomplexobj(rows):
        return adaptive_estimate(rows, noise)
    half = noise._replace(variance=noise.variance / 2)
    real, imaginary = (adaptive_estimate(part.copy(), half) for part in (rows.real, rows.imag))
    return Estimate(real.values + 1j * imaginary.values, (real.dof + imaginary.dof) / 2)


def _with_fringes(row: Array, plain: Estimate, noise: Noise) -> Estimate | None:
    """Fit a few lone tones, and the adaptive estimate of all else, in turn."""
    if np.count_nonzero(prominences(row[None], noise)[1] > 1) > _CROWDED:
        return None
    poles, tones = lone_tones(row, noise)
    if not poles.size:  # Peaks hide a fringe in the row's spectrum, but not in the residual's.
        poles, tones = lone_tones(row - plain.values, noise)
    if np.abs(poles.imag).sum() / (2 * np.pi) * len(row) <= _WORTHWHILE * plain.dof.sum():
        return None
    for _ in range(2):
        rest = plain_estimate((row - tones)[None], noise)
        if not (found := refitted(row - rest.values[0], poles, noise)):
            return None
        poles, (tones, dof) = found
    return Estimate(rest.values[0] + tones, rest.dof[0] + dof)


def _mixed(row: Array, estimates: list[Estimate], noise: Noise) -> Estimate:
    """Blend one row's estimates by their local risk, and by that over the whole row."""
    risks = np.array([total_risk(row, estimate, noise) for estimate in estimates])
    log_odds_against = np.minimum((risks - risks.min()) / 2, _MOST_LOG_ODDS)[None]
    rows = [Estimate(values[None], dof[None]) for values, dof in estimates]
    if not np.iscomplexobj(row):
        return Estimate(
            *(field[0] for field in blend_estimates(row[None], noise, rows, log_odds_against))
        )
    half = noise._replace(variance=noise.variance / 2)
    real, imaginary = (
        blend_estimates(
            part(row)[None].copy(),
            half,
            [e._replace(values=part(e.values)) for e in rows],
            log_odds_against,
        )
        for part in (np.real, np.imag)
    )
    return Estimate(real.values[0] + 1j * imaginary.values[0], (real.dof + imaginary.dof)[0] / 2)


def _with_tones(row: Array, plain: Estimate, noise: Noise, many: bool) -> Estimate:
    """Blend tones into the plain estimate: of the whole row if it has `many`, or a few fringes."""
    tones = [found] if many and (found := all_tones(row, plain, noise)) else []
    to_beat = min((total_risk(row, each, noise) for each in tones), default=np.inf)
    fringed = _with_fringes(row, plain, noise)
    tones += [fringed] if fringed and total_risk(row, fringed, noise) < to_beat else []
    return _mixed(row, [plain, *tones], noise) if tones else plain


def best_estimate(rows: Array, noise: Noise, lined: Array | None = None) -> Estimate:
    """Denoise real or complex (rows, points), given their noise and what `has_lines` says."""
    out, n = plain_estimate(rows, noise), rows.shape[1]
    if n < SHORTEST:
        return out
    count = -(-n // _LONGEST)
    edges = [n * k // count for k in range(count + 1)]
    for piece in map(slice, edges, edges[1:]):
        own, values = noise._replace(profile=noise.profile[:, piece]), rows[:, piece]
        residuals = values - out.values[:, piece]
        many = has_lines(values, own) if lined is None else lined
        some = prominences(residuals, own)[1].max(axis=1) > 1
        for row in np.flatnonzero((many | some) & residuals.any(axis=1)).tolist():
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
            plain = Estimate((out.values[at] - level) / std, out.dof[at])
            found = _with_tones((rows[at] - level) / std, plain, one, many[row])
            out.values[at], out.dof[at] = level + std * found.values, found.dof
    return out
