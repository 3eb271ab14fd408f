"""What is measured. Each function returns rows at any scale, and real ones are nowhere negative.

`vary()` gives a column of numbers between 0 and 1, one for each row. They change smoothly along a
map or a series, and at random in a table.
"""

from collections.abc import Callable

import numpy as np
from scipy import interpolate

from .. import measured
from . import held_out, signals
from .draws import Rng, log_uniform, pick, wander
from .steered import Steered

Vary = Callable[[], np.ndarray]

_SHARED_SETTINGS = 12  # The first single draws of a family, which set its widths and its density.
_LONG_ENOUGH = 96  # For the families of single spectra. A shorter row is a piece of one.
# Their own noise is under a thousandth of their range.
_CLEAN_SETS = ("nir_soil", "nir_gasoline", "nmr_serum_binned")


def _profile(rng: Rng) -> Callable[[np.ndarray], np.ndarray]:
    """Return a Gaussian, a Lorentzian or their mean, of the distance in half widths."""
    share = rng.choice([0, 0.5, 1])
    return lambda distance: share / (1 + distance**2) + (1 - share) * 2 ** -(distance**2)


def _line_count(rng: Rng, n: int) -> int:
    return int(max(n * log_uniform(rng, 0.005, 0.04), 2))


def _heights(rng: Rng, size: int | tuple) -> np.ndarray:
    return log_uniform(rng, 10 ** -rng.uniform(0.3, 3), 1, size)


def _bands(rng: Rng, n: int, count: int = 3) -> np.ndarray:
    centres, widths = rng.uniform(0, n, (count, 1)), log_uniform(rng, 0.015, 0.15, (count, 1)) * n
    return rng.uniform(0.2, 1, count) @ _profile(rng)((np.arange(n) - centres) / (widths + 1.5))


