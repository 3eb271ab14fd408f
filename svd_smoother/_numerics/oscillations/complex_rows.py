"""Complex rows. A record's Fourier transform is denoised too, and the two results are mixed.

So it does not matter which of the two is given. A complex noise's variance is that of both parts
together.

The result is Σₖ a[k] · estimate[k], with the shares a of `stats.stein_weights`.
"""

import numpy as np
from scipy import fft

from ..adaptive import Estimate
from ..arrays import Array
from ..gaps import interpolate_gaps, refill
from ..noise import ADDITIVE, Noise, estimate
from ..stats import long_run_ratio, stein_weights
from .noise_floor import noise_under_tones
from .rows import SHORTEST, best_estimate
from .search import COST
from .short_time import short_time_estimate

_WIDTHS = (32, 128, 512, 2048)  # Of the short-time transforms, in points.
_NEARLY_PLAIN = 0.2  # Noise that is white and even to within this share is so in the transform too.
_LONG = 2**13  # Points. In a longer row, one part settles the noise of both.
_DECADES = 300.0  # Read variances are surely uneven if they span this factor.
_EVEN = 2.0  # Known variances are uneven if their range exceeds their mean by this factor.


def largest_phase(rows: Array) -> Array:
    """Return the phase factor of each row's largest value, in a column.

    The two parts are treated apart in some steps. Dividing by this first makes the result turn
    exactly as the input does.
    """
    values = np.nan_to_num(rows)
    return np.exp(1j * np.angle(np.take_along_axis(values, np.abs(values).argmax(1)[:, None], 1)))


def parts_of(rows: Array) -> Array:
    """Return all real parts, and then all imaginary ones, as rows."""
    return np.concatenate([rows.real, rows.imag])


def from_parts(parts: Array) -> Array:
    real, imaginary = np.split(parts, 2)
    return real + 1j * imaginary


def guessed(rows: Array, missing: Array | bool) -> Array:
    """Return the rows with a first guess at their `missing` points."""
    if not np.any(missing):
        return rows
    gaps = np.tile(missing, (2, 1))
    return from_parts(interpolate_gaps(np.where(gaps, 0, parts_of(rows)), gaps))


def complex_noise(rows: Array, missing: Array | bool = False) -> Noise:
    """Read both parts of (rows, points). The louder gives the colour, since doubt reads low."""
    gaps, count = np.broadcast_to(missing, rows.shape), len(rows)
    rows = guessed(rows, missing) / largest_phase(rows)
    if rows.shape[1] > _LONG:
        noise = estimate(rows.real.copy(), ADDITIVE, gaps)
        return noise_under_tones(rows, noise._replace(variance=2 * noise.variance))
    noise = estimate(parts_of(rows), ADDITIVE, np.tile(gaps, (2, 1)))
    louder = np.arange(count) + count * noise.variance.reshape(2, -1).argmax(axis=0)
    both = np.add(*np.split(noise.variances(), 2))
    return noise_under_tones(rows, Noise.from_variances(both, noise.correlation[louder]))


def _adaptive(row: Array, noise: Noise) -> Estimate:
    phase = largest_phase(row[None])
    values, dof = best_estimate(row / phase, noise)
    return Estimate((values * phase)[0], dof[0])


def _by_the_transform(row: Array, noise: Noise, known: bool) -> tuple[Array, float]:
    """Denoise the row's Fourier transform. Return the result, and its degrees of freedom."""
    other, back, n = fft.fft(row, norm="ortho"), fft.ifft, len(row)
    energies = np.abs(other) ** 2
    # The two transforms are mirror images. If the row is a spectrum, one of them decays.
    if energies[1 : n // 2].sum() < energies[n // 2 + 1 :].sum():
        other, back = np.roll(other[::-1], 1), fft.fft
    white = abs(long_run_ratio(noise.correlation[0]) - 1) < _NEARLY_PLAIN
    if known or (white and noise.profile.std() < _NEARLY_PLAIN):
        there = Noise.from_variances(np.full((1, n), noise.mean_variance()[0]))
    else:
        there = complex_noise(other[None])
    values, dof = _adaptive(other, there)
    return back(values, norm="ortho"), _total(dof, there)


def _total(dof: Array, noise: Noise) -> float:
    """Return an estimate's summed covariance with the noise, over the noise's mean variance."""
    profile = noise.profile[0]
    return float(long_run_ratio(noise.correlation[0]) * (dof @ profile) / profile.mean())


def _best_mix(row: Array, noise: Noise, known: bool) -> tuple[Array, float]:
    estimates, std = [_adaptive(row, noise)], np.sqrt(noise.mean_variance()[0])
    # The other estimates weigh all points alike, and would carry noise into the quiet ones.
    quiet, loud = np.quantile(noise.profile, [0.1, 0.9])
    if (
        len(row) < SHORTEST
        or not std > 1e-9 * np.abs(row).max()
        or (known and np.ptp(noise.profile) > _EVEN)
        or 0 < _DECADES * quiet < loud
    ):
        return estimates[0].values, _total(estimates[0].dof, noise)
    estimates += [short_time_estimate(row, noise, w) for w in _WIDTHS if 2 * w <= len(row)]
    pairs = [(values, _total(dof, noise)) for values, dof in estimates]
    values, dof = map(np.array, zip(*pairs, _by_the_transform(row, noise, known), strict=True))
    shares = stein_weights(row / std, values / std, COST / 2 * dof)
    return shares @ values, float(shares @ dof)


def complex_estimate(
    row: Array, noise: Noise, known: bool, missing: Array | None = None
) -> tuple[Array, float]:
    """Denoise one row, and fill any `missing` points. Return its degrees of freedom too."""
    phase, dof = largest_phase(row[None]).item(), 0.0

    def method(values: Array) -> Array:
        nonlocal dof
        values, dof = _best_mix(values, noise, known)
        return values

    # Padding has no noise, so the method leaves it out anyway.
    if missing is not None and (missing & (noise.profile[0] > 0)).any():
        values = refill(method, row / phase, missing)
    else:
        values = method(row / phase)
    return values * phase, dof


def denoise_complex(rows: Array, missing: Array, noise: Noise, known: bool) -> Array:
    """Denoise `guessed` (rows, points), each on its own."""
    return np.array(
        [complex_estimate(row, noise.take([k]), known, missing[k])[0] for k, row in enumerate(rows)]
    )
