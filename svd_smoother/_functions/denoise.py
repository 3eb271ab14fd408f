"""Any denoiser on an array of any shape."""

import copy
from types import EllipsisType
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline

from .._data.overlap import refuse_overwriting
from .._data.parameters import bad_parameter, check_flag
from .._data.spectra import Spectra
from .._data.stores import writable
from .._data.warnings import warn
from .._engine import blocks
from .._engine.progress import Running
from .._estimators.adaptive import AdaptiveSVDDenoiser
from .._estimators.auto import AutoDenoiser
from .._estimators.base import BaseDenoiser
from .._estimators.circulant import CirculantSVDDenoiser
from .._estimators.joint import JointSVDDenoiser
from .._estimators.steps import check_steps_can_take, has_learnt, run_steps, steps_of
from .._numerics.memory import memory_limit

_METHODS = {
    "auto": AutoDenoiser,
    "circulant": CirculantSVDDenoiser,
    "adaptive": AdaptiveSVDDenoiser,
    "joint": JointSVDDenoiser,
}
_FREE_AFTER_FIT = ("strength", "nan_policy", "n_jobs", "verbose")


def _copied_steps(method: Any) -> list[tuple[Any, bool]]:
    """Return a copy of each step of `method`, and whether it is yet to be fitted."""
    if isinstance(method, str) and method in _METHODS:
        return [(_METHODS[method](), True)]
    steps = steps_of(method) if isinstance(method, BaseDenoiser | Pipeline) else []
    if not steps or not all(hasattr(step, "transform") for step in steps):
        allowed = (
            "'auto', 'circulant', 'adaptive', 'joint', a denoiser of this package or a Pipeline"
        )
        raise bad_parameter("method", allowed + " of transformers", method)
    return [(copy.copy(s), False) if has_learnt(s) else (clone(s), True) for s in steps]


def _set_option(steps: list[tuple[Any, bool]], name: str, value: Any) -> None:
    """Give an option to every step of this package that has it."""
    takers = [pair for pair in steps if isinstance(pair[0], BaseDenoiser) and name in vars(pair[0])]
    if not takers and value is not None:  # None asks a step for nothing.
        names = " or ".join(type(step).__name__ for step, _ in steps)
        raise ValueError(f"{names} has no {name}; got {name}={value!r}.")
    for step, unfitted in takers:
        if not unfitted and name not in _FREE_AFTER_FIT and getattr(step, name) != value:
            raise ValueError(
                f"{name}={value!r} cannot change a fitted denoiser. Pass an unfitted one."
            )
        # Gaps pass through to the last step, so that no step takes guesses for measurements.
        passes_gaps = name == "nan_policy" and step is not takers[-1][0]
        setattr(step, name, "omit" if passes_gaps else value)


def _warn_if_huge(spectra: Spectra) -> None:
    """Tell the caller how to avoid a result in memory, if a Dask array's would be too large."""
    if spectra.is_dask and spectra.rows.nbytes > memory_limit():
        warn(
            f"The result for a bare Dask array comes back in memory, and will take "
            f"{spectra.rows.nbytes / 2**20:,.0f} MiB. To stay lazy, call "
            "denoise(xarray.DataArray(x), ...).data, or give denoise a store as out."
        )


