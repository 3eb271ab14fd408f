"""How safe the defaults are: the automatic threshold, the noise models and the risk scorer."""

import warnings
from functools import partial

import numpy as np
from scipy.stats import gmean

import svd_smoother as sv
from svd_smoother._numerics.noise import NOISE_MODELS
from svd_smoother.datasets import PAPER_SIGNALS, add_noise, make_signal
from svd_smoother.metrics import neg_risk_scorer

from . import measured, signals

circulant = partial(sv.denoise, method="circulant")


def _draws(clean: np.ndarray, snr: int, count: int) -> np.ndarray:
    return add_noise(np.tile(clean, (count, 1)), snr, random_state=100 + snr)


def automatic_threshold() -> None:
    rows = np.vstack(
        [_draws(make_signal(s), d, 100) for s in PAPER_SIGNALS for d in range(0, 21, 5)]
    )
    same = (circulant(rows) == sv.denoise(rows, threshold=0.1)).all(axis=1).mean()
    print(f"Default equals threshold=0.1 in {same:.1%} of {len(rows)} draws")
    print("Worst error of 10 draws over the raw noise, at 0, 10, 20, 30 and 40 dB")
    for name, clean in signals.sharp().items():
        batches = (_draws(clean, snr, 10) for snr in range(0, 41, 10))
        worst = [np.max((circulant(x) - clean).std(1) / (x - clean).std(1)) for x in batches]
        print(f"  {name:<12}", *(f"{ratio:.2f}" for ratio in worst))
    for name, case in measured.cases().items():
        print(f"{name}: {case.error(circulant(case.noisy)):.3f} of the raw noise")
    if measured.folder():
        pulses = measured.load("pulses_lecroy")
        heights = circulant(pulses).max(axis=1) / pulses.max(axis=1)
        print(f"pulses_lecroy: heights {heights.min():.3f} to {heights.max():.3f}")


def noise_models() -> None:
    rng, shape = np.random.default_rng(0), np.tile(make_signal("peaks_on_ramp"), (20, 1))
    shape /= shape.mean()
    batches = [("multiplicative", shape * rng.gamma(k, 1 / k, shape.shape), 1) for k in (1, 4, 50)]
    batches += [("poisson", rng.poisson(rate * shape), rate) for rate in (0.3, 3, 100)]
    if measured.folder():
        power = measured.load("schottky_protons")
        batches.append(("multiplicative", power, power.mean()))
    print("Mean level: 1, 4, 50 averages; 0.3, 3, 100 counts; schottky_protons")
    for name in (name for name in sv.__all__ if name.endswith("Denoiser")):
        method = getattr(sv, name)
        levels = [method(noise=kind).fit_transform(x).mean() / true for kind, x, true in batches]
        print(f"  {name:<23}", *(f"{level:.3f}" for level in levels))


def risk_regret(case: measured.Case, noise: str = "additive") -> float:
    """Return the true error of the risk scorer's choice over the least in a mixed grid."""
    std = np.median(sv.estimate_noise(NOISE_MODELS[noise].stabilise(case.noisy)[0]))
    grid = [
        sv.CirculantSVDDenoiser(m, threshold=t) for m in (0.1, 0.25) for t in ("auto", 0.1, 0.2)
    ]
    grid += [sv.MovingAverageDenoiser(sigma) for sigma in (0.5, 1, 2, 4, 8, 16, 32)]
    grid += [sv.WaveletGarroteDenoiser(factor * std) for factor in (1, 2, 3, 4)]
    grid += [sv.TotalVariationDenoiser(factor * std) for factor in (0.5, 1, 3, 10)]
    grid = [denoiser.set_params(noise=noise) for denoiser in grid]
    errors = [case.error(denoiser.transform(case.noisy)) for denoiser in grid]
    return errors[np.argmax([neg_risk_scorer(d, case.noisy) for d in grid])] / min(errors)


def risk_scorer() -> None:
    cases = measured.cases()
    for name, clean in signals.development().items():
        cases |= {f"{name} {d} dB": measured.Case(_draws(clean, d, 8), clean) for d in (0, 15, 30)}
    regrets = {name: risk_regret(case) for name, case in cases.items()}
    worst = max(regrets, key=regrets.get)
    print(f"Risk scorer: {gmean([*regrets.values()]):.3f}, worst {regrets[worst]:.3f} ({worst})")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sv.DenoisingWarning)
    automatic_threshold()
    noise_models()
    risk_scorer()
