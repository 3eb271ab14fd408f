"""What to do about a finding. Advice never repeats what the denoiser already does."""

from typing import Any, NamedTuple

from sklearn.pipeline import Pipeline

from .._data.parameters import bad_parameter
from .._estimators.adaptive import AdaptiveSVDDenoiser
from .._estimators.auto import AutoDenoiser
from .._estimators.joint import JointSVDDenoiser
from .._estimators.spikes import SpikeRemover
from .._estimators.steps import is_denoiser, steps_of
from .._estimators.wavelet import WaveletGarroteDenoiser
from .._numerics.diagnostics import Sign
from .._numerics.spikes import LONGEST_TRACK

_APART = "Denoise each group apart, or compare the groups in the raw data."
_KEEP = "keep the raw values there"


class Setting(NamedTuple):
    steps: list[Any]  # None of them if the denoiser is not known.
    n_rows: int
    noise: str  # The model that the diagnosis found.


def our_steps(denoiser: Any) -> list[Any]:
    """Return the denoisers and spike removers of this package that a user's argument holds."""
    if denoiser is None:
        return []
    if not isinstance(denoiser, Pipeline) and not hasattr(denoiser, "transform"):
        allowed = "a transformer or a Pipeline, as denoise returns it with return_denoiser=True"
        raise bad_parameter("denoiser", allowed, denoiser)
    return [
        step for step in steps_of(denoiser) if is_denoiser(step) or isinstance(step, SpikeRemover)
    ]


def _strength(denoiser: Any, smoother: bool) -> str | None:
    """Return how to change an argument that the user gave, and that sets the strength."""
    finer = ["rank", "threshold"] if not isinstance(denoiser, WaveletGarroteDenoiser) else []
    for name in "strength", "rank", "threshold", "window", "sigma", "alpha", "lam", "noise_std":
        value = getattr(denoiser, name, None)
        if value is not None and not isinstance(value, str) and (name != "strength" or value != 1):
            now = "" if hasattr(value, "__len__") else f" from {value:g}"
            return f"{'Raise' if smoother != (name in finer) else 'Lower'} {name}{now}"
    return None


def _chosen(denoiser: Any) -> Any:
    return getattr(denoiser, "denoiser_", denoiser)


def _for_spikes(steps: list[Any]) -> str | None:
    if any(isinstance(step, SpikeRemover) for step in steps):
        return "leave the SpikeRemover out"
    if any(isinstance(step, AutoDenoiser) and getattr(step, "despike_", True) for step in steps):
        return "pass despike=False"
    return None


def _for_a_loss(kind: str, denoiser: Any, n_rows: int) -> str:
    chosen, automatic = _chosen(denoiser), isinstance(denoiser, AutoDenoiser)
    if change := _strength(denoiser, smoother=False):
        return f"{change}, or leave it out and pass method='auto'."
    if isinstance(chosen, JointSVDDenoiser | AutoDenoiser):
        with_neighbours = getattr(denoiser, "_report", {}).get("neighbours", False)
        if with_neighbours:
            return f"Pass neighbours=False, or {_KEEP}."
        if kind == "adjacent":
            return f"Pass neighbours=True if the spectra are in order, or else {_KEEP}."
        return f"Pass method='adaptive', which takes each spectrum alone, or {_KEEP}."
    if not isinstance(chosen, AdaptiveSVDDenoiser):
        return "Pass method='auto' in its place, which smooths around features."
    if n_rows > 1 and not automatic and kind in ("mean", "adjacent", "tone"):
        return "Pass method='joint', which learns what the spectra share."
    return f"Pass the true level of the noise as noise_std, or {_KEEP}."


def _for_noise(denoiser: Any, setting: Setting) -> str:
    if change := _strength(denoiser, smoother=True):
        return f"{change}, or leave it out and pass method='auto'."
    if setting.noise != "additive" and getattr(denoiser, "noise_", denoiser.noise) != setting.noise:
        return f"Pass noise={setting.noise!r}."
    if not hasattr(denoiser, "noise_std"):
        return "Pass method='auto' in its place."
    if isinstance(denoiser, AdaptiveSVDDenoiser) and setting.n_rows > 1:
        return "Pass method='joint', which reads the noise from all spectra."
    return "Pass the true level of the noise as noise_std."


def remedy_for(sign: Sign, setting: Setting) -> str:
    kind = sign.kind
    denoisers = [step for step in setting.steps if is_denoiser(step)]
    if kind == "groups":
        return _APART
    if kind == "spikes" and (remedy := _for_spikes(setting.steps)):
        return f"If they are lines, {remedy}."
    if not denoisers:
        return {
            "spikes": f"If they are lines, do not despike, or {_KEEP}.",
            "noise left": "Smooth more, or give the denoiser the true level of the noise.",
        }.get(kind, f"Smooth less, or {_KEEP}.")
    if kind == "noise left":
        return _for_noise(denoisers[-1], setting)
    remedy = _for_a_loss(kind, denoisers[-1], setting.n_rows)
    # A ray's track need not be sheer, so either step may have taken a narrow feature of one row.
    narrow = kind == "row" and sign.size > 0 and sign.width <= LONGEST_TRACK
    if narrow and (first := _for_spikes(setting.steps)):
        return f"If it is a line, {first}. If it is still lost, {remedy[0].lower()}{remedy[1:]}"
    return remedy
