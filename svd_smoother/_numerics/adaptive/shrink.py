"""Shrinkage of the right singular vectors by their local energy, at one m.

The left vectors are an orthonormal basis for all windows of m points, and the scaled right
vectors are those windows' coordinates. This departs from the paper's matrix by leaving out the
columns that wrap around, and most others at a large m. Rows are in units of their noise.

A coordinate whose local energy is E times the noise's gets the gain max(1 − (4 / E)², 0).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import FAR_OFF, TINIEST, Array
from ..jit import compiled
from ..noise import NOISE_LAGS
from .blend import SPARSITY_POWER

# Up to this m there are m components, and beyond it so many. Finer detail is left to a smaller m.
_COMPLETE, _COMPONENTS = 32, 24
_KEEP_ABOVE = 4.0  # Local energy over the noise's, at which a coordinate starts to count.
_SMOOTHNESS_PRIOR = 25.0  # Orders the left vectors from smooth to rough where data do not.
# From this correlation of adjacent points, half of the short windows are left out, and so are those
# of 4 points. That raises the error by 0.1–1 %, and saves a fifth of the time.
_SMOOTHED, _LONGEST_THINNED = 0.55, 64
_HOPS, _LONG = 16, 256  # Windows that start within one's length; twice as many from this length.
_FEW, _MANY = 6, 20  # Windows, end to end.
_TAPER = 0.3  # The power of the sine by which a window's ends count less in the average.
_LEAST_COLOUR = 0.02  # The least density of the noise that is believed, over its variance.


def is_smoothed(correlation: Array) -> Array:
    """Tell which rows' noise hardly changes from one point to the next."""
    return correlation[:, 1] > _SMOOTHED


def _hops(m: int, n: int, smoothed: bool) -> int:
    """Return how many windows start within one window's length.

    Long windows that are few need closer starts for their left vectors to be right. Many do not.
    In smoothed noise, windows that start a point or two apart repeat one another.
    """
    if smoothed and m <= _LONGEST_THINNED:
        return min(m, _HOPS) // 2
    if m >= _LONG and n < _FEW * m:
        return 2 * _HOPS
    return _HOPS // 2 if m > _HOPS and n >= _MANY * m else min(m, _HOPS)


def workspace(n_rows: int, n: int) -> list[Array]:
    """Return room for `shrink`'s three large arrays; fresh memory costs as much as the sums."""
    return [np.empty(n_rows * 2 * (_HOPS + 2) * n) for _ in range(3)]


class _Cosines(NamedTuple):
    """The smoothest cosines on m points, by half: the symmetric ones and the antisymmetric.

    Each is held as its first m/2 points, and meets windows that are folded likewise.
    """

    waves: Array  # In rows.
    halves: Array  # In columns.
    lags: Array  # Their autocorrelations, in columns. All lags but 0 count twice.
    prior: Array
    taper: Array


