"""The background of a power spectrum, and what stands above it."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.parameters import check_choice, check_flag, check_integer, check_number
from .._data.spectra import Spectra
from .._data.values import first_bad
from .._engine.threads import one_blas_thread
from .._estimators.base import BaseDenoiser
from .._estimators.job import Job
from .._estimators.svd_parameters import circulant_settings
from .._numerics.arrays import TINIEST, Array, bridge_gaps, row_blocks
from .._numerics.circulant import Settings, circulant_denoise
from .._numerics.noise import MULTIPLICATIVE, NOISE_MODELS, estimate
from .._numerics.stats import long_run_ratio
from ._floor import find_floor

_MEAN_LOG = -30.0  # Of the power that the paper's recipe is run on.
# A sum that came out low also makes its own error look small. So the error grows by this share of
# its relative size, up to the second; `tests/cases/floors.py` measures the coverage that results.
_LOW_SUM_ALLOWANCE, _MOST_RELATIVE_ERROR = 0.6, 0.5
_BLOCK_POINTS = 2**13  # A few spectra, so that Ctrl-C stays prompt.


def recipe_settings(n: int, m: int | float | None, rank: int | None) -> Settings | None:
    """Return the settings of the paper's recipe, or None if neither argument asks for it."""
    return None if m is None and rank is None else circulant_settings(n, m, rank=rank)


def paper_recipe(psd: Array, recipe: Settings) -> Array:
    """Smooth the log of each row by circulant SVD, and return to power without bias."""
    # The paper's filter scales the mean of the log, and so depends on the unit of power. One
    # fixed mean, far above the noise as in measured spectra, removes that dependence.
    unit = np.exp(np.log(psd).mean(axis=1, keepdims=True))
    logs, restore = MULTIPLICATIVE.stabilise(psd / unit * np.exp(_MEAN_LOG))
    with one_blas_thread():
        smooth = np.empty(logs.shape)
        for block in row_blocks(logs):
            noise = estimate(logs[block], MULTIPLICATIVE) if recipe.auto else None
            smooth[block] = circulant_denoise(logs[block], recipe, noise)
    return restore(smooth) * np.exp(-_MEAN_LOG) * unit


def checked_spectra(psd: ArrayLike, noise: str, recipe: bool = False) -> Spectra:
    """Open power spectra or counts."""
    check_choice("noise", noise, ("multiplicative",) if recipe else ("multiplicative", "poisson"))
    return Spectra.of(psd, "psd").check(NOISE_MODELS[noise])


def _background(rows: Array, recipe: Settings | None, noise: str = "multiplicative") -> Array:
    if recipe:
        return paper_recipe(rows, recipe)
    with one_blas_thread():
        return np.array([find_floor(row, NOISE_MODELS[noise]).level for row in rows])


def estimate_background(
    psd: ArrayLike,
    m: int | float | None = None,
    *,
    rank: int | None = None,
    noise: str = "multiplicative",
) -> Array:
    """Estimate the smooth level under the peaks of each power spectrum.

    By default it follows resonances, roll-offs, steps and 1/f noise, and passes over significant
    peaks and dips. A bump broader than about a tenth of the spectrum counts as background.

    Parameters
    ----------
    psd : array_like of shape (..., n_points)
        Linear power, above zero, of single or averaged spectra.
    m : int or float, optional
        The number of rows of the circulant matrix. Giving this or `rank` selects the paper's
        recipe, which is the circulant SVD of the log. The paper takes 290 for 1639 points.
    rank : int, optional
        The number of components that this recipe keeps. The paper takes 2.
    noise : one of {"multiplicative", "poisson"}, default="multiplicative"
        "poisson" takes counts, zeros included. The paper's recipe does not.

    Returns
    -------
    background : ndarray
        The level at each bin, in the shape of `psd`.

    Examples
    --------
    >>> from svd_smoother.datasets import make_schottky
    >>> data = make_schottky(n_averages=20, random_state=0)
    >>> bool(np.std(estimate_background(data.psd) / data.background) < 0.05)
    True
    """
    spectra = checked_spectra(psd, noise, m is not None or rank is not None)
    recipe = recipe_settings(spectra.n_points, m, rank)
    return spectra.but(rows=_background(spectra.floats(), recipe, noise)).as_array()


def _area_and_error(
    row: Array, part: slice, background: Array | None, noise: str
) -> tuple[float, float]:
    floor = find_floor(row, NOISE_MODELS[noise], part)
    scatter, values = floor.scatter, row[part]
    unit = float(values.max()) or 1.0
    if scatter.counts:
        variance = max(values.sum() / unit, floor.level[part].sum() / unit) / (scatter.order * unit)
    else:  # For a gamma variable of order K, x² / (K + 1) is unbiased for the variance.
        variance = np.sum((values / unit) ** 2 / (scatter.within(part).orders() + 1))
    error = unit * np.sqrt(variance * long_run_ratio(scatter.correlation))
    error *= 1 + _LOW_SUM_ALLOWANCE * min(
        error / max(values.sum(), error, TINIEST), _MOST_RELATIVE_ERROR
    )
    if background is not None:
        return float(np.sum(values - background[part])), error
    return float(np.sum(values - floor.level[part])), np.hypot(error, floor.error_of_sum(row, part))


