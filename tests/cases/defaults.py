"""How well the risk scorer chooses."""

import numpy as np

import svd_smoother as sv
from benchmarks import measured
from svd_smoother._numerics.noise import NOISE_MODELS
from svd_smoother.metrics import neg_risk_scorer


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