@lru_cache
def _cosines(m: int) -> _Cosines:
    orders = np.arange(m if m <= _COMPLETE else _COMPONENTS).reshape(-1, 2).T
    phase = np.pi * (np.arange(m) + 0.5) / m
    waves = np.cos(orders[..., None] * phase) * np.sqrt(np.where(orders, 2, 1) / m)[..., None]
    lags = fft.irfft(np.abs(fft.rfft(waves, 2 * (m + NOISE_LAGS))) ** 2)[..., :NOISE_LAGS]
    lags[..., 1:] *= 2
    prior = _SMOOTHNESS_PRIOR / np.maximum(orders, 1)[..., None] ** 2 * np.eye(orders.shape[1])
    halves = waves[..., : m // 2]
    taper = np.sin(phase) ** _TAPER
    return _Cosines(
        halves.copy(), halves.swapaxes(1, 2).copy(), lags.swapaxes(1, 2).copy(), prior, taper
    )


@lru_cache(maxsize=64)
def _starts(n: int, m: int, hop: int) -> Array:
    return np.linspace(0, n - m, -((m - n) // hop) + 1).round().astype(np.int64)


def _rotations(gram: Array) -> Array:
    """Return each half's left singular vectors in its basis of cosines, in columns.

    The constant stays a component of its own, the first, so that every window keeps its level.
    """
    gram[:, 0, :, 0] = 0.0
    return np.linalg.eigh(gram, "L")[1]


@compiled
def _fold_windows(
    rows: Array, variances: Array, starts: Array, folded: Array, levels: Array
) -> None:
    """Write each window's sum with its mirror image and its difference, and its mean variance."""
    half = folded.shape[3]
    for row in range(len(rows)):
        for window in range(starts.size):
            values, noise = rows[row, starts[window] :], variances[row, starts[window] :]
            even, odd, level = folded[row, 0, window], folded[row, 1, window], 0.0
            for i in range(half):
                near, far = values[i], values[np.uint64(2 * half - 1 - i)]
                even[i], odd[i] = near + far, near - far
                level += noise[i] + noise[np.uint64(half + i)]
            levels[row, window] = level / (2 * half)


@compiled
def _apply_gains(
    right: Array, colour: Array, levels: Array, reach: int, sums: Array, dof: Array
) -> None:
    """Scale the coordinates by their gains. Write each window's freedom, and that times its level.

    `right` is by row, window and component. `sums` is room for running sums of the energies, after
    a row of zeros.
    """
    count, size, width = right.shape[1], right.shape[2], 2 * reach + 1
    for row in range(len(right)):
        for place in range(count + 2 * reach):
            window = place - reach
            while not 0 <= window < count:  # The ends are mirrored.
                window = -1 - window if window < 0 else 2 * count - 1 - window
            inverse = 1 / levels[row, window]
            for k in range(size):
                energy = right[row, window, k] * right[row, window, k] * inverse
                sums[place + 1, k] = sums[place, k] + (energy if energy < FAR_OFF else FAR_OFF)
        for window in range(count):
            spent = 0.0
            for k in range(size):
                limit = _KEEP_ABOVE * width * colour[row, k] * (k > 0)  # The level stays.
                energy = sums[window + width, k] - sums[window, k] + TINIEST
                gain = 1 - (limit / energy) * (limit / energy) if energy > limit else 0.0
                right[row, window, k] *= gain
                # A gain that is still rising follows the noise, which costs more than the gain.
                spent += (3 - 2 * gain) * colour[row, k] if gain > 0 else 0.0
            dof[0, row, window], dof[1, row, window] = spent, spent * levels[row, window]


@compiled
def _average_back(
    folded: Array, starts: Array, taper: Array, weights: Array, dof: Array, out: Array
) -> None:
    """Unfold the windows, and add up their weighted values, freedom and weights at each point."""
    m = taper.size
    for row in range(len(folded)):
        for window in range(starts.size):
            start, weight, share = starts[window], weights[row, window], dof[row, window] / m
            for i in range(m // 2):
                even, odd = folded[row, 0, window, i], folded[row, 1, window, i]
                out[0, row, np.uint64(start + i)] += weight * taper[i] * (even + odd)
                out[3, row, np.uint64(start + m - 1 - i)] += weight * taper[i] * (even - odd)
            for i in range(m):
                out[1, row, np.uint64(start + i)] += weight * taper[i] * share
                out[2, row, np.uint64(start + i)] += weight * taper[i]


def shrink(
    rows: Array, m: int, smoothed: bool, correlation: Array, variances: Array, room: list[Array]
) -> Array:
    """Shrink each row's windows of `m` points, a multiple of four, and average them back.

    Return the values and their freedom, along a first axis.
    """
    hops = _hops(m, rows.shape[1], smoothed)
    cosines, starts = _cosines(m), _starts(rows.shape[1], m, m // hops)
    count, size = len(rows), cosines.waves.shape[1]
    folded, coordinates, right = (
        space[: 2 * count * starts.size * width].reshape(count, 2, starts.size, width)
        for space, width in zip(room, (m // 2, size, size), strict=True)
    )
    levels, dof = np.empty((count, starts.size)), np.empty((2, count, starts.size))
    _fold_windows(rows, variances, starts, folded, levels)
    coordinates = np.matmul(folded, cosines.halves, out=coordinates)
    rotations = _rotations(coordinates.swapaxes(2, 3) @ coordinates / starts.size + cosines.prior)
    scores = right.reshape(count, starts.size, 2 * size)  # Both halves lie side by side.
    by_half = scores.reshape(count, -1, 2, size).swapaxes(1, 2)
    np.matmul(coordinates, rotations, out=by_half)

    # Cosines are nearly independent in any stationary noise, so their variances simply mix.
    colour = np.maximum(correlation[:, None, None] @ cosines.lags, _LEAST_COLOUR)
    colour, reach = (colour @ rotations**2).reshape(count, -1), hops // 4
    energies = np.zeros((starts.size + 2 * reach + 1, 2 * size))
    _apply_gains(scores, colour, levels, reach, energies, dof)

    # Windows that need few components, such as those beside an edge, count most.
    weights = np.exp(-SPARSITY_POWER * np.log(dof[0], dtype=np.float32))
    np.matmul(by_half, rotations.swapaxes(2, 3) @ cosines.waves, out=folded)
    sums = np.zeros((4, *rows.shape))
    _average_back(folded, starts, cosines.taper, weights, dof[1], sums)
    sums[0] += sums[3]
    return sums[:2] / sums[2]
