"""The error of a result that spans the spectra of a series."""

import numpy as np
import pytest
from mixtures import NOISY

import svd_smoother as sv
from benchmarks import intervals


@pytest.mark.parametrize("method", [sv.JointSVDDenoiser, sv.AdaptiveSVDDenoiser])
def test_the_interval_of_a_lifetime_covers_the_truth(method, rng):
    misses, errors, biases = intervals.lifetimes(method(), 3, rng, series=12, n_draws=12)
    assert np.mean(np.abs(misses) < 1.96 * errors) > 0.8
    assert np.median(errors) < 2.5 * np.sqrt(np.mean(misses**2))
    assert abs(biases.mean() - misses.mean()) < np.median(errors)


def test_it_gets_the_array_in_the_given_shape():
    cube, shapes = NOISY[:12].reshape(3, 4, -1).T, set()

    def statistic(array):
        shapes.add(array.shape)
        return array.mean(axis=(0, 1))

    denoiser = sv.MovingAverageDenoiser(2)
    errors = sv.estimate_uncertainty(denoiser, cube, axis=0, batch_statistic=statistic)
    assert shapes == {cube.shape}
    assert errors == pytest.approx(np.full(3, 1 / 40), rel=0.6)


@pytest.mark.parametrize(
    "options",
    [{"batch_statistic": 3}, {"batch_statistic": sum, "statistic": sum}, {"return_bias": True}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match="batch_statistic"):
        sv.estimate_uncertainty(sv.AdaptiveSVDDenoiser(), NOISY[:2], **options)