def net_area(
    psd: ArrayLike,
    start: int,
    stop: int,
    *,
    background: ArrayLike | None = None,
    bin_width: float = 1.0,
    noise: str = "multiplicative",
    return_std: bool = False,
) -> Any:
    """Return the area above the background in bins ``start:stop``, which counts the ions.

    Parameters
    ----------
    psd : array_like of shape (..., n_points)
        Linear power, or counts.
    start : int
        The first bin of the line.
    stop : int
        The bin after its last.
    background : array_like, optional
        By default as from `estimate_background`, fitted to the other bins.
    bin_width : float, default=1.0
        The width of a bin, by which the sum is multiplied.
    noise : one of {"multiplicative", "poisson"}, default="multiplicative"
        "poisson" takes counts, zeros included.
    return_std : bool, default=False
        Return ``(area, std)``. The standard error counts the noise of the bins, and that of the
        background unless it was given.

    Returns
    -------
    area : float or ndarray
        One number, or one for each spectrum.
    std : float or ndarray
        Its standard error, only with `return_std`.

    Examples
    --------
    >>> net_area([1, 1, 4, 3, 1], 1, 4, background=np.ones(5), bin_width=2)
    10.0
    """
    check_flag("return_std", return_std)
    needs_noise = background is None or return_std
    spectra = checked_spectra(psd, noise) if needs_noise else Spectra.of(psd, "psd").check()
    rows = spectra.floats()
    check_integer("start", start, 0, rows.shape[1] - 1)
    check_integer("stop", stop, int(start) + 1, rows.shape[1])
    check_number("bin_width", bin_width, above=0)
    part, floors = slice(start, stop), [None] * len(rows)
    if background is not None:
        given = Spectra.of(background, "background").check().like(spectra).floats()
        if given.shape not in (rows.shape, (1, rows.shape[1])):
            raise ValueError(
                f"background must have the shape {np.shape(psd)}; got {np.shape(background)}."
            )
        if not return_std:
            return spectra.per_spectrum((rows - given)[:, part].sum(axis=1) * bin_width)
        floors = list(np.broadcast_to(given, rows.shape))
    with one_blas_thread():
        found = [
            _area_and_error(row, part, floor, noise)
            for row, floor in zip(rows, floors, strict=True)
        ]
    area, error = (spectra.per_spectrum(values * bin_width) for values in np.transpose(found))
    return (area, error) if return_std else area


def _whiten_block(rows: Array, unit: Array, recipe: Settings | None) -> Array:
    # An empty bin says nothing about the floor, and a row of them stays empty.
    filled = bridge_gaps(rows, rows == 0)
    filled[filled == 0] = 1.0
    # The caller multiplies by the unit again, and a ratio has none.
    return rows / _background(filled, recipe) / unit[:, None]


class Prewhitener(BaseDenoiser):
    """Divide each power spectrum by its background, so that the floor is 1.

    Empty bins, such as a notch at the carrier, stay 0 and do not pull the background down.

    Parameters
    ----------
    m : int or float, optional
        The number of rows of the circulant matrix. Giving this or `rank` selects the paper's
        recipe, which is the circulant SVD of the log. The paper takes 290 for 1639 points.
    rank : int, optional
        The number of components that this recipe keeps. The paper takes 2.
    n_jobs : int, optional
        The number of threads; -1 takes all cores. The result does not depend on it.
    verbose : bool, default=False
        Report progress on standard error.

    Attributes
    ----------
    n_features_in_ : int
        The number of points that `fit` saw.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of the columns that it saw, if all were strings.

    Examples
    --------
    >>> from svd_smoother.datasets import make_schottky
    >>> flat = Prewhitener().fit_transform(make_schottky(2, random_state=0).psd)
    >>> print(flat[:, :500].mean().round(1))
    1.0
    """

    def __init__(
        self,
        m: int | float | None = None,
        *,
        rank: int | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.m = m
        self.rank = rank
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _accepted(self, spectra: Spectra) -> Spectra:
        super()._accepted(spectra)
        if not spectra.is_lazy and (negative := spectra.ranges.low < 0).any():
            found = first_bad(spectra.rows, negative, lambda row: row < 0)
            raise ValueError(
                f"Negative values in data: {spectra.name} has {found}. Pass linear power, not "
                "decibels."
            )
        return spectra

    def _job(self, spectra: Spectra) -> Job:
        recipe = recipe_settings(spectra.n_points, self.m, self.rank)
        return Job(partial(_whiten_block, recipe=recipe))

    def _block_points(self, spectra: Spectra) -> int:
        return _BLOCK_POINTS

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags
