"""The components of one spectrum, for inspection."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.parameters import bad_parameter
from .._data.spectra import Spectra
from .._data.warnings import warn
from .._engine.threads import one_blas_thread
from .._estimators.checks import TOO_SHORT, too_short
from .._estimators.circulant import CirculantSVDDenoiser
from .._numerics.arrays import Array, scale_of
from .._numerics.circulant import (
    circulant_denoise,
    dropped_part,
    eigenpairs,
    explained,
    filter_taps,
    require_dense_memory,
    singular_values,
    smoothest_m,
    trend,
)
from .._numerics.correlation import correlate_rows
from .._numerics.memory import memory_limit, require_memory
from .._numerics.noise import NOISE_MODELS, Noise
from .._numerics.oscillations import read_noise


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The SVD of one de-trended spectrum's partial circulant matrix; see `decompose`.

    Under a noise model, the singular values, `noise_std` and `trend` are in stabilised units.

    Attributes
    ----------
    m : int
        The number of rows of the matrix.
    rank : int
        The number of leading components that `denoise` keeps. If the rule is "extended", it
        keeps the frequencies of about so many.
    rule : one of {"paper", "extended", "manual"}
        What set the rank: the NMTV threshold; ``threshold="auto"``, because that would have
        discarded more than noise; or the `rank` argument.
    noise_std : float
        The paper's σ: the RMS of all that is discarded.
    singular_values : ndarray of shape (m,)
        Largest first. Those below about 1e-7 of the largest are not resolved.
    left_vectors : ndarray of shape (m, m)
        One in each column.
    nmtv : ndarray of shape (m,)
        The NMTV of each left vector.
    trend : ndarray of shape (n_points,)
        The straight line that was subtracted first.
    """

    m: int
    rank: int
    rule: str
    noise_std: float
    singular_values: Array = field(repr=False)
    left_vectors: Array = field(repr=False)
    nmtv: Array = field(repr=False)
    trend: Array = field(repr=False)
    _spectrum: Array = field(repr=False)
    _noise: str = field(repr=False)
    # What ``threshold="auto"`` gives, in stabilised units.
    _result: Array | None = field(default=None, repr=False, kw_only=True)

    def reconstruct(self, components: Any = None) -> Array:
        """Rebuild the spectrum, with its trend, from some components.

        Parameters
        ----------
        components : index, indices, slice or boolean mask, optional
            By default it gives what `denoise` does. That is the first `rank`, but for the finer
            shrinking by which ``threshold="auto"`` extends the paper's rule or follows uneven
            noise. An empty choice gives the mean level and the trend.
        """
        vectors = self.left_vectors.T[np.unique(self._indices(components))]

        def rebuild(rows: Array, scale: Array) -> Array:
            if components is None and self._result is not None:
                return self._result / scale
            sequence = rows - self.trend / scale
            mean = sequence.mean(axis=1)
            return rows - dropped_part(sequence - mean, mean, filter_taps(vectors)[None])

        return NOISE_MODELS[self._noise].run(self._spectrum[None], False, rebuild)[0]

    def right_vectors(self, components: Any = None) -> Array:
        """Return some right singular vectors, in columns.

        Parameters
        ----------
        components : index, indices, slice or boolean mask, optional
            By default the first `rank`.
        """
        sequence = NOISE_MODELS[self._noise].stabilise(self._spectrum[None])[0] - self.trend
        sequence = sequence / scale_of(sequence)
        left = self.left_vectors.T[self._indices(components)]
        require_memory(
            40 * len(left) * sequence.size,
            memory_limit(),
            f"Finding {len(left)} right vectors of {sequence.size} points",
            "Ask for fewer components at a time",
        )
        wrapped = np.concatenate([sequence, sequence[:, : self.m - 1]], axis=1)
        right = correlate_rows(np.repeat(wrapped, len(left), axis=0), left).T
        return right / np.maximum(np.linalg.norm(right, axis=0), np.finfo(float).tiny)

    def _indices(self, components: Any) -> Array:
        try:
            chosen = slice(self.rank) if components is None else components
            chosen = list(chosen) if isinstance(chosen, tuple | set) else chosen
            return np.arange(self.m)[chosen].ravel()
        except (IndexError, TypeError):
            allowed = f"indices below m={self.m}, a slice or a mask of that length"
            raise bad_parameter("components", allowed, components) from None