def denoise(
    x: ArrayLike,
    m: int | float | str | EllipsisType | None = ...,
    *,
    axis: int | str = -1,
    method: Any = None,
    strength: float | None = None,
    neighbours: bool | None = None,
    despike: bool | None = None,
    threshold: float | str | EllipsisType = ...,
    rank: int | EllipsisType | None = ...,
    detrend: bool | EllipsisType = ...,
    solver: str | EllipsisType = ...,
    noise: str | None = None,
    noise_std: ArrayLike | None = None,
    nan_policy: str | None = None,
    n_jobs: int | None = None,
    verbose: bool | None = None,
    return_denoiser: bool = False,
    out: Any = None,
) -> Any:
    """Denoise the spectra that lie along one axis of an array.

    ``denoise(x)`` is the automatic method; see `AutoDenoiser`. A call that gives `m`, `threshold`,
    `rank`, `detrend` or `solver`, and no `method`, is the paper's circulant method.

    Each option that you give goes to every step of `method` that has it, and giving one that no
    step has is an error. An option that you leave out stays as the step has it.

    Parameters
    ----------
    x : array_like
        One spectrum, or any stack of them. The automatic, adaptive and joint methods also take
        complex ones, such as an FID or its Fourier transform.
    m : int, float or the string "smoothest", optional
        The number of rows of the matrix; a float in (0, 1] is a share of the length n. None is n/4,
        and at most 1024. "smoothest" takes the `m` within 0.1n–0.4n that gives the smoothest
        result.
    axis : int or str, default=-1
        The axis along which each spectrum runs, or that dimension's name.
    method : str or transformer, optional
        "circulant" is the paper's method. "adaptive" is the most accurate for one spectrum, and
        "joint" for related ones. "auto" chooses between those two, and whatever else you leave
        unset. It may also be a denoiser or a Pipeline. A step that has been fitted is used as it
        is; any other is copied and fitted to `x`. Every step must keep the shape.
    strength : float, optional
        For the automatic, adaptive and joint methods, whose own is 1 and aims at the least error.
        Less keeps more of a weak peak's shape, and more noise with it; 0 returns the input. More,
        up to under 100, smooths more, and beyond 3 blurs sharp peaks.
    neighbours : bool, optional
        With the automatic or the joint method, also use the spectra that are adjacent along the
        other axes, as in a map or a time series. Edges and rare spectra are kept. Never use it on
        samples that are sorted by class: it leaks their labels. Nothing but True turns it on.
    despike : bool, optional
        For "auto": True removes all spikes, and False none. None removes only those that the batch
        proves to be cosmic rays.
    noise_std : float or array_like, optional
        Known errors for the automatic, adaptive and joint methods: a number, one for each point of
        a spectrum, or an array that broadcasts to `x`. Its labels and its unit count. For complex
        data it is that of both parts together, as `numpy.std` gives it.
    threshold : float or the string "auto", optional
        Components are kept until the normalised mean total variation (NMTV) of a left vector
        reaches this number in (0, 1]. "auto" is the paper's 0.1, but keeps more where that would
        discard more than noise.
    rank : int, optional
        The number of components to keep, for the circulant and the joint method.
    detrend : bool, optional
        Close a gap between the two ends with a straight line first, to prevent ringing. The
        circulant method does so unless this is False.
    solver : one of {"auto", "lanczos", "dense"}, optional
        "lanczos" finds only the leading components, and "dense" all. It changes only the speed.
    noise : str, optional
        "additive", "multiplicative" for power spectra, or "poisson" for counts. None is the
        method's own: "auto" chooses, and the others take "additive".
    nan_policy : str, optional
        With "raise", NaN and masked points are an error; with "omit" they come back as NaN; and
        with "fill" they are estimated. None is "omit" for "auto", and "raise" for the others.
    n_jobs : int, optional
        The number of threads; -1 takes all cores. The result does not depend on it.
    verbose : bool, optional
        Report progress on standard error.
    return_denoiser : bool, default=False
        Also return the fitted transformer or Pipeline. A denoiser can `describe` what it did.
    out : Zarr, HDF5, memory-mapped or NumPy array, optional
        Write the result into it, a block at a time, and return it. It must have the shape of `x`
        and a floating-point type that can hold the result, and must share no values with `x`. A
        DataArray must be in memory, and its dimensions are matched by name.

    Returns
    -------
    smooth : array of the shape of x
        Single precision stays so, and all else gives double. A Series, DataFrame or DataArray comes
        back as one, and a real Dask-backed DataArray stays lazy. A method that learns reads the
        data first: the joint one twice, or up to four times with `neighbours`.
    denoiser : transformer or Pipeline
        Only with `return_denoiser`.

    Examples
    --------
    >>> from svd_smoother.datasets import add_noise, make_related_spectra, make_signal
    >>> denoise(add_noise(make_signal("duffing"), snr=10, random_state=0), m=250).shape
    (1000,)
    >>> cube, _ = make_related_spectra((20, 30), 200, random_state=0)
    >>> denoise(cube, neighbours=True).shape
    (20, 30, 200)
    """
    if len(shape := getattr(m, "shape", (len(m),) if isinstance(m, list | range) else ())):
        raise ValueError(
            f"denoise takes the spectra first, and no axis; got an array of shape {shape} as "
            "its second argument, m. Call denoise(y), not denoise(x, y)."
        )
    if isinstance(m, str) and m in _METHODS:
        raise ValueError(f"The second argument of denoise is m. Write denoise(x, method={m!r}).")
    papers = {"m": m, "threshold": threshold, "rank": rank, "detrend": detrend, "solver": solver}
    options: dict[str, Any] = {name: value for name, value in papers.items() if value is not ...}
    if method is None:
        method = "circulant" if options else "auto"
    others = {
        "strength": strength,
        "noise": noise,
        "despike": despike,
        "nan_policy": nan_policy,
        "n_jobs": n_jobs,
        "verbose": verbose,
    }
    options |= {name: value for name, value in others.items() if value is not None}
    steps = _copied_steps(method)
    for name, value in options.items():
        _set_option(steps, name, value)
    check_flag("neighbours", False if neighbours is None else neighbours)
    check_flag("return_denoiser", return_denoiser)
    check_steps_can_take([step for step, _ in steps], noise_std is not None, bool(neighbours))
    refuse_overwriting(out, x, noise_std)
    spectra = Spectra.of(
        x, "x", axis, noise_std=noise_std, adjacent=bool(neighbours), lazy=True, allow_complex=True
    )
    stays_lazy = spectra.is_dask and hasattr(x, "dims")
    if out is not None:
        shape = list(spectra.batch_shape)
        shape.insert(spectra.axis, spectra.n_points)
        store = writable(out, x, tuple(shape), spectra.is_complex)
        spectra = spectra.deferred() if spectra.is_large and not spectra.is_complex else spectra
    elif not stays_lazy:
        _warn_if_huge(spectra)
    if noise is None and isinstance(method, str) and method != "auto":
        spectra = spectra.but(noise_is_assumed=True)
    given, used = spectra, [step for step, _ in steps]
    spectra = run_steps(steps, given)
    if return_denoiser and len(used) == 1 and isinstance(used[0], BaseDenoiser):
        used[0]._note_result(given, spectra)
    if out is not None:
        blocks.write(spectra, store, Running.of(used[-1]))
    elif not stays_lazy:
        spectra = blocks.in_memory(spectra, Running.of(used[-1]))
    result = spectra.restored() if out is None else out
    if not return_denoiser:
        return result
    return result, make_pipeline(*used) if isinstance(method, Pipeline) else used[0]
