"""The scores in a table, and one measurement in a plot."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from scipy.stats import gmean

from .scores import HARM, YARDSTICK, Origin, Score, results

_RUIN, _LOSS = 2.0, 1.25  # Times the raw error, and times the yardstick's.
_WORST = 6
_HEADINGS = "cases", "mean", "harmed", "silent", "> 2", "worst", "warned", "/ tuned", "> 1.25"


def _row(own: list[Score], tuned: dict[Origin, float]) -> list[str]:
    errors, told = np.array([s.error for s in own]), np.array([bool(s.warnings) for s in own])
    harmed = errors > HARM
    fine = ~harmed & ~np.array([s.is_short or s.kinds["flaw"] == "spikes" for s in own])
    shares = [np.mean(harmed), np.mean(harmed & ~told), np.mean(errors > _RUIN)]
    cells = [str(len(own)), f"{gmean(errors):.4f}", *(f"{share:.2%}" for share in shares)]
    cells += [f"{errors.max():.2f}", f"{np.sum(told & fine) / max(fine.sum(), 1):.1%}"]
    if tuned:
        ratios = errors / [tuned[score.origin] for score in own]
        cells += [f"{gmean(ratios):.3f}", f"{np.mean(ratios > _LOSS):.1%}"]
    return cells


def _most_harmed_kinds(own: list[Score]) -> str:
    """Name the families with the most harmed cases beyond the share that all others have."""
    harmed = Counter(kind for s in own if s.error > HARM for kind in s.kinds.values())
    drawn, usual = (
        Counter(kind for s in own for kind in s.kinds.values()),
        np.mean([s.error > HARM for s in own]),
    )
    worst = sorted(harmed, key=lambda kind: usual * drawn[kind] - harmed[kind])[:_WORST]
    return ", ".join(f"{kind} {harmed[kind]} of {drawn[kind]}" for kind in worst)


def listed(score: Score) -> str:
    told = " (told)" * bool(score.warnings)
    return f"  {score.error:7.2f}  {score.origin.measurement()}{told}  {score.origin}"


def summarise(scores: list[Score]) -> None:
    """Print each method's figures and its worst cases."""
    tuned = {score.origin: score.error for score in scores if score.method == YARDSTICK}
    methods = dict.fromkeys(score.method for score in scores if score.method != YARDSTICK)
    by_method = {name: [score for score in scores if score.method == name] for name in methods}
    print(
        f"Errors are over the raw error, and means are geometric. Harm is an error above {HARM},\n"
        "and 'silent' is that without a warning. 'warned' counts the cases with neither harm,\n"
        "spikes nor short rows. 'tuned' is smoothing and PCA, tuned on the truth.\n"
    )
    table = {"": _HEADINGS[: None if tuned else -2]}
    table |= {name: _row(own, tuned) for name, own in by_method.items()}
    for name, cells in table.items():
        print(f"{name:<18}" + "".join(f"{cell:>9}" for cell in cells))
    for name, own in by_method.items():
        print(f"\nThe worst of {name}. Most harmed: {_most_harmed_kinds(own) or 'none'}")
        print(*map(listed, sorted(own, key=lambda score: -score.error)[:_WORST]), sep="\n")


def replay(origin: Origin, methods: Iterable[str], path: str | None) -> None:
    """Print one measurement's scores, and plot each method's worst row and its error."""
    import matplotlib.pyplot as plt

    measurement = origin.measurement()
    case, found = measurement.case, list(results(measurement, methods))
    # In these units, the raw error is 1.
    raw = np.nanmean(case.weight * abs(case.noisy - case.reference) ** 2) - case.reference_variance
    scale = np.sqrt(case.weight / raw)
    figure, axes = plt.subplots(
        len(found), 2, figsize=(14, 2.6 * len(found)), squeeze=False, layout="constrained"
    )
    figure.suptitle(str(measurement))
    print(measurement)
    for (method, values, told), (left, right) in zip(found, axes, strict=True):
        print(f"{method:<10}{measurement.error(values):7.3f}", *told)
        values = values.reshape(case.noisy.shape)
        row = np.nansum(np.abs((values - case.reference) * scale) ** 2, axis=1).argmax()
        for rows, colour, label in (case.noisy, "0.7", "raw"), (values, "C3", method):
            left.plot(rows[row].real, colour, lw=1, label=label)
            right.plot(((rows - case.reference) * scale)[row].real, colour, lw=1)
        left.plot(case.reference[row].real, "k", lw=0.6, label="truth")
        left.legend(title=f"row {row}")
        right.set_title(f"Error over the raw one: {measurement.error(values):.2f} in all rows")
    figure.savefig(path) if path else plt.show()
