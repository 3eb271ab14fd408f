"""The families of clean spectra that the noise reader is trained on. Sizes are arbitrary."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage, signal, special

from .draws import Rng, log_uniform, pick, standard, wander

_FINER = 4  # Lines are drawn on a finer grid, so that they can lie between points.


def _bell(u: np.ndarray) -> np.ndarray:
    return np.exp2(-np.minimum(u * u, 200))


def _line_shape(rng: Rng) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function of the distance from a line's centre, in half widths."""
    share, tail = rng.random(), log_uniform(rng, 1.3, 6)
    shapes = {
        _bell: 5,
        (lambda u: 1 / (1 + u * u)): 4,
        (lambda u: share / (1 + u * u) + (1 - share) * _bell(u)): 4,
        (lambda u: _bell(u / np.where(u > 0, tail, 1))): 1,
        (lambda u: (1 + np.tanh(1.5 * u)) * np.exp(-np.maximum(u, -9) / tail)): 1,
        (lambda u: u * _bell(u)): 0.6,
        (lambda u: (share + (1 - share) * u) / (1 + u * u)): 0.6,
        (lambda u: (1 - np.log(4) * u * u) * _bell(u)): 0.4,
        (lambda u: np.sinc(u / 1.7) ** (1 + (share > 0.5))): 0.3,
        (lambda u: np.maximum(1 - np.abs(u) / 2, 0)): 0.2,
    }
    return pick(rng, shapes)


def _lines(rng: Rng, n: int, centres: np.ndarray, heights: np.ndarray, widths: list) -> np.ndarray:
    """Return lines of one shape, each with one of the half `widths`."""
    size, shape = _FINER * fft.next_fast_len(2 * n, real=True), _line_shape(rng)
    offset, total = fft.fftfreq(size) * size / _FINER, 0
    kind, place = rng.integers(len(widths), size=len(centres)), _FINER * centres % (size - 1)
    left = place.astype(int)
    for k, width in enumerate(widths):
        own = heights * (kind == k)
        if not own.any():
            continue
        sticks = np.bincount(left, own * (left + 1 - place), size)
        sticks += np.bincount(left + 1, own * (place - left), size)
        total = total + fft.rfft(sticks) * fft.rfft(shape(offset / width))
    return fft.irfft(total, size)[: _FINER * n : _FINER]


def _heights(rng: Rng, count: int) -> np.ndarray:
    heights = np.exp(rng.choice([0.05, 0.3, 0.6, 1, 1.6]) * rng.standard_normal(count))
    return heights * rng.choice([-1, 1], count) if rng.random() < 0.12 else heights


def _places(rng: Rng, n: int, count: int) -> np.ndarray:
    """Return places all along the row, or in a few clusters."""
    if rng.random() < 0.7:
        return rng.uniform(-0.02, 1.02, count) * n
    clusters = rng.uniform(0, n, rng.integers(1, 6))
    return rng.choice(clusters, count) + n * log_uniform(rng, 0.02, 0.3) * rng.uniform(-1, 1, count)


def peaks(rng: Rng, n: int) -> np.ndarray:
    width = log_uniform(rng, 0.7, max(n / 14, 4))
    count = int(log_uniform(rng, 1, 2 + n / width / 5))
    widths = width * np.exp(rng.choice([0.1, 0.5, 1, 2]) * np.array([0, rng.random(), 1]))
    return _lines(rng, n, _places(rng, n, count), _heights(rng, count), [*widths])


def overlapping(rng: Rng, n: int) -> np.ndarray:
    width = log_uniform(rng, 0.6, 9)
    count = 2 + int(n / width * log_uniform(rng, 0.06, 0.6))
    widths = width * np.exp(rng.choice([0, 0.5, 1.2]) * np.array([0, rng.random(), 1]))
    return _lines(rng, n, _places(rng, n, count), _heights(rng, count), [*widths])


def comb(rng: Rng, n: int) -> np.ndarray:
    """Lines that follow one another closely, at gaps that are equal, drifting or random."""
    width = log_uniform(rng, 0.7, 6)
    gap = width * log_uniform(rng, 2, 11)
    count = 3 + int(1.3 * n / gap)
    gaps = gap * np.linspace(1, log_uniform(rng, 0.7, 1.4) if rng.random() < 0.3 else 1, count)
    jitter = gap * rng.choice([0, 0.05, 0.15, 0.4, 0.7]) * rng.standard_normal(count)
    centres = gaps.cumsum() - gap * (1 + rng.random()) + jitter
    heights = (
        _heights(rng, count) if rng.random() < 0.5 else rng.uniform(rng.random() / 2, 1, count)
    )
    widths = width * np.exp(rng.choice([0, 0, 0.3, 0.6]) * np.array([-0.4, 0, 0.6]))
    return _lines(rng, n, centres, heights, [*widths])


def smooth(rng: Rng, n: int) -> np.ndarray:
    t, kind = np.linspace(0, 1, n), rng.integers(5)
    if kind == 0:
        return np.polyval(rng.standard_normal(rng.integers(2, 7)), 2 * t - 1)
    if kind == 1:
        return np.exp(-t * log_uniform(rng, 1, 40))
    if kind == 2:
        return np.tanh((t - rng.random()) * log_uniform(rng, 3, 100))
    return wander(rng, n, log_uniform(rng, 5, max(n / 4, 8)))


