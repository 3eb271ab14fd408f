"""The contract that every transformer keeps, and the further one of denoisers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from released.record import transformer_types
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks, get_tags

import svd_smoother as sv
from svd_smoother.datasets import add_noise, make_signal

CLEAN = make_signal("peaks_on_ramp", 400)
NOISY = add_noise(np.tile(CLEAN, (4, 1)), 10, random_state=0)


@pytest.fixture(params=[k.__name__ for k in transformer_types() if "Denoiser" in k.__name__])
def denoiser(request):
    return getattr(sv, request.param)()


@pytest.fixture(
    params=transformer_types(),
    ids=lambda value: value.__name__,
)
def transformer(request):
    return request.param()


def test_estimator_checks(transformer):
    estimator_checks.check_estimator(transformer, on_skip=None)


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_dataframe_column_names_consistency",
    ],
)
def test_output_and_name_checks(transformer, check):
    getattr(estimator_checks, check)(type(transformer).__name__, transformer)


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_frames_keep_their_labels(transformer, output):
    frame = pd.DataFrame(NOISY, index=list("wxyz"), columns=np.linspace(400, 1800, 400))
    expected = pd.DataFrame(transformer.fit_transform(NOISY), frame.index, frame.columns)
    if isinstance(transformer, sv.Derivative):
        expected /= 1400 / 399
    pipeline = make_pipeline(transformer).set_output(transform=output)
    pd.testing.assert_frame_equal(pipeline.fit_transform(frame), expected)
    pd.testing.assert_frame_equal(pipeline.transform(frame), expected)


def test_last_step_and_pickle(transformer):
    pipeline = make_pipeline(FunctionTransformer(np.square), transformer).fit(NOISY)
    restored = pickle.loads(pickle.dumps(pipeline))
    assert_array_equal(restored.transform(NOISY), transformer.transform(NOISY**2))


def test_removes_most_noise(denoiser):
    assert np.std(denoiser.fit_transform(NOISY) - CLEAN) < 0.5 * np.std(NOISY - CLEAN)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 8, 11, 23, 101, 400])
def test_zeros_constants_and_lines_pass(denoiser, n):
    for row in np.zeros(n), np.full(n, -7.3), np.linspace(100, 101, n), np.arange(n) * 1.0:
        assert_allclose(denoiser.fit_transform(row[None])[0], row, atol=1e-6)


@pytest.mark.parametrize("n", [2, 3, 5, 7, 9, 15, 16, 33, 45, 67, 251])
def test_short_noise_stays_in_range(denoiser, n, rng):
    rows = rng.normal(5, 1, (6, n))
    assert np.abs(denoiser.fit_transform(rows) - 5).max() < np.abs(rows - 5).max() + 1.5


def test_noise_free_input_passes(denoiser):
    spike = np.eye(1, 400, 170)
    is_fixed = isinstance(denoiser, sv.SavitzkyGolayDenoiser | sv.WhittakerDenoiser)
    for row in [np.arange(400.0)[None]] if is_fixed else [spike, CLEAN[None]]:
        assert_allclose(denoiser.fit_transform(row), row, atol=2e-3)


@pytest.mark.parametrize("dtype", ["uint8", "int8", "int16", "uint32", "int64", "uint64"])
def test_integer_counts(transformer, dtype):
    counts = np.clip(NOISY * 60, 0, 127).astype(dtype)
    assert_array_equal(transformer.fit_transform(counts), transformer.fit_transform(counts * 1.0))


def test_float32_stays(transformer):
    result = transformer.fit_transform(NOISY.astype("float32"))
    assert result.dtype == np.float32
    assert_allclose(result, transformer.fit_transform(NOISY), atol=1e-4)


def test_memory_layouts(transformer, tmp_path):
    expected = transformer.fit_transform(NOISY)
    np.save(tmp_path / "rows.npy", NOISY)
    mapped = np.load(tmp_path / "rows.npy", mmap_mode="r")
    writable = NOISY.copy()
    for rows in mapped, np.asfortranarray(NOISY), np.repeat(NOISY, 2, axis=1)[:, ::2], writable:
        assert_array_equal(transformer.fit_transform(rows), expected)
    assert_array_equal(writable, mapped)


@pytest.mark.parametrize("unit", [1e-170, 1e-25, 1e25, 1e170, 1e305])
def test_units(denoiser, unit):
    expected = denoiser.fit_transform(NOISY)
    assert_allclose(denoiser.fit_transform(NOISY * unit) / unit, expected, atol=1e-7)


@pytest.mark.parametrize("noise", ["additive", "multiplicative", "poisson"])
def test_wild_finite_input_stays_finite(denoiser, noise, rng):
    rows = 10 ** rng.uniform(-300, 308, (2, 120))
    assert np.isfinite(denoiser.set_params(noise=noise).fit_transform(rows)).all()


def test_rows_are_independent(transformer):
    rows = NOISY * [[1], [1e3], [1e-3], [5]]
    assert_allclose(transformer.fit(rows).transform(rows[2:3]), transformer.transform(rows)[2:3])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, np.ma.masked])
def test_bad_points_are_located(transformer, bad):
    rows = np.ma.array(NOISY.copy()) if bad is np.ma.masked else NOISY.copy()
    rows[2, 37] = bad
    if "nan_policy" in transformer.get_params():
        transformer.set_params(nan_policy="raise")
    with pytest.raises(ValueError, match="row 2, column 37"):
        transformer.fit(NOISY).transform(rows)


def test_bad_shapes_and_types(transformer):
    with pytest.raises(ValueError, match=r"denoise\(x, method="):
        transformer.fit(NOISY[0])
    with pytest.raises(ValueError, match="complex128"):
        transformer.fit(NOISY + 1j)


def test_every_parameter_is_checked(transformer):
    for name in transformer.get_params():
        for value in "nonsense", -2.5, np.nan, [1]:
            with pytest.raises(ValueError, match=f"^{name} must be .*; got") as error:
                clone(transformer).set_params(**{name: value}).fit(NOISY)
            assert repr(value) in str(error.value)


@pytest.mark.parametrize(("noise", "value"), [("multiplicative", 0), ("poisson", -1)])
def test_forbidden_values(denoiser, noise, value):
    rows = NOISY + 1
    rows[1, 5] = value
    with pytest.raises(ValueError, match=r"row 1, column 5.*noise='additive'"):
        denoiser.set_params(noise=noise).fit(rows)


@pytest.mark.parametrize("averages", [1, 20])
def test_multiplicative_keeps_the_level(denoiser, averages, rng):
    rows = CLEAN * rng.gamma(averages, 1 / averages, (20, 400))
    result = denoiser.set_params(noise="multiplicative").fit_transform(rows)
    assert np.mean(result / CLEAN) == pytest.approx(1, abs=0.05)
    assert np.std(result / CLEAN) < 0.6 * np.std(rows / CLEAN)


@pytest.mark.parametrize("rate", [0.3, 30])
def test_poisson_keeps_the_level(denoiser, rate, rng):
    rows = rng.poisson(rate * CLEAN / CLEAN.mean(), (20, 400))
    result = denoiser.set_params(noise="poisson").fit_transform(rows)
    assert result.mean() == pytest.approx(rate, rel=0.05)
    assert result.min() >= 0


def test_schottky_level(denoiser, measured):
    rows = measured.load("schottky_protons")[:12]
    result = denoiser.set_params(noise="multiplicative").fit_transform(rows)
    assert result.mean() / rows.mean() == pytest.approx(1, abs=0.05)


def test_small_numpy_integers_serve_as_parameters(transformer):
    rows = np.tile(NOISY, 2)
    values = {"m": 101, "rank": 3, "window": 5, "sigma": 20, "level": 3, "alpha": 2, "n_jobs": 2}
    for name in values.keys() & transformer.get_params():
        expected = clone(transformer).set_params(**{name: values[name]}).fit_transform(rows)
        for kind in np.int8, np.uint8, np.uint16:
            small = clone(transformer).set_params(**{name: kind(values[name])})
            assert_array_equal(small.fit_transform(rows), expected)


@pytest.mark.parametrize("noise", ["additive", "multiplicative", "poisson"])
def test_gaps_of_every_kind(denoiser, noise, rng):
    clean = np.tile(50 * CLEAN, (6, 1))
    rows = rng.poisson(clean).astype("float32")
    missing = rng.random(rows.shape) < 0.1
    missing[0, :15] = missing[1, 330:370] = missing[:, 77] = missing[2] = missing[3, -9:] = True
    missing[4] = np.arange(400) > 0
    gapped = np.where(missing, np.nan, rows)
    filled = denoiser.set_params(noise=noise, nan_policy="fill").fit_transform(gapped)
    assert filled.dtype == np.float32
    assert np.isnan(filled).any(axis=1).tolist() == [False, False, True, False, False, False]
    assert np.std((filled - clean)[[0, 1, 3, 5]]) < 0.6 * np.std(rows - clean)
    omitted = denoiser.set_params(nan_policy="omit").fit_transform(np.ma.array(rows, mask=missing))
    assert_array_equal(omitted, np.where(missing, np.nan, filled))
    assert np.isnan(gapped).sum() == missing.sum()


def test_gap_policy_is_tagged_and_named(denoiser):
    with pytest.raises(ValueError, match="nan_policy"):
        denoiser.set_params(nan_policy="raise").fit([[1, np.nan]])
    estimator_checks.check_estimator(denoiser.set_params(nan_policy="fill"), on_skip=None)
    assert get_tags(denoiser).input_tags.allow_nan


def test_a_text_column_is_named(transformer):
    with pytest.raises(ValueError, match="column 'sample'"):
        transformer.fit(pd.DataFrame(NOISY).add_prefix("x").assign(sample=list("abcd")))
