"""The denoiser that chooses its method and options from the data.

`fit` asks three questions in turn: how the noise grows with the signal, whether the batch proves
cosmic rays, and whether there are several spectra. The answers are a fitted `SpikeRemover`, or
none, and a fitted denoiser. `transform` calls those two.
"""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._data.parameters import check_flag
from .._data.spectra import Spectra
from .._engine.progress import Running
from .._numerics import selection
from .._numerics.arrays import Array, safe_scale
from .._numerics.noise import ADDITIVE, POISSON
from .adaptive import AdaptiveSVDDenoiser
from .base import TAKES_ERRORS, BaseDenoiser
from .joint import JointSVDDenoiser
from .overview import overview_of
from .report import Report
from .spikes import SpikeRemover, Tally, count_removed, remover_of_all, remover_of_rays

_SAMPLE_POINTS, _COMPARED_ROWS = 2**15, 1024


def law_of(spectra: Spectra) -> selection.Law:
    """Return how the noise of real spectra in memory grows with their signal."""
    if not (lowest := np.fmin.reduce(spectra.ranges.low)) >= 0:
        return selection.Law(ADDITIVE)
    law = selection.noise_law(spectra.sample(_SAMPLE_POINTS)[:, : 8 * _SAMPLE_POINTS])
    # Zeros have no log, and the model of counts is the next best for powers.
    return law._replace(model=POISSON) if law.model.logarithmic and lowest == 0 else law


def _are_adjacent_alike(spectra: Spectra) -> bool:
    if spectra.overview:
        rows = spectra.overview.stretch.rows[:_COMPARED_ROWS]
        spectra = Spectra(rows, (len(rows),))
    rows = np.abs(spectra.rows) if spectra.is_complex else spectra.rows
    scale = float(safe_scale(spectra.ranges.magnitudes.max()))
    return selection.are_adjacent_alike(rows, spectra.batch_shape, scale)


class AutoDenoiser(BaseDenoiser):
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
    n_features_in_ : int
        The number of points that `fit` saw.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of the columns that it saw, if all were strings.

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
    __metadata_request__fit = __metadata_request__transform = TAKES_ERRORS
    __metadata_request__score = TAKES_ERRORS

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
        return Report(**self._report).text(self._with_options(self.denoiser_), self.nan_policy)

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
        spectra = self._read(X).loaded().check(gaps=self.nan_policy != "raise")
        calm = self._despiked(spectra.but(judged=True))
        return calm.as_array() < spectra.as_array()

    def _learns(self) -> bool:
        return True

    def _check_noise(self) -> None:
        if self.noise is not None:
            super()._check_noise()

    def _check_parameters(self) -> None:
        if self.despike is not None:
            check_flag("despike", self.despike)
        super()._check_parameters()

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
            return remover_of_rays(spectra, seen, law, Running.of(self))
        if self.despike:
            return remover_of_all(spectra, law, Running.of(self))
        return None, Tally(0, 0)

    def _chosen_denoiser(self, seen: Spectra, adjacent: bool) -> Any:
        several = np.count_nonzero(np.isfinite(seen.ranges.low)) > 1
        kind = JointSVDDenoiser if several or adjacent else AdaptiveSVDDenoiser
        return self._with_options(kind(noise=self.noise_))

    def _adopt(self, denoiser: Any, spectra: Spectra, spikes: Tally) -> None:
        """Hold a fitted denoiser, and add the choices to what it has to report."""
        report = Report(**denoiser._report)._replace(
            noise_was_given=self.noise is not None,
            adjacent_are_alike=not spectra.adjacent and _are_adjacent_alike(spectra),
            judged_spikes=self.despike is None and self.despike_,
            spike_threshold=self._remover.threshold if self._remover else None,
            n_spikes=spikes.removed,
            n_kept_spikes=spikes.kept,
            spikes_were_counted=not spectra.is_lazy,
            sought_spikes=self.despike is None and bool(self.strength) and not spectra.is_complex,
        )
        denoiser.nan_policy = self.nan_policy if report.n_missing else "raise"
        self.denoiser_, self._report = denoiser, report._asdict()

    def _overviewed(self, spectra: Spectra) -> Spectra:
        if not spectra.is_large:
            return spectra
        return spectra.but(overview=overview_of(spectra, Running.of(self)))

    def _fit_to(self, spectra: Spectra, resume: bool) -> Spectra:
        spectra = self._overviewed(spectra)
        seen = self._accepted(spectra.overview.with_odd) if spectra.overview else spectra
        law = self._law(seen)
        self._remover, spikes = self._chosen_remover(spectra, seen, law)
        calm = self._overviewed(self._despiked(spectra.but(judged=True)))
        if not spectra.is_lazy:
            spikes = spikes._replace(removed=count_removed(spectra, calm) if self._remover else 0)
        self.noise_, self.despike_ = law.model.name, bool(self.despike or spikes.removed)
        self._remover = self._remover if self.despike_ else None
        self._adopt(self._chosen_denoiser(seen, spectra.adjacent).fit(calm), calm, spikes)
        return spectra if spectra.is_lazy else calm.but(despiked=True, judged=spectra.judged)

    def _note_data(self, spectra: Spectra, resume: bool = False) -> None:
        """Do nothing, since `_adopt` has more to tell."""

    # Its use.

    def _with_options(self, denoiser: Any) -> Any:
        """Return a copy of a denoiser, with the options that may change after `fit`."""
        denoiser = copy.copy(denoiser)
        for name in "strength", "noise_std", "nan_policy", "n_jobs", "verbose":
            setattr(denoiser, name, getattr(self, name))
        return denoiser

    def _removers(self) -> list[SpikeRemover]:
        """Return the remover, if there is one. At a strength of 0, it runs only if asked for."""
        if not self._remover or not (self.strength or self.despike):
            return []
        return [copy.copy(self._remover).set_params(n_jobs=self.n_jobs, verbose=self.verbose)]

    def _chosen_steps(self) -> list[BaseDenoiser]:
        return [*self._removers(), self._with_options(self.denoiser_)]

    def _despiked(self, spectra: Spectra) -> Spectra:
        for remover in [] if spectra.despiked else self._removers():
            spectra = remover.transform(spectra)
        return spectra

    def _apply(self, spectra: Spectra) -> Spectra:
        check_is_fitted(self, "denoiser_")
        self._check_parameters()
        spectra = self._despiked(spectra)
        if self.noise is None and self.noise_ != ADDITIVE.name:
            spectra = spectra.but(fallback=self._with_options(AdaptiveSVDDenoiser()))
        return self._with_options(self.denoiser_).transform(spectra)

    def _process_complex(self, spectra: Spectra, fit: bool) -> Array:
        if self.despike:
            raise ValueError(
                "despike=True has no complex form, since spikes point upwards. Leave it out."
            )
        if not fit:  # A joint model of complex spectra holds for those alone.
            return self._with_options(clone(self.denoiser_)).fit_transform(spectra).rows
        self.noise_, self.despike_, self._remover = self.noise or ADDITIVE.name, False, None
        self.n_features_in_ = spectra.check(gaps=self.nan_policy != "raise").n_points
        denoiser = self._chosen_denoiser(spectra, spectra.adjacent)
        result = denoiser.fit_transform(spectra).rows
        self._adopt(denoiser, spectra, Tally(0, 0))
        return result
