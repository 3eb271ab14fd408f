"""The base class of every transformer in this package.

All work is two steps on `Spectra`, `_learn` and `_apply`. The public methods take those as they
take a table, and then return them. That is how the functions and `AutoDenoiser` call a step.
"""

import copy
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._compat import migrated, numbered
from .._data.arrangement import errors_from_the_data, misarranged
from .._data.containers import is_pandas_frame, unit_text
from .._data.labels import plain_labels
from .._data.parameters import NAN_POLICIES, check_choice, check_number, check_running_options
from .._data.spectra import Spectra
from .._data.warnings import checks_wanted, silenced, warn
from .._engine import blocks
from .._engine.progress import Running
from .._numerics.arrays import BLOCK_POINTS, Array, bridge_gaps
from .._numerics.noise import NOISE_MODELS, NoiseModel
from . import checks
from .as_fitted import in_fitted_order, in_fitted_unit
from .job import BlockMethod, Job, run_job, set_strength
from .report import Report, removed_size
from .search import score
from .steps import check_steps_can_take, is_denoiser
from .tables import as_method, as_output, read_table

_STRONGEST = 100.0  # It blurs over some hundred points.
# For metadata routing. Only a subclass that has the parameter `noise_std` can be asked to take one.
TAKES_ERRORS, _TAKES_NONE = {"noise_std": None}, {"noise_std": UNUSED}


def _apply_to_chunk(step: "BaseDenoiser", chunk: Spectra, *scores: Array) -> Array:
    return step.transform(chunk.but(scores=scores[0]) if scores else chunk).rows


