import pickle

import numpy as np
import pytest
from cases import batches, joint, noises, signals
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks.measured import Case
from benchmarks.yardsticks import smoothed_pca
from svd_smoother import AdaptiveSVDDenoiser, JointSVDDenoiser, denoise
from svd_smoother.datasets import make_related_spectra
from svd_smoother.metrics import neg_risk_scorer
from svd_smoother.model_selection import compare_denoisers

NOISY, CLEAN = make_related_spectra(200, 400, random_state=0)
MIXTURES = Case(NOISY, CLEAN)


def test_attributes_describe_the_batch():
    model = JointSVDDenoiser().fit(NOISY)
    std = np.std(NOISY - CLEAN)
    assert (model.rank_, model.n_samples_seen_) == (3, 200)
    assert_allclose(model.noise_std_, std, rtol=0.1)
    assert np.std(model.mean_ - CLEAN.mean(axis=0)) < std / np.sqrt(200)
    assert_allclose(model.components_ @ model.components_.T, np.eye(3), atol=1e-12)
    centred = CLEAN - CLEAN.mean(axis=0)
    assert np.linalg.norm(centred @ model.components_.T) > 0.99 * np.linalg.norm(centred)
    assert JointSVDDenoiser(5).fit(NOISY).components_.shape == (5, 400)


@pytest.mark.parametrize("kind", ["white", "ends 5 times louder", "zero-filled 4 times", "rows"])
def test_beats_smoothed_pca(kind, rng):
    clean, noise = 30 * batches.mixtures(60, rng, 600), rng.normal(size=(60, 600))
    noise = (
        noise * np.geomspace(0.2, 5, 60)[:, None] if kind == "rows" else noises.KINDS[kind](noise)
    )
    case = Case(clean + noise, clean)
    assert case.error(JointSVDDenoiser().fit_transform(case.noisy)) < case.error(smoothed_pca(case))


def test_measured_batches(measured):
    limits = {"eds_mineral": 0.11, "nir_soil": 0.08, "nir_gasoline": 0.32, "nmr_serum_binned": 0.68}
    for name, case, noise in batches.real(0):
        if name in limits:
            result = denoise(case.noisy, method="joint", noise=noise)
            if name == "nir_gasoline":  # Further on, the reference has more noise than was added.
                case, result = Case(case[0][:, :375], case[1][:, :375]), result[:, :375]
            assert case.error(result) < limits[name]
    assert joint.neighbour_gain("eds_mineral", 0.2) < 0.95
    assert joint.neighbour_gain("streak_photons", 0.4) < 0.9


@pytest.mark.parametrize("noise", ["additive", "poisson", "multiplicative"])
@pytest.mark.parametrize("n_rows", [1, 3, 10, 40])
def test_unrelated_rows_lose_nothing(noise, n_rows, rng):
    clean = 3 + 40 * batches.unrelated(n_rows, rng)
    noisy = {
        "additive": clean + rng.normal(size=clean.shape),
        "poisson": rng.poisson(clean),
        "multiplicative": clean * rng.gamma(10, 0.1, clean.shape),
    }[noise]
    errors = [
        Case(noisy, clean).error(denoise(noisy, method=m, noise=noise))
        for m in ("joint", "adaptive")
    ]
    assert errors[0] < 1.05 * errors[1]


@pytest.mark.parametrize("name", ["blocks", "tone", "xrd"])
@pytest.mark.parametrize("loudness", [0.1, 1, 10])
def test_new_rows_unlike_the_fitted_ones(name, loudness, rng):
    model = JointSVDDenoiser().fit(40 * batches.mixtures(100, rng) + rng.normal(size=(100, 1000)))
    clean = 5 * loudness * signals.sharp()[name] / signals.sharp()[name].std()
    case = Case(clean + rng.normal(0, loudness, (4, 1000)), clean)
    assert case.error(model.transform(case.noisy)) < 1.3 * case.error(
        AdaptiveSVDDenoiser().transform(case.noisy)
    )


def test_a_rare_peak_stays_where_it_is():
    kept, leaked, gained = joint.rare_peak(6, seed=0)
    assert kept > 0.8
    assert max(leaked, abs(gained) / 6) < 0.03


@pytest.mark.parametrize("noise", ["additive", "poisson"])
def test_partial_fit_is_near_fit_and_does_not_grow(noise, rng):
    case = MIXTURES if noise == "additive" else Case(rng.poisson(50 * CLEAN), 50 * CLEAN)
    stream, sizes = JointSVDDenoiser(noise=noise), []
    for rows in np.split(case.noisy, [1, 30, 100]):
        sizes.append(len(pickle.dumps(stream.partial_fit(rows))))
    whole = JointSVDDenoiser(noise=noise).fit(case.noisy)
    assert (stream.n_samples_seen_, stream.rank_) == (200, whole.rank_)
    assert case.error(stream.transform(case.noisy)) < 1.15 * case.error(whole.transform(case.noisy))
    assert sizes[-1] < 1.05 * sizes[1]
    with pytest.raises(ValueError, match="start again"):
        stream.set_params(noise="multiplicative").partial_fit(case.noisy + 9)


def test_neighbours_keep_edges_and_a_rare_pixel():
    noisy, clean = make_related_spectra((24, 24), 300, snr=3, random_state=0)
    noisy[5, 5] += clean[20, 20]
    clean[5, 5] += clean[20, 20]
    used, unused = (
        np.std(denoise(noisy, method="joint", neighbours=n) - clean, axis=2) for n in (True, False)
    )
    steps = np.pad(np.std(np.diff(clean, axis=0), axis=2), ((0, 1), (0, 0)))
    edges = steps > np.quantile(steps, 0.9)
    assert used.mean() < 0.85 * unused.mean()
    assert used[edges].mean() < unused[edges].mean()
    assert used[5, 5] < 1.2 * unused[5, 5]


def test_clusters_among_the_rows_lower_the_error(rng):
    # Four kinds of row: a prior that knows them leaves little but the components' own error.
    lines = np.exp(-(((np.arange(200) - np.array([[40], [100], [160]])) / 6) ** 2) / 2)
    clean = np.vstack([np.zeros(3), 3 * np.eye(3)])[rng.integers(4, size=600)] @ lines
    noisy = clean + rng.normal(size=clean.shape)
    least_squares = np.sqrt(3 / 200)
    assert np.std(denoise(noisy, method="joint") - clean) < 0.6 * least_squares


def test_a_smooth_component_under_the_noise_edge_is_found(rng):
    # Its singular value is 16. Noise hides one under (100 · 2000) ** 0.25 = 21 in the full band,
    # and under 10.6 in the lowest sixteenth.
    shape = np.sin(np.arange(2000) / 150) / np.sqrt(1000)
    found = [
        JointSVDDenoiser().fit(rng.normal(rng.choice([-1.6, 1.6], (100, 1)) * shape)).components_
        for _ in range(3)
    ]
    assert all(np.abs(components @ shape).max(initial=0) > 0.7 for components in found)


def test_one_rows_weak_oscillation_stays(rng):
    tone = 1.8 * np.std(NOISY - CLEAN) * np.sin(np.arange(400))
    result = JointSVDDenoiser().fit(NOISY).transform(NOISY[:20] + tone)
    assert np.mean((result - CLEAN[:20]) @ tone) > 0.7 * tone @ tone


def test_neighbours_show_the_components_better(rng):
    y, x = np.mgrid[:40, :40] / 8
    shapes = rng.normal(size=(2, 300)) / np.sqrt(300)  # Rough, so that no smoothing finds them.
    clean = 1.5 * np.stack([np.sin(x), np.cos(y)], axis=-1) @ shapes
    noisy = clean + rng.normal(size=clean.shape)
    fitted_without = JointSVDDenoiser().fit(noisy.reshape(-1, 300))
    relearnt, kept = (
        np.std(denoise(noisy, method=method, neighbours=True) - clean)
        for method in ("joint", fitted_without)
    )
    assert relearnt < 0.9 * kept


def test_neighbours_do_no_harm_in_random_order():
    used, unused = (
        MIXTURES.error(denoise(NOISY, method="joint", neighbours=n)) for n in (True, False)
    )
    assert used < 1.03 * unused


@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline])
def test_risk_does_not_flatter_the_rows_it_was_fitted_on(wrap):
    noisy, clean = NOISY[:12], CLEAN[:12]
    model = wrap(JointSVDDenoiser(rank=6)).fit(noisy)
    frozen = FunctionTransformer(model.transform)
    # By Stein, the fit hides twice the covariance of the result with the noise that it has seen.
    fresh = clean + np.random.default_rng(0).permutation(noisy - clean, axis=1)
    seen, unseen = (
        np.mean(model.transform(x) * (x - clean) - clean * (x - clean)) for x in (noisy, fresh)
    )
    hidden = 2 * (seen - unseen) / noisy.var(axis=1).mean()
    assert neg_risk_scorer(frozen, noisy) - neg_risk_scorer(model, noisy) > 0.6 * hidden > 0
    assert neg_risk_scorer(model, NOISY[12:30]) == neg_risk_scorer(frozen, NOISY[12:30])


def test_wins_the_comparison_on_related_rows():
    assert compare_denoisers(NOISY[:30, :200], CLEAN[:30, :200])[0].method == "JointSVDDenoiser"


def test_runs_over_a_dask_array():
    lazy = pytest.importorskip("dask.array").from_array(NOISY, chunks=(50, -1))
    model = JointSVDDenoiser()
    for block in lazy.to_delayed().ravel():
        model.partial_fit(block.compute())
    assert_allclose(lazy.map_blocks(model.transform, meta=np.empty((0, 0))), model.transform(NOISY))


def test_new_rows_keep_not_far_more_beside_the_components_than_few_fitted_ones():
    datasets = pytest.importorskip("chemotools.datasets", reason="needs the notebooks extra")
    rows = datasets.load_fermentation_train()[0].to_numpy()[:, 390:830]
    noisy = np.random.default_rng(0).normal(rows, 0.005)
    model = JointSVDDenoiser().fit(noisy[:17])
    centred = model.transform(noisy) - model.mean_
    beside = np.linalg.norm(centred - centred @ model.components_.T @ model.components_, axis=1)
    assert beside[17:].max() < 7 * np.median(beside[:17])
