"""Long oscillations, and complex data."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from cases import noises, oscillations
from cases.cadzow import cadzow
from mixtures import CLEAN, NOISE, T
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg
from scipy.stats import gmean
from sklearn.pipeline import make_pipeline

import svd_smoother as sv
from svd_smoother._numerics.noise import estimate
from svd_smoother._numerics.oscillations import hankel, mixing_of, tones
from svd_smoother.datasets import make_fid

adaptive = partial(sv.denoise, method="adaptive")
FIDS, TRUE = make_fid(12, 300, n_lines=3, random_state=0)
STD = np.std(FIDS - TRUE)


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def test_a_ring_down_is_found_as_by_hankel_svd():
    clean = 8 * np.exp(-T / 200) * np.cos(1.1 * T)
    assert rms(adaptive(clean + NOISE[:10]) - clean) < 0.13


@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_damped_tones_against_tuned_cadzow(part, rng):
    ratios = []
    for count, snr in (1, 0), (4, 10), (8, 30):
        clean = part(oscillations.lines(rng, count, 300).sum(axis=0))
        noisy = oscillations.with_noise(clean, snr, rng)
        best = cadzow(noisy, lambda x, clean=clean: rms(x - clean), 20)
        ratios.append(rms(adaptive(noisy) - clean) / rms(best - clean))
    assert gmean(ratios) < 1.15
    assert max(ratios) < 1.6


def test_crowded_tones_in_a_short_record():
    (noisy,), (clean,) = make_fid(1, 200, snr=20, random_state=1)
    assert rms(adaptive(noisy.real) - clean.real) < 0.45 * rms((noisy - clean).real)


def test_crowded_peaks_are_not_taken_for_tones_in_loud_noise():
    rng, raised = np.random.default_rng(3), 0
    for n in np.geomspace(64, 200, 120).astype(int):
        row = rng.normal(40 * noises.crowded(rng, n))[None]
        raised += sv.estimate_noise(row)[0] ** 2 > 1.5 * max(estimate(row).variance[0], 1)
    assert raised <= 4


def test_a_weak_fringe_on_peaks_costs_little():
    fringe = 0.5 * np.cos(0.8 * T)
    without, fringed = (
        rms(adaptive(c + NOISE[:12]) - c) for c in (CLEAN[:12], CLEAN[:12] + fringe)
    )
    assert fringed < 1.2 * without


@pytest.mark.parametrize("kind", ["white", "first order, 0.6", "zero-filled 4 times"])
def test_noise_gives_no_tone(kind):
    rows = noises.KINDS[kind](NOISE[:30])
    assert oscillations.rows_with_tones(rows) <= 1
    assert oscillations.rows_with_tones(NOISE[:30] + np.cos(T)) > 25


@pytest.mark.parametrize("spoilt", ["offset", "padding", "gaps", "loud points", "colour"])
def test_tones_in_imperfect_records(spoilt, rng):
    clean, noise, options = 6 * np.exp(-T / 300) * np.cos(0.6 * T), NOISE[:4], {}
    if spoilt == "offset":
        clean = clean + 1e6
    elif spoilt == "padding":
        clean, noise = np.pad(clean, (0, 100)), np.pad(noise, [(0, 0), (0, 100)])
    elif spoilt == "gaps":
        noise, options = (
            np.where(rng.random(noise.shape) < 0.1, np.nan, noise),
            {"nan_policy": "fill"},
        )
    elif spoilt == "loud points":
        options = {"noise_std": np.where(T % 37 == 5, 50.0, 1.0)}
        noise = noise * options["noise_std"]
    else:
        noise = noises.KINDS["zero-filled 2 times"](noise) / 2
    assert np.median([*map(rms, adaptive(clean + noise, **options) - clean)]) < 0.22


@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_the_vectors_are_those_of_a_dense_svd(part):
    record = part(FIDS[0] / STD)
    left = hankel.leading_vectors(record, 20)[:3]
    dense = linalg.svd(linalg.hankel(record[:150], record[149:]))[0][:, :3]
    assert linalg.svdvals(left.conj() @ dense).min() > 0.99


@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_a_block_of_frequencies_bounds_the_rank_from_below(part):
    record = part(FIDS[0] / STD)
    squares = linalg.svdvals(linalg.hankel(record[:150], record[149:299])) ** 2
    for edge in squares[[1, 10, 70]] * 0.999:
        rank = np.count_nonzero(squares > edge)
        assert hankel._least_rank(record, edge, 100) <= rank
        assert rank - 1 <= hankel._least_rank(record, edge, 149) <= rank


@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_a_long_fit_finds_its_pole_and_counts_its_freedom(part):
    pole, time = -2e-4 + 0.7j, np.arange(9000)
    record = tones.Record(part((2 - 1j) * np.exp(pole * time)).copy(), np.full(9000, 1e4))
    fit = record.refined(record.fit(np.array([pole + 1e-4j])))
    values, dof = record.estimate(fit)
    assert_allclose(fit.poles, [pole], atol=1e-6)
    assert_allclose(values, record.values, atol=1e-2)
    assert dof.sum() == pytest.approx(2 if part is np.asarray else 4, rel=1e-3)


@pytest.mark.parametrize("method", ["adaptive", "joint"])
@pytest.mark.parametrize(
    "view", [np.asarray, lambda x: np.fft.fftshift(np.fft.fft(x, norm="ortho"), -1)]
)
def test_an_fid_and_its_spectrum_turn_with_their_phase(method, view):
    rows = view(FIDS[: 3 if method == "adaptive" else 12])
    result = sv.denoise(rows, method=method)
    assert rms(result - view(TRUE[0])) < {"adaptive": 0.2, "joint": 0.15}[method] * STD
    assert_allclose(sv.denoise(rows * 1j**0.7, method=method), result * 1j**0.7, atol=1e-4 * STD)


@pytest.mark.parametrize("method", ["adaptive", "joint"])
def test_complex_containers_gaps_and_errors(method, rng):
    rows = FIDS[:4].astype(np.complex64)
    rows[0, 40:43], rows[1, 7], rows[3] = np.nan, complex(1, np.nan), np.nan
    given, before = xr.DataArray(rows.T, dims=("time", "scan")), rows.copy()
    for options in {}, {"noise_std": STD}:
        result = sv.denoise(given, axis="time", method=method, nan_policy="fill", **options)
        assert (result.dims, result.dtype) == (given.dims, np.complex64)
        assert rms(result.values.T[:3] - TRUE[0]) < 0.25 * STD
    assert_array_equal(np.isnan(sv.denoise(rows, method=method, nan_policy="omit")), np.isnan(rows))
    assert_array_equal(rows, before)
    with pytest.raises(ValueError, match="NaN at row 0, column 40"):
        sv.denoise(rows, method=method)


@pytest.mark.parametrize("method", ["adaptive", "joint"])
@pytest.mark.parametrize("n", [1, 2, 5, 64, 70])
def test_complex_edge_cases_stay_finite(method, n):
    for rows in (
        FIDS[:2, :n],
        1e200 * FIDS[:2, :n],
        1e-200 * FIDS[0, :n],
        0 * FIDS[:2, :n],
        TRUE[0, :n],
    ):
        result = sv.denoise(rows, method=method)
        assert result.shape == rows.shape
        assert np.abs(result).max() <= 2 * np.abs(rows).max()


def test_coils_whose_noise_is_correlated(rng):
    noisy, clean = make_fid(16, 1024, snr=-5, random_state=0)
    mixing = np.kron(np.eye(8), [[1, 0], [0.8j, 0.6]])
    rows = clean + mixing @ (noisy - clean)
    assert rms(sv.denoise(rows, method="joint") - clean) < 0.11 * rms(rows - clean)


def test_a_phase_of_each_row_s_own_costs_no_component(rng):
    phases = np.exp(1j * rng.uniform(0, 7, (len(FIDS), 1)))
    result, fitted = sv.denoise(FIDS * phases, method="joint", return_denoiser=True)
    assert fitted.rank_ == 1 and rms(result / phases - TRUE) < 0.15 * STD
    assert_allclose(np.abs(fitted.components_ @ TRUE[0].conj()), np.linalg.norm(TRUE[0]), rtol=0.01)


def test_crowded_lines_are_no_noise_that_coils_share(rng):
    poles = 1j * rng.uniform(-3, 3, (8, 1)) - 0.01
    lines = np.fft.fft(1000 * np.exp(poles * np.arange(640)), norm="ortho")
    noise = rng.normal(size=(4, 640)) + 1j * rng.normal(size=(4, 640))
    assert mixing_of(rng.uniform(0.5, 1.5, (4, 8)) @ lines / 30 + noise) is None
    assert mixing_of(noise + noise[0]) is not None


def test_the_noise_and_the_error_band_of_complex_data():
    assert np.median(sv.estimate_noise(FIDS)) == pytest.approx(STD, rel=0.07)
    assert_allclose(sv.estimate_noise(FIDS, pooled=True, per_point=True).mean(), STD, rtol=0.07)
    error = sv.estimate_uncertainty(sv.AdaptiveSVDDenoiser(), FIDS[:4], n_draws=5)
    assert error.dtype == float
    assert rms(error) == pytest.approx(rms(adaptive(FIDS[:4]) - TRUE[0]), rel=0.35)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"m": 20}, "method='adaptive'"),
        (
            {"method": make_pipeline(sv.SpikeRemover(), sv.AdaptiveSVDDenoiser())},
            "method='adaptive'",
        ),
        ({"method": "adaptive", "noise": "poisson"}, "noise='additive'"),
        ({"method": "joint", "noise_std": 1j}, "noise_std"),
    ],
)
def test_what_has_no_complex_form_names_what_has(options, remedy):
    with pytest.raises(ValueError, match=remedy):
        sv.denoise(FIDS, **options)


def test_transformers_point_to_denoise():
    with pytest.raises(ValueError, match=r"Complex data not supported.*svd_smoother\.denoise"):
        sv.AdaptiveSVDDenoiser().fit(FIDS)


def test_brain_spectra(measured):
    noisy, others = measured.brain_scans()
    result, chosen = sv.denoise(noisy, method="auto", return_denoiser=True)
    assert chosen.describe().endswith("denoise(x, method='joint', noise='additive')")
    assert measured.brain_error(result, noisy, others) < 0.34
    assert measured.brain_error(adaptive(noisy), noisy, others) < 0.48


def test_a_gap_in_some_long_related_decays_is_filled_from_the_others(rng):
    poles = 2j * np.pi * rng.uniform(-0.5, 0.5, (2, 6, 1)) - 1 / 2000
    clean = 30 * rng.normal(size=(12, 4)).view(complex) @ np.exp(poles * np.arange(5000)).sum(1)
    noisy, gap = clean + rng.normal(size=(12, 10_000)).view(complex), np.s_[::4, 40:340]
    noisy[gap] = np.nan
    assert np.std((sv.denoise(noisy, nan_policy="fill") - clean)[gap]) < 2**0.5  # The noise.
