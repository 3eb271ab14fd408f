"""The noise at each point of a batch, as the joint method reads it, for those who need no fit.

Complex rows are read by their real and imaginary parts. But tones that differ from row to row are
as rough as noise, and only the reader of single rows sees under them. So with w for the trust in
that reader, a complex row's variance is own^w · batch^(1 − w).
"""

import numpy as np

from ..arrays import TINY, Array
from ..batch_noise import read_additive
from ..gaps import stabilised_with_gaps
from ..noise import ADDITIVE, Noise
from ..oscillations import complex_noise, largest_phase, parts_of, read_noise
from ..stats import sample, signal_subspace
from .batch import Batch, Frame, Rows
from .blanks import find_blanks

# Between these shares of the directions, components leave too few to show the noise.
_MANY_COMPONENTS = (0.25, 0.4)
_LOUD_ROW = (4, 16)  # Times the variance of a typical row.
# Between these lengths, a complex row comes to be read better alone, unless it is in doubt. It
# then reads under these shares of the batch's variance. A short one may read as much too high.
_LONG_ROW, _IN_DOUBT = (100, 300), (0.2, 0.4)
_COMPARED_ROWS = 96  # So many rows need no help from the reader of single ones.


def _of_real(rows: Array) -> Noise:
    flat = np.fmin.reduce(rows, axis=1) == np.fmax.reduce(rows, axis=1)
    variances, frame = np.zeros(rows.shape), Frame(ADDITIVE, 1.0, *find_blanks(rows, flat))
    given = Rows(rows, None, np.arange(len(rows)), flat, bool(np.isnan(rows).any()))
    if flat.all() or not (batch := Batch.of(given, frame)).usable.size:
        return Noise.from_variances(variances)
    distinct = batch.without_copies()
    distinct = distinct._replace(sharing=distinct.shared_noise())
    some, real = distinct.sample(None)[:2]
    reading = read_additive(some, real).by_point(some)
    found = [reading.at_points(chunk.rows) for chunk in batch.chunks(None)]
    variances[np.ix_(batch.usable, frame.live)] = np.vstack(found)
    return Noise.from_variances(variances, reading.noise.correlation)


def _of_complex(rows: Array) -> Noise:
    missing, (count, n) = np.isnan(rows), rows.shape
    batch = _of_real(parts_of(rows / largest_phase(rows.reshape(1, -1))))
    variances = np.add(*np.split(batch.variances(), 2))
    batch = Noise.from_variances(variances, batch.correlation[0])
    scaled = sample(np.nan_to_num(rows) / np.sqrt(variances + TINY), _COMPARED_ROWS)
    rank = signal_subspace(scaled * (sample(variances, _COMPARED_ROWS) > 0), count).rank
    # What a row does not share with the others passes for its noise, so it then reads loud.
    unshared = np.maximum(
        np.interp(rank / min(scaled.shape), _MANY_COMPONENTS, (0, 1)),
        np.interp(batch.variance / (np.median(batch.variance) + TINY), _LOUD_ROW, (0, 1)),
    )
    length = np.interp(n, _LONG_ROW, (0, 1)) * (count <= _COMPARED_ROWS)
    if not (asked := np.flatnonzero(unshared + length)).size:
        return batch
    own = complex_noise(rows[asked], missing[asked])
    ratio = own.variance / (batch.variance[asked] + TINY)
    trust = np.maximum(unshared[asked], length * np.interp(ratio, _IN_DOUBT, (0, 1)))
    trust = (trust * np.interp(1 / (ratio + TINY), _IN_DOUBT, (length, 1)))[:, None]
    correlation = batch.correlation.copy()
    correlation[asked] += trust * (own.correlation - correlation[asked])
    variances[asked] = own.variances() ** trust * variances[asked] ** (1 - trust)
    return Noise.from_variances(variances, correlation)


def pooled_noise(rows: Array) -> Noise:
    """Read (rows, points) of an ordinary size, with NaN at gaps. Constant lines have no noise."""
    if np.iscomplexobj(rows):
        return _of_complex(rows) if len(rows) > 1 else complex_noise(rows, np.isnan(rows))
    return _of_real(rows) if len(rows) > 1 else read_noise(*stabilised_with_gaps(rows, ADDITIVE))
