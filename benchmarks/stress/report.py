"""The scores in a table, and one measurement in a plot."""

from collections.abc import Iterable

import numpy as np
from scipy.stats import gmean

from .measurements import draw
from .scores import HARM, YARDSTICK, Score, results

_RUIN, _LOSS = 1.5, 1.25  # Times the raw error, and times the yardstick's.
_WORST = 6
_HEADINGS = "cases", "mean", "silent", "> 1.5", "told", "worst", "warned", "/ tuned", "> 1.25"


def _row(own: list[Score], tuned: dict[int, float]) -> list[str]:
    errors, told = np.array([s.error for s in own]), np.array([bool(s.warnings) for s in own])
    harmed = errors > HARM
    fine = ~harmed & ~np.array([s.has_spikes for s in own])
    shares = [np.mean(harmed & ~told), np.mean((errors > _RUIN) & ~told), np.mean(harmed & told)]
    cells = [str(len(own)), f"{gmean(errors):.4f}", *(f"{share:.2%}" for share in shares)]
    cells += [f"{errors.max():.2f}", f"{np.sum(told & fine) / max(fine.sum(), 1):.1%}"]
    if tuned:
        ratios = errors / [tuned[score.seed] for score in own]
        cells += [f"{gmean(ratios):.3f}", f"{np.mean(ratios > _LOSS):.1%}"]
    return cells


def summarise(scores: list[Score]) -> None:
    """Print each method's figures and its worst cases."""
    tuned = {score.seed: score.error for score in scores if score.method == YARDSTICK}
    methods = dict.fromkeys(score.method for score in scores if score.method != YARDSTICK)
    by_method = {name: [score for score in scores if score.method == name] for name in methods}
    print(
        f"Errors are over the raw error, and means are geometric. Harm is an error above {HARM}:\n"
        "'silent' without a warning, and 'told' with one. 'warned' counts the cases that have\n"
        "neither spikes nor harm. 'tuned' is smoothing and PCA, tuned on the truth.\n"
    )
    table = {"": _HEADINGS[: None if tuned else -2]}
    table |= {name: _row(own, tuned) for name, own in by_method.items()}
    for name, cells in table.items():
        print(f"{name:<18}" + "".join(f"{cell:>9}" for cell in cells))
    for name, own in by_method.items():
        print(f"\nThe worst of {name}, by seed:")
        for score in sorted(own, key=lambda score: -score.error)[:_WORST]:
            told = " (told)" * bool(score.warnings)
            print(f"  {score.seed:>9} {score.error:7.2f}  {draw(score.seed)}{told}")


def replay(seed: int, methods: Iterable[str], path: str | None) -> None:
    """Print one measurement's scores, and plot each method's worst row and its error."""
    import matplotlib.pyplot as plt

    measurement = draw(seed)
    case, found = measurement.case, list(results(measurement, methods))
    # In these units, the raw error is 1.
    scale = np.sqrt(case.weight / np.nanmean(case.weight * abs(case.noisy - case.reference) ** 2))
    figure, axes = plt.subplots(
        len(found), 2, figsize=(14, 2.6 * len(found)), squeeze=False, layout="constrained"
    )
    figure.suptitle(f"Seed {seed}, {measurement}")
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
