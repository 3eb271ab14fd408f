"""The whole method on a block of rows: the paper's rule, its automatic threshold, and each m."""

import numpy as np

from ..arrays import Array
from ..noise import Noise
from .auto_threshold import NOISE_FREE, extend
from .choice_of_m import LARGEST_DEFAULT_M, smoothest
from .paper_rule import Fit, Settings, dropped_part, fit_rows


def run_method(rows: Array, settings: Settings, noise: Noise | None) -> tuple[Fit, Array, Array]:
    """Return the fit, the smoothed rows, and which rows went beyond the paper's rule.

    `noise` is given for the automatic threshold, and None otherwise.
    """
    fit = fit_rows(rows, settings)
    dropped = dropped_part(fit.centred, fit.mean, fit.cut.taps)
    extended = np.zeros(len(rows), bool) if noise is None else extend(fit, dropped, settings, noise)
    return fit, rows - dropped, extended


def circulant_denoise(rows: Array, choices: list[Settings], noise: Noise | None) -> Array:
    """Denoise each row with the one of `choices` that leaves it smoothest."""

    def smooth(block: Array, noise: Noise | None) -> Array:
        results = (run_method(block, settings, noise)[1] for settings in choices)
        return next(results) if len(choices) == 1 else smoothest(results)

    if noise is None or choices[-1].m <= LARGEST_DEFAULT_M:
        return smooth(rows, noise)
    # "auto" keeps all of a noise-free row, whose components may be too many to find at this m.
    out, noisy = rows.copy(), noise.variance > NOISE_FREE * rows.var(axis=1)
    if noisy.any():
        out[noisy] = smooth(rows[noisy], noise.take(noisy))
    return out
