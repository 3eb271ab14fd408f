"""The base classes of the denoisers, which add the noise model and known errors."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._data.arrangement import errors_from_the_data
from .._data.parameters import check_choice, check_number
from .._data.spectra import Spectra
from .._data.warnings import warn
from .._engine.job import BlockMethod, Job
from .._engine.threads import one_blas_thread
from .._numerics.arrays import BLOCK_POINTS, Array, bridge_gaps, row_blocks
from .._numerics.noise import ADDITIVE, NOISE_MODELS, SHORTEST_ROW, NoiseModel
from .._numerics.strength import at_strength
from .._numerics.unmeasured import measured_lengths, unmeasured_zeros
from .checks import TOO_SHORT, law_remedy, left_as_they_were
from .report import Report, removed_size
from .search import score
from .transformer import BaseTransformer, _Unlabelled

_STRONGEST = 100.0  # It blurs over some hundred points.


class BaseDenoiser(BaseTransformer, ABC, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer whose method runs under a noise model, and around gaps.

    A subclass stores its parameters and writes `_block_method`.
    """

    noise: str
    _report: dict[str, Any]
    # With metadata routing, a Pipeline hands `score` a sample_weight even if that is None.
    __metadata_request__score: ClassVar = {"sample_weight": None}

    @abstractmethod
    def _block_method(self, n_points: int) -> BlockMethod:
        """Check the subclass's parameters, and return its function on a block of rows."""

    def _reads_noise(self) -> bool:
        """Tell whether the function of `_block_method` takes the estimated `noise`."""
        return False

    def _lacks_a_batch(self) -> bool:
        """Tell whether it rests on the noise that single spectra show."""
        return self._reads_noise()

    def _remedy_if_idle(self) -> str | None:
        """Return why an automatic method may remove nothing, and what to do then."""
        return None

    def _noise_model(self) -> NoiseModel:
        return NOISE_MODELS[self.noise]

    def _check_parameters(self) -> None:
        check_choice("noise", self.noise, NOISE_MODELS)
        super()._check_parameters()

    def _accepted(self, spectra: Spectra) -> Spectra:
        return spectra.check(self._noise_model(), gaps=self.nan_policy != "raise")

    def _job(self, spectra: Spectra) -> Job:
        method = self._block_method(spectra.n_points)
        reads_noise = self._reads_noise() and spectra.errors is None
        return Job(method, self._noise_model(), reads_noise, self.nan_policy)

    def _too_short(self, spectra: Spectra) -> Array:
        """Tell which rows have too few points to show the noise that the method must know."""
        if spectra.errors is not None or not self._lacks_a_batch():
            return np.zeros(len(spectra.rows), bool)
        ranges, lengths = spectra.ranges, np.full(len(spectra.rows), spectra.n_points)
        some = np.flatnonzero(ranges.gapped | (spectra.rows[:, [0, -1]] == 0).any(axis=1))
        for part in np.array_split(some, len(some) * spectra.n_points // BLOCK_POINTS + 1):
            lengths[part] = measured_lengths(spectra.rows[part])
        return (lengths < SHORTEST_ROW) & (ranges.low < ranges.high)

    def _finished(self, spectra: Spectra, result: Array) -> Array:
        """Return the method's result, but with any rows that are too short as they were."""
        if (short := self._too_short(spectra)).any():
            rows = spectra.rows[short].astype(result.dtype)
            result[short] = bridge_gaps(rows, np.isnan(rows)) if self.nan_policy == "fill" else rows
            warn(TOO_SHORT if spectra.is_complex else None)  # Real ones meet `_failed_check`.
        return result

    def _process(self, spectra: Spectra) -> Array:
        return self._finished(spectra, super()._process(spectra))

    def _learn(self, spectra: Spectra, resume: bool = False) -> Spectra:
        spectra = super()._learn(spectra, resume)
        self._note_data(spectra, resume)
        return spectra

    def _note_data(self, spectra: Spectra, resume: bool = False) -> None:
        """Keep what `describe` tells of the data."""
        report = Report.of(self, spectra)
        if resume and (earlier := getattr(self, "_report", None)):
            totals = {
                name: earlier[name] + getattr(report, name) for name in ("n_rows", "n_missing")
            }
            report = report._replace(**totals)
        self._report = report._asdict()

    def _note_result(self, given: Spectra, result: Spectra, learnt: bool) -> None:
        """Keep what `describe` tells of a call of `denoise`, in which it may have `learnt`."""
        if not self._learns() or (learnt and given.is_complex):
            self._note_data(given)
        if hasattr(self, "_report") and not (given.is_lazy or result.is_lazy):
            self._report = self._report | {"removed": removed_size(given, result.in_given_order())}

    def describe(self) -> str:
        """Return sentences for a paper's methods section, and the call that repeats the result.

        They give the package's version, the method with its source, and the noise. After `fit`
        they also tell of the data, and after ``denoise(..., return_denoiser=True)`` of what was
        removed.
        """
        if self._learns():
            check_is_fitted(self)
        stored = getattr(self, "_report", None)
        report = Report(**stored) if stored else Report.before_any_data(self)
        return report.text(self, self.nan_policy, self._as_method())

    def score(self, X: ArrayLike, y: ArrayLike | None = None) -> float:
        """Return minus the estimated error of denoising `X`, so that a search needs no ``scoring``.

        At the end of a Pipeline, the denoisers just before this one are scored with it, on the
        spectra that the first of them gets. After any other step that smooths, it raises an error.

        Parameters
        ----------
        X : array_like of shape (n_spectra, n_points)
            The noisy spectra.
        y : array_like, optional
            Ignored, since it may hold targets. To score against clean spectra, give the search
            ``scoring=metrics.neg_nrmsd_scorer``.

        Returns
        -------
        score : float
            That of `metrics.neg_risk_scorer`. Higher is better.
        """
        if self._learns():
            check_is_fitted(self)
        self._read(X, None, reset=False)
        return score(self, X, BaseDenoiser)

    def _failed_check(self, spectra: Spectra, result: Array) -> str | None:
        if self._too_short(spectra).any():
            return TOO_SHORT
        if spectra.noise_is_assumed and (law := law_remedy(spectra)):
            return f"{law} noise='additive' silences this warning."
        if (remedy := self._remedy_if_idle()) and left_as_they_were(spectra.rows, result):
            law = law_remedy(spectra) if self._noise_model() is ADDITIVE else None
            why = f". {law}" if law else f": {remedy}."
            return f"Most spectra hold noise but were left as they were{why}"
        return None


class DenoiserWithErrors(BaseDenoiser, ABC, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A denoiser with a `strength`. It can be told the errors, as `noise_std` or with the data."""

    noise_std: Any
    strength: float
    _uses_errors = True

    def _check_strength(self) -> None:
        check_number("strength", self.strength, at_least=0, below=_STRONGEST)

    def _check_parameters(self) -> None:
        self._check_strength()
        super()._check_parameters()

    def _finished(self, spectra: Spectra, result: Array) -> Array:
        for block in row_blocks(result) if self.strength != 1 else []:
            rows, best = spectra.rows[block], result[block]
            measured = ~np.isnan(rows)
            if spectra.errors is not None:
                measured &= np.isfinite(spectra.errors[block])
            if self.strength and not spectra.is_complex and (zeros := unmeasured_zeros(rows)):
                measured &= ~zeros.dropped
            with one_blas_thread():
                result[block] = at_strength(
                    rows, best, measured, float(self.strength), self._noise_model()
                )
        return super()._finished(spectra, result)

    def _is_tied_to_columns(self) -> bool:
        return self._learns() or hasattr(self.noise_std, "__len__")

    def _accepted(self, spectra: Spectra) -> Spectra:
        return super()._accepted(spectra).with_shared_errors(self.noise_std)

    def _by_row(self, spectra: Spectra) -> dict[str, Array]:
        return {} if spectra.errors is None else {"noise_std": spectra.errors}

    def _failed_check(self, spectra: Spectra, result: Array) -> str | None:
        return errors_from_the_data(spectra) or super()._failed_check(spectra, result)

    def fit(self, X: ArrayLike, y: Any = None, *, noise_std: ArrayLike | None = None) -> Self:
        """Check the parameters, learn whatever the method needs, and return the denoiser.

        Parameters
        ----------
        X : array_like of shape (n_spectra, n_points)
            The spectra, one in each row.
        y : object, optional
            Ignored.
        noise_std : array_like, optional
            The known standard deviation of the noise, in any shape that broadcasts to that of `X`.
            Infinity marks a missing point.
        """
        self._fit(X, noise_std)
        return self

    def transform(  # type: ignore[override]
        self, X: ArrayLike, *, noise_std: ArrayLike | None = None
    ) -> Any:
        """Denoise each spectrum.

        Parameters
        ----------
        X : array_like of shape (n_spectra, n_points)
            The spectra, one in each row.
        noise_std : array_like, optional
            The known standard deviation of the noise, in any shape that broadcasts to that of `X`.
            Infinity marks a missing point.

        Returns
        -------
        ndarray or DataFrame
            The result, in the shape of `X`. A DataFrame keeps its labels, and float32 stays so.
        """
        return self._with_labels_of(X, _Unlabelled.transform(self, X, noise_std))

    def fit_transform(  # type: ignore[override]
        self, X: ArrayLike, y: Any = None, *, noise_std: ArrayLike | None = None
    ) -> Any:
        """Fit to the spectra, and then denoise them.

        Parameters
        ----------
        X : array_like of shape (n_spectra, n_points)
            The spectra, one in each row.
        y : object, optional
            Ignored.
        noise_std : array_like, optional
            The known standard deviation of the noise, in any shape that broadcasts to that of `X`.
            Infinity marks a missing point.

        Returns
        -------
        ndarray or DataFrame
            The result, in the shape of `X`. A DataFrame keeps its labels, and float32 stays so.
        """
        return self._with_labels_of(X, _Unlabelled.fit_transform(self, X, noise_std))

    def get_metadata_routing(self) -> Any:
        """Return the metadata request. Asking for `noise_std` in one method asks in all."""
        routing = super().get_metadata_routing()
        names = [name for name in ("transform", "fit", "partial_fit") if hasattr(self, name)]
        aliases = {name: getattr(routing, name).requests.get("noise_std") for name in names}
        asked = next((alias for alias in aliases.values() if alias is not None), None)
        for name in names:
            if aliases[name] is None:
                getattr(routing, name).add_request(param="noise_std", alias=asked)
        return routing
