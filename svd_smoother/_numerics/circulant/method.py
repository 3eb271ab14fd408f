"""The whole method on a block of rows: the paper's rule, its automatic threshold, and each m."""

import numpy as np

from ..arrays import Array
from ..noise import estimate
from .auto_threshold import NOISE_FREE, extend
from .choice_of_m import LARGEST_DEFAULT_M, smoothest
from .paper_rule import Fit, Settings, dropped_part, fit_rows


def run_method(rows: Array, settings: Settings) -> tuple[Fit, Array, Array]:
    """Return the fit, the smoothed rows, and which rows went beyond the paper's rule."""
    fit = fit_rows(rows, settings)
    dropped = dropped_part(fit.centred, fit.mean, fit.cut.taps)
    extended = extend(fit, dropped, settings) if settings.auto else np.zeros(len(rows), bool)
    return fit, rows - dropped, extended


def circulant_denoise(rows: Array, choices: list[Settings]) -> Array:
    """Denoise each row with the one of `choices` that leaves it smoothest."""

    def smooth(block: Array) -> Array:
        results = (run_method(block, settings)[1] for settings in choices)
        return next(results) if len(choices) == 1 else smoothest(results)

    if not choices[0].auto or choices[-1].m <= LARGEST_DEFAULT_M:
        return smooth(rows)
    # "auto" keeps all of a noise-free row, whose components may be too many to find at this m.
    out, noisy = rows.copy(), estimate(rows).variance > NOISE_FREE * rows.var(axis=1)
    if noisy.any():
        out[noisy] = smooth(rows[noisy])
    return out
