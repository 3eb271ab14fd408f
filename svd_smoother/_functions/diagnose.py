"""The check of any denoiser's result."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._data.labels import as_numbers
from .._data.spectra import Spectra
from .._engine import blocks
from .._engine.progress import Running
from .._engine.threads import one_blas_thread
from .._estimators.auto import law_of
from .._estimators.spikes import remover_of_rays
from .._numerics.arrays import Array, row_blocks, safe_scale
from .._numerics.diagnostics import Evidence, Removed, Sign, in_order, standardised
from .._numerics.joint import pooled_noise
from .._numerics.spikes import FEWEST_FOR_PROOF, starts_of
from .diagnosis import Diagnosis, Finding, worded
from .remedies import Setting, our_steps, remedy_for

_SHORTEST = 8  # Points.
_LONGEST_PIECE = 2**12  # Points. Longer rows are searched in pieces, which bounds the memory.
_MOST_STRIPS = 200
_RUNNING = Running("diagnose", None, False)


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

    # By the start of each piece of the rows, and whether it is the imaginary part.
    evidence: dict[tuple[int, bool], Evidence]
    sums: Array  # Of the raw and the denoised rows, over the size of the batch.
    counts: Array  # Of their points.
    strips: Array  # The residual over the noise, summed over runs of rows.
    n_rays: int


def _removed(raw: Array, denoised: Array, used: Array, scale: float) -> Iterator[Removed]:
    """Yield what was removed from the real parts, and from any imaginary ones."""
    if not np.iscomplexobj(raw):
        yield standardised(raw, denoised, used, scale)
        return
    noise = pooled_noise(raw / np.float64(scale))  # Tones in one part alone would pass for noise.
    for part in np.real, np.imag:
        yield standardised(
            part(raw), part(denoised), used, scale, noise._replace(variance=noise.variance / 2)
        )


def _less_removed_rays(block: Spectra, denoised: Array) -> tuple[Spectra, int]:
    """Take out of the raw rows the rays that they prove and the result lacks, and count those."""
    if block.is_complex or len(block.rows) < FEWEST_FOR_PROOF:
        return block, 0
    if not (remover := remover_of_rays(block, block, law_of(block), _RUNNING)[0]):
        return block, 0
    raw, calm = block.rows, remover._run_job(block)
    gone = (calm < raw) & (denoised < calm / 2 + raw / 2)
    return block.but(rows=np.where(gone, calm, raw)), int(starts_of(gone).sum())


def _examine(n_rows: int, n_groups: int, block: Spectra, denoised: Array, labels: Array) -> _Part:
    result = block.but(rows=denoised, name="denoised").check(gaps=True)
    block, n_rays = _less_removed_rays(block.check(gaps=True), denoised)
    largest = max(block.ranges.magnitudes.max(), result.ranges.magnitudes.max())
    scale, size = float(safe_scale(largest)), -(-n_rows // _MOST_STRIPS)
    places = np.arange(n_rows) if block.places is None else block.places
    sums, counts = np.zeros((2, 2, block.n_points))
    # A masked spectrum that came back as it was has nothing to say.
    blank = block.ranges.flat & result.ranges.flat
    for rows in row_blocks(denoised):
        pair = np.array([block.rows[rows], denoised[rows]]) / np.float64(scale)
        blank[rows] |= np.isnan(pair.sum(axis=0)).all(axis=1)
        sums += np.nansum(pair.real, axis=1) / n_rows * scale
        counts += np.isfinite(pair).sum(axis=1)
    used = np.flatnonzero(~blank)
    grid = np.where(blank, -1, np.cumsum(~blank) - 1).reshape(block.batch_shape)
    evidence, n = {}, block.n_points
    strips = np.zeros((-(-n_rows // size), n), np.float32)
    runs, starts = np.unique(places[used] // size, return_index=True)
    edges = np.linspace(0, n, -(-n // _LONGEST_PIECE) + 1).astype(int).tolist()
    with one_blas_thread():
        for start, stop in pairwise(edges) if used.size else ():
            pair = block.rows[:, start:stop], denoised[:, start:stop]
            if np.isnan(pair[0] + pair[1] if len(edges) > 2 else 0).all():
                continue
            for imaginary, removed in enumerate(_removed(*pair, used, scale)):
                if not imaginary:
                    sums_of_runs = np.add.reduceat(removed.residual, starts)
                    strips[runs, start:stop] = sums_of_runs / np.sqrt(size)
                shares, own = (len(places) / n_rows, (stop - start) / n), labels.ravel()[used]
                found = Evidence.of(removed, grid, places[used], own, n_groups, *shares)
                evidence[start, bool(imaginary)] = found
    return _Part(evidence, sums, counts, strips, n_rays)


def _merged(parts: list[_Part]) -> _Part:
    found, *sums = zip(*parts, strict=True)
    keys = sorted({key for own in found for key in own})
    evidence = {key: Evidence.merged([own[key] for own in found if key in own]) for key in keys}
    return _Part(evidence, *map(np.add.reduce, sums))


def _finding(
    sign: Sign, spectra: Spectra, labels: Array, groups: list[Any], setting: Setting
) -> Finding:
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
    words = {"where": where, "names": name, "group": group}
    size, remedy = sign.size if sign.sized else np.nan, remedy_for(sign, setting)
    return worded(sign.kind, sign.place, sign.width, rows, size, remedy, **words)


def diagnose(
    x: ArrayLike,
    denoised: ArrayLike,
    *,
    axis: int | str = -1,
    groups: ArrayLike | None = None,
    denoiser: Any = None,
) -> Diagnosis:
    """Check whether a denoiser removed only noise, and most of it.

    What was removed is searched for signal: in the mean spectrum, in single spectra, in adjacent
    ones, between `groups`, and as a tone. The noise is read from `x`, so the result may come from
    any method or package. If only noise of the kind that was read is removed, the chance of any
    finding is at most 2 %. But the lack of one does not prove that nothing was lost: a feature
    that the noise hides in the raw data is hidden here too. The removal of a cosmic ray is no
    finding if the batch proves it one, as it must for `AutoDenoiser`.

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
    denoiser : transformer or Pipeline, optional
        The one that made the result, as `denoise` returns it with ``return_denoiser=True``. Each
        remedy then names the argument to change.

    Returns
    -------
    diagnosis : Diagnosis
        Print it, or read `ok` and `findings`, of which the worst loss comes first. Each has a
        `kind`, a `place` in points, the `rows` that it concerns, a `size` and a `remedy`.

    Examples
    --------
    >>> from svd_smoother import MovingAverageDenoiser, denoise
    >>> from svd_smoother.datasets import make_related_spectra
    >>> X, _ = make_related_spectra(50, random_state=0)
    >>> diagnose(X, denoise(X)).ok
    True
    >>> diagnose(X, MovingAverageDenoiser(20).transform(X)).findings[0].kind
    'mean'
    """
    steps = our_steps(denoiser)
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
        whole = blocks.reduced(examine, _merged, spectra, _RUNNING, *others)
    else:
        whole = examine(spectra.loaded(), result.loaded().rows, labels)
    with one_blas_thread():
        verdicts = [(start, evidence.verdict()) for (start, _), evidence in whole.evidence.items()]
    signs = in_order(verdicts, n_rows, spectra.n_points)
    if in_doubt := any(sign.kind == "unsure" for sign in signs):
        signs = [sign._replace(sized=False) for sign in signs if sign.kind != "unsure"]
    noise = next(
        (evidence.sample.traits.model.name for evidence in whole.evidence.values()), "additive"
    )
    setting = Setting(steps, n_rows, noise)
    findings = [_finding(sign, spectra, labels, names, setting) for sign in signs]
    means = whole.sums / (np.maximum(whole.counts, 1) / n_rows)
    return Diagnosis(
        findings, means, whole.strips, n_rows, n_rays=int(whole.n_rays), _in_doubt=in_doubt
    )
