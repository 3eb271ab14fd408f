"""Convolution in n·log(n) steps, inside the Lanczos kernel, which cannot call SciPy's FFT.

To convolve two arrays is to multiply the polynomials that have them as coefficients. We multiply
modulo t²ᴺ + 1, with N so large that nothing which we need wraps around. It takes three steps.

1. Split. Modulo tᴸ − w², a polynomial a + b·t^(L/2) is known by its two remainders a ± w·b, which
   are those modulo t^(L/2) ∓ w. The first split is free: with w = i, the 2N real numbers are read
   as N real and then N imaginary parts. `_split` goes on until each piece has four coefficients.
2. Multiply each piece directly by the kernel's piece, which `take_kernel` has prepared.
3. Join. `_join` undoes the splits, by sums and differences of the remainders.

These are an FFT's butterflies without its reordering, so every access is to a whole quad.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, for_kernel, row_blocks
from ..jit import compiled, inner
from .quads import LANES, aligned_empty, clear, load, repeat, store

_COPIED_POINTS = 2**17  # At once, of signals that are views.
_ODD_POWERS = 0x2AAAAAAAAAAAAAAA  # The bits of 2, 8, 32 and so on.


class Convolver(NamedTuple):
    """The workspace for one length. Whatever runs past its end returns at its start, negated."""

    values: Array  # Both the input and the output.
    # For each piece of the kernel, the real and then the imaginary parts of its coefficients
    # times the modulus's constant, and of the coefficients. A shift by one is a product with t.
    windows: Array
    constants: Array  # Of the last pieces' moduli, as their real and imaginary parts.
    roots: Array  # Likewise u, u² and u³, for each piece's constant u⁴. Piece k has 2k and 2k + 1.


@lru_cache(maxsize=8)
def _constants(n_pieces: int) -> tuple[Array, Array]:
    levels = [np.zeros(1), np.full(1, np.pi / 2)]
    while len(levels[-1]) < n_pieces:
        levels.append((levels[-1][:, None] / 2 + [0, np.pi]).ravel())
    angles = np.outer(np.concatenate(levels)[: n_pieces // 2], [0.25, 0.5, 0.75])
    return np.exp(1j * levels[-1][:, None]).view(float), np.exp(1j * angles).view(float)


def convolver(least: int) -> Convolver:
    """Return a workspace of at least that length."""
    length = max(1 << (least - 1).bit_length(), 2 * LANES)
    room = aligned_empty(3 * length)
    return Convolver(room[:length], room[length:], *_constants(length // 8))


@inner
def _halve(values: Array, joining: bool) -> None:
    """Split a + b·t^(N/2) into a + w·b and a − w·b, with w² = i; or join them, doubled."""
    n, w = values.size // 2, repeat(0.5**0.5)
    for low in range(0, n // 2, LANES):
        high = low + n // 2
        a_re, a_im = load(values, low), load(values, n + low)
        b_re, b_im = load(values, high), load(values, n + high)
        if not joining:
            b_re, b_im = w * (b_re - b_im), w * (b_re + b_im)
        store(values, low, a_re + b_re)
        store(values, n + low, a_im + b_im)
        b_re, b_im = a_re - b_re, a_im - b_im
        if joining:
            b_re, b_im = w * (b_re + b_im), w * (b_im - b_re)
        store(values, high, b_re)
        store(values, n + high, b_im)


@inner
def _split(values: Array, roots: Array) -> None:
    """Split the pieces until they are quads. Four at a time, since the stores take longest.

    With u⁴ for its constant, the quarters a, b, c, d of a piece give a ± u·b + u²·c ± u³·d, and the
    same with i·u for u.
    """
    n, count = values.size // 2, 1
    if n // LANES & _ODD_POWERS:
        _halve(values, False)
        count = 2
    quarter = n // (4 * count)
    while quarter >= LANES:
        for piece in range(count):
            own = np.uint64(count + piece)
            u_re, u_im = repeat(roots[own, 0]), repeat(roots[own, 1])
            v_re, v_im = repeat(roots[own, 2]), repeat(roots[own, 3])
            w_re, w_im = repeat(roots[own, 4]), repeat(roots[own, 5])
            a = 4 * quarter * piece
            stop = a + quarter
            while a < stop:
                b, c, d = a + quarter, a + 2 * quarter, a + 3 * quarter
                re, im = load(values, b), load(values, n + b)
                b_re, b_im = u_re * re - u_im * im, u_re * im + u_im * re
                re, im = load(values, d), load(values, n + d)
                re, im = w_re * re - w_im * im, w_re * im + w_im * re
                b_re, b_im, d_re, d_im = b_re + re, b_im + im, b_re - re, b_im - im
                re, im = load(values, c), load(values, n + c)
                re, im = v_re * re - v_im * im, v_re * im + v_im * re
                a_re, a_im = load(values, a), load(values, n + a)
                a_re, a_im, c_re, c_im = a_re + re, a_im + im, a_re - re, a_im - im
                store(values, a, a_re + b_re)
                store(values, n + a, a_im + b_im)
                store(values, b, a_re - b_re)
                store(values, n + b, a_im - b_im)
                store(values, c, c_re - d_im)
                store(values, n + c, c_im + d_re)
                store(values, d, c_re + d_im)
                store(values, n + d, c_im - d_re)
                a += LANES
        count, quarter = 4 * count, quarter // 4


@inner
def _join(values: Array, roots: Array) -> None:
    """Undo `_split`, but for a factor of the number of quads."""
    n = values.size // 2
    count, quarter = n // (4 * LANES), LANES
    while count:
        for piece in range(count):
            own = np.uint64(count + piece)
            u_re, u_im = repeat(roots[own, 0]), repeat(roots[own, 1])
            v_re, v_im = repeat(roots[own, 2]), repeat(roots[own, 3])
            w_re, w_im = repeat(roots[own, 4]), repeat(roots[own, 5])
            a = 4 * quarter * piece
            stop = a + quarter
            while a < stop:
                b, c, d = a + quarter, a + 2 * quarter, a + 3 * quarter
                a_re, a_im = load(values, a), load(values, n + a)
                re, im = load(values, b), load(values, n + b)
                a_re, a_im, b_re, b_im = a_re + re, a_im + im, a_re - re, a_im - im
                c_re, c_im = load(values, c), load(values, n + c)
                re, im = load(values, d), load(values, n + d)
                c_re, c_im, d_re, d_im = c_re + re, c_im + im, c_im - im, re - c_re
                store(values, a, a_re + c_re)
                store(values, n + a, a_im + c_im)
                re, im = a_re - c_re, a_im - c_im
                store(values, c, v_re * re + v_im * im)
                store(values, n + c, v_re * im - v_im * re)
                re, im = b_re + d_re, b_im + d_im
                store(values, b, u_re * re + u_im * im)
                store(values, n + b, u_re * im - u_im * re)
                re, im = b_re - d_re, b_im - d_im
                store(values, d, w_re * re + w_im * im)
                store(values, n + d, w_re * im - w_im * re)
                a += LANES
        count, quarter = count // 4, 4 * quarter
    if n // LANES & _ODD_POWERS:
        _halve(values, True)


@compiled
def take_kernel(work: Convolver) -> None:
    """Make `work.values` the kernel of later convolutions. The values are spent."""
    values, windows, constants, roots = work
    n = values.size // 2
    count = n // LANES
    share = repeat(1 / count)  # What joining leaves over.
    _split(values, roots)
    for piece in range(count):
        c_re, c_im = repeat(constants[piece, 0]), repeat(constants[piece, 1])
        re, im = share * load(values, LANES * piece), share * load(values, n + LANES * piece)
        store(windows, 16 * piece, c_re * re - c_im * im)
        store(windows, 16 * piece + 4, re)
        store(windows, 16 * piece + 8, c_re * im + c_im * re)
        store(windows, 16 * piece + 12, im)


@compiled
def convolve(work: Convolver) -> None:
    """Convolve `work.values` with the kernel, in place."""
    values, windows, _, roots = work
    n = values.size // 2
    _split(values, roots)
    for piece in range(n // LANES):
        place, re, im = LANES * piece, repeat(0.0), repeat(0.0)
        for power in range(LANES):
            x_re, x_im = (
                repeat(values[np.uint64(place + power)]),
                repeat(values[np.uint64(n + place + power)]),
            )
            k_re = load(windows, 16 * piece + 4 - power)
            k_im = load(windows, 16 * piece + 12 - power)
            re = re + x_re * k_re - x_im * k_im
            im = im + x_re * k_im + x_im * k_re
        store(values, place, re)
        store(values, n + place, im)
    _join(values, roots)


@inner
def _fill(values: Array, first: Array) -> None:
    clear(values)
    for i in range(first.size):
        values[i] = first[i]


@compiled
def _convolve_each(signals: Array, kernels: Array, work: Convolver, out: Array) -> None:
    for row in range(len(out)):
        if row < len(kernels):
            _fill(work.values, kernels[row])
            take_kernel(work)
        _fill(work.values, signals[row])
        convolve(work)
        for i in range(out.shape[1]):
            out[row, i] = work.values[np.uint64(kernels.shape[1] - 1 + i)]


def convolve_by_splitting(signals: Array, kernels: Array) -> Array:
    """Convolve each row with its own kernel, or all with one, where they overlap fully."""
    out = np.empty((len(signals), signals.shape[1] - kernels.shape[1] + 1))
    work = convolver(signals.shape[1])
    for rows in row_blocks(signals, _COPIED_POINTS):
        own = kernels[rows] if len(kernels) > 1 else kernels
        _convolve_each(for_kernel(signals[rows]), for_kernel(own), work, out[rows])
    return out
