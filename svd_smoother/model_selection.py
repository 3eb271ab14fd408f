"""The paper's comparison of methods, and its protocol of equal smoothness."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.pipeline import Pipeline

from ._data.arrangement import misarranged
from ._data.parameters import bad_parameter, check_choice, check_number
from ._data.spectra import Spectra
from ._data.warnings import DenoisingWarning, silenced, warn
from ._estimators.adaptive import AdaptiveSVDDenoiser
from ._estimators.circulant import CirculantSVDDenoiser
from ._estimators.filters import SavitzkyGolayDenoiser, WhittakerDenoiser
from ._estimators.hankel import HankelSVDDenoiser
from ._estimators.joint import JointSVDDenoiser
from ._estimators.moving_average import MovingAverageDenoiser
from ._estimators.total_variation import TotalVariationDenoiser
from ._estimators.wavelet import WaveletGarroteDenoiser
from ._functions.noise import estimate_noise
from ._numerics.arrays import Array
from ._numerics.circulant import LARGEST_DEFAULT_M, smoothest_candidates
from ._numerics.noise import NOISE_MODELS
from .metrics import neg_nmtv_scorer, neg_nrmsd_scorer, neg_risk_scorer

__all__ = ["Comparison", "ComparisonRow", "compare_denoisers", "match_nmtv"]

_LONGEST_HANKEL = 2048


class ComparisonRow(NamedTuple):
    """One method at its best parameters. The score that was not used is None.

    Attributes
    ----------
    method : str
        The name of the denoiser.
    params : dict
        Its best parameters.
    nrmsd : float or None
        The error against the clean spectra, in per cent of their standard deviation.
    risk : float or None
        The estimated squared error, as a share of the variance of the spectra.
    nmtv : float
        The roughness of the result.
    """

    method: str
    params: dict[str, Any]
    nrmsd: float | None
    risk: float | None
    nmtv: float


class Comparison(tuple[ComparisonRow, ...]):
    """A tuple of `ComparisonRow`, best first, that prints as a table.

    Attributes
    ----------
    search : GridSearchCV
        The fitted search, with every candidate in ``cv_results_``.
    best_denoiser : estimator
        The fitted winner.
    """

    search: GridSearchCV

    @property
    def best_denoiser(self) -> Any:
        return self.search.best_estimator_["denoiser"]

    def to_frame(self) -> Any:
        """Return the table as a pandas DataFrame."""
        import pandas

        return pandas.DataFrame(list(self)).dropna(axis=1, how="all")

    def __repr__(self) -> str:
        error = "risk" if self[0].nrmsd is None else "NRMSD %"
        lines = [f"{'method':<24}{error:>10}{'NMTV':>10}  best parameters"]
        for row in self:
            score = row.risk if row.nrmsd is None else row.nrmsd
            params = ", ".join(
                f"{key}={value:.3g}" if isinstance(value, float) else f"{key}={value}"
                for key, value in row.params.items()
            )
            lines.append(f"{row.method:<24}{score:>10.3g}{row.nmtv:>10.4f}  {params or '-'}")
        return "\n".join(lines)


def _row_by_row_methods(rows: Array, noise: str) -> list[tuple[Any, dict[str, list]]]:
    n = rows.shape[1]
    std = float(np.median(estimate_noise(NOISE_MODELS[noise].stabilise(rows)[0])))
    shares = (0.1, 0.17, 0.25, 0.4)  # The paper's range of m / n.
    counts = sorted({min(max(round(share * n), 1), LARGEST_DEFAULT_M) for share in shares})
    windows = sorted({int(size) | 1 for size in np.geomspace(5, max(n / 3, 5), 16)})
    methods: list[tuple[Any, dict[str, list]]] = [
        (AdaptiveSVDDenoiser(), {}),
        (CirculantSVDDenoiser(), {"m": counts, "threshold": ["auto", 0.05, 0.1, 0.2]}),
        (MovingAverageDenoiser(), {"sigma": np.geomspace(0.4, max(n / 20, 1), 16).tolist()}),
        (SavitzkyGolayDenoiser(), {"window": windows, "order": [2, 4]}),
        (
            WhittakerDenoiser(),
            {"lam": np.geomspace(0.03, min(max(n / 15, 2), 1e3) ** 4, 20).tolist()},
        ),
        (WaveletGarroteDenoiser(), {"threshold": (std * np.linspace(0.5, 6, 12)).tolist()}),
        (TotalVariationDenoiser(), {"alpha": (std * np.geomspace(0.2, 30, 14)).tolist()}),
    ]
    if n <= _LONGEST_HANKEL:
        methods.append((HankelSVDDenoiser(), {"m": counts[::2]}))
    return [(method.set_params(noise=noise), grid) for method, grid in methods]


def compare_denoisers(
    X: ArrayLike,
    y: ArrayLike | None = None,
    *,
    methods: Sequence[tuple[Any, dict[str, list]]] | None = None,
    noise: str = "additive",
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Comparison:
    """Search over methods and their parameters in one `GridSearchCV`, and rank the methods.

    All spectra serve to choose and to score, so check a close result on fresh ones. A few
    dozen spectra are enough.

    Parameters
    ----------
    X : array_like of shape (n_points,) or (n_spectra, n_points)
        The noisy spectra.
    y : array_like, optional
        The clean spectra, or one for all. They give the NRMSD; without them, methods are
        ranked by `neg_risk_scorer`.
    methods : sequence of (estimator, parameter grid), optional
        By default the denoisers that work row by row, on grids scaled to the noise in `X`, and
        for several spectra the joint one.
    noise : one of {"additive", "multiplicative", "poisson"}, default="additive"
        The noise model of the default methods.
    n_jobs : int, optional
        The number of candidates that are tried at once; -1 takes all cores.
    verbose : bool, default=False
        Report the progress of the search.

    Returns
    -------
    table : Comparison
        Each method at its best parameters, the best method first.

    Examples
    --------
    >>> from svd_smoother.datasets import add_noise, make_signal
    >>> clean = make_signal("periodic", 300)
    >>> table = compare_denoisers(add_noise(clean, 10, random_state=0), clean)
    >>> len(table), table[0].nrmsd <= table[-1].nrmsd
    (8, True)
    """
    check_choice("noise", noise, NOISE_MODELS)
    spectra = Spectra.of(X, "X").check(NOISE_MODELS[noise])
    rows = spectra.floats()
    clean = None
    if y is not None:
        clean = Spectra.of(y, "y").check().like(spectra).floats()
        if clean.shape not in (rows.shape, (1, rows.shape[1])):
            raise ValueError(f"y must have the shape of X, {np.shape(X)}; got {np.shape(y)}.")
        clean = np.broadcast_to(clean, rows.shape)
    if methods is None:
        methods = _row_by_row_methods(rows, noise)
        methods += [(JointSVDDenoiser(noise=noise), {})] * (len(rows) > 1)
    if not methods or not all(isinstance(pair, tuple) and len(pair) == 2 for pair in methods):
        raise bad_parameter("methods", "a list of (estimator, parameter grid) pairs", methods)

    grids = [
        {"denoiser": [method], **{f"denoiser__{key}": values for key, values in grid.items()}}
        for method, grid in methods
    ]
    error, scorer = ("risk", neg_risk_scorer) if y is None else ("nrmsd", neg_nrmsd_scorer)
    everything = np.arange(len(rows))
    search = GridSearchCV(
        Pipeline([("denoiser", methods[0][0])]),
        grids,
        scoring={error: scorer, "nmtv": neg_nmtv_scorer},
        refit=error,
        cv=[(everything, everything)],
        n_jobs=n_jobs,
        verbose=int(verbose),
        error_score="raise",
    )
    warn(misarranged(spectra))
    # A candidate that removes nothing is only a poor candidate. Workers inherit the filter.
    with silenced(), warnings.catch_warnings(action="ignore", category=DenoisingWarning):
        search.fit(rows, clean)

    results, ranked, start = search.cv_results_, [], 0
    errors = -results[f"mean_test_{error}"]
    for method, grid in methods:
        stop = start + len(ParameterGrid(grid))
        best = start + int(errors[start:stop].argmin())
        params = {key: results["params"][best][f"denoiser__{key}"] for key in grid}
        nrmsd, risk = (None, float(errors[best])) if y is None else (float(errors[best]), None)
        smoothness = -float(results["mean_test_nmtv"][best])
        ranked.append(ComparisonRow(type(method).__name__, params, nrmsd, risk, smoothness))
        start = stop
    table = Comparison(sorted(ranked, key=lambda row: getattr(row, error)))
    table.search = search
    return table


def match_nmtv(estimator: Any, X: ArrayLike, target: float) -> Any:
    """Tune a denoiser until its output's mean NMTV is nearest `target`.

    The paper compares methods at equal NMTV in this way. The SVD methods vary `m` within
    0.1n–0.4n, and the baselines their one strength. A miss of over 5 % gives a warning.

    Parameters
    ----------
    estimator : transformer
        A circulant, Hankel, moving-average, Whittaker, wavelet or total variation denoiser.
    X : array_like of shape (n_points,) or (n_spectra, n_points)
        The noisy spectra.
    target : float
        The normalised mean total variation (NMTV) to reach, between 0 and 1.

    Returns
    -------
    tuned : transformer
        A fitted copy of `estimator`.

    Examples
    --------
    >>> from svd_smoother.datasets import make_spectra
    >>> noisy, _ = make_spectra(3, random_state=0)
    >>> tuned = match_nmtv(MovingAverageDenoiser(), noisy, 0.01)
    >>> round(-neg_nmtv_scorer(tuned, noisy), 4)
    0.01
    """
    check_number("target", target, above=0, below=1)
    params = estimator.get_params()
    name = next((key for key in ("m", "sigma", "lam", "alpha", "threshold") if key in params), None)
    if name is None or "noise" not in params:
        raise bad_parameter("estimator", "a denoiser with a parameter to tune", estimator)
    check_choice("noise", params["noise"], NOISE_MODELS)
    model = NOISE_MODELS[params["noise"]]
    rows = Spectra.of(X, "X").check(model).floats()

    def tuned(value: float) -> Any:
        return clone(estimator).set_params(**{name: value}).fit(rows)

    def miss(value: float) -> float:
        with silenced():
            return -neg_nmtv_scorer(tuned(value), rows) / target - 1

    if name == "m":
        best = min(smoothest_candidates(rows.shape[1]).tolist(), key=lambda m: abs(miss(m)))
    else:
        span = float(np.ptp(model.stabilise(rows)[0])) or 1.0
        n = rows.shape[1]
        ends = {"sigma": (0.1, n, 40), "lam": (1e-3, 1e12, 40)}.get(name)
        values = np.geomspace(*ends) if ends else span * np.geomspace(1e-6, n, 60)
        for _ in range(6):
            residuals = np.array([miss(value) for value in values])
            # Heavy smoothing shrinks the range and raises the NMTV again: take the first crossing.
            index = int((residuals <= 0).argmax() if residuals.min() <= 0 else residuals.argmin())
            best = float(values[index - (index > 0 and residuals[index - 1] < -residuals[index])])
            values = np.geomspace(values[max(index - 1, 0)], values[index], 5)
    if abs(missed := miss(best)) > 0.05:
        warnings.warn(
            f"The nearest NMTV to {target:.4g} that {name} reaches is {target * (1 + missed):.4g}.",
            stacklevel=2,
        )
    return tuned(best)
