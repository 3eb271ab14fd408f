"""Plots of results. They need matplotlib, which the ``plot`` extra installs.

Each function draws on the given axes, or on a new figure, and returns the axes.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ._data.containers import unwrap
from ._data.parameters import check_choice
from ._data.spectra import Spectra
from ._estimators.joint import JointSVDDenoiser
from ._functions.decompose import Decomposition
from ._functions.denoise import denoise
from ._functions.diagnosis import Diagnosis
from ._numerics.noise import NOISE_MODELS
from .metrics import neg_nmtv_scorer, neg_nrmsd_scorer, neg_risk_scorer
from .model_selection import Comparison
from .spectrometry import Peaks

__all__ = [
    "plot_comparison",
    "plot_decomposition",
    "plot_diagnosis",
    "plot_joint",
    "plot_peaks",
    "plot_result",
    "plot_search",
]

_ERRORS = [("nrmsd", neg_nrmsd_scorer), ("nmtv", neg_nmtv_scorer), ("risk", neg_risk_scorer)]
_RAW = {"color": "0.7", "linewidth": 0.6}


def _axes(ax: Any, rows: int = 1, columns: int = 1, **options: Any) -> Any:
    if ax is not None:
        if np.size(ax) != rows * columns:
            raise ValueError(f"ax must hold {rows * columns} axes; got {np.size(ax)}.")
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from error
    return pyplot.subplots(rows, columns, layout="constrained", **options)[1]


def _spectrum(values: ArrayLike, name: str) -> Any:
    given = unwrap(values, name).values
    spectrum = np.squeeze(given.astype(np.result_type(given, float)))
    if spectrum.ndim != 1:
        raise ValueError(f"{name} must be one spectrum; got shape {np.shape(values)}.")
    return spectrum


def plot_result(
    noisy: ArrayLike,
    denoised: ArrayLike,
    *,
    clean: ArrayLike | None = None,
    uncertainty: ArrayLike | None = None,
    x: ArrayLike | None = None,
    ax: Any = None,
) -> Any:
    """Plot one spectrum and its result, above the residual.

    Of a complex spectrum, both parts are drawn.

    Parameters
    ----------
    noisy : array_like of shape (n_points,)
        The raw spectrum.
    denoised : array_like of shape (n_points,)
        The result.
    clean : array_like of shape (n_points,), optional
        The true spectrum, if it is known.
    uncertainty : array_like of shape (n_points,), optional
        The errors from `estimate_uncertainty`, which are drawn as a 95 % band.
    x : array_like of shape (n_points,), optional
        The axis, such as wavenumbers. None counts the points.
    ax : sequence of matplotlib Axes, optional
        Two axes to draw on. None makes a new figure.
    """
    raw, result = _spectrum(noisy, "noisy"), _spectrum(denoised, "denoised")
    axis = np.arange(len(raw)) if x is None else x
    top, bottom = ax = _axes(ax, 2, sharex=True, height_ratios=(3, 1), figsize=(8, 4))
    parts = {", real part": np.real, ", imaginary part": np.imag}
    parts = parts if np.iscomplexobj(raw) or np.iscomplexobj(result) else {"": np.real}
    for number, (name, part) in enumerate(parts.items()):
        hidden, line = "_" * number, part(result)  # The legend leaves out labels that start so.
        top.plot(axis, part(raw), label=hidden + "noisy", **_RAW)
        top.plot(axis, line, label="denoised" + name, zorder=2.5)
        if uncertainty is not None:
            reach = 1.96 * _spectrum(uncertainty, "uncertainty") / np.sqrt(len(parts))
            top.fill_between(
                axis, line - reach, line + reach, alpha=0.3, zorder=2, label=hidden + "95 % band"
            )
        if clean is not None:
            top.plot(
                axis,
                part(_spectrum(clean, "clean")),
                "--",
                linewidth=1,
                label=hidden + "clean",
                zorder=2.5,
            )
        bottom.plot(axis, part(raw - result), **_RAW)
    top.legend()
    bottom.set(ylabel="residual", xlabel="point" if x is None else "")
    return ax


def plot_decomposition(parts: Decomposition, *, ax: Any = None) -> Any:
    """Plot singular values, left vectors and NMTVs, with the cut.

    Parameters
    ----------
    parts : Decomposition
        The result of `decompose`.
    ax : sequence of matplotlib Axes, optional
        Three axes to draw on. None makes a new figure.
    """
    values, vectors, roughness = ax = _axes(ax, 1, 3, figsize=(11, 3.5))
    shown = min(max(2 * parts.rank, 20), parts.m)
    values.semilogy(parts.singular_values[:shown], ".")
    roughness.plot(parts.nmtv[:shown], ".")
    for axes, label in (values, "singular value"), (roughness, "NMTV"):
        axes.axvline(parts.rank - 0.5, color="C3", label=f"rank {parts.rank} ({parts.rule})")
        axes.set(xlabel="component", ylabel=label)
        axes.locator_params(axis="x", integer=True)
    values.legend()
    indices = sorted({0, 1, *range(parts.rank - 2, parts.rank + 2)} & set(range(parts.m)))
    for place, index in enumerate(indices):
        vector = parts.left_vectors[:, index]
        colour = "C0" if index < parts.rank else "0.6"
        vectors.plot(0.45 * vector / np.abs(vector).max() - place, color=colour, linewidth=1)
    vectors.set_yticks(-np.arange(len(indices)), indices)
    vectors.set(xlabel="row", ylabel="left vector (grey: dropped)")
    return ax


def plot_joint(
    denoiser: JointSVDDenoiser, X: ArrayLike, *, x: ArrayLike | None = None, ax: Any = None
) -> Any:
    """Plot what a fitted joint denoiser learnt, and what it removes from `X`.

    The mean comes with the noise's level, and the first components lie below one another. What
    was removed should look like noise: any stripe or patch in it is lost signal.

    Parameters
    ----------
    denoiser : JointSVDDenoiser
        A fitted denoiser.
    X : array_like
        Spectra along the last axis.
    x : array_like of shape (n_points,), optional
        The axis, such as wavenumbers. None counts the points.
    ax : sequence of matplotlib Axes, optional
        Three axes to draw on. None makes a new figure.
    """
    check_is_fitted(denoiser, "components_")
    rows = denoiser._in_order(Spectra.of(X, "X")).rows
    step = -(-len(rows) // 300)
    raw, result = rows[::step], denoise(rows[::step], method=denoiser)
    removed = np.log(raw / result) if NOISE_MODELS[denoiser.noise].logarithmic else raw - result
    axis = np.arange(rows.shape[1]) if x is None else np.asarray(x)
    mean, components, image = ax = _axes(
        ax, 3, sharex=True, figsize=(8, 8), height_ratios=(2, 3, 3)
    )
    level, noise = denoiser.mean_, denoiser.noise_std_
    mean.fill_between(axis, level - noise, level + noise, color="0.8", label="noise of one row")
    mean.plot(axis, level, label="mean")
    mean.legend()
    shown = denoiser.components_[:8]
    for place, component in enumerate(shown):
        components.plot(axis, 0.48 * component / np.abs(component).max() - place, linewidth=1)
    components.set_yticks(-np.arange(len(shown)), range(len(shown)))
    components.set(ylabel=f"component ({len(shown)} of {denoiser.rank_})")
    mesh = image.pcolormesh(
        axis,
        step * np.arange(len(raw)),
        removed / np.where(noise > 0, noise, 1),  # Nothing is removed from a constant column.
        cmap="RdBu_r",
        vmin=-4,
        vmax=4,
        rasterized=True,
    )
    image.figure.colorbar(mesh, ax=image, label="removed, over the noise")
    image.set(ylabel="row", xlabel="point" if x is None else "")
    return ax


def plot_diagnosis(diagnosis: Diagnosis, *, x: ArrayLike | None = None, ax: Any = None) -> Any:
    """Plot the mean spectrum, what was removed, and the findings by number.

    The middle panel has the mean of what was removed, in standard errors. The last has each
    spectrum's, or that of strips of adjacent ones. Both should look like noise.

    Parameters
    ----------
    diagnosis : Diagnosis
        The result of `diagnose`.
    x : array_like of shape (n_points,), optional
        The axis, such as wavenumbers. None counts the points.
    ax : sequence of matplotlib Axes, optional
        Three axes to draw on. None makes a new figure.
    """
    strips, count = diagnosis._strips, diagnosis._n_rows
    points = np.arange(strips.shape[1])
    axis = points if x is None else np.asarray(x)
    spectrum, mean, image = ax = _axes(ax, 3, sharex=True, figsize=(8, 7), height_ratios=(3, 2, 3))
    spectrum.plot(axis, diagnosis._means[0], label="raw", **_RAW)
    spectrum.plot(axis, diagnosis._means[1], label="denoised", linewidth=1.2)
    spectrum.legend()
    spectrum.set(ylabel="mean spectrum", title=str(diagnosis).splitlines()[0].rstrip(":"))
    mean.plot(axis, strips.sum(axis=0) / np.sqrt(len(strips)), color="0.3", linewidth=0.6)
    mean.set(ylabel="mean removed,\nin standard errors")
    extent = (
        np.interp(np.arange(len(axis) + 1) - 0.5, points, axis),
        np.linspace(0, count, len(strips) + 1) - 0.5,
    )
    mesh = image.pcolormesh(*extent, strips, cmap="RdBu_r", vmin=-4, vmax=4, rasterized=True)
    image.figure.colorbar(mesh, ax=image, label="removed, over the noise")
    image.set(ylabel="spectrum", xlabel="point" if x is None else "")
    for number, finding in enumerate(diagnosis.findings, 1):
        name = f"{number}: {finding.kind}"
        if finding.kind == "tone" or finding.width >= len(axis):
            mean.plot([], [], " ", label=name)
            mean.legend(handlelength=0, loc="lower right")
            continue
        start, centre, stop = np.interp(
            finding.place + np.array([-0.5, 0, 0.5]) * finding.width, points, axis
        )
        for panel in spectrum, mean:
            panel.axvspan(start, stop, color="C3", alpha=0.15)
        mean.text(
            centre,
            0.97,
            name,
            transform=mean.get_xaxis_transform(),
            rotation=90,
            va="top",
            ha="right",
            color="C3",
        )
        if finding.rows is not None and finding.kind != "groups":
            rows = finding.rows[:1] if finding.kind == "spikes" else finding.rows[[0, -1]]
            image.plot([centre] * len(rows), rows, "ko", fillstyle="none", markersize=9)
    return ax


def _curve_name(named: dict[str, Any], by: str) -> str | None:
    """Name a search's candidate by the estimators that it swaps in, and its value of `by`."""
    parts = sorted({type(value).__name__ for value in named.values() if hasattr(value, "fit")})
    parts = [part.removesuffix("Denoiser") for part in parts]
    return ", ".join(parts + ([f"{by} = {named[by]}"] if by in named else [])) or None


