"""What smoothing does to a fitted peak, for the noise that it leaves.

``python -m benchmarks.weak_peaks [section ...] [--seed N]``. The section `pictures` draws two of
the manual's pictures again.
"""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy import optimize

import svd_smoother as sv

from .sections import run_sections

Rng = np.random.Generator
T, CENTRE, HALF_WIDTH = np.arange(400.0), 200.0, 5.0
HEIGHTS, QUANTITIES = (3, 10, 30, 100), ("height", "width", "area", "position")
OURS = "svd_smoother"
METHODS: dict[str, tuple[Callable, list]] = {
    OURS: (
        lambda value: sv.AdaptiveSVDDenoiser(strength=value),
        [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1],
    ),
    "Savitzky–Golay": (sv.SavitzkyGolayDenoiser, [5, 7, 9, 13, 17, 23, 31, 45, 65, 91, 131]),
    "Whittaker": (sv.WhittakerDenoiser, np.geomspace(0.1, 1e5, 13).tolist()),
}
_IMAGES = Path(__file__).parents[1] / "docs" / "pictures"


def lorentzian(t: np.ndarray, height: float, centre: float, width: float, base: float = 0):
    return base + height / (1 + ((t - centre) / width) ** 2)


def fitted(rows: np.ndarray, height: float) -> np.ndarray:
    """Return `QUANTITIES` by row, in units of the true height and half width."""

    def one(row: np.ndarray) -> list[float]:
        start = [height, CENTRE, HALF_WIDTH, 0]
        h, centre, width, _ = optimize.leastsq(lambda p: lorentzian(T, *p) - row, start)[0]
        h, width = h / height, abs(width) / HALF_WIDTH
        return [h, width, h * width, (centre - CENTRE) / HALF_WIDTH]

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.array([*map(one, rows)])


def noise_left(results: np.ndarray) -> float:
    """Return the scatter of repeated results, over that of the raw data."""
    return float(np.sqrt(results.var(axis=0, ddof=1).mean()))


def _curves(height: float, seed: int, draws: int) -> dict[str, np.ndarray]:
    """Return by method and setting the noise left, and then the size of each median bias."""
    # A lopsided peak, so that smoothing can move it. Each fit is held against that of its raw row.
    clean = lorentzian(T, height, CENTRE, HALF_WIDTH * np.where(T < CENTRE, 0.8, 1.2))
    noisy = np.random.default_rng(seed).normal(clean, size=(draws, len(T)))
    raw = fitted(noisy, height)

    def point(denoiser: sv.AdaptiveSVDDenoiser) -> list[float]:
        result = denoiser.transform(noisy)
        return [noise_left(result), *np.abs(np.median(fitted(result, height) - raw, axis=0))]

    return {
        name: np.array([point(kind(v)) for v in values]) for name, (kind, values) in METHODS.items()
    }


def _all_curves(rng: Rng, draws: int = 300) -> list[dict[str, np.ndarray]]:
    seeds = rng.integers(2**31, size=len(HEIGHTS))
    return Parallel(-1)(delayed(_curves)(*pair, draws) for pair in zip(HEIGHTS, seeds, strict=True))


def against_filters(rng: Rng) -> None:
    print("Our bias over the better filter's at equal noise: the largest ratio at any strength")
    print(f"{'height':>8}" + "".join(f"{name:>10}" for name in QUANTITIES))
    for height, curves in zip(HEIGHTS, _all_curves(rng), strict=True):
        ours, ratios = curves.pop(OURS), []
        for k in range(1, len(QUANTITIES) + 1):
            others = [np.interp(ours[:, 0], c[::-1, 0], c[::-1, k]) for c in curves.values()]
            ratios.append(np.max(ours[:, k] / np.min(others, axis=0)))
        print(f"{height:6} σ" + "".join(f"{ratio:10.2f}" for ratio in ratios))


def a_weak_lorentzian(rng: Rng, draws: int = 1000) -> None:
    noisy = rng.normal(lorentzian(T, 2, CENTRE, HALF_WIDTH), size=(draws, len(T)))
    print("A Lorentzian of 2 σ: median fitted height and width over the true ones, and noise left")
    ours = (sv.AdaptiveSVDDenoiser(strength=value) for value in (1, 0.75, 0.5, 0.25))
    for denoiser in *ours, *map(sv.SavitzkyGolayDenoiser, (9, 15, 21, 31)):
        result = denoiser.transform(noisy)
        height, width = np.median(fitted(result, 2), axis=0)[:2]
        print(f"  {denoiser!r:<36}{height:6.2f}{width:6.2f}{noise_left(result):6.2f}")


