"""The check of any denoiser's result."""

from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._data.labels import as_numbers
from .._data.spectra import Spectra
from .._engine.chunks import Running
from .._engine.threads import one_blas_thread
from .._estimators import large
from .._numerics.arrays import Array, safe_scale
from .._numerics.diagnostics import Evidence, Sign, standardised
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


class _Part(NamedTuple):
    """What some rows add to a diagnosis."""

    evidence: list[Evidence]  # Of the real parts, and of any imaginary ones. Blank rows have none.
    sums: Array  # Of the raw and the denoised rows, over the size of the batch.
    counts: Array  # Of their points.
    strips: Array  # The residual over the noise, summed over runs of rows.


def _examine(n_rows: int, n_groups: int, block: Spectra, denoised: Array, labels: Array) -> _Part:
    result = block.but(rows=denoised, name="denoised").check(gaps=True)
    largest = max(block.check(gaps=True).ranges.magnitudes.max(), result.ranges.magnitudes.max())
    scale, size = float(safe_scale(largest)), -(-n_rows // _MOST_STRIPS)
    pair = np.array([block.rows, denoised]) / np.float64(scale)
    places = np.arange(n_rows) if block.places is None else block.places
    # A masked spectrum that came back as it was has nothing to say.
    blank = (block.ranges.flat & result.ranges.flat) | np.isnan(pair.sum(axis=0)).all(axis=1)
    used, grid = ~blank, np.where(blank, -1, np.cumsum(~blank) - 1).reshape(block.batch_shape)
    evidence, strips = list[Evidence](), np.zeros((-(-n_rows // size), block.n_points), np.float32)
    for part in (np.real, np.imag)[: 1 + block.is_complex] if used.any() else ():
        with one_blas_thread():
            removed, own = standardised(*part(pair[:, used])), labels.ravel()[used]
            share = len(places) / n_rows
            evidence.append(Evidence.of(removed, grid, places[used], own, n_groups, share))
        if part is np.real:
            runs, starts = np.unique(places[used] // size, return_index=True)
            strips[runs] = np.add.reduceat(removed.residual, starts) / np.sqrt(size)
    sums = np.nansum(pair.real, axis=1) / n_rows * scale
    return _Part(evidence, sums, np.isfinite(pair).sum(axis=1), strips)


def _merged(parts: list[_Part]) -> _Part:
    found, *sums = zip(*parts, strict=True)
    evidence = [each for own in found for each in own]
    return _Part([Evidence.merged(evidence)] if evidence else [], *map(np.add.reduce, sums))


def _finding(sign: Sign, spectra: Spectra, labels: Array, groups: list[Any], noise: str) -> Finding:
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
    rows = sign.rows if sign.group is None else np.flatnonzero(labels == sign.group)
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
    x : array_like
        The raw spectra. They may have gaps, or be complex. Large ones, also in Dask arrays or
        stores, are read once, a chunk at a time.
    denoised : array_like
        The same spectra after denoising, in the same shape.
    axis : int or str, default=-1
        The axis along which each spectrum runs, or that dimension's name.
    groups : array_like, optional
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
    spectra = Spectra.of(x, "x", axis, lazy=True, allow_complex=True)
    named = hasattr(denoised, "dims") and hasattr(x, "dims") and set(denoised.dims) == set(x.dims)
    denoised = denoised.transpose(*x.dims) if named else denoised  # type: ignore[union-attr]
    if np.shape(denoised) != np.shape(x):
        raise ValueError(
            f"denoised must have the shape of x, {np.shape(x)}; got {np.shape(denoised)}."
        )
    result = Spectra.of(denoised, "denoised", spectra.axis, lazy=True, allow_complex=True)
    if spectra.n_points < _SHORTEST:
        raise ValueError(
            f"diagnose needs spectra of {_SHORTEST} points or more; got {spectra.n_points}."
        )
    shape, n_rows, result = spectra.batch_shape, prod(spectra.batch_shape), result.like(spectra)
    names, labels = ([None], np.zeros(n_rows, int)) if groups is None else _numbered(groups, shape)
    examine = partial(_examine, n_rows, len(names))
    if spectra.is_complex != result.is_complex:
        spectra, result = (s.but(rows=s.loaded().rows + 0j) for s in (spectra, result))
    if spectra.is_large and not spectra.is_complex:
        others = result.deferred().rows, labels.reshape(*shape, 1)
        whole = large.reduced(examine, _merged, spectra, Running("diagnose", None, False), *others)
    else:
        whole = examine(spectra.loaded(), result.loaded().rows, labels)
    findings = list[Finding]()
    for evidence in whole.evidence:
        with one_blas_thread():
            signs = evidence.verdict()
        model, kinds = evidence.sample.model, {finding.kind for finding in findings}
        noise = f", or noise={model.name!r}" * (model.name != "additive")
        findings += [
            _finding(s, spectra, labels, names, noise) for s in signs if s.kind not in kinds
        ]
    means = whole.sums / (np.maximum(whole.counts, 1) / n_rows)
    return Diagnosis(findings, means, whole.strips, n_rows)
