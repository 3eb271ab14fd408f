"""Fit the weights of the evidence by which the noise's spectrum is chosen.

The signals and the noises are drawn at random here; none is a signal of the other benchmarks.
"""

import numpy as np
from scipy import fft, ndimage, optimize, signal, special

from svd_smoother._numerics.noise import colour, slow_gain
from svd_smoother._numerics.noise.bands import band_energies, lags_of
from svd_smoother._numerics.noise.quiet import read_quiet
from svd_smoother._numerics.noise.shapes import candidates

from . import noises, signals

LENGTHS, CASES = 24, 700
WINDOW = 32
RIDGE = 2e-5
# The further weight of an error well above the raw noise. Above 400 points it fades, as spectra
# that are crowded from end to end get rarer.
RUIN = 12.0


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def _logged_periodogram(rng: np.random.Generator, n: int, padding: int) -> np.ndarray:
    """Return skewed noise: the log of a few averaged spectra, windowed or zero-padded."""
    samples = rng.standard_normal((rng.choice([1, 1, 3, 20]), 2 * n // padding))
    window = np.hanning(samples.shape[1]) if padding == 1 or rng.random() < 0.3 else 1
    logs = np.log(np.mean(np.abs(fft.rfft(samples * window, 2 * n + 2)[:, 1:-1]) ** 2, axis=0))
    return logs - logs.mean()


def _noise(rng: np.random.Generator, n: int, coloured: bool) -> np.ndarray:
    factor, pole, order = _log_uniform(rng, 1.2, 9), rng.uniform(0.15, 0.85), rng.choice([1, 3])
    window = 2 * int(1.5 * factor) + 3
    kinds = [
        lambda white: noises.zero_filled(white, factor),
        lambda white: noises.interpolated(white, factor, order),
        lambda white: signal.savgol_filter(white, window, order + 1, mode="wrap"),
        lambda white: signal.lfilter([1], [1, -pole], white),
        lambda white: ndimage.gaussian_filter1d(white, factor / 3),
        lambda white: ndimage.uniform_filter1d(white, int(factor) + 1),
        lambda white: ndimage.shift(white[0], pole, order=order, mode="wrap"),
        lambda white: signal.lfilter([1], [1, -0.8 * pole], white),
        lambda white: signal.lfilter([1], [1, -0.4 - pole / 3], white),
        lambda white: _logged_periodogram(rng, n, 1),
        lambda white: _logged_periodogram(rng, n, rng.choice([1, 2, 4])),
    ]
    white = rng.standard_normal((1, n))
    noise = kinds[rng.integers(len(kinds))](white) if coloured else white
    return noise.ravel() / noise.std()


def _case(rng: np.random.Generator, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a noisy spectrum and the clean one."""
    kind, seed = rng.choice(6, p=[0.64, 0.1, 0.1, 0.07, 0.04, 0.05]), rng.integers(1000, 2**31)
    if n <= 420 and rng.random() < 0.6:
        kind = 1
    if kind == 0:  # Separate peaks.
        width = _log_uniform(rng, 4, 100)
        count = 1 + int(rng.uniform(0, n / width / 8))
        clean = signals.forest(seed, count, (width, 2 * width), rng.random(), n)
    elif kind == 1:
        clean = noises.crowded(rng, n, 0.75)
    elif kind == 2:  # Overlapping peaks.
        width = _log_uniform(rng, 1.2, 12)
        count = 1 + int(n / width * rng.uniform(0.1, 0.6))
        clean = signals.forest(seed, count, (width, 2 * width), rng.random(), n)
    elif kind == 4:  # An oscillation.
        clean = np.cos(rng.uniform(0.2, 2.5) * np.arange(n)) * np.exp(
            -np.linspace(0, rng.uniform(0, 4), n)
        )
    elif kind == 5:  # Steps, evenly spaced or not.
        edges = np.cumsum(rng.exponential(1, n) ** rng.integers(2)) / min(
            _log_uniform(rng, 15, 100), n / 4
        )
        clean = np.floor(edges) % 2 + 1e-3 * np.arange(n) / n
    else:  # Rough at every scale.
        slope = np.arange(1, n // 2 + 2) ** -rng.choice([1, 1, 1.5, 2])
        clean = np.fft.irfft(np.fft.rfft(rng.standard_normal(n)) * slope, n)
    clean = (
        clean / clean.std() * 10 ** rng.uniform(0, 4 if kind == 0 and rng.random() < 0.2 else 1.8)
    )
    return clean + _noise(rng, n, rng.random() < (0.75 if kind == 0 else 0.1)), clean


def _losses(noisy: np.ndarray, clean: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return the log error of a plain local shrinkage under each candidate, by case."""
    stop = min(noisy.shape[1], 512) // WINDOW * WINDOW
    seen, truth = (
        fft.dct(x[:, :stop].reshape(len(x), -1, WINDOW), norm="ortho") for x in (noisy, clean)
    )
    waves = fft.dct(np.eye(WINDOW), norm="ortho", axis=0)
    shapes = (2 * np.array([lags_of(wave) for wave in waves]) @ candidates().correlation.T - 1).T
    energy, ratios = ndimage.uniform_filter1d(seen**2, 3), np.empty(variances.shape)
    for index, shape in enumerate(shapes):
        limit = 3 * variances[:, index, None, None] * shape
        gain = np.maximum(1 - (limit / energy) ** 2, 0)
        gain[..., 0] = 1
        ratios[:, index] = ((gain * seen - truth) ** 2).sum(axis=(1, 2))
    logs = np.log(ratios / ((seen - truth) ** 2).sum(axis=(1, 2))[:, None]) / 2
    return logs + RUIN / max(noisy.shape[1] / 400, 1) ** 2 * np.clip(logs - 0.25, 0, 1)


def _examples(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the evidence by case, candidate and rule, and each candidate's loss."""
    evidence, losses = [], []
    for n in np.geomspace(40, 2500, LENGTHS).astype(int):
        rows, clean = map(np.array, zip(*(_case(rng, n) for _ in range(CASES)), strict=True))
        readings = read_quiet(band_energies(rows, None), n, np.zeros(CASES))
        case = colour.Case.of(rows, readings, False)
        evidence.append(np.stack([rule(case) for rule in colour.EVIDENCE], axis=2))
        variances = np.exp(case.fit.log_density) / slow_gain(candidates().correlation)
        losses.append(_losses(rows, clean, variances))
    return np.concatenate(evidence), np.concatenate(losses)


def _fit(start: np.ndarray, evidence: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """Minimise the expected loss of a soft choice, with a ridge on the standardised weights."""
    flat = evidence.reshape(-1, len(start))
    scale = flat.std(axis=0)

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        chance = special.softmax(-(flat @ (scaled / scale)).reshape(losses.shape), axis=1)
        expected = (chance * losses).sum(axis=1, keepdims=True)
        slope = (chance * (expected - losses)).ravel() @ flat / len(losses) / scale
        return expected.mean() + RIDGE * scaled @ scaled, slope + 2 * RIDGE * scaled

    return optimize.minimize(objective, start * scale / 4, jac=True, method="L-BFGS-B").x / scale


def main() -> None:
    training, unseen = (_examples(np.random.default_rng(seed)) for seed in (1, 2))
    start = np.array([*colour.EVIDENCE.values()])
    weights = _fit(start, *training)
    for rule, weight in zip(colour.EVIDENCE, weights, strict=True):
        print(f"    {rule.__name__}: {weight:.2f},")
    evidence, losses = unseen
    for name, choice in {
        "always white": 0,
        "in use": (evidence @ start).argmin(axis=1),
        "fitted": (evidence @ weights).argmin(axis=1),
        "best possible": losses.argmin(axis=1),
    }.items():
        loss = losses[np.arange(len(losses)), choice]
        print(f"{name}: mean loss {loss.mean():.3f} on unseen cases")


if __name__ == "__main__":
    main()