def decompose(
    x: ArrayLike,
    m: int | float | str | None = None,
    *,
    threshold: float | str = "auto",
    rank: int | None = None,
    detrend: bool = True,
    solver: str = "auto",
    noise: str = "additive",
) -> Decomposition:
    """Return all components of one spectrum, and the cut that `denoise` makes among them.

    Parameters
    ----------
    x : array_like of shape (n_points,)
        One spectrum.
    m : int, float or the string "smoothest", optional
        The number of rows of the matrix; a float in (0, 1] is a share of the length n. None is n/4,
        and at most 1024. "smoothest" takes the `m` within 0.1n–0.4n that gives the smoothest
        result.
    threshold : float or the string "auto", default="auto"
        Components are kept until the normalised mean total variation (NMTV) of a left vector
        reaches this number in (0, 1]. "auto" is the paper's 0.1, but keeps more where that would
        discard more than noise.
    rank : int, optional
        Keep exactly this many components, whatever the threshold.
    detrend : bool, default=True
        Close a gap between the two ends with a straight line first, to prevent ringing.
    solver : one of {"auto", "lanczos", "dense"}, default="auto"
        "lanczos" finds only the leading components, and "dense" all. It changes only the speed.
    noise : one of {"additive", "multiplicative", "poisson"}, default="additive"
        "multiplicative" suits power spectra, and "poisson" counts. Both even out the noise first,
        and return to the input's units without bias.

    Returns
    -------
    parts : Decomposition
        The singular values and vectors, and the rank that is kept.

    Examples
    --------
    >>> from svd_smoother.datasets import add_noise, make_signal
    >>> parts = decompose(add_noise(make_signal("periodic"), snr=10, random_state=0))
    >>> parts.m, parts.rule
    (250, 'paper')
    >>> bool(parts.nmtv[parts.rank - 1] < 0.1 <= parts.nmtv[parts.rank])
    True
    >>> parts.reconstruct([0, 1]).shape
    (1000,)
    """
    denoiser = CirculantSVDDenoiser(
        m, threshold=threshold, rank=rank, detrend=detrend, solver=solver, noise=noise
    )
    denoiser._check_parameters()
    spectra = Spectra.of(x, "x").check(NOISE_MODELS[noise])
    rows = spectra.floats()
    if spectra.batch_shape:
        raise ValueError(f"x must be one spectrum, a 1-D array; got shape {np.shape(x)}.")
    n = rows.shape[1]
    settings = denoiser._settings(n)
    require_dense_memory(int(settings.sizes[-1]), settings.memory)
    stable = NOISE_MODELS[noise].stabilise(rows)[0]
    scale = scale_of(stable).item()
    with one_blas_thread():
        found = read_noise(stable / scale, None, NOISE_MODELS[noise]) if settings.auto else None
        if settings.auto and too_short(spectra)[0]:
            warn(TOO_SHORT)
            found = Noise.from_variances(np.zeros(rows.shape))
        best = settings.at(smoothest_m(stable / scale, settings, found))
        fit, least = explained(stable / scale, best, found)
        result = found and circulant_denoise(stable / scale, best, found)
    pairs, trace = eigenpairs(fit.gram, 0), fit.gram.scale[0]
    size, kept, discarded = len(pairs.values), int(fit.cut.rank[0]), fit.cut.discarded[0]
    if least is not None:
        kept = max(kept, int(np.count_nonzero(pairs.values * trace >= least)))
        discarded = pairs.values[kept:].sum() * trace
    return Decomposition(
        m=size,
        rank=kept,
        rule="manual" if rank is not None else "paper" if least is None else "extended",
        noise_std=float(np.sqrt(discarded / (size * n)) * scale),
        singular_values=singular_values(pairs, fit.gram, 0) * scale,
        left_vectors=pairs.vectors.T,
        nmtv=pairs.nmtv,
        trend=trend(fit.rise, n)[0] * scale,
        _spectrum=rows[0].copy(),
        _noise=noise,
        _result=None if result is None else result * scale,
    )