class BaseDenoiser(
    OneToOneFeatureMixin,
    TransformerMixin,
    BaseEstimator,
    auto_wrap_output_keys=None,  # type: ignore[call-arg]
):
    """What all transformers of this package share.

    It checks the data, keeps their type and labels, works in blocks on threads, and runs a method
    under a noise model and around gaps. Those that have the parameter `noise` also have `describe`
    and `score`. A subclass stores its parameters, and writes `_block_method`.
    """

    n_jobs: int | None
    verbose: bool
    noise: str
    _report: dict[str, Any]
    # Defaults for subclasses and pickles that lack them.
    nan_policy = "raise"
    _fitted_labels: Any = None
    _fitted_unit: str | None = None

    _keeps_errors = False  # It leaves the noise as it is, so `noise_std` holds for the next step.
    _uses_neighbours = False
    _has_complex_form = False
    _fits_by_chunks = False  # Otherwise `_fit_to` gets even a large batch in memory.
    __metadata_request__fit = __metadata_request__transform = _TAKES_NONE
    __metadata_request__score = _TAKES_NONE

    # The interface.

    def fit(self, X: ArrayLike, y: Any = None, *, noise_std: ArrayLike | None = None) -> Self:
        """Check the parameters, learn whatever the method needs, and return the transformer.

        Parameters
        ----------
        X : array_like of shape (n_spectra, n_points)
            The spectra, one in each row.
        y : object, optional
            Ignored.
        noise_std : array_like, optional
            For the automatic, joint and adaptive denoisers: the known standard deviation of the
            noise, in any shape that broadcasts to that of `X`. Infinity marks a missing point.
        """
        self._fit(X, noise_std)
        return self

    def transform(self, X: Any, *, noise_std: ArrayLike | None = None) -> Any:
        """Process each spectrum.

        Parameters
        ----------
        X : array_like of shape (n_spectra, n_points)
            The spectra, one in each row.
        noise_std : array_like, optional
            For the automatic, joint and adaptive denoisers: the known standard deviation of the
            noise, in any shape that broadcasts to that of `X`. Infinity marks a missing point.

        Returns
        -------
        ndarray or DataFrame
            The result, in the shape of `X`. A DataFrame keeps its labels, and float32 stays so.
        """
        if isinstance(X, Spectra) and X.is_complex:
            return self._apply_to_complex(X, fit=False)
        return self._like(X, self._apply(self._read(X, noise_std)))

    def fit_transform(self, X: Any, y: Any = None, *, noise_std: ArrayLike | None = None) -> Any:
        """Fit to the spectra, and then process them.

        Parameters
        ----------
        X : array_like of shape (n_spectra, n_points)
            The spectra, one in each row.
        y : object, optional
            Ignored.
        noise_std : array_like, optional
            For the automatic, joint and adaptive denoisers: the known standard deviation of the
            noise, in any shape that broadcasts to that of `X`. Infinity marks a missing point.

        Returns
        -------
        ndarray or DataFrame
            The result, in the shape of `X`. A DataFrame keeps its labels, and float32 stays so.
        """
        if isinstance(X, Spectra) and X.is_complex:
            return self._apply_to_complex(X, fit=True)
        return self._like(X, self._apply(self._fit(X, noise_std)))

    @available_if(is_denoiser)
    def score(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        noise_std: ArrayLike | None = None,
    ) -> float:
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
        sample_weight : array_like of shape (n_spectra,), optional
            The weight of each spectrum in the mean error.
        noise_std : array_like, optional
            Known errors, which `transform` gets, and by which the result is judged.

        Returns
        -------
        score : float
            That of `metrics.neg_risk_scorer`. Higher is better.
        """
        if self._learns():
            check_is_fitted(self)
        self._read(X, noise_std)
        return score(self, X, noise_std, sample_weight)

    @available_if(is_denoiser)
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
        return report.text(self, self.nan_policy, as_method(self))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the input's column names; numeric labels, such as wavenumbers, as strings.

        Parameters
        ----------
        input_features : array_like of str, optional
            The names to return. They must match any that `fit` saw.
        """
        if input_features is None and getattr(self, "_numeric_labels", None):
            return np.array(self._numeric_labels, dtype=object)
        return super().get_feature_names_out(input_features)

    def get_metadata_routing(self) -> Any:
        """Return the metadata request. Asking for `noise_std` in one method asks in all."""
        routing = super().get_metadata_routing()
        names = ("transform", "fit", "partial_fit", "score") if hasattr(self, "noise_std") else ()
        requests = [getattr(routing, name) for name in names if hasattr(self, name)]
        aliases = [request.requests.get("noise_std") for request in requests]
        asked = next((alias for alias in aliases if alias is not None), None)
        for request, alias in zip(requests, aliases, strict=True):
            request.add_request(param="noise_std", alias=asked if alias is None else alias)
        return routing

    # What a subclass may define.

    def _block_method(self, n_points: int) -> BlockMethod:
        """Check the subclass's parameters, and return its function on a block of rows."""
        raise NotImplementedError(f"{type(self).__name__} must define _block_method.")

    def _reads_noise(self) -> bool:
        """Tell whether the function of `_block_method` takes the estimated `noise`."""
        return False

    def _job(self, spectra: Spectra) -> Job:
        """Return all that happens to a block of rows."""
        method = self._block_method(spectra.n_points)
        reads_noise = self._reads_noise() and spectra.errors is None
        return Job(method, self._noise_model(), reads_noise, self.nan_policy)

    def _block_points(self, spectra: Spectra) -> int:
        """Return the size of a block. Slow methods lower it, so that Ctrl-C stays prompt."""
        return BLOCK_POINTS

    def _learns(self) -> bool:
        """Tell whether `fit` changes what `transform` does."""
        return False

    def _fit_to(self, spectra: Spectra, resume: bool) -> Spectra | None:
        """Learn from accepted spectra. Most methods only check their parameters.

        It may return the spectra with work on them that `_apply` would otherwise repeat.
        """
        self._job(spectra)
        return None

    def _is_tied_to_columns(self) -> bool:
        """Tell whether a point's result depends on which of the fitted columns it is in."""
        return self._learns() or hasattr(getattr(self, "noise_std", None), "__len__")

    def _lacks_a_batch(self) -> bool:
        """Tell whether it rests on the noise that single spectra show."""
        return self._reads_noise()

    def _remedy_if_idle(self) -> str | None:
        """Return why an automatic method may remove nothing, and what to do then."""
        return None

    def _noise_model(self) -> NoiseModel:
        return NOISE_MODELS[getattr(self, "noise", None) or "additive"]

    def _check_parameters(self) -> None:
        """Check those parameters that do not depend on the data."""
        self._check_noise()
        if hasattr(self, "strength"):
            check_number("strength", self.strength, at_least=0, below=_STRONGEST)
        check_choice("nan_policy", self.nan_policy, NAN_POLICIES)
        check_running_options(self.n_jobs, self.verbose)

    def _check_noise(self) -> None:
        check_choice("noise", getattr(self, "noise", "additive"), NOISE_MODELS)

    def _accepted(self, spectra: Spectra) -> Spectra:
        """Reject values that it cannot take, and leave out the rows that have a `fallback`."""
        model, gaps = self._noise_model(), self.nan_policy != "raise"
        if (misfits := spectra.misfits(model)) is not None:
            rows = np.where(misfits[:, None], np.nan, spectra.check(gaps=gaps).rows)
            spectra, gaps = spectra.but(rows=rows), True
        return spectra.check(model, gaps=gaps).with_shared_errors(getattr(self, "noise_std", None))

    def _shared_scores(self, spectra: Spectra) -> Any:
        """Return the numbers by row that depend on other rows, in the batch's shape, if any do."""
        return None

    def _process(self, spectra: Spectra) -> Array:
        """Return the result, as (rows, points), for accepted spectra that are in memory."""
        scores = self._shared_scores(spectra) if spectra.scores is None else spectra.scores
        errors = None if self._keeps_errors else spectra.errors
        return self._finished(spectra, self._run_job(spectra, noise_std=errors, scores=scores))

    def _process_complex(self, spectra: Spectra, fit: bool) -> Array:
        """Return the result in the given order of points, if the subclass has a complex form."""
        raise NotImplementedError

    def _failed_check(self, spectra: Spectra, result: Array) -> str | None:
        """Return why the result may not be what the caller wanted, and what to do then."""
        if not is_denoiser(self):
            return None
        if doubt := errors_from_the_data(spectra):
            return doubt
        if self._lacks_a_batch() and checks.too_short(spectra).any():
            return checks.TOO_SHORT
        return checks.wrong_model_or_idle(
            spectra, result, self._noise_model(), self._remedy_if_idle()
        )

    # The two steps.

    def _learn(self, spectra: Spectra, resume: bool) -> Spectra:
        """Fit to the spectra, or `resume` a fit. Return them as read, for `_apply`."""
        self._check_parameters()
        spectra = spectra if self._fits_by_chunks else spectra.loaded()
        spectra = self._accepted(self._in_unit(self._in_order(spectra))[0] if resume else spectra)
        if spectra.is_lazy and not spectra.is_large:
            self._fit_to(self._accepted(spectra.loaded()), resume)
        else:
            spectra = self._fit_to(spectra, resume) or spectra
        if not resume:
            self._note_columns(spectra)
        self._note_data(spectra, resume)
        return spectra

    def _apply(self, spectra: Spectra) -> Spectra:
        """Process the spectra, with one warning at most. Lazy ones stay lazy."""
        self._check_parameters()
        ordered = self._in_order(spectra)
        given = self._accepted(ordered)
        spectra, factor = self._in_unit(given)
        doubt = misarranged(spectra) if checks_wanted() and not spectra.judged else None
        if spectra.is_lazy:
            self._job(spectra)  # Bad parameters fail now, and not at `compute`.
            result = self._by_chunks(spectra.but(errors=None) if self._keeps_errors else spectra)
        else:
            spectra = spectra.but(judged=True)
            result = self._process(spectra)
            doubt = doubt or (self._failed_check(spectra, result) if checks_wanted() else None)
        warn(doubt)
        if factor != 1:  # What was left alone stays so to the last bit.
            result = np.where(result == spectra.rows, given.rows, result / factor)
        if (misfits := ordered.misfits(self._noise_model())) is not None:
            with silenced():
                alone = Spectra.of(ordered.rows[misfits], ordered.name)
                result[misfits] = ordered.fallback.transform(alone).rows
        errors = given.errors if self._keeps_errors else None
        return given.but(rows=result, errors=errors, judged=True, fallback=None)

    # Their parts.

    def _fit(self, X: Any, noise_std: Any, resume: bool = False) -> Spectra:
        """Learn from `X`. A fit that is refused or interrupted leaves everything as it was."""
        before = vars(self).copy()
        try:
            return self._learn(self._read(X, noise_std, reset=not resume), resume)
        except BaseException:
            self.__dict__ = before
            raise

    def _read(self, X: Any, noise_std: Any = None, *, reset: bool = False) -> Spectra:
        if isinstance(X, Spectra):
            return X
        check_steps_can_take([self], errors=noise_std is not None, neighbours=False)
        spectra = read_table(self, X, noise_std, reset)
        if reset:
            numeric = is_pandas_frame(X) and not hasattr(self, "feature_names_in_")
            self._numeric_labels = [str(label) for label in X.columns] if numeric else None
        return spectra

    def _like(self, X: Any, result: Spectra) -> Any:
        if isinstance(X, Spectra):
            return result
        return as_output(self, X, blocks.in_memory(result, Running.of(self)).as_array())

    def _in_order(self, spectra: Spectra) -> Spectra:
        if spectra.n_points != getattr(self, "n_features_in_", spectra.n_points):
            raise ValueError(
                f"{spectra.name} has {spectra.n_points} points, but {type(self).__name__} was "
                f"fitted on {self.n_features_in_}."
            )
        labels = self._fitted_labels
        tied = labels is not None and self._is_tied_to_columns()
        return in_fitted_order(spectra, labels) if tied else spectra

    def _in_unit(self, spectra: Spectra) -> tuple[Spectra, float]:
        return in_fitted_unit(spectra, self._fitted_unit, self._noise_model().logarithmic)

    def _run_job(self, spectra: Spectra, **by_row: Array | None) -> Array:
        points = self._block_points(spectra)
        return run_job(self._job(spectra), spectra, Running.of(self), points, by_row)

    def _finished(self, spectra: Spectra, result: Array) -> Array:
        """Return the method's result at its strength, with rows that are too short as they were."""
        if (strength := getattr(self, "strength", 1)) != 1:
            set_strength(result, spectra, float(strength), self._noise_model())
        if self._lacks_a_batch() and (short := checks.too_short(spectra)).any():
            rows = spectra.rows[short].astype(result.dtype)
            result[short] = bridge_gaps(rows, np.isnan(rows)) if self.nan_policy == "fill" else rows
            warn(checks.TOO_SHORT if spectra.is_complex else None)  # Others meet `_failed_check`.
        return result

    def _apply_to_complex(self, spectra: Spectra, fit: bool) -> Spectra:
        self._check_parameters()
        result = self._process_complex(spectra, fit)
        if fit:
            self._note_data(spectra)
        return spectra.but(rows=result, errors=None)

    def _for_chunks(self) -> Self:
        """Return a copy that a later `fit` leaves alone, and that is quiet and on one thread."""
        step = copy.copy(self)
        step.n_jobs, step.verbose = 1, False
        step.__dict__.pop("_report", None)
        return step

    def _by_chunks(self, spectra: Spectra) -> Any:
        """Return the lazy result, each chunk of which is transformed as a batch in memory is."""
        method, running = partial(_apply_to_chunk, self._for_chunks()), Running.of(self)
        if (scores := self._shared_scores(spectra)) is None:
            return blocks.mapped(method, spectra, running)
        return blocks.mapped(method, blocks.read_again(spectra, after=scores), running, scores)

    def _note_columns(self, spectra: Spectra) -> None:
        self.n_features_in_, labels = spectra.n_points, spectra.labels
        tied = labels is not None and self._is_tied_to_columns()
        self._fitted_labels = plain_labels(labels) if tied else None
        self._fitted_unit = unit_text(spectra.unit) if self._learns() else None

    def _note_data(self, spectra: Spectra, resume: bool = False) -> None:
        """Keep what `describe` tells of the data."""
        if is_denoiser(self):
            report = Report.of(self, spectra, self._lacks_a_batch())
            earlier = resume and getattr(self, "_report", None)
            self._report = (report.after(Report(**earlier)) if earlier else report)._asdict()

    def _note_result(self, given: Spectra, result: Spectra) -> None:
        """Keep what `describe` tells of a call of `denoise`."""
        if not self._learns():
            self._note_data(given)
        if hasattr(self, "_report") and not (given.is_lazy or result.is_lazy):
            self._report = self._report | {"removed": removed_size(given, result.in_given_order())}

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))  # The default would take the way of a pickle.
        twin.__dict__.update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = numbered(super().__getstate__())
        if "_report" in state:
            state["_report"] = Report(**state["_report"]).without_data()._asdict()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrated(type(self), state))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self._learns()
        tags.input_tags.allow_nan = self.nan_policy in ("omit", "fill")
        tags.input_tags.positive_only = getattr(self, "noise", None) in (
            "poisson",
            "multiplicative",
        )
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
