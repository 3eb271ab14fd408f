"""What a denoiser found and did, and the words for it."""

from collections.abc import Callable
from math import prod
from typing import Any, NamedTuple, cast

import numpy as np

from .._data.spectra import Spectra
from .._numerics.arrays import Array, safe_scale, scale_of
from .._numerics.joint import model_from
from .._numerics.noise import (
    NOISE_MODELS,
    SHORTEST_ROW,
    gamma_order,
    rounding_step,
    stabilised_with_gaps,
)
from .._numerics.oscillations import complex_noise, read_noise
from .._numerics.spikes import THRESHOLD
from .._numerics.stats import count_size, piled_up, sample_indices
from .._version import __version__
from .law_in_words import law_in_words

_CORRELATED = 0.2  # Between adjacent points. Less is not worth a word.
_UNEVEN = 1.5  # The factor between the level's deciles that is.
KEPT_POINTS = 2**13  # Of the data, from which to work out what only `describe` needs.
_COMPARED_POINTS = 2**18
_FEW_BOUNDS = 0.01  # Of the points. Fewer at a threshold or a ceiling are not worth a word.
_PAPER = "X. C. Chen et al., Phys. Rev. E 99, 063320 (2019)"
_BASELINE = f"as in the comparison of {_PAPER}"
_TOO_SHORT = "Spectra of {} points do not show their noise, and were left as they were."
_METHODS = {
    "AdaptiveSVDDenoiser": "by adaptive shrinkage of circulant singular vectors, which extends "
    f"the method of {_PAPER}",
    "JointSVDDenoiser": "jointly, by their mean and singular vectors up to rank {rank}. Those were "
    f"smoothed by an adaptive extension of the circulant method of {_PAPER}",
    "CirculantSVDDenoiser": "by keeping the smooth singular components of a partial circulant "
    f"matrix, after {_PAPER}",
    "PooledSVDDenoiser": "by one circulant filter of rank {rank} that was learnt from all of them, "
    f"which extends the method of {_PAPER}",
    "HankelSVDDenoiser": f"by the smooth singular components of a Hankel matrix, {_BASELINE}",
    "MovingAverageDenoiser": f"by a weighted moving average, {_BASELINE}",
    "SavitzkyGolayDenoiser": "by the filter of Savitzky and Golay, Anal. Chem. 36, 1627 (1964)",
    "WhittakerDenoiser": "by Whittaker's smoother, with a penalty on second differences",
    "TotalVariationDenoiser": f"by minimising their total variation, {_BASELINE}",
    "WaveletGarroteDenoiser": f"by wavelet shrinkage with the non-negative garrote, {_BASELINE}",
}


class Level(NamedTuple):
    """The size of one count, the standard deviation of a log, or that of the values."""

    size: float
    correlation: float
    low: float = 1.0  # The deciles of a standard deviation along the spectrum, over `size`.
    high: float = 1.0
    law: str = ""  # Of the variance, in words.
    step: float = 0.0  # To which the values were rounded.
    bounded: bool = False
    is_gain: bool = True  # Under the model of counts; not so if it was read as any other noise.

    @classmethod
    def of(cls, std: Array, correlation: Array) -> "Level":
        if not (std := std[std > 0]).size:
            return cls(0.0, 0.0)
        low, size, high = np.quantile(std, [0.1, 0.5, 0.9])
        return cls(float(size), float(correlation[1]), float(low / size), float(high / size))


def _of_batch(joint: Any, sample: Array) -> Level:
    model = model_from(joint._model)
    if model.counts:
        return Level(float(model.counts.size * joint._scale), float(model.noise.correlation[1]))
    noise, level = model.noise, Level.of(joint.noise_std_, model.noise.correlation)
    if joint.noise == "multiplicative":
        return level
    law = law_in_words(noise, joint._scale)
    step, bounded = rounding_step(sample), bool(piled_up(sample).mean() > _FEW_BOUNDS)
    return level._replace(law=law, step=step, bounded=bounded, is_gain=False)


def _of_row(row: Array, name: str) -> Level:
    model, row = NOISE_MODELS[name], row[None]
    if np.iscomplexobj(row):
        scale = scale_of(np.nan_to_num(row))
        noise = complex_noise(np.nan_to_num(row) / scale, np.isnan(row))
    elif model.counts:
        return Level(count_size(row[~np.isnan(row)][None]).item(), 0.0)
    else:
        stable, missing = stabilised_with_gaps(row, model)
        scale = scale_of(stable)
        noise = read_noise(stable / scale, missing, model)
    return Level.of(np.sqrt(noise.variances()) * scale, noise.correlation[0])


def _counted(number: int, one: str, many: str) -> str:
    return f"{number} {one if number == 1 else many}"


