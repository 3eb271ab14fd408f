"""The denoiser that chooses its method and options from the data."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._data.parameters import check_choice, check_flag
from .._data.spectra import Spectra
from .._engine.job import Job, PlainJob
from .._numerics import selection
from .._numerics.arrays import Array, safe_scale
from .._numerics.noise import ADDITIVE, NOISE_MODELS, POISSON, NoiseModel
from . import large
from .adaptive import AdaptiveSVDDenoiser
from .denoiser import DenoiserWithErrors
from .joint import JointSVDDenoiser
from .overview import overview_of
from .report import Report
from .spikes import SpikeRemover, Tally, count_removed, remover_of_all, remover_of_rays
from .steps import run_step
from .transformer import BaseTransformer

_SAMPLE_POINTS = 2**15


def law_of(spectra: Spectra) -> selection.Law:
    """Return how the noise of real spectra in memory grows with their signal."""
    if not (lowest := np.fmin.reduce(spectra.ranges.low)) >= 0:
        return selection.Law(ADDITIVE)
    law = selection.noise_law(spectra.sample(_SAMPLE_POINTS)[:, : 8 * _SAMPLE_POINTS])
    # Zeros have no log, and the model of counts is the next best for powers.
    return law._replace(model=POISSON) if law.model.logarithmic and lowest == 0 else law


def _are_adjacent_alike(spectra: Spectra) -> bool:
    if spectra.overview:
        coarse, stretch = spectra.overview.bands, spectra.overview.stretch
        return selection.are_cells_alike(coarse) or _are_adjacent_alike(stretch)
    rows = np.abs(spectra.rows) if spectra.is_complex else spectra.rows
    scale = float(safe_scale(spectra.ranges.magnitudes.max()))
    return selection.are_adjacent_alike(rows, spectra.batch_shape, scale)


def _without(spectra: Spectra, rows: Array) -> Spectra:
    return (
        spectra.but(rows=np.where(rows[:, None], np.nan, spectra.rows)) if rows.any() else spectra
    )


class AutoDenoiser(DenoiserWithErrors):
    """Choose the method and its options from the data, and say what was chosen.

    `fit` finds whether the noise is additive or that of counts or of powers, and whether there are
    cosmic rays. It takes `AdaptiveSVDDenoiser` for one spectrum, and `JointSVDDenoiser` for more,
    which treats unrelated rows as the adaptive one does. In `denoise` it also takes complex data,
    and uses adjacent spectra if you pass ``neighbours=True``.

    Parameters
    ----------
    strength : float, default=1.0
        1 aims at the least error. Less keeps more of a weak peak's shape, and more noise with it;
        0 returns the input. More, up to under 100, smooths more, and beyond 3 blurs sharp peaks.
    noise : str, optional
        "additive", "poisson" for counts, or "multiplicative" for power spectra. None chooses. A
        later row with values that the chosen model forbids is then denoised alone, as "additive".
    despike : bool, optional
        True runs a `SpikeRemover` first, and False keeps every narrow feature. None removes only
        what the fitted batch proves to be a cosmic ray: it has ten spectra or more, the others lack
        the feature, that has sheer sides, and the real lines are wider.
    noise_std : float or array_like of shape (n_features,), optional
        The known standard deviation of independent noise; infinity marks a missing point. `fit`
        and `transform` also take one for every point. With it, `noise=None` means "additive".
    nan_policy : one of {"omit", "fill", "raise"}, default="omit"
        Missing points come back as NaN, are estimated, or are an error.
    n_jobs : int, optional
        The number of threads; -1 takes all cores.
    verbose : bool, default=False
        Report progress on standard error.

    Attributes
    ----------
    noise_ : str
        The noise model that was chosen or given.
    despike_ : bool
        Whether spikes are removed first.
    denoiser_ : AdaptiveSVDDenoiser or JointSVDDenoiser
        It is fitted, and runs after any removal of spikes.

    Examples
    --------
    >>> from svd_smoother.datasets import make_related_spectra
    >>> _, clean = make_related_spectra(100, random_state=0)
    >>> counts = np.random.default_rng(0).poisson(5 * clean.clip(0))
    >>> chosen = AutoDenoiser().fit(counts)
    >>> chosen.noise_, chosen.despike_, chosen.denoiser_
    ('poisson', False, JointSVDDenoiser(noise='poisson'))
    """

    denoiser_: AdaptiveSVDDenoiser | JointSVDDenoiser
    _remover: SpikeRemover | None
    _uses_neighbours = _fits_by_chunks = _has_complex_form = True

    def __init__(
        self,
        *,
        strength: float = 1.0,
        noise: str | None = None,
        despike: bool | None = None,
        noise_std: ArrayLike | None = None,
        nan_policy: str = "omit",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.strength = strength
        self.noise = noise  # type: ignore[assignment]
        self.despike = despike
        self.noise_std = noise_std
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.verbose = verbose

    def describe(self) -> str:
        """Return what was found and done, in sentences, and the explicit call that repeats it."""
        check_is_fitted(self, "denoiser_")
        return Report(**self._report).text(self._running(self.denoiser_), self.nan_policy)

    def detect_spikes(self, X: ArrayLike) -> Array:
        """Find what `transform` takes for spikes, without removing it.

        Parameters
        ----------
        X : array_like of shape (n_spectra, n_points)
            The spectra, one in each row.

        Returns
        -------
        ndarray of bool
            True at the points that are replaced before denoising, in the shape of `X`. All are
            False unless `despike_` is True.
        """
        check_is_fitted(self, "denoiser_")
        given = self._accepted(self._as_fitted(self._read(X, None, reset=False).loaded()))
        spectra = self._in_fitted_unit(given)[0]
        return given.but(rows=np.abs(self._despiked(spectra).rows - spectra.rows) > 0).as_array()

    # The choice.

    def _law(self, spectra: Spectra) -> selection.Law:
        if self.noise == "additive" or spectra.errors is not None:
            return selection.Law(self._noise_model())
        law = law_of(spectra)
        return law if self.noise is None else law._replace(model=self._noise_model())

    def _chosen_remover(
        self, spectra: Spectra, seen: Spectra, law: selection.Law
    ) -> tuple[SpikeRemover | None, Tally]:
        if self.despike is None:
            return remover_of_rays(spectra, seen, law, large.running_of(self))
        if self.despike:
            return remover_of_all(spectra, law, large.running_of(self))
        return None, Tally(0, 0)

    def _choose_method(self, spectra: Spectra, seen: Spectra, joint: bool) -> None:
        kind = JointSVDDenoiser if joint or spectra.adjacent else AdaptiveSVDDenoiser
        self.denoiser_ = kind(strength=self.strength, noise=self.noise_, noise_std=self.noise_std)
        if seen.ranges.gapped.any():
            self.denoiser_.nan_policy = self.nan_policy

    def _choose_for_complex(self, spectra: Spectra) -> None:
        self.noise_, self.despike_, self._remover = self.noise or "additive", False, None
        self.n_features_in_ = spectra.check(gaps=self.nan_policy != "raise").n_points
        self._choose_method(spectra, spectra, len(spectra.rows) > 1)

    def _overviewed(self, spectra: Spectra) -> Spectra:
        if not spectra.is_large:
            return spectra
        return spectra.but(overview=overview_of(spectra, large.running_of(self)))

    def _fit_to(self, spectra: Spectra, resume: bool) -> Spectra:
        spectra = self._overviewed(spectra)
        seen = self._accepted(spectra.overview.with_odd) if spectra.overview else spectra
        law = self._law(seen)
        self.noise_ = law.model.name
        self._remover, found = self._chosen_remover(spectra, seen, law)
        calm = self._overviewed(self._despiked(spectra))
        if not spectra.is_lazy:
            found = found._replace(removed=count_removed(spectra, calm) if self._remover else 0)
        self.despike_ = bool(self.despike or found.removed)
        self._remover = self._remover if self.despike_ else None
        self._choose_method(calm, seen, int(np.isfinite(seen.ranges.low).sum()) > 1)
        running = self._running(self.denoiser_)
        running._learn(calm)
        self.denoiser_ = running.set_params(nan_policy=self.denoiser_.nan_policy)
        self._report_on(running, calm, found)
        return spectra if spectra.is_lazy else calm.but(despiked=True)

    def _note_data(self, spectra: Spectra, resume: bool = False) -> None:
        """Do nothing, since `_report_on` has more to tell."""

    def _report_on(self, fitted: Any, spectra: Spectra, spikes: Tally) -> None:
        self._report = Report.of(
            fitted,
            spectra,
            noise_was_given=self.noise is not None,
            adjacent_are_alike=not spectra.adjacent and _are_adjacent_alike(spectra),
            judged_spikes=self.despike is None and self.despike_,
            spike_threshold=self._remover.threshold if self._remover else None,
            n_spikes=spikes.removed,
            n_kept_spikes=spikes.kept,
            spikes_were_counted=not spectra.is_lazy,
            sought_spikes=self.despike is None and bool(self.strength) and not spectra.is_complex,
        )._asdict()

    # Its use.

    def _running(self, step: Any) -> Any:
        """Return a copy of a chosen step, with the options that may change after `fit`."""
        step = copy.copy(step)
        step.n_jobs, step.verbose = self.n_jobs, self.verbose
        step.nan_policy = "omit" if isinstance(step, SpikeRemover) else self.nan_policy
        if not isinstance(step, SpikeRemover):
            step.strength = self.strength
        return step

    def _chosen_steps(self) -> list[BaseTransformer]:
        check_is_fitted(self, "denoiser_")
        return [self._running(step) for step in (self._remover, self.denoiser_) if step]

    def _despiked(self, spectra: Spectra) -> Spectra:
        if not self._remover or spectra.despiked or not (self.strength or self.despike):
            return spectra
        calm = run_step(self._running(self._remover), spectra.but(judged=True), False)
        return spectra.but(rows=calm.rows)

    def _job(self, spectra: Spectra) -> Job | PlainJob:  # type: ignore[override]
        return self._chosen_steps()[-1]._job(spectra)

    def _block_method(self, n_points: int) -> Any:
        return self.denoiser_._block_method(n_points)

    def _apply(self, spectra: Spectra) -> Spectra:
        check_is_fitted(self, "denoiser_")
        return super()._apply(spectra)

    def _prepared(self, spectra: Spectra) -> tuple[Any, Spectra, Array]:
        """Return the denoiser, despiked spectra, and which of them its noise model forbids."""
        spectra, denoiser = self._despiked(spectra), self._chosen_steps()[-1]
        misfits = NOISE_MODELS[self.noise_].forbids(spectra.ranges.low)
        if misfits.any() and self.nan_policy == "raise":
            denoiser.nan_policy = "omit"
        return denoiser, spectra, misfits

    def _allowed_rows(self, spectra: Spectra) -> Array:
        return _without(*self._prepared(self._accepted(spectra))[1:]).rows

    def _shared_scores(self, spectra: Spectra) -> Any:
        if not spectra.adjacent:
            return None
        denoiser = self._chosen_steps()[-1]
        rows = large.mapped(self._for_chunks()._allowed_rows, spectra)
        return denoiser.set_params(nan_policy="omit")._shared_scores(spectra.but(rows=rows))

    def _process(self, spectra: Spectra) -> Array:
        denoiser, spectra, misfits = self._prepared(spectra)
        result = denoiser._process(denoiser._accepted(_without(spectra, misfits)))
        if misfits.any():
            alone = Spectra.of(spectra.rows[misfits], spectra.name)
            result[misfits] = self._running(AdaptiveSVDDenoiser())._process(alone)
        return result

    def _process_complex(self, spectra: Spectra, fit: bool) -> Array:
        if self.despike:
            raise ValueError(
                "despike=True has no complex form, since spikes point upwards. Leave it out."
            )
        if fit:
            self._choose_for_complex(spectra)
        # A joint model of complex spectra holds for those alone, so it is fitted each time.
        chosen = self._running(clone(self.denoiser_))
        result = run_step(chosen, spectra, True).rows
        if fit:
            self._report_on(chosen, spectra, Tally(0, 0))
            self.denoiser_ = chosen.set_params(nan_policy=self.denoiser_.nan_policy)
        return result

    def _lacks_a_batch(self) -> bool:
        return self.denoiser_._lacks_a_batch()

    def _noise_model(self) -> NoiseModel:
        return ADDITIVE if self.noise is None else NOISE_MODELS[self.noise]

    def _check_parameters(self) -> None:
        if self.noise is not None:
            check_choice("noise", self.noise, NOISE_MODELS)
        if self.despike is not None:
            check_flag("despike", self.despike)
        self._check_strength()
        BaseTransformer._check_parameters(self)

    def _learns(self) -> bool:
        return True

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = True
        return tags
