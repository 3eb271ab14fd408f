"""Whether denoising helps a calibration.

``python -m benchmarks.prediction [--seed N]``.

Each repeat of a five-fold cross-validation has new folds and new noise.
The number of PLS components, and any other choice, is made by three inner
folds, each with its own fit of the denoiser. No set marks its replicates, so
spectra with the same target stay in one fold.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from chemotools.datasets import load_fermentation_train
from joblib import Parallel, delayed
from scipy.signal import savgol_filter
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GroupKFold

import svd_smoother as sv
from svd_smoother.datasets import add_noise

from . import measured
from .sections import run_sections

Columns = np.ndarray | slice
SNR = 30  # In decibels, of the added noise.
WINDOWS = (7, 15, 25, 41, 71)
STRENGTHS = (0.5, 1, 3, 10, 25)
MOST_COMPONENTS = 20
UP_TO_RANK = "joint, PLS up to its rank"


class Set(NamedTuple):
    rows: np.ndarray
    target: np.ndarray
    repeats: int
    columns: Columns = np.s_[:]  # Those that the calibration uses.


def sets() -> Iterator[tuple[str, Set]]:
    spectra, glucose = load_fermentation_train()
    wavenumbers = spectra.columns.astype(float)
    window = (wavenumbers > 950) & (wavenumbers < 1550)
    yield "fermentation, glucose", Set(spectra.to_numpy(), glucose.to_numpy().ravel(), 20, window)
    if measured.folder():
        rows, octane = (measured.load("nir_gasoline", key) for key in ("Y", "target"))
        yield "nir_gasoline, octane", Set(rows, octane, 8)
        rows, nitrogen = measured.load("nir_soil"), measured.load("nir_soil", "target")[:, 0]
        known = np.flatnonzero(~np.isnan(nitrogen))[::4]
        yield "nir_soil, nitrogen", Set(rows[known], nitrogen[known], 4)
        rows, share = (measured.load("nir_coal", key) for key in ("Y", "target"))
        yield "nir_coal, incombustible share", Set(rows, share.ravel(), 4)


def savitzky_golay(rows: np.ndarray, orders: tuple[int, ...]) -> list[np.ndarray]:
    return [savgol_filter(rows, window, 2, deriv=k) for k in orders for window in WINDOWS]


def smoothings(whole: np.ndarray, columns: Columns, train: np.ndarray) -> tuple[dict, int]:
    """Return each treatment's candidates for the training rows to choose, and the joint rank."""
    rows = whole[:, columns]
    fitted = sv.JointSVDDenoiser().fit(rows[train])
    smooth = fitted.transform(rows)
    found = {
        "raw": [rows],
        "Savitzky–Golay smoothing": savitzky_golay(rows, (0,)),
        "Savitzky–Golay, any derivative": [rows, *savitzky_golay(rows, (0, 1, 2))],
        "circulant": [sv.denoise(rows, method="circulant")],
        "pooled": [sv.PooledSVDDenoiser().fit(rows[train]).transform(rows)],
        "adaptive": [sv.denoise(rows, method="adaptive")],
        "joint": [smooth],
        "joint, tuned strength": [sv.denoise(rows, method=fitted, strength=s) for s in STRENGTHS],
        "joint, then any derivative": [smooth, *savitzky_golay(smooth, (1, 2))],
    }
    return found, fitted.rank_


def _folds(count: int, target: np.ndarray, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    return GroupKFold(count, shuffle=True, random_state=seed).split(target, groups=target)


def _predictions(rows: np.ndarray, target: np.ndarray, new: np.ndarray, most: int) -> np.ndarray:
    """Return those of PLS with 1 … `most` components, in columns."""
    model = PLSRegression(most, scale=False).fit(rows, target)
    return target.mean() + np.cumsum(model.transform(new) * model.y_loadings_[0], axis=1)


def _errors(
    candidates: list, target: np.ndarray, fit: np.ndarray, held: np.ndarray, most: int
) -> np.ndarray:
    """Return the squared errors of the `held` rows, by candidate, row and number of components."""
    found = [_predictions(rows[fit], target[fit], rows[held], most) for rows in candidates]
    return (np.array(found) - target[held, None]) ** 2


def _fold(data: Set, train: np.ndarray, test: np.ndarray) -> dict[str, np.ndarray]:
    """Return each treatment's squared errors, which are 0 outside the `test` rows."""
    warnings.simplefilter("ignore", sv.DenoisingWarning)
    inner = [(train[fit], train[held]) for fit, held in _folds(3, data.target[train], 0)]
    most = min(MOST_COMPONENTS, min(len(fit) for fit, _ in inner) - 2)
    outer, rank = smoothings(data.rows, data.columns, train)
    trials = [smoothings(data.rows, data.columns, fit)[0] for fit, _ in inner]
    for own in outer, *trials:  # The mistake of choosing on rows that the denoiser has learnt.
        own["joint, before the inner split"] = outer["joint"]
        own[UP_TO_RANK] = own["joint"]
    found = {}
    for name, candidates in outer.items():
        errors = sum(
            _errors(own[name], data.target, *fold, most).sum(axis=1)
            for own, fold in zip(trials, inner, strict=True)
        )
        if name == UP_TO_RANK:
            errors = errors[:, : max(rank, 1)]
        best, last = np.unravel_index(errors.argmin(), errors.shape)
        found[name] = np.zeros(len(data.rows))
        found[name][test] = _errors([candidates[best]], data.target, train, test, last + 1)[
            0, :, -1
        ]
    return found


def _noisier(data: Set, seed: int) -> Set:
    rows = data.rows[:, data.columns]
    std = np.std(add_noise(rows, SNR, random_state=seed) - rows)
    return data._replace(rows=np.random.default_rng(seed).normal(data.rows, std))


def _repeats(data: Set, noisy: bool, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Return each treatment's squared errors, by repeat and row."""
    folds = Parallel(-1)(
        delayed(_fold)(_noisier(data, seed) if noisy else data, *split)
        for seed in rng.integers(2**31, size=data.repeats).tolist()
        for split in _folds(5, data.target, seed)
    )
    shape = data.repeats, -1, len(data.rows)
    return {name: np.reshape([f[name] for f in folds], shape).sum(axis=1) for name in folds[0]}


def _ratio(errors: np.ndarray, raw: np.ndarray, rng: np.random.Generator) -> str:
    """Resample the repeats as well as the rows, since one bad fold can sway a mean."""
    repeats, rows = (rng.integers(size, size=(2000, size)) for size in raw.shape)
    own, plain = (x[repeats[:, :, None], rows[:, None]].mean(axis=(1, 2)) for x in (errors, raw))
    return f"{np.sqrt(errors.mean() / raw.mean()):.2f} ± {np.sqrt(own / plain).std():.2f}"


def calibrations(rng: np.random.Generator) -> None:
    print("RMS error over that of the raw spectra ± its standard error")
    for title, data in sets():
        columns = [_repeats(data, noisy, rng) for noisy in (False, True)]
        raw = " and ".join(f"{own['raw'].mean() ** 0.5:.3g}" for own in columns)
        print(f"{title}, {len(data.rows)} spectra, as measured and at {SNR} dB; raw: {raw}")
        for name in columns[0]:
            cells = [_ratio(own[name], own["raw"], rng) for own in columns]
            print(f"  {name:<32}", *cells, sep="   ", flush=True)


if __name__ == "__main__":
    run_sections(__doc__, (calibrations,), (), 2035)