def steps(rng: Rng, n: int) -> np.ndarray:
    gap, t = log_uniform(rng, 9, n / 2), np.arange(n)
    if rng.random() < 0.25:
        phase = (t / (2 * gap) + rng.random()) % 1
        clean = phase if rng.random() < 0.3 else 1.0 * (phase < rng.uniform(0.2, 0.8))
    else:
        edges = rng.random(n) < 1 / gap
        edges[rng.integers(1, n)] = True
        piece = edges.cumsum()
        clean = rng.standard_normal(n + 1)[piece] if rng.random() < 0.8 else piece % 2 * 1.0
        if rng.random() < 0.4:
            clean += rng.standard_normal(n + 1)[piece] * wander(rng, n, gap)
        if rng.random() < 0.15:
            clean = standard(clean).cumsum()
    if rng.random() < 0.3:
        return ndimage.gaussian_filter1d(clean, log_uniform(rng, 0.4, 4))
    return clean


def oscillations(rng: Rng, n: int) -> np.ndarray:
    count, t = int(log_uniform(rng, 1, 14)), np.arange(n)
    rates = (
        log_uniform(rng, 8 / n, 3.1, count) if rng.random() < 0.6 else rng.uniform(0, 3.1, count)
    )
    if rng.random() < 0.2:
        rates = rates[0] / max(count / 2, 1) * np.arange(1, count + 1)
    phase = np.outer(rates, t)
    decay = np.outer(log_uniform(rng, 0.3, 3, count), t / n) * rng.choice([0, 0, 1, 3, 10])
    waves = np.cos(phase + rng.uniform(0, 7, (count, 1))) * np.exp(-decay)
    clean = _heights(rng, count) @ waves
    return np.abs(clean) if rng.random() < 0.05 else clean


def chirp(rng: Rng, n: int) -> np.ndarray:
    """A tone that sweeps, and whose strength may follow its pitch."""
    ends, bend = np.array([log_uniform(rng, 0.2, 3.1), log_uniform(rng, 4 / n, 0.5)]), rng.normal()
    rate = np.linspace(*ends**bend, n) ** (1 / bend)
    clean = np.cos(rate.cumsum() + rng.uniform(0, 7)) * rate ** rng.choice([0, rng.normal(0, 0.5)])
    if rng.random() < 0.3:
        clean *= special.expit((rng.uniform(0.4, 1) * n - np.arange(n)) / log_uniform(rng, 2, 30))
    return clean[:: rng.choice([-1, 1])]


def rough(rng: Rng, n: int) -> np.ndarray:
    """Detail at every scale: a power law that is dense, or of few tones, or driven by jumps."""
    size, kind = fft.next_fast_len(2 * n), rng.random()
    drive = rng.standard_normal(size) if kind > 0.2 else rng.standard_t(2, size)
    spectrum = fft.rfft(drive)
    rank = np.arange(1, len(spectrum) + 1)
    if kind > 0.7:
        chance = np.minimum(log_uniform(rng, 0.5, 3) * rank ** -rng.uniform(0.4, 0.9), 1)
        spectrum = np.exp(1j * np.angle(spectrum)) * (rng.random(len(rank)) < chance) / chance**0.5
    power = rng.choice([rng.uniform(1.4, 2), 2, 2, rng.uniform(2, 5), rng.uniform(2, 5)])
    return fft.irfft(spectrum * np.sin(np.pi * rank / (size + 2)) ** (-power / 2), size)[:n]


def pulses(rng: Rng, n: int) -> np.ndarray:
    """A detector's or a heart's response to events, which come regularly or at random."""
    gap, events = log_uniform(rng, 15, n), np.zeros(n)
    regular = np.arange(rng.uniform(0, min(gap, n - 2)), n - 1, gap)
    places = regular if rng.random() < 0.4 else rng.uniform(0, n - 1, len(regular))
    events[places.astype(int)] = _heights(rng, len(places))
    t, life = np.arange(n), log_uniform(rng, 1.5, max(gap / 2, 2))
    response = np.exp(-t / life) * -np.expm1(-(t + 1) / (life * log_uniform(rng, 0.01, 1)))
    if rng.random() < 0.4:
        response *= np.cos(t * log_uniform(rng, 0.5 / life, 2))
    if rng.random() < 0.3:
        response += rng.normal(0, 0.3) * np.exp(-(((t - gap / 3) / (gap / 12)) ** 2))
    return signal.fftconvolve(events, response)[:n]


def spikes(rng: Rng, n: int) -> np.ndarray:
    clean, count = np.zeros(n), int(log_uniform(rng, 1, 2 + n / 25))
    clean[rng.integers(n, size=count)] = _heights(rng, count)
    return np.convolve(clean, rng.random(rng.integers(1, 4)), "same")


FAMILIES = {
    peaks: 36,
    overlapping: 13,
    comb: 13,
    smooth: 10,
    steps: 5,
    oscillations: 6,
    chirp: 4,
    rough: 8,
    pulses: 5,
    spikes: 2,
}


def draw(rng: Rng, n: int, family: Callable | None = None) -> np.ndarray:
    """Return a spectrum whose main part has unit variance, and is of this or of any `family`."""
    clean = standard((family or pick(rng, FAMILIES))(rng, n))
    if rng.random() < 0.15:
        clean = standard(clean * np.exp(rng.uniform(0.3, 2) * wander(rng, n, n / 8)))
    if rng.random() < 0.07:  # Lines saturate in transmission.
        clean = standard(
            np.exp(-(clean - clean.min()) / max(np.ptp(clean), 1) * log_uniform(rng, 1, 10))
        )
    while rng.random() < 0.25:
        clean = clean + log_uniform(rng, 0.01, 1) * standard(pick(rng, FAMILIES)(rng, n))
    if rng.random() < 0.4:
        clean = clean + log_uniform(rng, 0.1, 10) * standard(smooth(rng, n))
    return clean
