"""One filter for a whole batch, learnt from its summed autocorrelation."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Array
from ..correlation import circular_autocorrelation
from ..noise import Noise, estimate
from .auto_threshold import margin, reference_variance
from .dense import choose_rank, eigenpairs, filter_taps, singular_values
from .gram import build_gram
from .paper_rule import end_gap


def _end_count(n: int) -> int:
    return min(max(n // 40, 1), 9)


def _unit_trend(n: int) -> Array:
    """Return the line whose end gap is 1, so that straight lines pass unchanged."""
    return np.arange(n) / max(n - _end_count(n), 1)


def summarise(rows: Array, m: int) -> Array:
    """Return sums over rows: `m` lags of autocorrelation, n·mean², and the noise's lags."""
    n = rows.shape[1]
    level = rows - np.outer(end_gap(rows, _end_count(n)), _unit_trend(n))
    mean = level.mean(axis=1, keepdims=True)
    noise = estimate(rows)
    parts = circular_autocorrelation(level - mean, m), n * mean**2
    return np.hstack([*parts, noise.variance[:, None] * noise.correlation]).sum(axis=0)


class Filter(NamedTuple):
    singular_values: Array
    rank: int
    response: Array  # At the frequencies of a real FFT of the rows.


def design(
    means: Array, n_rows: int, n: int, m: int, threshold: float, auto: bool, rank: int | None
) -> Filter:
    """Build the filter from `summarise` divided by `n_rows`."""
    gram = build_gram(means[None, :m], means[m : m + 1])
    pairs, scale = eigenpairs(gram, 0), gram.scale[0]
    kept = choose_rank(pairs, rank or 0, threshold if rank is None else 0.0, np.inf)
    if auto:
        covariance = means[None, m + 1 :]
        noise = Noise(covariance[:, 0], covariance / max(covariance[0, 0], 1e-300))
        lost = pairs.values[kept:].sum(keepdims=True) * scale / (m * n)
        reference = n * reference_variance(noise, lost)[0] / scale
        # Pooling calms the noise's eigenvalues, so one strong component is evidence enough.
        strongest = pairs.values[min(kept, m - 1)]
        if lost > margin(n) * noise.variance or strongest > (2 + 4 / n_rows**0.5) * reference:
            kept = choose_rank(pairs, kept, 0.0, 2 * reference) if reference > 0 else m
    response = 2 * fft.rfft(taps := filter_taps(pairs.vectors[:kept]), n).real - taps[0]
    response[0] = 1.0  # Every row keeps its own level, whatever the batch's was.
    return Filter(singular_values(pairs, gram, 0), kept, np.clip(response, 0, 1))


def end_correction(response: Array, n: int) -> Array:
    """Return what the filter takes from the unit trend, which `apply` gives back."""
    return fft.irfft(fft.rfft(_unit_trend(n)) * (1 - response), n)


def apply(rows: Array, response: Array, correction: Array) -> Array:
    """De-trend, filter and re-trend: one linear map for every row."""
    n = rows.shape[1]
    spectra = fft.rfft(rows)
    spectra.view(float)[:] *= np.repeat(response, 2)  # Real by real is twice as quick.
    out = fft.irfft(spectra, n, overwrite_x=True)
    out += end_gap(rows, _end_count(n))[:, None] * correction
    return out
