"""The background of a power spectrum, and what stands above it."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import BaseDenoiser
from .._batches import one_blas_thread
from .._job import BlockMethod
from .._numerics.arrays import Array, bridge_gaps
from .._numerics.circulant import Settings, circulant_denoise
from .._numerics.noise import estimate, stabilise
from .._svd_parameters import circulant_settings
from .._validation import (
    as_float_rows,
    check_integer,
    check_number,
    per_spectrum,
    row_blocks,
)
from .._wrapped import in_units_of
from ._lines import log_background, speckle


def recipe_settings(n: int, m: int | float | None, rank: int | None) -> list[Settings]:
    """Return the settings of the paper's recipe, or none if neither argument asks for it."""
    return [] if m is None and rank is None else circulant_settings(n, m, rank=rank)


def paper_recipe(psd: Array, choices: list[Settings]) -> Array:
    """Smooth the log of each row by circulant SVD, and return to power without bias."""
    # The paper's filter scales the mean of the log, and so depends on the unit of power. One
    # fixed mean, far above the noise as in measured spectra, removes that dependence.
    unit = np.exp(np.log(psd).mean(axis=1, keepdims=True))
    logs, restore = stabilise(psd / unit * np.exp(-30.0), "multiplicative")
    with one_blas_thread():
        smooth = np.empty(logs.shape)
        for block in row_blocks(logs):
            noise = estimate(logs[block], "multiplicative") if choices[0].auto else None
            smooth[block] = circulant_denoise(logs[block], choices, noise)
    return restore(smooth) * np.exp(30.0) * unit


def _background(rows: Array, choices: list[Settings]) -> Array:
    if choices:
        return paper_recipe(rows, choices)
    return np.exp([log_background(logs, speckle(logs)) for logs in np.log(rows)])


def estimate_background(
    psd: ArrayLike, m: int | float | None = None, *, rank: int | None = None
) -> Array:
    """Estimate the smooth level under the peaks of each power spectrum.

    By default a smooth curve is fitted to the bins outside significant peaks. A bump broader
    than about a tenth of the spectrum may count as background.

    Parameters
    ----------
    psd : array-like of shape (..., n_points)
        Linear power, above zero, of single or averaged spectra.
    m, rank : optional
        Either selects the paper's recipe, the circulant SVD of the log. The paper takes
        ``m=290, rank=2`` for 1639 points.

    Examples
    --------
    >>> from svd_smoother.datasets import make_schottky
    >>> data = make_schottky(n_averages=20, random_state=0)
    >>> bool(np.std(estimate_background(data.psd) / data.background) < 0.05)
    True
    """
    rows, batch_shape = as_float_rows(psd, "psd", "multiplicative")
    return _background(rows, recipe_settings(rows.shape[1], m, rank)).reshape(*batch_shape, -1)


def net_area(
    psd: ArrayLike,
    start: int,
    stop: int,
    *,
    background: ArrayLike | None = None,
    bin_width: float = 1.0,
) -> Any:
    """Return the area above the background in bins ``start:stop``, which counts the ions.

    Parameters
    ----------
    psd : array-like of shape (..., n_points)
    start, stop : int
    background : array-like, optional
        By default ``estimate_background(psd)``.
    bin_width : float, default=1.0

    Examples
    --------
    >>> net_area([1, 1, 4, 3, 1], 1, 4, background=np.ones(5), bin_width=2)
    10.0
    """
    rows, batch_shape = as_float_rows(psd, "psd")
    check_integer("start", start, 0, rows.shape[1] - 1)
    check_integer("stop", stop, start + 1, rows.shape[1])
    check_number("bin_width", bin_width, above=0)
    level = (
        estimate_background(psd)
        if background is None
        else in_units_of(background, psd, "background")
    )
    floor = as_float_rows(level, "background")[0]
    if floor.shape not in (rows.shape, (1, rows.shape[1])):
        raise ValueError(f"background must have the shape {np.shape(psd)}; got {np.shape(level)}.")
    return per_spectrum((rows - floor)[:, start:stop].sum(axis=1) * bin_width, batch_shape)


def _whiten_block(rows: Array, unit: Array, choices: list[Settings]) -> Array:
    # An empty bin says nothing about the floor, and a row of them stays empty.
    filled = bridge_gaps(rows, rows == 0)
    filled[filled == 0] = 1.0
    # The caller multiplies by the unit again, and a ratio has none.
    return rows / _background(filled, choices) / unit[:, None]


class Prewhitener(BaseDenoiser):
    """Divide each power spectrum by its background, so that the floor is 1.

    Empty bins, such as a notch at the carrier, stay 0 and do not pull the background down.

    Parameters
    ----------
    m, rank : optional
        As in `estimate_background`.
    n_jobs, verbose
        As in `CirculantSVDDenoiser`.

    Examples
    --------
    >>> from svd_smoother.datasets import make_schottky
    >>> flat = Prewhitener().fit_transform(make_schottky(2, random_state=0).psd)
    >>> print(flat[:, :500].mean().round(1))
    1.0
    """

    noise = "additive"  # The blocks arrive as power; the background takes the log itself.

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

    def _check_rows(self, rows: Array, name: str) -> Array:
        magnitudes = super()._check_rows(rows, name)
        if rows.min() < 0:
            row, column = np.argwhere(rows < 0)[0]
            raise ValueError(
                f"Negative values in data: {name} has {rows[row, column]:g} at row {row}, column "
                f"{column}. Pass linear power, not decibels."
            )
        return magnitudes

    def _block_method(self, n_points: int) -> BlockMethod:
        return partial(_whiten_block, choices=recipe_settings(n_points, self.m, self.rank))

    def _block_points(self) -> int:
        return 2**13

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags
