import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from svd_smoother._numerics.joint import residual
from svd_smoother._numerics.joint.prior import Mixture, fit_mixture
from svd_smoother._numerics.joint.subspace import Sketch, update
from svd_smoother._numerics.noise import WHITE
from svd_smoother._numerics.stats.subspace import noise_edge


def test_noise_rarely_crosses_the_edge_but_comes_near(rng):
    largest = np.linalg.norm(rng.normal(size=(100, 40, 150)), 2, axis=(1, 2))
    assert 0.95 < np.quantile(largest, 0.97) / noise_edge(40, 150) < 1


def test_sketch_keeps_the_strong_components_of_a_stream(rng):
    rows = rng.normal(size=(600, 2)) @ rng.normal(size=(2, 200)) + rng.normal(size=(600, 200))
    state = Sketch.empty(40, 200)
    for seen, part in enumerate(np.split(rows, 6), 1):
        state = update(state, part, np.ones(200), WHITE, 100 * seen, 1.0)
    assert state.rank == 2
    assert_allclose(np.linalg.norm(state.rows[:2], axis=1), np.linalg.svd(rows)[1][:2], rtol=1e-3)


def test_shrinkage_is_the_posterior_mean():
    prior = Mixture(
        np.array([0.7, 0.3]), np.array([[0.0], [4]]), np.ones((2, 1, 1)), np.array([[1.5], [3]])
    )
    grid = np.linspace(-15, 20, 7001)
    density = 0.7 * stats.norm.pdf(grid, 0, 0.5**0.5) + 0.3 * stats.norm.pdf(grid, 4, 2**0.5)
    for seen in (-1, 2, 7):
        posterior = density * stats.norm.pdf(seen, grid)
        assert_allclose(prior.shrink(np.array([[seen]]))[0], np.average(grid, weights=posterior))


def test_clusters_are_found_only_where_they_are(rng):
    plain = Mixture.single(np.array([25.0, 25.0]))
    assert fit_mixture(rng.normal(0, 5, (500, 2)), plain) is plain
    truth = rng.choice([-5.0, 5.0], (500, 1)) * [1, 1]
    scores = truth + rng.normal(size=truth.shape)
    assert np.std(fit_mixture(scores, plain).shrink(scores)[0] - truth) < 0.3


def test_screens_pass_noise_and_catch_features(rng):
    noise, t = rng.normal(size=(500, 600)), np.arange(600)
    assert (
        np.mean(
            residual.has_local_feature(noise, WHITE, None) | residual.has_oscillation(noise, WHITE)
        )
        < 0.02
    )
    assert residual.has_local_feature(noise + 2 * (np.abs(t - 99) < 12), WHITE, None).all()
    assert residual.has_oscillation(noise + 0.6 * np.sin(2 * t), WHITE).all()
