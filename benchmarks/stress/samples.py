"""What is measured. Each function returns rows that are nowhere negative, at any scale.

`vary()` gives a column of numbers between 0 and 1, one for each row. They change smoothly along a
map or a series, and at random in a table.
"""

from collections.abc import Callable

import numpy as np

Rng = np.random.Generator
Vary = Callable[[], np.ndarray]


def log_uniform(rng: Rng, low: float, high: float, size: int | tuple | None = None) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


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


SAMPLES = {
    mixtures: 3,
    repeats: 2,
    varying_lines: 3,
    shifting_lines: 3,
    own_lines: 3,
    narrow_lines_on_bands: 1,
    lines_on_fluorescence: 2,
    sticks: 1,
    decays: 2,
    edges: 2,
    fringes: 1,
    travelling_peak: 1,
    damped_tones: 1,
}
