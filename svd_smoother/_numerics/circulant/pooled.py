"""One filter for a whole batch, learnt from its summed autocorrelation.

Its gain at the frequency f is Σ |DFT(u)(f)|² / m, over the kept left vectors u.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ..arrays import Array
from ..noise import Noise
from .dense import choose_rank, eigenpairs, filter_taps, singular_values
from .gram import build_gram
from .paper_rule import end_gap

# The most that one row's power counts, over its noise. So a feature widens the filter if about
# one row in 20 has it, and one spike in a large batch does not.
_MOST_SAY = 25.0


def _end_count(n: int) -> int:
    return min(max(n // 40, 1), 9)


def _unit_trend(n: int) -> Array:
    """Return the line whose end gap is 1, so that straight lines pass unchanged."""
    return np.arange(n) / max(n - _end_count(n), 1)


def summarise(rows: Array, m: int, noise: Noise) -> tuple[Array, Array]:
    """Return sums over rows: of `m` lags and n·mean²; and of the evidence for more components.

    That is `m` lags of the rows with each one's power capped, and `m` lags of their noise.
    """
    n = rows.shape[1]
    level = rows - np.outer(end_gap(rows, _end_count(n)), _unit_trend(n))
    mean = level.mean(axis=1, keepdims=True)
    power = np.abs(fft.rfft(level - mean)) ** 2
    density = n * noise.density(fft.rfftfreq(n))
    capped = np.minimum(power, _MOST_SAY * density)
    lags, *evidence = fft.irfft([part.sum(axis=0) for part in (power, capped, density)], n)[:, :m]
    return np.append(lags, n * np.sum(mean**2)), np.array(evidence)


class Filter(NamedTuple):
    singular_values: Array
    rank: int
    response: Array  # At the frequencies of a real FFT of the rows.


def _last_significant(vectors: Array, evidence: Array, n_rows: int) -> int:
    """Return how many leading components it takes to keep those that beat their noise."""
    seen, noise = (
        np.einsum("ij,ij->i", vectors @ linalg.toeplitz(lags), vectors) for lags in evidence
    )
    if not noise.any():
        return len(vectors)
    # A component is worth keeping once it holds as much signal as noise.
    gain = np.cumsum(seen - (2 + 1 / n_rows) * noise)
    return int(np.argmax(np.append(0, gain)))


def design(
    means: Array, evidence: Array | None, n_rows: int, n: int, threshold: float, rank: int | None
) -> Filter:
    """Build the filter from the sums divided by `n_rows`; `evidence` may overrule the threshold."""
    gram = build_gram(means[None, :-1], means[-1:], np.array([len(means) - 1]))
    pairs = eigenpairs(gram, 0)
    kept = choose_rank(pairs, rank or 0, threshold if rank is None else 0.0, np.inf)
    if evidence is not None:
        kept += _last_significant(pairs.vectors[kept:], evidence, n_rows)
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