def mixtures(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    return sum(vary() * _bands(rng, n) for _ in range(rng.integers(1, 6)))


def repeats(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    return _lines(rng, n, lambda: np.ones(1), 0) * (1 + rng.choice([0, 0.05]) * vary())


def _lines(rng: Rng, n: int, vary: Vary, shift: float) -> np.ndarray:
    profile, width, spread = _profile(rng), log_uniform(rng, 1.2, 4), rng.uniform(0.1, 1)
    return sum(
        height
        * (1 - spread * vary())
        * profile((np.arange(n) - rng.uniform(0, n) - shift * vary()) / width)
        for height in _heights(rng, _line_count(rng, n))
    )


def varying_lines(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    return _lines(rng, n, vary, 0)


def shifting_lines(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    return _lines(rng, n, vary, log_uniform(rng, 0.3, 12))


def _own(rng: Rng, n: int, rows: int, count: int, width: float) -> np.ndarray:
    profile = _profile(rng)
    return sum(
        heights * profile((np.arange(n) - rng.uniform(0, n, (rows, 1))) / width)
        for heights in _heights(rng, (count, rows, 1))
    )


def own_lines(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    return _own(rng, n, len(vary()), _line_count(rng, n), log_uniform(rng, 1.5, 6))


def narrow_lines_on_bands(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    """Lines of 1.5–4 points at half height that no other row has, as emitters give."""
    lines = _own(rng, n, len(vary()), rng.integers(1, 5), rng.uniform(0.75, 2))
    return lines + log_uniform(rng, 0.05, 2) * mixtures(rng, n, vary)


def lines_on_fluorescence(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    glow = np.exp(-(((np.arange(n) / n - rng.uniform(-0.5, 1)) / rng.uniform(0.5, 1.5)) ** 2))
    return (0.2 + vary()) * glow + log_uniform(rng, 0.02, 0.5) * varying_lines(rng, n, vary)


def sticks(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    """Centroids: lines of one point, some in all rows and some in one."""
    own = rng.random((len(vary()), n)) < log_uniform(rng, 0.005, 0.04)
    shared = rng.random(n) < rng.choice([0, 0.02])
    shared[rng.integers(n)] = True
    return own * _heights(rng, own.shape) + shared * _heights(rng, n) * vary()


def decays(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    time, rise = np.arange(n) - rng.uniform(-0.05, 0.2) * n, log_uniform(rng, 0.3, 4)
    lives = [log_uniform(rng, 0.03, 0.4) * n * (1 + vary()) for _ in range(rng.integers(1, 3))]
    fall = sum((0.3 + vary()) * np.exp(-time.clip(0) / life) for life in lives)
    return fall * (1 + np.tanh(time / rise))


def edges(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    steps = 0
    for _ in range(rng.integers(1, 5)):
        distance = np.arange(n) - rng.uniform(0, n) - rng.choice([0, 6]) * vary()
        steps += (0.3 + vary()) * (
            1 + rng.choice([-1, 1]) * np.tanh(distance / rng.uniform(0.3, 5))
        )
    return steps


def fringes(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    rate, turn = log_uniform(rng, 0.1, 1.5), rng.choice([0, 1, 2 * np.pi])
    wave = 1 + np.cos(rate * np.arange(n) + turn * vary())
    return mixtures(rng, n, vary) + log_uniform(rng, 0.01, 1) * wave


def travelling_peak(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    width = log_uniform(rng, 2, 12) * (1 + vary())
    distance = np.arange(n) - n * (0.1 + rng.uniform(0.1, 0.8) * vary())
    return _profile(rng)(distance / width) + 0.2 * _bands(rng, n)


def damped_tones(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    """Complex records, or their transforms. Only these may have any sign."""
    time, drift = np.arange(n), rng.choice([0, 0.001, 0.02])
    record = sum(
        height
        * (0.5 + vary())
        * np.exp(1j * (rng.uniform(-3, 3) + drift * vary()) * time - time / (life * n))
        for height, life in zip(_heights(rng, 8), log_uniform(rng, 0.05, 0.5, 8), strict=True)
    )
    return np.fft.fft(record) if rng.random() < 0.5 else record


def impedances(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    """Relaxations over some decades of frequency, whose sizes span decades too."""
    frequencies, total = np.logspace(0, rng.uniform(3, 8), n), log_uniform(rng, 1e-3, 0.1)
    for size in _heights(rng, rng.integers(1, 4)):
        corner = log_uniform(rng, 1, frequencies[-1]) * (1 + vary())
        total = total + size * (0.5 + vary()) / (
            1 + (1j * frequencies / corner) ** rng.uniform(0.7, 1)
        )
    return total


def _spectrum(rng: Rng, n: int, family: Callable) -> np.ndarray:
    """Return a spectrum of a family of `signals` or `held_out`, between 0 and 1."""
    whole = family(rng, max(n, _LONG_ENOUGH))
    start = int(np.clip(np.abs(np.diff(whole)).argmax() - n // 2, 0, len(whole) - n))
    piece = whole[start : start + n]
    return (piece - piece.min() + 1e-12) / (np.ptp(piece) + 1e-12)


def _shared(rng: Rng, n: int, vary: Vary, family: Callable) -> np.ndarray:
    """Mix a few spectra of one family, in amounts that differ much or little. They may shift."""
    points, shift = np.arange(n), rng.choice([0, 0, log_uniform(rng, 0.05, 3)])
    places, spread, total = points + shift * vary(), log_uniform(rng, 0.02, 1), 0
    for height in _heights(rng, rng.integers(1, 6)):
        curve = interpolate.PchipInterpolator(points, _spectrum(rng, n, family))
        total = total + height * (1 - spread * vary()) * curve(np.minimum(places, n - 1))
    return total


def _unrelated(rng: Rng, n: int, vary: Vary, family: Callable) -> np.ndarray:
    """Give each row a spectrum of its own. They share the family's settings, such as its width."""
    count, seed = len(vary()), rng.integers(2**31)
    settings = dict(enumerate(rng.random() for _ in range(_SHARED_SETTINGS)))
    return np.array([_spectrum(Steered([seed, k], settings), n, family) for k in range(count)])


def _crowded(rng: Rng) -> Callable:
    return pick(rng, {signals.overlapping: 2, signals.comb: 1})


def shared_crowd(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    """Lines of any shape that leave no quiet place."""
    return _shared(rng, n, vary, _crowded(rng))


def own_crowds(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    return _unrelated(rng, n, vary, _crowded(rng))


def shared_roughness(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    """Detail at every scale."""
    return _shared(rng, n, vary, signals.rough)


def fixed_pattern(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    """Pixels of unequal gain. In one row that is just like noise, so a lone row has none."""
    smooth, size = 0.1 + mixtures(rng, n, vary), log_uniform(rng, 0.002, 0.3)
    return smooth * np.exp(size * wander(rng, n, rng.uniform(0, 1)) * (len(smooth) > 1))


def unrelated_bands(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    """Filters or masses in no order, of a few substances. Rows are mixtures, or replicates."""
    count = len(vary())
    rank = int(log_uniform(rng, 1, max(min(count, n) / 2.5, 1) + 1))
    spectra = rng.random((rank, n)) ** rng.choice([1, 1, 4])
    if rng.random() < 0.3:
        return spectra[rng.integers(rank, size=count)]
    return np.hstack([vary() for _ in spectra]) @ spectra


def shared_shapes(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    return _shared(rng, n, vary, signals.draw)


def many_shapes(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    """Natural samples: ever fainter components without an end, and a gain and an offset by row."""
    family, fall = pick(rng, signals.FAMILIES), rng.uniform(0.4, 0.9)
    spectra = _unrelated(rng, n, lambda: np.ones(rng.integers(5, 20)), family)
    total = spectra[0] + sum(fall**k * vary() * own for k, own in enumerate(spectra[1:], 1))
    return total * (1 + log_uniform(rng, 0.01, 1) * vary()) + log_uniform(rng, 0.01, 1) * vary()


def own_shapes(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    return _unrelated(rng, n, vary, pick(rng, signals.FAMILIES))


def own_blends(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    """A few rows that have nothing in common but their detector."""
    return np.array([_spectrum(rng, n, signals.draw) for _ in vary()[:12]])


def steep_ends(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    """The wing of a laser line or of a direct beam, at one end or at both."""
    inner = pick(rng, {mixtures: 2, varying_lines: 1, own_lines: 1})(rng, n, vary)
    distance = np.arange(n) / log_uniform(rng, 1, max(n / 15, 2))
    wing = np.exp(-distance) if rng.random() < 0.6 else (1 + distance) ** -rng.uniform(2, 4)
    wing = (wing + rng.choice([0, 0, 1]) * wing[::-1])[:: rng.choice([-1, 1])]
    return inner / inner.max() + log_uniform(rng, 2, 300) * (0.5 + vary()) * wing


def physical_models(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    family = held_out.FAMILIES[rng.integers(len(held_out.FAMILIES))]
    return pick(rng, {_shared: 3, _unrelated: 1})(rng, n, vary, family)


def measured_spectra(rng: Rng, n: int, vary: Vary) -> np.ndarray:
    """A stretch of a clean set, or all of a shorter one. Each row blends two of its spectra."""
    rows = rng.permutation(measured.load(str(rng.choice(_CLEAN_SETS))))
    heights = rows.mean(axis=0) ** 2  # A stretch of bare baseline would be only the set's noise.
    centre = rng.choice(len(heights), p=heights / heights.sum())
    start = np.clip(centre - n // 2, 0, max(len(heights) - n, 0))
    places = vary()[:, 0]
    rows = rows[: max(len(places), 2), start : start + n]
    blended = interpolate.make_interp_spline(np.linspace(0, 1, len(rows)), rows, 1)(places)
    return blended - min(blended.min(), 0)
