"""The automatic choice, against the best one that the truth allows.

``python -m benchmarks.auto [section ...] [--seed N]``.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np
from scipy.stats import gmean
from sklearn.pipeline import make_pipeline

import svd_smoother as sv

from . import choices, measured
from .measured import Case
from .sections import run_sections
from .timing import seconds

Rng = np.random.Generator
auto = partial(sv.denoise, method="auto")


def explicit_call(chosen: sv.AutoDenoiser, x: np.ndarray, **names: object) -> partial:
    """Return the call that the description ends with."""
    call = compile(chosen.describe().splitlines()[-1], "description", "eval")
    return partial(eval, call, vars(sv) | {"x": x, "make_pipeline": make_pipeline} | names)


def _against_the_best(cases: Iterable[tuple[str, Case]]) -> None:
    print("Error; that over the best options'; time over that of the chosen call; the best options")
    found = []
    for name, case in cases:
        errors = {way: case.error(x) for way, x in choices.explicit_results(case.noisy)}
        result, chosen = auto(case.noisy, return_denoiser=True)
        explicit = explicit_call(chosen, case.noisy)
        repeats = 1 if case.noisy.size > 20_000 else 5
        times = [seconds(f, repeats=repeats) for f in (partial(auto, case.noisy), explicit)]
        best, error = min(errors, key=errors.get), case.error(result)
        found.append([error / errors[best], np.divide(*times)])
        print("  {:<42}{:6.3f}{:6.2f}{:6.2f}  {}".format(name, error, *found[-1], best), flush=True)
    print("  mean", gmean(found).round(3), "worst", np.max(found, axis=0).round(2))


def simulated(rng: Rng) -> None:
    _against_the_best(choices.simulated_cases(rng))


def measured_sets(rng: Rng) -> None:
    _against_the_best(choices.measured_cases(rng))
    noisy, others = measured.brain_scans()
    results = auto(noisy), sv.denoise(noisy, method="joint")
    print("  mrs_steam, and joint:", [measured.brain_error(x, noisy, others) for x in results])


def _flaws(cases: Iterable[tuple[str, Case]], rng: Rng) -> None:
    print("Error over that on flawless data: with spikes of 5–100 σ in half of the rows; with gaps")
    found = []
    for name, case in cases:
        rows, plain = case.noisy.reshape(-1, case.noisy.shape[-1]), auto(case.noisy)
        spiked, n = rows * 1.0, rows.shape[1]
        # The noise is that of counts or of powers where the signal is, and at least one count.
        squares = np.mean((rows - plain.reshape(rows.shape)) ** 2, axis=0)
        std = np.sqrt(np.convolve(squares, np.ones(15) / 15, "same"))
        whole = np.array_equal(rows, rows.round())
        for row in spiked[::2]:
            start = rng.integers(n - 3)
            added = (
                (std[start] + whole)
                * 10 ** rng.uniform(1, 2)
                * rng.uniform(0.5, 1, rng.integers(1, 4))
            )
            row[start : start + len(added)] += added.round() if whole else added
        missing = rng.random(rows.shape) < 0.03
        missing[::3, n // 3 : n // 3 + n // 50] = True
        missing = missing.reshape(case.noisy.shape)
        gapped = np.where(missing, plain, auto(np.where(missing, np.nan, case.noisy)))
        results = auto(spiked.reshape(case.noisy.shape)), gapped
        found.append([case.error(result) / case.error(plain) for result in results])
        print("  {:<42}{:6.2f}{:6.2f}".format(name, *found[-1]), flush=True)
    print("  mean", gmean(found).round(3), "worst", np.max(found, axis=0).round(2))


def simulated_flaws(rng: Rng) -> None:
    _flaws(list(choices.simulated_cases(rng)), rng)


def measured_flaws(rng: Rng) -> None:
    _flaws(list(choices.measured_cases(rng)), rng)


if __name__ == "__main__":
    run_sections(__doc__, (simulated, simulated_flaws), (measured_sets, measured_flaws), 2038)
