"""The removal of cosmic rays."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._data.spectra import Spectra
from .._engine.job import PlainJob
from .._numerics.arrays import Array, unit_of
from .._numerics.gaps import stabilised_with_gaps
from .._numerics.noise import ADDITIVE
from .._numerics.spikes import SPIKE, narrow_heights, noise_levels, shared_line_limits
from .transformer import BaseTransformer


def _narrow_features(rows: Array) -> tuple[Array, Array]:
    """Return the scores of narrow features, and their heights in the data's units."""
    filled, missing = stabilised_with_gaps(rows, ADDITIVE)
    unit = unit_of(filled)
    std = noise_levels(filled / unit, missing)
    scores, heights = narrow_heights(filled / unit, std)
    with np.errstate(over="ignore"):
        return scores * ~missing, heights * std * unit


def _spike_mask(rows: Array, limits: Array | float) -> Array:
    scores, heights = _narrow_features(rows)
    return (scores > SPIKE) & (heights > limits)


def _repair_block(rows: Array, limits: Array | float, fill: bool) -> Array:
    spikes, missing = _spike_mask(rows, limits), np.isnan(rows)
    repaired = stabilised_with_gaps(rows, ADDITIVE, spikes)[0]
    return np.where(
        (spikes | (missing & fill)) & ~missing.all(axis=1, keepdims=True), repaired, rows
    )


class SpikeRemover(BaseTransformer):
    """Replace cosmic rays by interpolation, and leave every other point exactly as it is.

    A spike is a run of one to three points that stands 5 σ above the top of any line of 4 points
    at half height. `fit` learns where the rows share a narrower line, which then stays. Unfitted,
    or fitted on one spectrum, it cannot tell such a line from a spike.

    Parameters
    ----------
    nan_policy : {"omit", "fill", "raise"}, default="omit"
        Missing points pass through by default, for the next step to deal with.
    n_jobs, verbose
        As in `CirculantSVDDenoiser`.

    Attributes
    ----------
    line_limits_ : ndarray of shape (n_features,)
        The height that a spike must pass: 0, but at narrow lines that the rows share.

    Examples
    --------
    >>> rows = np.random.default_rng(0).normal(size=(1, 300))
    >>> rows[0, 120:122] += 40
    >>> np.flatnonzero(SpikeRemover().detect(rows))
    array([120, 121])
    """

    _keeps_errors = True

    def __init__(
        self, *, nan_policy: str = "omit", n_jobs: int | None = None, verbose: bool = False
    ) -> None:
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.verbose = verbose

    def detect(self, X: ArrayLike) -> Array:
        """Return the boolean mask of the points that `transform` replaces."""
        self._check_parameters()
        spectra = self._accepted(self._as_fitted(self._read(X, None, reset=False)))
        masks = [_spike_mask(block, self._limits()) for block in spectra.blocks()]
        return spectra.but(rows=np.vstack(masks)).as_array()

    def _limits(self) -> Array | float:
        return getattr(self, "line_limits_", 0.0)

    def _learns(self) -> bool:
        return True

    def _fit_to(self, spectra: Spectra, resume: bool) -> None:
        found = []
        for part in spectra.parts():
            for block in self._accepted(part).blocks():
                scores, heights = _narrow_features(block)
                found.append((np.nonzero(scores)[1], heights[scores > 0]))
        columns, heights = map(np.concatenate, zip(*found, strict=True))
        n_rows = math.prod(spectra.batch_shape)
        self.line_limits_ = shared_line_limits(columns, heights, n_rows, spectra.n_points)

    def _job(self, spectra: Spectra) -> PlainJob:
        fill = self.nan_policy == "fill"
        return PlainJob(partial(_repair_block, limits=self._limits(), fill=fill))