def plot_search(
    search: Any,
    over: str = "m",
    by: str = "threshold",
    *,
    metric: str = "score",
    ax: Any = None,
) -> Any:
    """Plot a fitted search's best score at each value of `over`, with a line for each `by`.

    Parameters
    ----------
    search : GridSearchCV
        A fitted search.
    over : str, default="m"
        The parameter along the horizontal axis. A Pipeline's prefix may be left out.
    by : str, default="threshold"
        The parameter that gets a line for each of its values.
    metric : str, default="score"
        One of several scorers; by default the one that chose the winner. One that is named "nrmsd",
        "nmtv" or "risk" is drawn as that error, without the scorer's minus sign.
    ax : matplotlib Axes, optional
        The axes to draw on. None makes a new figure.
    """
    results = search.cv_results_
    metrics = [key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")]
    if metric == "score" and metric not in metrics:
        metric = search.refit if isinstance(search.refit, str) else metrics[0]
    check_choice("metric", metric, metrics)
    is_error = isinstance(search.scoring, dict) and (metric, search.scoring[metric]) in _ERRORS
    lines: dict[str | None, dict[Any, float]] = {}
    for params, score in zip(results["params"], results[f"mean_test_{metric}"], strict=True):
        named = {key.rpartition("__")[2]: value for key, value in params.items()} | params
        if over in named:
            line = lines.setdefault(_curve_name(named, by), {})
            line[named[over]] = max(score, line.get(named[over], -np.inf))
    if not lines:
        raise ValueError(f"over must be a parameter of the search; got {over!r}.")
    ax = _axes(ax)
    numeric = all(isinstance(v, int | float | np.number) for line in lines.values() for v in line)
    for name, line in lines.items():
        values = sorted(line) if numeric else list(line)
        places = values if numeric else [str(value) for value in values]
        ax.plot(places, [-line[v] if is_error else line[v] for v in values], "o-", label=name)
    if any(lines):
        ax.legend()
    ax.set(xlabel=over, ylabel=f"{metric} ({'lower' if is_error else 'higher'} is better)")
    return ax


def plot_comparison(table: Comparison, *, ax: Any = None) -> Any:
    """Plot each method's least error from `compare_denoisers`.

    Parameters
    ----------
    table : Comparison
        The result of `compare_denoisers`.
    ax : matplotlib Axes, optional
        The axes to draw on. None makes a new figure.
    """
    ax = _axes(ax, figsize=(6, 3))
    errors = [row.risk if row.nrmsd is None else row.nrmsd for row in table]
    names = [row.method.removesuffix("Denoiser") for row in table]
    ax.bar_label(ax.barh(-np.arange(len(table)), errors, tick_label=names), fmt="%.3g", padding=2)
    ax.set_xlabel("estimated risk" if table[0].nrmsd is None else "NRMSD (%)")
    ax.margins(x=0.12)
    return ax


def plot_peaks(
    psd: ArrayLike, peaks: Peaks | list[Peaks], *, x: ArrayLike | None = None, ax: Any = None
) -> Any:
    """Plot a power spectrum with its peaks.

    Parameters
    ----------
    psd : array_like of shape (n_points,)
        The power spectrum.
    peaks : Peaks
        Its result from `detect_peaks`.
    x : array_like of shape (n_points,), optional
        The axis that `detect_peaks` was given.
    ax : matplotlib Axes, optional
        The axes to draw on. None makes a new figure.
    """
    power = _spectrum(psd, "psd")
    if not isinstance(peaks, Peaks):
        if len(peaks) != 1:
            raise ValueError(f"peaks must be those of one spectrum; got a list of {len(peaks)}.")
        (peaks,) = peaks
    axis = np.arange(len(power)) if x is None else np.asarray(x)
    ax = _axes(ax, figsize=(8, 3.5))
    ax.semilogy(axis, power, **_RAW)
    ax.plot(axis, peaks.smoothed, label="smoothed")
    heights = peaks.smoothed[np.abs(axis - peaks.position[:, None]).argmin(axis=1)]
    real = peaks.significant
    ax.plot(peaks.position[~real], heights[~real], "k.", markersize=4, label="candidate")
    ax.plot(peaks.position[real], heights[real], "v", color="C3", label="significant")
    ax.set(ylabel="power", xlabel="bin" if x is None else "")
    ax.set_ylim(bottom=np.percentile(power, 3))
    ax.legend()
    return ax
