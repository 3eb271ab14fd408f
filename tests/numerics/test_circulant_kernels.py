"""Each kernel of the iterative solver beside a slow, literal twin."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from svd_smoother._numerics.arrays import nmtv
from svd_smoother._numerics.circulant import krylov, ritz, tridiagonal
from svd_smoother._numerics.circulant.circular import circular_autocorrelation, convolve_rows
from svd_smoother._numerics.circulant.convolution import convolver, take_kernel
from svd_smoother._numerics.circulant.gram import Rule, build_gram
from svd_smoother._numerics.circulant.lanczos import lanczos_cut
from svd_smoother._numerics.circulant.quads import load, repeat, store, total
from svd_smoother._numerics.correlation import two_sided


def shifts(x, m):
    return np.array([np.roll(x, -i) for i in range(m)])


def gram_of(x, sizes):
    lags = circular_autocorrelation((x - x.mean())[None], max(sizes))
    count = len(sizes)
    return build_gram(
        np.tile(lags, (count, 1)), np.full(count, len(x) * x.mean() ** 2), np.array(sizes)
    )


def whole_vectors(halves, half, m):
    out, nothing = np.empty((len(halves), 4 * m)), np.zeros(halves.shape[1])
    for vector, row in zip(halves, out, strict=True):
        krylov.unfold(*((nothing, vector) if half else (vector, nothing)), m, row)
    return out[:, :m]


def test_quads_compile_to_what_they_are_in_python(rng):
    def run(array):
        store(array, 1, load(array, 3) * repeat(array[0]) - load(array, 8) + load(array, 0))
        return total(load(array, 2))

    slow = rng.normal(size=12)
    fast = slow.copy()
    assert numba.njit(run)(fast) == pytest.approx(run(slow))
    assert_allclose(fast, slow)


@pytest.mark.parametrize(("n", "taps"), [(1, 1), (8, 8), (9, 2), (256, 77), (1500, 499)])
def test_convolution(n, taps, rng):
    signals, kernels = rng.normal(size=(3, n)), rng.normal(size=(3, taps))
    expected = [np.convolve(*pair, "valid") for pair in zip(signals, kernels, strict=True)]
    assert_allclose(convolve_rows(signals, kernels), expected, atol=1e-12)


@pytest.mark.parametrize("taps", [1, 2047, 69_000, 70_001])
def test_long_convolution(taps, rng):
    signals, kernels = rng.normal(size=(2, 70_001)), rng.normal(size=(2, taps))
    expected = [np.convolve(*pair, "valid") for pair in zip(signals, kernels, strict=True)]
    assert_allclose(convolve_rows(signals, kernels), expected, atol=1e-9)


@pytest.mark.parametrize("grading", [1.0, 0.5])
def test_tridiagonal_eigenpairs(grading, rng):
    diagonals, off = rng.uniform(0.1, 1, (2, 2, 30)) * grading ** np.arange(30)
    off[1, 11] = 0.0  # One matrix falls into two.
    values = diagonals.copy()
    tridiagonal.eigenvalues(values, off**2, 30)
    for diagonal, coupling, found in zip(diagonals, off, values, strict=True):
        expected, vectors = linalg.eigh_tridiagonal(diagonal, coupling[:-1])
        assert_allclose(found, expected[::-1], atol=1e-14)
        vector = np.empty(30)
        tridiagonal.eigenvector(diagonal, coupling, 30, found[2], vector, np.empty((2, 30)))
        assert abs(vector @ vectors[:, -3]) == pytest.approx(1)


@pytest.mark.parametrize("m", [20, 21])
def test_the_basis_makes_the_matrix_tridiagonal(m, rng):
    x = rng.normal(1, 1, 60)
    gram, space, work = gram_of(x, [m]), krylov.new_krylov(m + 9, 6), convolver(2 * m)
    work.values[:] = np.pad(two_sided(gram.column[0]), (0, work.values.size - 2 * m + 1))
    take_kernel(work)
    krylov.restart(space, m, gram.p[0], gram.q[0])
    for step in range(6):
        krylov.multiply(space, step, m, work)
        krylov.extend(space, step, m)
    matrix = shifts(x, m) @ shifts(x, m).T / gram.scale[0]
    for half in range(2):
        basis, off = whole_vectors(space.basis[half, :6], half, m), space.coupling[half, :5]
        expected = np.diag(space.diagonal[half]) + np.diag(off, 1) + np.diag(off, -1)
        assert_allclose(basis @ basis.T, np.eye(6), atol=1e-11)
        assert_allclose(basis @ matrix @ basis.T, expected, atol=1e-11)


@pytest.mark.parametrize("m", [2, 3, 20, 21])
@pytest.mark.parametrize("half", [0, 1])
def test_nmtv_of_a_half(m, half, rng):
    vector = rng.normal(size=(1, 12))
    expected = nmtv(whole_vectors(vector, half, m))[0]
    assert ritz.half_nmtv(vector[0], half, m, 0.0)[0] == pytest.approx(expected)


@pytest.mark.parametrize("offset", [0, 2, 300])
def test_cuts_of_many_sizes_at_once(offset, rng):
    x, sizes = offset + np.sin(np.arange(200) / 9) + rng.normal(0, 0.3, 200), [61, 2, 40, 33]
    rule = Rule(np.zeros(4, int), 0.1, np.zeros(4))
    cut = lanczos_cut(gram_of(x, sizes), rule, 100)
    for row, m in enumerate(sizes):
        left, values, _ = np.linalg.svd(shifts(x, m), full_matrices=False)
        rank = int(np.argmax(nmtv(left.T, 1e-9) >= 0.1))
        projection = left[:, :rank] @ left[:, :rank].T
        assert cut.rank[row] == rank
        assert cut.discarded[row] == pytest.approx(np.sum(values[rank:] ** 2))
        taps = [np.trace(projection, lag) / m for lag in range(max(sizes))]
        assert_allclose(cut.taps[row], taps, atol=1e-8)


def test_too_few_steps_leave_a_row_unsolved(rng):
    rule = Rule(np.array([12]), 0.0, np.zeros(1))
    cut = lanczos_cut(gram_of(rng.normal(size=300), [100]), rule, 8)
    assert_array_equal(cut.rank, ritz.UNSOLVED)
