"""The result of `diagnose`, and its words."""

from dataclasses import dataclass, field
from math import isnan
from typing import Any

from .._numerics.arrays import Array

_MOST_NAMED = 4  # Rows.
# What was found, and how to give its size if that is known.
_TEXTS = {
    "mean": ("A feature{size} was {moved} the mean spectrum {where}.", " {:g} σ high"),
    "row": ("A feature{size} was {moved} {rows}, {where}.", " {:g} σ high"),
    "spikes": (
        "Narrow, upward features were removed from {rows}. The clearest is{size} {where}.",
        " {:g} σ high,",
    ),
    "adjacent": ("Adjacent spectra {lost} a common feature{size} {where}: {rows}.", " {:g} σ high"),
    "groups": (
        "Group {group!r} lost a difference from the others{size} {where}.",
        " that is {:g} σ high,",
    ),
    "tone": ("A tone{size} at {place:.4g} cycles a point was removed from {rows}.", " {:g} σ high"),
    "too much": ("Far more than noise was removed from {rows}{size}.", ": {:g} times as much"),
    "noise left": ("Most of the noise{size} is still there, {where}.", ", about {:.0%},"),
}
_IN_DOUBT = (
    "More was removed than the noise that could be read, but it looks like smoothed noise. Only a "
    "repeated measurement can settle that."
)


@dataclass(frozen=True, eq=False)
class Finding:
    """One sign that a denoiser removed signal, or left noise.

    Attributes
    ----------
    kind : str
        Signal was removed from the "mean", a "row", "adjacent" rows or one of the "groups", or as
        "spikes" or a "tone". Or "too much" was removed throughout, or there is "noise left".
    place : float
        The centre along the spectrum, in points. For a tone, it is in cycles a point.
    width : float
        The width at half height, in the same unit.
    rows : ndarray or None
        Flat indices into the batch. None means all spectra.
    size : float
        The height of what was removed, or the RMS of what is left, over the noise of one spectrum.
        A negative height was added. It is NaN where the noise is not known well enough.
    message : str
        What was found, in a sentence.
    remedy : str
        What to do about it.
    """

    kind: str
    place: float
    width: float
    rows: Array | None = field(repr=False)
    size: float
    message: str = field(repr=False)
    remedy: str = field(repr=False)

    def __str__(self) -> str:
        return f"{self.message} {self.remedy}"


def worded(
    kind: str,
    place: float,
    width: float,
    rows: Array | None,
    size: float,
    remedy: str,
    **words: Any,
) -> Finding:
    """Return a finding. `words` has `where` it is, the rows' `names`, and a `group`."""
    names = words.pop("names")
    if rows is None:
        words["rows"] = "all spectra"
    else:
        more = f" and {len(rows) - _MOST_NAMED} more" * (len(rows) > _MOST_NAMED)
        listed = ", ".join(map(names, rows[:_MOST_NAMED]))
        words["rows"] = f"{'spectrum' if len(rows) == 1 else 'spectra'} {listed}{more}"
    text, sized = _TEXTS[kind]
    shown = "" if isnan(size) else sized.format(float(f"{abs(size):.2g}"))
    words["moved"], words["lost"] = ("added to", "gained") if size < 0 else ("removed from", "lost")
    message = text.format(size=shown, place=place, **words)
    return Finding(kind, float(place), float(width), rows, float(size), message, remedy)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What `diagnose` found. Print it, or draw it with `plotting.plot_diagnosis`.

    Attributes
    ----------
    findings : list of Finding
        Each has a `place`, a `size` and a `remedy`. Lost signal comes first, from the worst down.
    ok : bool
        True if there are none.
    n_rays : int
        The number of cosmic rays that were removed, and that the batch proves to be such.
    """

    findings: list[Finding]
    # For the plot: the mean raw and denoised spectra, and the residual over the noise in strips.
    _means: Array = field(repr=False)
    _strips: Array = field(repr=False)
    _n_rows: int = field(repr=False)
    n_rays: int = field(default=0, kw_only=True)
    _in_doubt: bool = field(default=False, repr=False, kw_only=True)

    @property
    def ok(self) -> bool:
        return not self.findings

    def _verdict(self) -> str:
        lost = {finding.kind for finding in self.findings} - {"noise left"}
        if self._in_doubt:
            return "The data cannot tell whether signal was lost."
        if lost == {"spikes"}:
            return "Signal was lost, unless these narrow features are cosmic rays."
        if lost and all(isnan(each.size) for each in self.findings if each.kind in lost):
            return "Signal may have been lost, but the noise there is not known well enough."
        if lost:
            return "Signal was lost."
        if self.findings:
            return "Noise was left, and no loss of signal was found."
        return "No findings: what was removed looks like noise."

    def __str__(self) -> str:
        lines = [self._verdict(), *[_IN_DOUBT] * self._in_doubt]
        if self.n_rays:
            rays = "1 cosmic ray was" if self.n_rays == 1 else f"{self.n_rays} cosmic rays were"
            lines.append(f"{rays} removed too, as the batch proves. That is no loss of signal.")
        remedies = [finding.remedy for finding in self.findings]
        for index, finding in enumerate(self.findings):  # Each remedy is given once.
            lines.append(f"- {finding.message if finding.remedy in remedies[:index] else finding}")
        has_sizes = any("σ" in finding.message for finding in self.findings)
        return "\n".join(lines + ["σ is the noise of one spectrum."] * has_sizes)
