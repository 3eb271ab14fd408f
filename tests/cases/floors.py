"""Power spectra on floors of many shapes, and pulses."""

from collections.abc import Callable

import numpy as np
from scipy import signal, special

from svd_smoother import MovingAverageDenoiser
from svd_smoother.spectrometry import detect_peaks, net_area, time_pulse

from . import noises


class Draw:
    """Random choices for one spectrum."""

    def __init__(self, rng: np.random.Generator, averages: tuple = (1, 5, 20, 100)) -> None:
        self.rng, self.n, self.averages = rng, rng.choice([700, 1000, 1639]), rng.choice(averages)
        self.t = np.arange(self.n)
        self.place = rng.uniform(0.2, 0.8) * self.n

    def u(self, low: float, high: float) -> float:
        return self.rng.uniform(low, high)

    def gauss(self, centre: float, sigma: float) -> np.ndarray:
        return np.exp(-(((self.t - centre) / sigma) ** 2) / 2)

    def speckle(self) -> np.ndarray:
        return self.rng.gamma(self.averages, 1 / self.averages, self.n)

    def periodogram(self, window: str, padding: int) -> np.ndarray:
        samples = self.rng.standard_normal((min(self.averages, 20), 2 * self.n // padding))
        return signal.periodogram(samples, window=window, nfft=2 * self.n, detrend=False)[1].mean(
            axis=0
        )[1:-1]


FLOORS: dict[str, Callable[[Draw], np.ndarray]] = {
    "flat": lambda d: d.speckle(),
    "dip": lambda d: (1 - d.u(0.3, 0.8) * d.gauss(d.place, d.u(5, 40))) * d.speckle(),
    "step": lambda d: np.where(d.t > d.place, d.rng.choice([0.5, 0.8, 1.2, 2]), 1) * d.speckle(),
    "roll-off": lambda d: (
        (1e-3 + 1 / (1 + (d.t / d.n / d.u(0.7, 0.95)) ** d.u(8, 40))) * d.speckle()
    ),
    "band-pass": lambda d: (
        (0.01 + special.expit((0.4 - abs(d.t / d.n - 0.5)) * d.u(50, 200))) * d.speckle()
    ),
    "1/f": lambda d: (
        (d.rng.choice([0, 1]) + d.u(20, 300) / (d.t + 1) ** d.u(0.7, 1.5)) * d.speckle()
    ),
    "resonance": lambda d: (
        (d.rng.choice([0, 0.3]) + 1 / (1 + ((d.t - d.place) / d.n / d.u(0.1, 0.3)) ** 2))
        * d.speckle()
    ),
    "ripple": lambda d: (1 + 0.2 * np.sin(d.t / d.n * d.u(6, 18) + d.u(0, 6))) * d.speckle(),
    "zero-padded": lambda d: d.periodogram("boxcar", d.rng.choice([2, 4])),
    "windowed": lambda d: d.periodogram(
        str(d.rng.choice(["hann", "blackman"])), d.rng.choice([1, 2])
    ),
}


def _triplet(d: Draw) -> tuple:
    sigma = d.u(2, 5)
    centres = d.place + sigma * d.u(4.5, 7) * np.arange(3)
    return (1 + sum(d.u(6, 15) * d.gauss(c, sigma) for c in centres)) * d.speckle(), centres, sigma


def _lorentzian(d: Draw) -> tuple:
    width = d.u(2, 8)
    return (
        (1 + 10 ** d.u(1, 3) / (1 + ((d.t - d.place) / width) ** 2)) * d.speckle(),
        [d.place],
        width,
    )


def _clipped(d: Draw) -> tuple:
    return (
        np.minimum((1 + d.u(50, 300) * d.gauss(d.place, d.u(5, 15))) * d.speckle(), 20),
        [d.place],
        4,
    )


def _at_an_end(d: Draw) -> tuple:
    sigma, centre = d.u(3, 6), d.rng.choice([d.u(1, 6), d.n - d.u(2, 7)])
    return (1 + d.u(10, 30) * d.gauss(centre, sigma)) * d.speckle(), [centre], sigma


def _on_a_floor(d: Draw) -> tuple:
    centre, sigma = d.u(0.1, 0.65) * d.n, d.u(2, 8)
    floor = FLOORS[d.rng.choice(["step", "roll-off", "1/f", "resonance", "ripple"])](d)
    return floor * (1 + d.u(3, 10) * d.gauss(centre, sigma)), [centre], sigma


def _counts(d: Draw) -> tuple:
    centres, floor = d.n * (np.array([0.25, 0.5, 0.75]) + d.u(-0.1, 0.1)), 10 ** d.u(-0.7, 2)
    rate = floor + sum((3 + 5 * floor) * d.u(0.6, 2) * d.gauss(c, d.u(6, 18)) for c in centres)
    return d.rng.poisson(rate), centres, 10


def _many(d: Draw) -> tuple:
    d.n, d.t = 8000, np.arange(8000)
    centres = 30.5 * np.arange(1, 261) + d.rng.uniform(-4, 4, 260)
    return (1 + 50 * d.gauss(centres[:, None], d.u(1, 2)).sum(axis=0)) * d.speckle(), centres, 2


LINES = {
    "triplet": _triplet,
    "Lorentzian": _lorentzian,
    "clipped": _clipped,
    "at an end": _at_an_end,
    "on a floor": _on_a_floor,
    "counts": _counts,
    "260 lines": _many,
}


def _significant(spectrum: np.ndarray) -> np.ndarray:
    peaks = detect_peaks(
        spectrum, noise="poisson" if spectrum.dtype.kind == "i" else "multiplicative"
    )
    return np.sort(peaks.position[peaks.significant])


def false_alarms(name: str, draws: int, seed: int) -> float:
    rng = np.random.default_rng(seed)
    return np.mean([_significant(FLOORS[name](Draw(rng))).size > 0 for _ in range(draws)])


def exactly_right(name: str, draws: int, seed: int) -> float:
    rng, right = np.random.default_rng(seed), 0
    for _ in range(draws):
        spectrum, centres, reach = LINES[name](Draw(rng, (10, 20, 100)))
        found = _significant(spectrum)
        right += len(found) == len(centres) and np.abs(found - centres).max() <= reach + 1
    return right / draws


def areas(name: str, draws: int, seed: int) -> tuple[float, float]:
    """Return the mean of the net area over the truth, and the coverage of its 95 % interval."""
    rng, ratios, covered = np.random.default_rng(seed), [], []
    for _ in range(draws):
        d = Draw(rng)
        if name == "windowed":
            noisy = d.periodogram("hann", 1)
            floor = np.full(d.n - 1, 2.0)
        else:
            speckle, d.speckle = d.speckle(), lambda: 1.0
            floor = FLOORS[name](d) * np.ones(d.n)
            noisy = floor * speckle
        sigma = d.u(3, 12)
        centre = int(d.place + (0.2 if d.place < d.n / 2 else -0.2) * d.n)
        line = (d.u(3, 15) / d.averages**0.5 * d.gauss(centre, sigma))[: len(floor)]
        part = slice(centre - int(3 * sigma), centre + int(3 * sigma) + 1)
        area, std = net_area(noisy * (1 + line), part.start, part.stop, return_std=True)
        truth = np.sum((floor * line)[part])
        ratios.append(area / truth)
        covered.append(abs(area - truth) < 1.96 * std)
    return np.mean(ratios), np.mean(covered)


def pulses(draws: int, seed: int) -> dict[str, float]:
    """Return the share of traces in which a pulse is found, and of 20 σ ones at its onset."""
    rng, t, shares = np.random.default_rng(seed), np.arange(1000), {}
    for name, start, decay in (
        ("starts at 10–60", (10, 60), (30, 200)),
        ("decays slowly", (10, 800), (500, 5000)),
    ):
        onset = rng.uniform(*start, (draws, 1))
        after = np.maximum(t - onset, 0)
        pulse = (1 - np.exp(-after / 4)) * np.exp(-after / rng.uniform(*decay, (draws, 1)))
        timing = time_pulse(
            rng.choice([-20, 20], (draws, 1)) * pulse + rng.standard_normal(pulse.shape)
        )
        shares[name] = np.mean(timing.found & (np.abs(timing.onset - onset[:, 0]) < 5))
    for kind in "white", "zero-filled 4 times", "first order, 0.6", "ends 5 times louder":
        for denoiser in "auto", None, MovingAverageDenoiser(1):
            traces = noises.KINDS[kind](rng.standard_normal((draws, rng.choice([400, 1000]))))
            shares[f"noise: {kind}, {denoiser}"] = time_pulse(
                traces, denoiser=denoiser
            ).found.mean()
    return shares
