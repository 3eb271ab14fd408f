"""The paper's three applications, on simulated data and on measured sets where present."""

import argparse

import numpy as np
from scipy.optimize import least_squares

from svd_smoother import (
    AdaptiveSVDDenoiser,
    CirculantSVDDenoiser,
    MovingAverageDenoiser,
    TotalVariationDenoiser,
    WaveletGarroteDenoiser,
)
from svd_smoother.datasets import make_pulse, make_schottky
from svd_smoother.metrics import nmtv
from svd_smoother.model_selection import match_nmtv
from svd_smoother.spectrometry import detect_peaks, estimate_background, time_pulse

from . import measured

THREE_LINES = [(350, 30, 2), (600, 30, 2.6), (900, 30, 8)]


def table_one(traces: np.ndarray, m: int, dt: float, true_onset: float | None = None) -> None:
    paper = CirculantSVDDenoiser(m, threshold=0.1)
    target = nmtv(paper.transform(traces)).mean()
    baselines = MovingAverageDenoiser(), WaveletGarroteDenoiser(), TotalVariationDenoiser()
    for method in paper, *(match_nmtv(b, traces, target) for b in baselines), AdaptiveSVDDenoiser():
        timing = time_pulse(traces, dt, denoiser=method, polarity="negative")
        fall, onset = timing.fall_time[timing.found], timing.onset[timing.found]
        line = f"  {type(method).__name__:<23} NMTV {nmtv(method.transform(traces)).mean():.4f}"
        line += f"  found {timing.found.mean():.0%}  fall {np.median(fall):.1f} ± {fall.std():.1f}"
        if true_onset is not None:
            line += f"  onset bias {onset.mean() - true_onset:.1f}, jitter {onset.std():.1f}"
        print(line)


def timing(draws: int) -> None:
    pulses = make_pulse(draws, random_state=0)
    print(
        f"Simulated pulses: true {pulses.fall_time}, noise-free {time_pulse(pulses.clean)[0]:.2f}"
    )
    table_one(pulses.traces, 105, 1.0, pulses.onset)
    if measured.folder():
        print("pulses_sipm, in ns")
        table_one(measured.load("pulses_sipm")[:draws], 256, 0.3125)


def _lorentzian_fit(psd: np.ndarray) -> np.ndarray:
    def shape(x, height, centre, width):
        return height / (1 + ((x - centre) / width) ** 2)

    axis = np.linspace(0, 1, len(psd))
    return shape(axis, *least_squares(lambda p: shape(axis, *p) - psd, [1, 0.5, 0.25]).x)


def background(draws: int) -> None:
    for averages in (1, 20):
        data = make_schottky(draws, n_averages=averages, random_state=1)
        for name, estimate in {
            "default": estimate_background(data.psd),
            "paper's recipe": estimate_background(data.psd, 290, rank=2),
            "Lorentzian fit": np.array([_lorentzian_fit(row) for row in data.psd]),
        }.items():
            error = np.sqrt(np.mean((estimate / data.background - 1) ** 2, axis=1))
            print(f"Background, {averages} averaged, {name}: {error.mean():.1%}")


def exactly_found(psd: np.ndarray, lines: list) -> float:
    """Return the share of rows in which those lines, and no others, are significant."""
    centres, sigmas, _ = np.reshape(lines, (-1, 3)).T
    found = [np.sort(peaks.position[peaks.significant]) for peaks in detect_peaks(psd)]
    return np.mean([len(f) == len(lines) and all(abs(f - centres) <= 2 * sigmas) for f in found])


def peaks(draws: int) -> None:
    for name, lines, hann in (
        ("three lines", THREE_LINES, False),
        ("no line", [], False),
        ("no line, Hann window", [], True),
        ("two narrow lines", [(400, 1.5, 30), (1100, 2, 20)], False),
    ):
        data = make_schottky(draws, lines=lines, resonance=None, hann=hann, random_state=2)
        print(f"Peaks, {name}: exactly right in {exactly_found(data.psd, lines):.0%}")
    if measured.folder():
        found = [p.position[p.significant] for p in detect_peaks(measured.load("schottky_protons"))]
        hits = sum(any(abs(f - 510) < 50) for f in found)
        print(f"schottky_protons: band in {hits} of 50 rows, {sum(map(len, found))} peaks in all")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    draws = parser.parse_args().draws
    for section in (background, peaks, timing):
        section(draws)
