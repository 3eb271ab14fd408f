"""Damped tones, chirps, fringes and complex records, against Hankel SVD tuned on the truth.

``python -m benchmarks.oscillations [section ...] [--seed N]``. The default seed played no part in
development.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import fft, optimize
from scipy.stats import gmean

import svd_smoother as sv
from svd_smoother._numerics.noise import estimate
from svd_smoother._numerics.oscillations import best_estimate, complex_noise, from_reading
from svd_smoother._numerics.oscillations.noise_floor import noise_under_tones
from svd_smoother._numerics.oscillations.rows import plain_estimate
from svd_smoother.datasets import make_fid

from . import measured, noises, signals
from .cadzow import apodised, cadzow
from .sections import run_sections
from .timing import seconds

Rng = np.random.Generator
POINTS = 600
adaptive = partial(sv.denoise, method="adaptive")


def lines(rng: Rng, count: int, n: int = POINTS, pairs: bool = False) -> np.ndarray:
    """Return complex tones in rows, which live for a tenth to three times the record."""
    rates = rng.uniform(0.05, 3.05, count)
    if pairs:  # One to two bins apart.
        rates[1::2] = rates[::2] + 2 * np.pi / n * rng.uniform(1, 2, count // 2)
    poles = 1j * rates - np.exp(rng.uniform(np.log(0.3), np.log(10), count)) / n
    starts = rng.uniform(-1.5, 0, count) + 1j * rng.uniform(0, 2 * np.pi, count)
    return np.exp(starts[:, None] + np.outer(poles, np.arange(n)))


def with_noise(clean: np.ndarray, snr: float, rng: Rng) -> np.ndarray:
    noise = rng.standard_normal((*clean.shape, 2)) @ ([1, 1j] if clean.dtype == complex else [1, 0])
    return clean + noise * clean.std() / noise.std() * 10 ** (-snr / 20)


def _families(rng: Rng) -> Iterator[tuple[str, np.ndarray]]:
    for count in 1, 3, 8, 20:
        yield f"{count} tones", lines(rng, count).sum(axis=0)
    yield "2 close pairs", lines(rng, 4, pairs=True).sum(axis=0)
    time = np.arange(POINTS)
    yield "chirp", np.exp(1j * time * (rng.uniform(0.1, 1) + rng.uniform(0.1, 0.5) * time / POINTS))


def _distance(clean: np.ndarray, result: np.ndarray) -> float:
    return float(np.linalg.norm(result - clean))


def tones(rng: Rng, draws: int = 2) -> None:
    print("Error over tuned Hankel SVD's, at 0–30 dB: adaptive, its worst, and tuned apodisation")
    found: dict[str, list] = {}
    for snr in np.repeat([0, 10, 20, 30], draws):
        for name, record in _families(rng):
            for kind, clean in ("real", record.real), ("complex", record):
                noisy, error = with_noise(clean, snr, rng), partial(_distance, clean)
                errors = np.array([error(adaptive(noisy)), error(apodised(noisy, error))])
                found.setdefault(f"{kind}, {name}", []).append(errors / error(cadzow(noisy, error)))
    for kind in "real", "complex":
        own = [
            rows for name, rows in found.items() if name.startswith(kind) and "chirp" not in name
        ]
        found[f"{kind}, all damped tones"] = np.vstack(own)
    for name, rows in sorted(found.items()):
        ours, other = np.transpose(rows)
        print(f"  {name:<28}{gmean(ours):6.2f}{ours.max():6.2f}{gmean(other):6.2f}", flush=True)


def fringes(rng: Rng, draws: int = 12) -> None:
    print("Error with a fringe on peaks, over that without it: mean, worst")
    for height in 0.2, 0.5, 1, 3:
        ratios = []
        for _ in range(draws):
            clean = 30 * signals.forest(rng.integers(2**31), 8, (3, 20), 0.5)
            rate, noise = np.exp(rng.uniform(np.log(0.1), np.log(3))), rng.normal(size=len(clean))
            both = clean + height * np.cos(rate * np.arange(len(clean)) + rng.uniform(0, 7))
            ratios.append(
                _distance(both, adaptive(both + noise)) / _distance(clean, adaptive(clean + noise))
            )
        print(f"  {height} σ high {gmean(ratios):6.2f}{max(ratios):6.2f}", flush=True)


def _fitted_line(record: np.ndarray, start: np.ndarray) -> np.ndarray:
    time = np.arange(len(record))

    def misses(p: np.ndarray) -> np.ndarray:
        return (p[1] * np.exp(1j * (p[0] * time + p[3]) - p[2] * time) - record).view(float)

    return optimize.least_squares(misses, [*start, 0], x_scale="jac").x[:3]


def bias(rng: Rng, draws: int = 30) -> None:
    print("Bias of a fitted line: frequency in line widths, amplitude %, decay rate %")
    truth, time = np.array([0.9, 1, 5 / POINTS]), np.arange(POINTS)
    clean = np.exp((1j * truth[0] - truth[2]) * time)
    for snr in -10, 0, 10:
        fits = []
        for noisy in (with_noise(clean, snr, rng) for _ in range(draws)):
            error = partial(_distance, clean)
            results = noisy, adaptive(noisy), cadzow(noisy, error, 2), apodised(noisy, error)
            fits.append([_fitted_line(result, truth) for result in results])
        shares = (np.mean(fits, axis=0) - truth) / [2 * truth[2], 0.01, 0.01 * truth[2]]
        for name, own in zip(("raw", "adaptive", "Hankel SVD", "apodised"), shares, strict=True):
            print("  {:>3} dB {:<12}{:7.2f}{:7.1f}{:7.1f}".format(snr, name, *own), flush=True)


def rows_with_tones(rows: np.ndarray) -> int:
    """Return the number of rows into whose estimate any tone was blended."""
    noise = (
        complex_noise(rows) if np.iscomplexobj(rows) else noise_under_tones(rows, estimate(rows))
    )
    change = best_estimate(rows, noise).values - plain_estimate(rows, noise).values
    return np.count_nonzero(np.abs(change).max(axis=1) > 1e-9)


def false_tones(rng: Rng, draws: int = 300) -> None:
    print(f"Rows with a tone, of {draws} of pure noise: real, complex")
    for name in "white", "first order, 0.6", "zero-filled 4 times", "Savitzky-Golay (11, 2)":
        real, imaginary = (noises.KINDS[name](rng.normal(size=(draws, 1000))) for _ in range(2))
        print(f"  {name:<26}", *map(rows_with_tones, (real, real + 1j * imaginary)), flush=True)


def scale(rng: Rng) -> None:
    for n in 10**4, 10**5:
        clean = lines(rng, 5, n).sum(axis=0).real
        noisy = with_noise(clean, 0, rng)
        left = _distance(clean, adaptive(noisy)) / _distance(clean, noisy)
        taken = seconds(adaptive, noisy, repeats=1)
        print(f"5 tones in {n} points: {left:.3f} of the noise, {taken:.1f} s")


def screening(rng: Rng) -> None:
    print("Time with the search for tones, over that without: one row, 16 rows")
    ratios = {}
    for name, clean in (signals.development() | signals.held_out()).items():
        noisy = clean / clean.std() * np.geomspace(1, 30, 16)[:, None] + rng.normal(
            size=(16, len(clean))
        )
        times = [
            [
                seconds(lambda x=x: from_reading(x, estimate(x)), repeats=3),
                seconds(lambda x=x: plain_estimate(x, estimate(x)), repeats=3),
            ]
            for x in (noisy[8:9], noisy)
        ]
        ratios[name] = np.divide(*np.transpose(times))
    print("  median {:.2f} {:.2f}".format(*np.median([*ratios.values()], axis=0)))
    for name in sorted(ratios, key=lambda name: -ratios[name][1])[:5]:
        print("  {} {:.2f} {:.2f}".format(name, *ratios[name]))


def brain(rng: Rng) -> None:
    noisy, others = measured.brain_scans()
    error = partial(measured.brain_error, noisy=noisy, others=others)
    results = {
        "adaptive": adaptive(noisy),
        "joint": sv.denoise(noisy, method="joint"),
        "adaptive, the two parts apart": adaptive(noisy.real) + 1j * adaptive(noisy.imag),
        "tuned apodisation": apodised(noisy, error),
    }
    print("mrs_steam:", ", ".join(f"{name} {error(x):.3f}" for name, x in results.items()))


def beam(rng: Rng) -> None:
    """The beam's signal is itself random, so there is no truth, but its band can be told apart."""
    record = np.load(measured.folder() / "schottky_protons.npz")["iq"].ravel()[: 50 * 1024]
    before, after = (
        np.mean(np.abs(fft.fft(x.reshape(-1, 1024) * np.hanning(1024))) ** 2, axis=0)
        for x in (record, adaptive(record))
    )
    floor = np.median(before)
    band, quiet = before > 3 * floor, before < 1.5 * floor
    print(
        f"schottky_protons: the band keeps {after[band].sum() / (before - floor)[band].sum():.2f} "
        f"of its power, and the floor {after[quiet].sum() / before[quiet].sum():.3f}"
    )


