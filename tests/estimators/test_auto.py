"""The automatic choice, its description, and the warning where there was none."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases.auto import explicit_call
from mixtures import CLEAN, NOISE, NOISY, T, peak, rms
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import svd_smoother as sv
from benchmarks.measured import all_cases
from svd_smoother.datasets import make_fid

FEW = CLEAN[:40]


def auto(x, **options):
    return sv.denoise(x, method="auto", return_denoiser=True, **options)


MEASUREMENTS = {
    "offset": ("additive", lambda rng: rng.normal(FEW + 10)),
    "uneven": ("additive", lambda rng: rng.normal(FEW + 30, 1 + 2 * (T % 200 > 100))),
    "rounded": ("additive", lambda rng: rng.normal(20 * FEW + 100, 2).round()),
    "few counts": ("poisson", lambda rng: rng.poisson(FEW / 5)),
    "gain": ("poisson", lambda rng: 0.037 * rng.poisson(20 * FEW + 1)),
    "read noise": ("poisson", lambda rng: rng.normal(rng.poisson(200 * FEW + 30), 2)),
    "powers": ("multiplicative", lambda rng: (1 + FEW) * rng.exponential(1e-15, FEW.shape)),
    "averaged": ("multiplicative", lambda rng: (1 + FEW) * rng.gamma(50, 1, FEW.shape)),
}


@pytest.mark.parametrize("rows", [slice(1), slice(None)], ids=["one", "many"])
@pytest.mark.parametrize("name", MEASUREMENTS)
def test_the_noise_model_is_found_and_the_call_repeats_it(name, rows, rng):
    model, measure = MEASUREMENTS[name]
    x = measure(rng)[rows]
    result, chosen = auto(x)
    assert (chosen.noise_, chosen.despike_) == (model, False)
    assert isinstance(chosen.denoiser_, sv.JointSVDDenoiser) == (len(x) > 1)
    assert_array_equal(explicit_call(chosen, x)(), result)


def test_a_map_is_told_what_neighbours_would_gain(rng):
    clean = np.hypot(*np.mgrid[:12, :12])[..., None] / 8 * peak(60, 5)[:120]
    cube = rng.normal(clean)
    (result, plain), (helped, told) = auto(cube), auto(cube, neighbours=True)
    assert_array_equal(helped, sv.denoise(cube, method="joint", neighbours=True))
    assert rms(helped - clean) < 0.9 * rms(result - clean)
    assert "neighbours=True may lower" in plain.describe()
    assert "may lower" not in told.describe()
    assert_array_equal(explicit_call(plain, cube)(), result)
    assert_array_equal(explicit_call(told, cube)(), helped)
    shuffled = rng.permutation(cube.reshape(144, -1)).reshape(cube.shape)
    assert "neighbours" not in auto(shuffled)[1].describe()


def test_spikes_and_gaps_need_no_telling():
    flawed = NOISY[:100].copy()
    flawed[np.arange(0, 100, 10), np.arange(15, 400, 40)] += 60
    flawed[3, 100:130] = flawed[:, 7] = np.nan
    result, chosen = auto(flawed.T, axis=0)
    assert_array_equal(np.isnan(result.T), np.isnan(flawed))
    plain = rms(auto(NOISY[:100])[0] - CLEAN[:100])
    assert np.nanstd(result.T - CLEAN[:100]) < 1.15 * plain
    for words in "10 spikes", "130 missing", "rank 3", "standard deviation of":
        assert words in chosen.describe()
    assert_array_equal(explicit_call(chosen, flawed.T)(), result)


def test_gaps_among_few_counts_are_not_spikes(rng):
    counts = np.where(rng.random(FEW.shape) < 0.05, np.nan, rng.poisson(FEW / 10 + 0.02))
    chosen = sv.AutoDenoiser().fit(counts)
    assert not chosen.despike_
    assert "gain of 1." in chosen.describe()


def test_narrow_lines_that_are_all_the_signal_stay():
    row = NOISE[0] + 40 * np.isin(T, (50, 170, 300))
    assert auto(row)[0][170] > 35
    assert auto(row + 30 * peak(100, 20), despike=True)[0][170] < 5


def test_what_the_user_sets_is_respected(rng):
    counts = rng.poisson(FEW + 1.0)
    counts[0, 100] += 200
    assert auto(counts, noise="additive")[1].noise_ == "additive"
    assert sv.AutoDenoiser(despike=False).fit_transform(counts)[0, 100] > 150
    assert sv.AutoDenoiser(despike=True).fit(NOISY[:40]).despike_
    result, chosen = auto(counts, noise_std=np.sqrt(FEW + 1))
    assert chosen.noise_ == "additive"
    assert_array_equal(explicit_call(chosen, counts, noise_std=np.sqrt(FEW + 1))(), result)
    gapped = np.where(T == 5, np.nan, NOISY[:20])
    assert np.isfinite(auto(gapped, nan_policy="fill")[0]).all()
    with pytest.raises(ValueError, match="nan_policy"):
        auto(gapped, nan_policy="raise")


def test_a_later_row_that_the_model_forbids_is_denoised_alone(rng):
    counts = rng.poisson(FEW + 1.0) * 1.0
    chosen = pickle.loads(pickle.dumps(sv.AutoDenoiser().fit(counts)))
    result = chosen.transform(np.vstack([counts[:2], NOISY[:1]]))
    assert_array_equal(result[2], sv.denoise(NOISY[0], method="adaptive"))
    assert rms(result[:2] - FEW[:2] - 1) < 0.5


def test_complex_data():
    repeats, _ = make_fid(8, 200, random_state=0)
    for x, method in (repeats, "joint"), (repeats[0], "adaptive"):
        result, chosen = auto(x)
        assert f"method={method!r}" in chosen.describe()
        assert_array_equal(explicit_call(chosen, x)(), result)


def test_labels_stay_and_a_pipeline_comes_back_fitted():
    array = xr.DataArray(NOISY[:20].T, dims=("shift", "time"), coords={"shift": T})
    assert auto(array.chunk(time=7), axis="shift")[0].dims == array.dims
    steps = make_pipeline(sv.SpikeRemover(), sv.JointSVDDenoiser())
    assert sv.denoise(NOISY[:40], method=steps, return_denoiser=True)[1][-1].rank_ == 3
    with pytest.raises(NotFittedError):
        sv.AutoDenoiser().describe()


@pytest.mark.parametrize("name", ["powers", "few counts"])
def test_a_plainly_wrong_model_is_told(name, rng):
    model, measure = MEASUREMENTS[name]
    with pytest.warns(sv.DenoisingWarning, match=f"noise='{model}' or method='auto'"):
        sv.denoise(measure(rng)[:10], m=100)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sv.denoise(measure(rng)[:10], method="adaptive", noise="additive")
        sv.denoise(rng.normal(FEW + 6), m=100)


def test_measured_sets(measured, rng):
    _, case = next(all_cases(rng))
    assert case.error(auto(case.noisy, neighbours=True)[0]) < 0.09
    lines = measured.load("nmr_serum_binned")
    result, chosen = auto(lines)
    assert not chosen.despike_
    tops = (lines > np.maximum(np.roll(lines, 1, 1), np.roll(lines, -1, 1))) & (lines > 0.5)
    assert np.quantile(result[tops] / lines[tops], 0.1) > 0.95


@pytest.mark.parametrize("count", [1, 20])
@pytest.mark.parametrize("width", [2, 3])
def test_unshared_narrow_lines_on_a_background_stay(count, width, rng):
    places, heights = rng.uniform(10, 390, (count, 4, 1)), rng.uniform(15, 150, (count, 4, 1))
    lines = np.sum(heights * 2 ** -((2 * (T - places) / width) ** 2), axis=1)
    clean = 50 + 30 * np.sin(T / 150) + lines
    result, chosen = auto(rng.normal(clean))
    assert not chosen.despike_
    assert rms(result - clean) < 0.7


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [1, 2, 5, 9])
@pytest.mark.parametrize("heights", [[80, 45], [80, 0], [500, 500]])
def test_a_few_spectra_never_lose_a_narrow_feature(count, heights):
    rows = NOISY[:count].copy()
    rows[0, 200:202] += heights
    # Rows that were not measured prove nothing.
    for x in rows, np.vstack([rows, np.zeros((20, 400))]):
        result, chosen = auto(x)
        assert np.abs(result - x).max() < 6
        assert "1 narrow feature was kept" in chosen.describe()
    assert auto(rows, despike=True)[0][0, 200] < 10
    with pytest.raises(ValueError, match="has no despike"):
        sv.denoise(rows, m=100, despike=True)


def test_kept_features_are_counted_in_the_spectrum_as_it_was_and_a_pickle_lacks_it():
    row = NOISY[:1] + 80 * (T == 200)
    fitted = sv.AutoDenoiser().fit(row)
    values, row[:] = row[0, :2].tobytes(), 0
    stored = pickle.dumps(fitted)
    assert values not in stored
    for each in fitted, pickle.loads(stored):
        assert "1 narrow feature was kept" in each.describe()


@pytest.mark.parametrize(
    "feature",
    [
        80 * (T == 0),
        80 * (T == 399),
        300 * np.exp(-np.abs(T - 280) / 0.7),
        300 * peak(280, 3) * (T < 280),
        300 * (T == 280) - 20 * (T > 280),
    ],
    ids=["first bin", "last bin", "cusp", "cut off", "on a step"],
)
@pytest.mark.parametrize("count", [1, 40])
def test_a_feature_in_doubt_stays(feature, count):
    rows = NOISY[:count].copy()
    rows[0] += feature
    with warnings.catch_warnings(action="error"):
        assert np.abs(auto(rows)[0] - rows).max() < 6


ROWS = np.arange(40)[:, None]
RAYS = 60 * (ROWS * 9 + 15 == T) * (ROWS % 4 == 0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("clean", [FEW, FEW / 4], ids=["plain lines", "faint lines"])
def test_a_batch_with_wider_lines_proves_its_rays(clean):
    rows = clean + NOISE[:40] + RAYS
    result, chosen = auto(rows)
    assert np.abs(result - clean).max() < 3
    assert "10 spikes were removed" in chosen.describe()
    assert_array_equal(explicit_call(chosen, rows)(), result)
    assert_allclose(chosen.transform(rows[:1]), result[:1], atol=1e-9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("every", [4, 40])
def test_real_lines_stay_among_rays(every):
    lines = 150 * peak(ROWS * 7 + 33.3, 1.1) * (ROWS % every == 1)
    assert np.abs(auto(NOISY[:40] + RAYS + lines)[0] - FEW - lines)[lines > 1].max() < 5


def test_lines_that_are_hardly_wider_than_rays_prove_nothing():
    assert not auto(NOISE[:40] + RAYS + 50 * peak(ROWS * 7 + 33.3, 1.8))[1].despike_


@pytest.mark.filterwarnings("error")
def test_a_background_proves_nothing_about_the_width_of_lines():
    rows = NOISE[:40] + T / 5 + RAYS
    result, chosen = auto(rows)
    assert np.abs(result - rows).max() < 6
    assert "10 narrow features were kept" in chosen.describe()


@pytest.mark.parametrize("kind", [sv.AutoDenoiser, sv.SpikeRemover])
@pytest.mark.parametrize("having", [40, 6])
def test_a_new_line_that_passes_for_rays_is_told(kind, having):
    fitted = kind().fit(pd.DataFrame(NOISY[:40] + RAYS, columns=500 + T / 2))
    new = pd.DataFrame(NOISY[40:80] + 40 * peak(370, 0.3) * (having > ROWS), columns=500 + T / 2)
    with pytest.warns(sv.DenoisingWarning, match=r"point 370 \(685.0\).*fit to these spectra"):
        fitted.transform(new)
    lazy = sv.denoise(xr.DataArray(new.to_numpy()).chunk(dim_0=20), method=fitted)
    with pytest.warns(sv.DenoisingWarning, match="point 370"):
        lazy.compute()
    with warnings.catch_warnings(action="error"):
        assert kind().fit_transform(new + RAYS).iloc[:having, 370].min() > 30


def test_centroids_keep_their_total(rng):
    sticks = rng.exponential(10, (30, 400)) * (rng.random((30, 400)) < 0.05)
    sticks[np.arange(30)[:, None], rng.integers(400, size=(30, 5))] += rng.uniform(
        200, 2000, (30, 5)
    )
    assert auto(sticks)[0].sum() == pytest.approx(sticks.sum(), rel=0.01)


CLASSES = np.arange(200) >= 100
SORTED = NOISE[:200] + 10 * peak(60, 5) + 0.4 * peak(140, 14) * CLASSES[:, None]
SECONDS = pd.date_range("2020", periods=200, freq="s")


@pytest.mark.parametrize(
    "x",
    [
        pd.DataFrame(SORTED, pd.RangeIndex(200, name="sample_id")),
        pd.DataFrame(SORTED, np.linspace(20, 80, 200)),
        pd.DataFrame(SORTED, SECONDS),
        xr.DataArray(SORTED, {"sample": np.arange(200)}, ("sample", "nm")),
        SORTED.reshape(50, 4, -1),
    ],
    ids=["named index", "temperatures", "times", "coordinate", "replicates"],
)
def test_no_container_turns_neighbours_on(x):
    assert_array_equal(np.reshape(np.asarray(sv.denoise(x)), SORTED.shape), sv.denoise(SORTED))


def test_sorted_classes_do_not_leak():
    classifier = make_pipeline(PCA(3), LinearDiscriminantAnalysis())

    def accuracy(x, **options):
        smooth = sv.denoise(x, **options).reshape(SORTED.shape)
        return cross_val_score(classifier, smooth, CLASSES).mean()

    # The best possible is 0.84, and chance adds 0.03 to that.
    assert accuracy(SORTED.reshape(50, 4, -1)) < 0.89
    assert accuracy(SORTED, neighbours=True) > 0.95


def test_a_fit_with_neighbours_does_not_ask_for_them_later():
    cube = (SORTED + peak(140, 14) * CLASSES[:, None]).reshape(10, 20, -1)
    on_a_map = auto(cube, neighbours=True)[1]
    alone = on_a_map.transform(cube.reshape(200, -1)).reshape(cube.shape)
    assert_array_equal(sv.denoise(cube, method=on_a_map), alone)