def removed_size(given: Spectra, result: Array) -> float:
    """Return the RMS of what was removed from a sample of the rows, or NaN."""
    some = sample_indices(len(result), max(_COMPARED_POINTS // given.n_points, 1))
    scale = float(safe_scale(given.ranges.magnitudes.max()))
    sizes = np.abs(given.rows[some] / np.float64(scale) - result[some] / np.float64(scale))
    sizes = sizes[np.isfinite(sizes)]
    return scale * float(np.sqrt(np.mean(sizes**2))) if sizes.size else np.nan


class Report(NamedTuple):
    """It is stored as a plain dict. Earlier releases lack the fields that have defaults."""

    n_rows: int  # 0 if the denoiser has seen none.
    n_points: int
    n_missing: int
    axis: int | None  # None for the last one.
    noise: str
    errors_were_given: bool
    # The fields of a `Level`, or a spectrum to read them from, which most callers never need. A
    # pickle gets the fields alone.
    level: tuple[Any, ...] | Array
    rank: int | None  # None for a method that learns nothing.
    neighbours: bool = False
    noise_was_given: bool = True
    sought_spikes: bool = False
    spike_threshold: float | None = None
    n_spikes: int = 0
    # For want of proof. Like the level, they may be yet to be found.
    n_kept_spikes: int | Callable[[], int] = 0
    spikes_were_counted: bool = True  # Those of lazy spectra have only been surveyed.
    judged_spikes: bool = False  # Only proven rays went, which no `SpikeRemover` would repeat.
    adjacent_are_alike: bool = False  # And were not used.
    too_short: bool = False  # They all came back as they were.
    is_complex: bool = False
    removed: float = np.nan  # Its RMS, if `denoise` has seen the result.
    version: str = ""

    @classmethod
    def before_any_data(cls, denoiser: Any) -> "Report":
        errors, rank = getattr(denoiser, "noise_std", None), getattr(denoiser, "rank_", None)
        return cls(0, 0, 0, None, denoiser.noise, errors is not None, (), rank, version=__version__)

    @classmethod
    def of(cls, fitted: Any, spectra: Spectra, lacks_a_batch: bool) -> "Report":
        report, overview = cls.before_any_data(fitted), spectra.overview
        level: tuple[Any, ...] | Array = ()
        n_missing, sample = overview.n_missing if overview else 0, np.arange(2.0)[None]
        if overview or not spectra.is_lazy:
            seen = overview.with_odd if overview else spectra
            n_missing = n_missing or np.isnan(seen.rows[seen.ranges.gapped]).sum()
            sample = seen.sample(KEPT_POINTS) if hasattr(fitted, "_model") else sample
            row = seen.rows[np.isnan(seen.ranges.low).argmin()]
            level = np.array(
                row[np.isnan(row).argmin() :][:KEPT_POINTS], np.result_type(row, float)
            )
        if hasattr(fitted, "_model") and not spectra.is_complex:
            level = tuple(_of_batch(fitted, sample))
        known = report.errors_were_given or spectra.errors is not None
        return report._replace(
            n_rows=prod(spectra.batch_shape),
            n_points=spectra.n_points,
            n_missing=int(n_missing),
            axis=None if spectra.axis in (-1, len(spectra.batch_shape)) else spectra.axis,
            errors_were_given=known,
            level=level,
            too_short=spectra.n_points < SHORTEST_ROW and not known and lacks_a_batch,
            is_complex=spectra.is_complex,
            neighbours=spectra.adjacent and hasattr(fitted, "mean_"),
        )

    def after(self, earlier: "Report") -> "Report":
        """Count in the rows of an earlier fit."""
        n_rows, n_missing = earlier.n_rows + self.n_rows, earlier.n_missing + self.n_missing
        return self._replace(n_rows=n_rows, n_missing=n_missing)

    def without_data(self) -> "Report":
        """Read what it needs from any spectra that it holds, and drop those."""
        if callable(self.n_kept_spikes):
            return self._replace(n_kept_spikes=self.n_kept_spikes()).without_data()
        if isinstance(self.level, tuple):
            return self
        if self.errors_were_given or np.isnan(self.level[0]):
            return self._replace(level=())
        return self._replace(level=tuple(_of_row(self.level, self.noise)))

    def _on_noise(self) -> str:
        if self.errors_were_given:
            return "The noise was taken to be independent, with the given standard deviations."
        if not (fields := self.level) or np.isnan(fields[0]):
            return f"The noise model was {self.noise!r}."
        level = Level(*fields)
        if level.law:
            kind = f"dependent on the signal, with {level.law}"
        elif self.noise == "poisson" and level.is_gain:
            kind = f"that of counts (Poisson), with a gain of {level.size:.3g}"
        elif self.noise == "multiplicative":
            share = 100 / np.sqrt(gamma_order(np.array(level.size**2)))
            kind = f"multiplicative, with a standard deviation of {share:.3g} % of the signal"
        else:
            kind = f"additive, with a standard deviation of {level.size:.3g}"
            if level.high > _UNEVEN * level.low:
                low, high = level.size * level.low, level.size * level.high
                kind += f" (from {low:.3g} to {high:.3g} along most of the spectrum)"
        if abs(level.correlation) > _CORRELATED:
            kind += f", and a correlation of {level.correlation:.2f} between adjacent points"
        kind += f", rounded to {level.step:.3g}" * bool(level.step)
        bounds = (
            " Values at a threshold or a ceiling were left out of that reading." * level.bounded
        )
        return f"The noise was {'taken' if self.noise_was_given else 'found'} to be {kind}.{bounds}"

    def _on_method(self, denoiser: Any) -> str:
        what = f"{_counted(self.n_rows, 'spectrum', 'spectra')} of {self.n_points} points"
        what = what.replace(" spectr", " complex spectr") if self.is_complex else what
        verb = "was" if self.n_rows == 1 else "were"
        names = (kind.__name__ for kind in type(denoiser).__mro__)
        how = next((_METHODS[n] for n in names if n in _METHODS), f"by {type(denoiser).__name__}")
        package = f"svd_smoother {self.version}".strip()
        what = what if self.n_rows else "the spectra"
        helped = " Adjacent spectra lent their help." * self.neighbours
        if (strength := getattr(denoiser, "strength", 1)) != 1:
            helped += f" The strength was {strength:g}, where 1 aims at the least error."
        return f"With {package}, {what} {verb} denoised {how.format(rank=self.rank)}.{helped}"

    def _on_flaws(self, nan_policy: str) -> list[str]:
        sentences = []
        if self.spike_threshold is not None:
            spikes = _counted(self.n_spikes, "spike was", "spikes were")
            spikes = spikes if self.spikes_were_counted else f"about {spikes}"
            sentences.append(f"Beforehand, {spikes} removed and replaced by interpolation.")
        elif self.sought_spikes:
            sentences.append("A search for spikes replaced 0 points.")
        if count := cast(int, self.n_kept_spikes):
            kept = _counted(count, "narrow feature was", "narrow features were")
            sentences.append(
                f"In doubt, {kept} kept. If those are cosmic rays, despike=True removes them."
            )
        if self.n_missing:
            points = _counted(self.n_missing, "missing point was", "missing points were")
            sentences.append(f"The {points} {'filled' if nan_policy == 'fill' else 'left out'}.")
        if not np.isnan(self.removed):
            sentences.append(f"What was removed has a root mean square of {self.removed:.3g}.")
        return sentences

    def _on_order(self) -> list[str]:
        return [
            "Adjacent spectra are alike, which was not used: neighbours=True may lower the error "
            "further in a map or a series, but leaks between samples that are sorted by class."
        ] * self.adjacent_are_alike

    def _call(self, strength: float, nan_policy: str, method: str | None) -> str:
        name = "adaptive" if self.rank is None else "joint"
        arguments = {"method": method or repr(name)}
        if self.judged_spikes:
            arguments["method"] = "'auto'"
        elif self.spike_threshold is not None:
            own = f"threshold={self.spike_threshold}" * (self.spike_threshold != THRESHOLD)
            steps = f"SpikeRemover({own}), {name.title()}SVDDenoiser()"
            arguments["method"] = f"make_pipeline({steps})"
        wanted = {
            "axis": self.axis is not None and str(self.axis),
            "strength": not method and strength != 1 and repr(float(strength)),
            "noise": not method and repr(self.noise),
            "noise_std": self.errors_were_given
            and "noise_std=" not in (method or "")
            and "noise_std",
            "neighbours": self.neighbours and "True",
            "nan_policy": not method
            and (self.n_missing or self.errors_were_given)
            and repr(nan_policy),
        }
        arguments |= {key: text for key, text in wanted.items() if isinstance(text, str)}
        return f"denoise(x, {', '.join(f'{key}={text}' for key, text in arguments.items())})"

    def text(self, denoiser: Any, nan_policy: str, method: str | None = None) -> str:
        """Describe the `denoiser` that ran. `method` asks for it, unless it was chosen."""
        read = self.without_data()
        sentences = [self._on_method(denoiser), read._on_noise(), *read._on_flaws(nan_policy)]
        sentences += self._on_order()
        if self.too_short:
            sentences = [_TOO_SHORT.format(self.n_points)]
        call = self._call(getattr(denoiser, "strength", 1), nan_policy, method)
        return f"{' '.join(sentences)} This call gives the same result:\n{call}"
