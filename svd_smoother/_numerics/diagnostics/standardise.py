"""What was removed, in units of the noise. That is read from the raw data alone.

The residual is (raw − denoised) / σ. For counts σ grows as the root of the level, and for powers as
the level.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..arrays import TINIEST, Array, bridge_gaps
from ..batch_noise import FEWEST_ROWS, read_additive
from ..gaps import mirror_into_gaps
from ..noise import ADDITIVE, WHITE, NoiseModel, taper
from ..oscillations import read_noise
from ..selection import noise_law
from ..spikes import local_std
from ..stats import sample_indices, whole_count_size

_SAMPLE_ROWS, _SAMPLE_POINTS = 192, 2**20
_LAW_ROWS = 32
_OUTLIER = 8.0  # In σ.
_IN_DOUBT, _MOST_SKEW = 0.8, 0.5
_SHORT_LAGS = 16  # This power of the taper keeps about 10 lags, as many as a few rows can show.
_RAREST = 0.02  # Counts in a bin. A lower rate is not believed.
_FINEST = 1e-7  # Of the largest value: the rounding of single precision.


class Sign(NamedTuple):
    """Something in the residual that noise does not explain."""

    kind: str
    place: float  # In points, or for a tone in cycles a point.
    width: float  # At half height.
    size: float
    score: float  # In standard errors.
    rows: Array | None = None  # None for all.
    group: int | None = None


class Removed(NamedTuple):
    """Arrays by row and point, over each point's noise."""

    residual: Array  # 0 where there is no point, or no noise.
    raw: Array
    real: Array
    tails: Array  # A sum S with variance V is as unlikely as S / √(V + tail · S) normal deviations.
    correlation: Array
    model: NoiseModel

    def take(self, rows: Array) -> "Removed":
        residual, raw, real, tails = (field[rows] for field in self[:4])
        return self._replace(residual=residual, raw=raw, real=real, tails=tails)

    def without_outliers(self) -> "Removed":
        """Bound what only a few rows have, such as spikes, which would sway any sum over rows."""
        usual = np.median(self.residual[sample_of(*self.raw.shape)], axis=0)
        most = _OUTLIER * (1 + 3 * self.tails) + 3 * np.abs(usual)
        return self._replace(residual=np.clip(self.residual, -most, most))


def sample_of(count: int, n: int) -> Array:
    return sample_indices(count, max(min(_SAMPLE_ROWS, _SAMPLE_POINTS // n), FEWEST_ROWS))


def _read(smooth: Array, residual: Array) -> tuple[Array, Array]:
    """Return each point's standard deviation, and the correlation along the rows."""
    bound = _OUTLIER * np.maximum(local_std(residual), np.median(np.abs(residual), axis=1)[:, None])
    residual = np.clip(residual, -bound, bound)  # A spike would pass for a component.
    rows = smooth + residual
    if len(rows) > 1:
        reading = read_additive(rows[sample_of(*rows.shape)])
        std, correlation = np.sqrt(reading.at_points(rows)), reading.noise.correlation
    else:
        alone = read_noise(rows)
        std, correlation = np.sqrt(alone.variances()), alone.correlation[0]
    # In a few rows, smoothed noise may be read far too low. If what was removed is as large as
    # their finest scatter, and not lopsided as peaks are, it shows that noise better.
    fine = np.maximum(local_std(rows), TINIEST)
    if len(rows) >= FEWEST_ROWS or np.median(std / fine) > _IN_DOUBT:
        return std, correlation
    scaled = np.clip(residual / fine, -(_OUTLIER**2), _OUTLIER**2)
    if scaled.std() < 1 or abs(np.mean(scaled**3)) > _MOST_SKEW * scaled.std() ** 3:
        return np.maximum(std, np.minimum(scaled.std(), 1) * fine), correlation
    power = np.abs(fft.rfft(scaled, 2 * rows.shape[1] + 2 * len(WHITE))) ** 2
    lags = fft.irfft(power.mean(axis=0))[: len(WHITE)]
    return fine * scaled.std(), lags / lags[0] * taper() ** _SHORT_LAGS


def standardised(raw: Array, denoised: Array) -> Removed:
    """Compare rows of an ordinary size, each of which has some points that are in both."""
    real = ~np.isnan(raw + denoised)
    residual, smooth = np.where(real, raw - denoised, 0), bridge_gaps(denoised, ~real)
    some = sample_indices(len(raw), _LAW_ROWS)
    law = noise_law(raw[some]) if np.nanmin(raw) >= 0 else None
    model, tails = law.model if law else ADDITIVE, np.zeros(())
    size = whole_count_size(raw[some][real[some]]) if model.counts else 0.0
    if law and model is not ADDITIVE:
        # The slope of the root or the log evens the noise out. Unlike those, it adds no bias.
        around = ndimage.gaussian_filter1d(smooth + residual, 4)
        level = np.maximum(ndimage.gaussian_filter1d(smooth, 1), around / 2)
        level = np.maximum(level, max(_RAREST * size, _FINEST * level.max()))
        smooth = 2 * np.sqrt(level) if model.counts else np.log(level)
        residual = residual / (np.sqrt(level) if model.counts else level)
    if size:
        std, correlation = np.full(raw.shape, np.sqrt(size)), WHITE
    else:
        filled = residual
        if not real.all():  # With random signs, the noise beside a gap stands in for its own.
            signs = np.random.default_rng(0).choice([-1.0, 1.0], real.shape)
            filled = np.where(real, residual, signs * mirror_into_gaps(residual, ~real))
        std, correlation = _read(smooth, filled)
    rounding = _FINEST * np.abs(smooth + residual).max()
    real &= np.maximum(std, np.abs(residual)) > rounding
    std = np.maximum(std, rounding)
    if model is not ADDITIVE:  # Bernstein's bound for counts, and that of the gamma law for powers.
        tails = 2 / 3 * std / smooth if model.counts else std
    # Dead columns and padding have no noise, and say nothing about how much of it was removed.
    real &= np.abs(residual) + np.abs(np.diff(raw, prepend=np.inf)) != 0
    raw, tails = (smooth + residual) / std, np.broadcast_to(tails, raw.shape)
    return Removed(residual / std, raw, real, tails, correlation, model)
