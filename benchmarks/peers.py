"""The automatic call on the measured sets, beside Savitzky–Golay and PCA at their best.

``python -m benchmarks.peers``. Each peer gets the setting that is nearest to the reference, which a
user does not have. PCA may also weigh rows and columns as counts ask for. Errors are over the raw
error.
"""

import sys
from collections.abc import Iterator

import numpy as np
from joblib import Parallel, delayed
from scipy import signal
from scipy.stats import gmean

from . import measured, yardsticks
from .stress.measured_sets import Trial, outcome, trials

_WINDOWS = np.unique(np.geomspace(3, 301, 24).astype(int) | 1)


def _filtered(rows: np.ndarray) -> Iterator[np.ndarray]:
    yield rows
    for window in _WINDOWS[rows.shape[1] >= _WINDOWS]:
        yield from (signal.savgol_filter(rows, window, k) for k in (0, 2, 4) if k < window)


def _reduced(rows: np.ndarray) -> Iterator[np.ndarray]:
    yield rows
    for scale in yardsticks.scales(rows):
        yield from (scale * result for result in yardsticks.truncations(rows / scale))


def _errors(trial: Trial) -> list[float]:
    rows = trial.noisy.reshape(-1, trial.noisy.shape[-1])

    def error(result: np.ndarray) -> float:
        return trial.error(result.reshape(trial.noisy.shape))

    smooth = min(_filtered(rows), key=error)
    pca = min(_reduced(rows), key=error)
    both = min(_reduced(smooth), key=error), min(_filtered(pca), key=error)
    return [outcome(trial)[1], error(smooth), error(pca), min(map(error, both))]


def main() -> None:
    if not measured.folder():
        sys.exit(measured.SKIP_REASON)
    batches = [
        trial
        for trial in trials()
        if not (trial.row_by_row or trial.neighbours or np.iscomplexobj(trial.noisy))
        and trial.noisy.size >= 10 * trial.noisy.shape[-1]
    ]
    errors = np.array(Parallel(-1, prefer="threads")(map(delayed(_errors), batches)))
    print(f"{'':<22}{'auto':>8}{'filter':>8}{'PCA':>8}{'both':>8}")
    resolved = errors[(errors > 0.05).all(axis=1)]  # Less is within the reference's own error.
    rows = [*zip((trial.name for trial in batches), errors, strict=True)]
    for name, row in *rows, (f"mean of {len(resolved)}", gmean(resolved)):
        print(f"{name:<22}" + "".join(f"{error:8.3f}" for error in row))
    print("Sets on which auto wins:", *(resolved[:, :1] < resolved[:, 1:]).sum(axis=0))


if __name__ == "__main__":
    main()
