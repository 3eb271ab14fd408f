"""The removal of cosmic rays."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._data.parameters import check_integer, check_number
from .._data.spectra import Spectra
from .._engine.blocks import reduced
from .._engine.progress import Running
from .._engine.threads import one_blas_thread
from .._numerics import selection
from .._numerics.arrays import Array, scale_of
from .._numerics.gaps import mirror_into_gaps
from .._numerics.noise import ADDITIVE, stabilised_with_gaps
from .._numerics.spikes import (
    FEWEST_FOR_PROOF,
    THRESHOLD,
    Found,
    Rule,
    Shared,
    SpikeStatistics,
    find_spikes,
    starts_of,
)
from .._numerics.stats import whole_count_sizes
from .._numerics.unmeasured import unmeasured_zeros
from .base import BaseDenoiser
from .job import PlainJob
from .report import KEPT_POINTS
from .unlike import tell_of_shared_spikes

_WIDEST = 100  # Points. The search takes as long as the square of this.
_SURVEYED_POINTS = 2**17  # At once. With fewer, NumPy's calls take longer than its arithmetic.


def _scaled(rows: Array) -> tuple[Array, Array, Array]:
    """Return the rows without gaps and in a safe unit, their real points, and the unit."""
    if zeros := unmeasured_zeros(rows):  # The points between two dropped ones are no spike.
        rows = np.where(zeros.dropped, np.nan, rows)
    filled, missing = stabilised_with_gaps(rows, ADDITIVE)
    if missing.any():  # A curve through a gap may swing below the data.
        filled = np.fmax(filled, np.fmin.reduce(rows, axis=1, keepdims=True))
        mirrored = mirror_into_gaps(rows, missing)
        counted = whole_count_sizes(mirrored / scale_of(mirrored)) > 0
        filled[counted] = mirrored[counted]  # Counts are known by being whole.
    scale = scale_of(filled)
    return filled / scale, ~missing, scale


def _search(rows: Array, rule: Rule, limits: Array | float, shared: Shared | None) -> Found:
    filled, real, scale = _scaled(rows)
    with np.errstate(over="ignore"):
        mask, replaced = find_spikes(filled, real, rule, limits / scale, shared)
    # In the safe unit, a tiny value may have become 0.
    return Found(mask, np.fmax(replaced * scale, np.fmin.reduce(rows, axis=1, keepdims=True)))


def _repair_block(rows: Array, search: partial[Found], fill: bool) -> Array:
    (spikes, replaced), missing = search(rows), np.isnan(rows)
    if fill and missing.any():  # Again, since a spike beside a gap has bent the curve through it.
        replaced = np.multiply(*_scaled(np.where(missing, np.nan, replaced))[::2])
    return np.where(
        (spikes | (missing & fill)) & ~missing.all(axis=1, keepdims=True), replaced, rows
    )


class SpikeRemover(BaseDenoiser):
    """Replace cosmic rays by interpolation, and leave every other point exactly as it is.

    A spike is a short run of points that stands above the top of any line that is wider. Unfitted,
    or fitted on one spectrum, it cannot tell a narrower line from a spike. `fit` learns where the
    rows share such a line, which then stays. It also learns the rows' common shapes, so that a
    spike is found on a steep line too. Narrow features at more than about 1 % of the points, such
    as single photons, are signal. Whole counts stay whole, and no value falls below its row's
    lowest. If `transform` removes a feature from the same place in many rows, it warns: that is a
    line which `fit` did not see.

    Parameters
    ----------
    threshold : float, default=5.0
        How far a spike stands above any line's top, in standard deviations of the noise.
    max_width : int, optional
        The widest spike, in points at half height; at most 100. Lines that are one point wider
        stay. None means 3, with two additions if `fit` sees at least five rows that share few
        narrow features. Tracks of up to 15 points count too, if they have sheer edges. And if all
        lines are far wider, it means up to 5, as for spikes that resampling has widened.
    nan_policy : one of {"omit", "fill", "raise"}, default="omit"
        Missing points pass through by default, for the next step to deal with.
    n_jobs : int, optional
        The number of threads; -1 takes all cores.
    verbose : bool, default=False
        Report progress on standard error.

    Attributes
    ----------
    line_limits_ : ndarray of shape (n_features,)
        The height that a spike must pass: 0, but where the rows share narrow features.
    n_features_in_ : int
        The number of points that `fit` saw.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of the columns that it saw, if all were strings.

    Examples
    --------
    >>> rows = np.random.default_rng(0).normal(size=(1, 300))
    >>> rows[0, 120:122] += 40
    >>> np.flatnonzero(SpikeRemover().detect(rows))
    array([120, 121])
    """

    _keeps_errors = _fits_by_chunks = True
    # Defaults for pickles that lack them, and for use without `fit`.
    threshold = THRESHOLD
    max_width: int | None = None
    _learnt_width, _tracks = Rule().max_width, False
    _shared: dict[str, Array] | None = None
    _only_sheer = False  # See `Rule`, and `remover_of_rays`.

    def __init__(
        self,
        *,
        threshold: float = THRESHOLD,
        max_width: int | None = None,
        nan_policy: str = "omit",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.threshold = threshold
        self.max_width = max_width
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.verbose = verbose

    def detect(self, X: ArrayLike) -> Array:
        """Find the spikes, without removing them.

        Parameters
        ----------
        X : array_like of shape (n_spectra, n_points)
            The spectra, one in each row.

        Returns
        -------
        ndarray of bool
            True at the points that `transform` replaces, in the shape of `X`.
        """
        self._check_parameters()
        spectra = self._in_unit(self._accepted(self._in_order(self._read(X).loaded())))[0]
        with one_blas_thread():
            masks = [self._searcher()(block).mask for block in spectra.blocks()]
        return spectra.but(rows=np.vstack(masks)).as_array()

    def _check_parameters(self) -> None:
        check_number("threshold", self.threshold, above=0)
        check_integer("max_width", self.max_width, 1, _WIDEST, optional=True)
        super()._check_parameters()

    def _given_rule(self) -> Rule:
        rule = Rule(float(self.threshold))
        return rule if self.max_width is None else rule._replace(max_width=int(self.max_width))

    def _searcher(self) -> partial[Found]:
        rule = self._given_rule()
        if self.max_width is None:
            rule = rule._replace(max_width=self._learnt_width, tracks=self._tracks)
        rule = rule._replace(only_sheer=self._only_sheer)
        shared = Shared(**self._shared) if self._shared else None
        return partial(_search, rule=rule, limits=getattr(self, "line_limits_", 0.0), shared=shared)

    def _learns(self) -> bool:
        return True

    def _statistics_of_block(self, spectra: Spectra) -> SpikeStatistics:
        blocks, rule = self._accepted(spectra).blocks(_SURVEYED_POINTS), self._given_rule()
        return SpikeStatistics.merged(
            [SpikeStatistics.of(*_scaled(block), rule) for block in blocks]
        )

    def _statistics(self, spectra: Spectra) -> SpikeStatistics:
        if not spectra.is_lazy and not spectra.is_large:
            with one_blas_thread():
                return self._statistics_of_block(spectra)
        running = Running.of(self).doing("surveying")
        return reduced(
            self._statistics_of_block, SpikeStatistics.merged, spectra.but(errors=None), running
        )

    def _adopt(self, statistics: SpikeStatistics) -> None:
        with one_blas_thread():
            self.line_limits_, rule, shared = statistics.lines(
                self._given_rule(), self.max_width is None
            )
        self._learnt_width, self._tracks = rule.max_width, rule.tracks
        self._shared = shared._asdict() if shared else None

    def _fit_to(self, spectra: Spectra, resume: bool) -> None:
        self._adopt(self._statistics(spectra))

    def _job(self, spectra: Spectra) -> PlainJob:  # type: ignore[override]
        fill = self.nan_policy == "fill"
        return PlainJob(partial(_repair_block, search=self._searcher(), fill=fill))

    def _process(self, spectra: Spectra) -> Array:
        result = super()._process(spectra)
        tell_of_shared_spikes(spectra, result)
        return result

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False  # Unfitted, it takes each spectrum alone.
        return tags


class Tally(NamedTuple):
    """About how many narrow features a remover takes, and how many that it leaves stand out."""

    removed: int
    kept: int | Callable[[], int]  # Or what counts them, if anyone asks.


def _unfitted(law: selection.Law, running: Running) -> SpikeRemover:
    threshold = selection.spike_threshold(law)
    return SpikeRemover(threshold=threshold, n_jobs=running.n_jobs, verbose=running.verbose)


def remover_of_all(
    spectra: Spectra, law: selection.Law, running: Running
) -> tuple[SpikeRemover, Tally]:
    """Return a remover that is fitted to the spectra, with a threshold for this noise `law`."""
    remover = _unfitted(law, running)
    remover._adopt(statistics := remover._statistics(spectra))
    remover._note_columns(spectra)
    return remover, Tally(len(statistics.unshared()[0]), 0)


def _count_suspects(remover: SpikeRemover, rows: Array, law: selection.Law) -> int:
    return sum(selection.count_suspects(remover._statistics(Spectra(rows, (len(rows),))), law))


def remover_of_rays(
    spectra: Spectra, seen: Spectra, law: selection.Law, running: Running
) -> tuple[SpikeRemover | None, Tally]:
    """Return a remover of what the batch proves to be cosmic rays, or None if it proves nothing.

    A large batch is read only if the rows that were `seen` of it have a sheer feature.
    """
    remover = _unfitted(law, running)
    if seen is spectra and len(seen.rows) < FEWEST_FOR_PROOF and seen.rows.size <= KEPT_POINTS:
        return None, Tally(0, partial(_count_suspects, remover, seen.rows.copy(), law))
    statistics = remover._statistics(seen)
    if seen is not spectra and selection.count_suspects(statistics, law)[0]:
        statistics = remover._statistics(spectra)
    sheer, like_lines = selection.count_suspects(statistics, law)
    if not (sheer and selection.proves_rays(statistics)):
        return None, Tally(0, sheer + like_lines)
    remover._adopt(statistics)
    remover._note_columns(spectra)
    remover._only_sheer = True
    return remover, Tally(sheer, like_lines)


def count_removed(before: Spectra, after: Spectra) -> int:
    """Return the number of runs that a remover has lowered, in spectra that are in memory."""
    pairs = zip(before.blocks(), after.blocks(), strict=True)
    return sum(int(starts_of(calm < raw).sum()) for raw, calm in pairs)
