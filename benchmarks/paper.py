"""The paper's comparison in full: tuned on some noise draws, and scored on others."""

from collections import defaultdict
from itertools import product

import numpy as np
from scipy.stats import gmean

import svd_smoother as sv
from svd_smoother.datasets import PAPER_SIGNALS, add_noise, make_signal
from svd_smoother.metrics import nrmsd
from svd_smoother.model_selection import _row_by_row_methods, compare_denoisers


def comparison() -> None:
    rng, errors = np.random.default_rng(0), defaultdict(list)
    for name, distribution, snr in product(PAPER_SIGNALS, ("uniform", "normal"), range(0, 21, 5)):
        clean = make_signal(name)
        rows = add_noise(np.tile(clean, (14, 1)), snr, distribution=distribution, random_state=rng)
        for row in compare_denoisers(
            rows[:4], clean, methods=_row_by_row_methods(rows[:4], "additive")
        ):
            tuned = getattr(sv, row.method)(**row.params)
            errors[row.method].append(nrmsd(clean, tuned.transform(rows[4:])).mean())
        latest = (f"{method[:-8]} {values[-1]:.2f}" for method, values in errors.items())
        print(f"{name}, {distribution}, {snr} dB:", ", ".join(latest), flush=True)
    for method, values in errors.items():
        print(f"{method:<24}{gmean(values):.2f} % NRMSD")


def end_effect() -> None:
    clean = make_signal("sinc")
    rows = clean + np.random.default_rng(0).normal(0, 0.05, (15, 1000))
    for denoiser in sv.HankelSVDDenoiser(500), sv.CirculantSVDDenoiser(500, threshold=0.1):
        largest = np.abs(denoiser.transform(rows) - clean).max(axis=1)
        print(f"{type(denoiser).__name__}: median largest deviation {np.median(largest):.1%}")


if __name__ == "__main__":
    comparison()
    end_effect()