def picture(rng: Rng) -> None:
    """Draw the manual's picture."""
    from matplotlib import pyplot

    (noisy,), (clean,) = make_fid(random_state=0)
    peaks = 30 * signals.forest(3, 8, (3, 20), 0.5) + 0.8 * np.cos(0.35 * np.arange(signals.N))
    fringed, records = rng.normal(peaks), (noisy, adaptive(noisy), clean)
    panels = {
        "A simulated FID, real part": [x.real[:400] for x in records],
        "Its spectrum, real part": [fft.fftshift(fft.fft(x)).real for x in records],
        "A fringe on top of peaks": (fringed, adaptive(fringed), peaks),
    }
    figure, axes = pyplot.subplots(3, figsize=(8, 7), layout="constrained")
    for panel, (title, (raw, result, truth)) in zip(axes, panels.items(), strict=True):
        panel.plot(raw, color="0.7", linewidth=0.6, label="noisy")
        panel.plot(result, linewidth=1.2, label="denoised")
        panel.plot(truth, "--", linewidth=0.7, label="clean")
        panel.set(title=title, xlabel="point")
    axes[0].legend(ncols=3)
    figure.savefig(Path(__file__).parents[1] / "docs" / "pictures" / "oscillations.png", dpi=100)


if __name__ == "__main__":
    simulated = tones, fringes, bias, false_tones, scale, screening, picture
    run_sections(__doc__, simulated, (brain, beam), 2034)
