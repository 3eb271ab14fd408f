"""The check of any denoiser's result."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.labels import as_numbers
from .._data.spectra import Spectra
from .._engine.threads import one_blas_thread
from .._numerics.arrays import Array, safe_unit
from .._numerics.noise import ADDITIVE
from .._numerics.removed import (
    MOST_SIGNS,
    Removed,
    Search,
    Sign,
    lost_tones,
    standardised,
    wrong_amounts,
)
from .diagnosis import Diagnosis, Finding, worded

_SHORTEST = 8  # Points.
_MOST_STRIPS = 200


def _numbered(groups: Any, shape: tuple[int, ...]) -> tuple[list[Any], Array]:
    """Return the distinct labels, and each row's index among them."""
    labels = np.asarray(groups, dtype=object)
    if labels.shape not in (shape, (int(np.prod(shape)),)):
        raise ValueError(
            f"groups must have a label for each spectrum, in the shape {shape}; got {labels.shape}."
        )
    # A NaN does not equal itself, but all of them are one group.
    keys = [None if str(label) in ("nan", "<NA>") else label for label in labels.ravel().tolist()]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return list(numbers), np.array([numbers[key] for key in keys])


def _signs(removed: Removed, grid: Array, labels: Array | None) -> list[Sign]:
    """Return all signs, but for those that only repeat a more general one."""
    calm = removed.without_outliers()
    search, amounts, tones = Search.of(calm), wrong_amounts(calm), lost_tones(calm)
    signs = search.in_mean() + ([] if labels is None else search.between_groups(labels))
    if sum(sign.kind == "mean" for sign in signs) == MOST_SIGNS:
        return signs + amounts  # Further losses in the mean would turn up in single rows.
    for more in search._replace(removed=removed).in_rows(), search.in_adjacent_rows(grid):
        signs += [sign for sign in more if not any(_repeats(sign, other) for other in signs)]
    # Lost peaks are a sum of slow waves too.
    narrowest = min((sign.width for sign in signs if sign.kind == "mean"), default=np.inf)
    return signs + [tone for tone in tones if tone.place * narrowest > 1] + amounts


def _repeats(sign: Sign, other: Sign) -> bool:
    if other.kind == "spikes":
        return bool(np.isin(sign.rows, other.rows).any())  # type: ignore[arg-type]
    return abs(sign.place - other.place) < max(sign.width, other.width) + 2


def _finding(sign: Sign, spectra: Spectra, used: Array, groups: list[Any], noise: str) -> Finding:
    numbers = as_numbers(spectra.labels)

    def point(place: float) -> str:
        index = int(np.clip(round(place), 0, spectra.n_points - 1))
        return f"point {index}" + ("" if numbers is None else f" ({numbers[index]:g})")

    def name(row: int) -> str:
        index = tuple(map(int, np.unravel_index(row, spectra.batch_shape or (1,))))
        return str(index if len(index) > 1 else index[0])

    ends = [point(sign.place + side * (sign.width - 1) / 2) for side in (-1, 1)]
    where = (
        "from {} to {}".format(*ends) if sign.kind == "noise left" else f"at {point(sign.place)}"
    )
    rows = None if sign.rows is None else used[sign.rows]
    group = None if sign.group is None else groups[sign.group]
    words = {"where": where, "names": name, "group": group, "noise": noise}
    return worded(sign.kind, sign.place, sign.width, rows, sign.size, **words)


def diagnose(
    x: ArrayLike, denoised: ArrayLike, *, axis: int | str = -1, groups: ArrayLike | None = None
) -> Diagnosis:
    """Check whether a denoiser removed only noise, and most of it.

    What was removed is searched for signal: in the mean spectrum, in single spectra, in adjacent
    ones, between `groups`, and as a tone. The noise is read from `x`, so the result may come from
    any method or package. A good result seldom has a finding. But the lack of one does not
    prove that nothing was lost: a feature that the noise hides in the raw data is hidden here too.

    Parameters
    ----------
    x, denoised : array-like
        The spectra before and after, in one shape. They may have gaps, or be complex.
    axis : int or str, default=-1
        The axis along which each spectrum runs, or that dimension's name.
    groups : array-like, optional
        A label for each spectrum. Each group is compared with all others, which shows far smaller
        losses than can be found without the labels.

    Returns
    -------
    diagnosis : Diagnosis
        Print it, or read `ok` and `findings`. Each finding has a `kind`, a `place` in points, the
        `rows` that it concerns, a `size` over the noise, and a `remedy`.

    Examples
    --------
    >>> from svd_smoother import MovingAverageDenoiser, denoise
    >>> from svd_smoother.datasets import make_related_spectra
    >>> X, _ = make_related_spectra(50, random_state=0)
    >>> diagnose(X, denoise(X, method="auto")).ok
    True
    >>> diagnose(X, MovingAverageDenoiser(20).transform(X)).findings[0].kind
    'mean'
    """
    spectra = Spectra.of(x, "x", axis, allow_complex=True).check(gaps=True)
    named = hasattr(denoised, "dims") and hasattr(x, "dims") and set(denoised.dims) == set(x.dims)
    denoised = denoised.transpose(*x.dims) if named else denoised  # type: ignore[union-attr]
    if np.shape(denoised) != np.shape(x):
        raise ValueError(
            f"denoised must have the shape of x, {np.shape(x)}; got {np.shape(denoised)}."
        )
    result = Spectra.of(denoised, "denoised", spectra.axis, allow_complex=True).check(gaps=True)
    if spectra.n_points < _SHORTEST:
        raise ValueError(
            f"diagnose needs spectra of {_SHORTEST} points or more; got {spectra.n_points}."
        )
    names, labels = ([], None) if groups is None else _numbered(groups, spectra.batch_shape)
    unit = float(safe_unit(max(spectra.ranges.magnitudes.max(), result.ranges.magnitudes.max())))
    pair = np.array([spectra.rows, result.like(spectra).rows]) / np.float64(unit)
    # A masked spectrum that came back as it was has nothing to say.
    blank = (spectra.ranges.flat & result.ranges.flat) | np.isnan(pair.sum(axis=0)).all(axis=1)
    used, grid = np.flatnonzero(~blank), np.where(blank, -1, np.cumsum(~blank) - 1)
    findings, image = list[Finding](), np.zeros(pair.shape[1:], np.float32)
    for part in (np.imag, np.real)[not np.iscomplexobj(pair) :] if used.size else ():
        with one_blas_thread():
            removed = standardised(*part(pair[:, used]))
            signs = _signs(
                removed, grid.reshape(spectra.batch_shape), None if labels is None else labels[used]
            )
        noise = f", or noise={removed.model.name!r}" * (removed.model is not ADDITIVE)
        found = [_finding(sign, spectra, used, names, noise) for sign in signs]
        findings, image[used] = (
            found + [f for f in findings if f.kind not in {g.kind for g in found}],
            removed.residual,
        )
    size = -(-len(image) // _MOST_STRIPS)
    strips = np.add.reduceat(image, np.arange(0, len(image), size)) / np.sqrt(size)
    counts = np.maximum(np.isfinite(pair).sum(axis=1), 1)
    return Diagnosis(findings, np.nansum(pair.real, axis=1) / counts * unit, strips, len(image))
