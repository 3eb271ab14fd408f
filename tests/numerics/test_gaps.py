"""The fills of all rows at once, against literal ones of a row at a time."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from svd_smoother._numerics.gaps import interpolate_gaps, mirror_into_gaps

NAN = np.nan


def test_a_gap_mirrors_the_nearer_side_of_its_own_row():
    rows = np.array(
        [[NAN, NAN, 1, 2, 3, NAN], [NAN] * 6, [4, 5, NAN, NAN, NAN, 6], [NAN] * 5 + [7]]
    )
    expected = [[2, 1, 1, 2, 3, 3], [1] * 6, [4, 5, 5, 4, 6, 6], [7] * 6]
    assert_array_equal(mirror_into_gaps(rows, np.isnan(rows)), expected)


def test_short_gaps_get_the_least_curvature(rng):
    rows, missing = rng.normal(size=(8, 30)), rng.random((8, 30)) < 0.4
    missing[:, ::4] = missing[:, -1] = False
    bends = np.diff(np.eye(30), 2, axis=0)
    for row, gaps, filled in zip(rows, missing, interpolate_gaps(rows, missing), strict=True):
        best = np.linalg.lstsq(bends[:, gaps], -bends[:, ~gaps] @ row[~gaps], rcond=None)[0]
        assert_allclose(filled[gaps], best, atol=1e-6)
        assert_array_equal(filled[~gaps], row[~gaps])