def kept_of_own_feature(rng: Rng, feature: np.ndarray, route: str, draws: int = 20) -> float:
    """Return the share that stays of a feature, in σ, which one of 100 mixtures has."""
    pure = [
        12 * np.exp(-(((T - at) / size) ** 2) / 2) for at, size in ((60, 5), (140, 8), (250, 15))
    ]
    shares = []
    for _ in range(draws):
        clean = rng.random((100, 3)) @ pure + 9
        own = feature * (np.sqrt(clean[37]) if "counts" in route else 1)
        truth = clean + np.outer(np.arange(100) == 37, own)
        noisy = rng.poisson(truth) if "counts" in route else rng.normal(truth)
        if "alone" in route:
            result = sv.denoise(noisy[37])
        else:
            result = sv.denoise(noisy.reshape(10, 10, -1), neighbours=route == "map")[3, 7]
        shares.append((result - clean[37]) @ own / (own @ own))
    return float(np.mean(shares))


def own_features(rng: Rng) -> None:
    scores, routes = (4.5, 6, 7.5, 9, 12), ("alone", "batch", "map", "counts alone", "counts")
    print("The share kept of a peak that one row has, by a matched filter's score:", *scores)
    for width in 1, 5, 20:
        peak = np.exp(-(((T - 340) / width) ** 2) / 2)
        for route in routes:
            unit = peak / np.linalg.norm(peak)
            kept = (kept_of_own_feature(rng, score * unit, route) for score in scores)
            print(
                f"  {width:2} points wide, {route:<13}" + "".join(f"{k:6.2f}" for k in kept),
                flush=True,
            )


def false_features(rng: Rng, count: int = 5000) -> None:
    clean = rng.random((count, 1)) * 12 * np.exp(-(((T - 140) / 30) ** 2) / 2)
    noisy = rng.normal(clean)
    print("The share of rows that have an error of over 1 σ at any inner point")
    for method in "adaptive", "joint":
        errors = np.abs(sv.denoise(noisy, method=method) - clean)[:, 10:-10]
        print(f"  {method:<10}{np.mean(errors.max(axis=1) > 1):7.2%}")


def pictures(rng: Rng) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(4, 4, figsize=(11, 8.5), sharex=True, layout="constrained")
    for height, curves, row in zip(HEIGHTS, _all_curves(rng), axes, strict=True):
        for k, (name, panel) in enumerate(zip(QUANTITIES, row, strict=True), 1):
            for method, curve in curves.items():
                panel.semilogy(curve[:, 0], 100 * curve[:, k], ".-", label=method)
            panel.set(title=f"{name.capitalize()}, peak of {height} σ", ylim=(0.003, 300))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supxlabel("Share of the noise that is left")
    figure.supylabel("Size of the bias, in % (of the half width, for the position)")
    figure.savefig(_IMAGES / "bias_and_noise.png", dpi=80)

    clean = lorentzian(T, 12, 90, 4) + lorentzian(T, 2, 200, 5) + lorentzian(T, 3, 310, 2)
    noisy = rng.normal(clean)
    figure, axes = plt.subplots(3, figsize=(8, 6), sharex=True, layout="constrained")
    for panel, strength in zip(axes, (0.5, 1, 3), strict=True):
        panel.plot(noisy, color="0.75", linewidth=0.6, label="Measured")
        panel.plot(clean, "k--", linewidth=0.8, label="True")
        panel.plot(sv.denoise(noisy, strength=strength), color="C3", label="Denoised")
        panel.set(title=f"strength={strength}", ylabel="Signal, in σ")
    axes[0].legend(ncols=3)
    axes[-1].set_xlabel("Point")
    figure.savefig(_IMAGES / "three_strengths.png", dpi=90)


if __name__ == "__main__":
    run_sections(
        __doc__,
        (a_weak_lorentzian, against_filters, own_features, false_features),
        (pictures,),
        2045,
    )
