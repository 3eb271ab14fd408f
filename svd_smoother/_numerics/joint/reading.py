"""The noise at each point of a batch, as the joint method reads it, for those who need no fit.

For (rows, points), the variance is factor[i]² · profile[j] · g(x[i, j]), as `noise.read_batch` sums
it up. That of complex rows is the sum over both parts.
"""

import numpy as np

from ..arrays import TINY, Array
from ..noise import ADDITIVE, Noise, factor_reader, read_batch, stabilised_with_gaps
from ..oscillations import complex_noise, largest_phase, parts_of, read_noise
from ..stats import sample_indices
from .batch import Batch, Frame, Rows
from .blanks import find_blanks

_TRIAL_ROWS, _AGREEING = 3, (0.7, 2.5)  # Their own variance, over that of the batch.
_TRIAL_POINTS = 2**15
_NEARLY_EVEN, _IN_DOUBT = 0.5, 1e-3  # The spread of its profile; a share that doubt alone gives.


def _of_real(rows: Array) -> Noise:
    flat = np.fmin.reduce(rows, axis=1) == np.fmax.reduce(rows, axis=1)
    variances, frame = np.zeros(rows.shape), Frame(ADDITIVE, 1.0, *find_blanks(rows, flat))
    given = Rows(rows, None, np.arange(len(rows)), flat, bool(np.isnan(rows).any()))
    if flat.all() or not (batch := Batch.of(given, frame)).usable.size:
        return Noise.from_variances(variances)
    distinct = batch.without_copies()
    distinct = distinct._replace(sharing=distinct.shared_noise())
    some, missing = distinct.sample()
    noise = read_batch(some, missing)
    factors_of = factor_reader(some, noise, missing)
    found = [noise.of_rows(factors_of(*chunk[:2]), chunk.rows) for chunk in batch.chunks(None)]
    variances[np.ix_(batch.usable, frame.live)] = np.vstack([own.variances() for own in found])
    return Noise.from_variances(variances, noise.correlation)


def _of_complex(rows: Array) -> Noise:
    """Read the parts as a batch, unless rows alone, whose tones are fitted, plainly disagree."""
    parts = _of_real(parts_of(rows / largest_phase(rows.reshape(1, -1))))
    batch = Noise.from_variances(np.add(*np.split(parts.variances(), 2)), parts.correlation[0])
    some = sample_indices(len(rows), min(_TRIAL_ROWS, _TRIAL_POINTS // rows.shape[1]))
    own = complex_noise(rows[some], np.isnan(rows[some]))
    ratios = own.variance / (batch.variance[some] + TINY)
    is_sure = (own.profile.std(axis=1) < _NEARLY_EVEN) & (ratios > _IN_DOUBT)
    agrees = (_AGREEING[0] < ratios) & (ratios < _AGREEING[1])
    if (is_sure & ~agrees & ~own.correlation[:, 1:].any(axis=1)).any():
        return complex_noise(rows, np.isnan(rows))
    return batch


def pooled_noise(rows: Array) -> Noise:
    """Read (rows, points) of an ordinary size, with NaN at gaps. Constant lines have no noise."""
    if np.iscomplexobj(rows):
        return _of_complex(rows) if len(rows) > 1 else complex_noise(rows, np.isnan(rows))
    return _of_real(rows) if len(rows) > 1 else read_noise(*stabilised_with_gaps(rows, ADDITIVE))
