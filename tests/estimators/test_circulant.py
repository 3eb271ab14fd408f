from functools import partial

import numpy as np
import pytest
from cases import signals
from mixtures import rms
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context

import svd_smoother as sv
from benchmarks.dense import dense_denoise
from svd_smoother import decompose
from svd_smoother.datasets import PAPER_SIGNALS, add_noise, make_signal
from svd_smoother.metrics import nmtv

pytestmark = pytest.mark.filterwarnings("ignore::svd_smoother.DenoisingWarning")
denoise = partial(sv.denoise, method="circulant")
solvers = pytest.mark.parametrize("solver", ["auto", "lanczos", "dense"])


def noisy(name="peaks_on_ramp", n=400, snr=10, rows=None):
    clean = make_signal(name, n)
    return add_noise(clean if rows is None else np.tile(clean, (rows, 1)), snr, random_state=1)


@solvers
@pytest.mark.parametrize(("n", "m"), [(300, 75), (301, 64), (200, 151), (60, 13), (50, 2), (9, 1)])
@pytest.mark.parametrize("options", [{}, {"threshold": 0.3}, {"rank": 1}, {"detrend": False}])
def test_matches_the_literal_method(solver, n, m, options):
    options = {"threshold": 0.1, **options}
    for name in PAPER_SIGNALS:
        x = noisy(name, n)
        expected, rank, sigma = dense_denoise(x, m, **options)
        assert_allclose(denoise(x, m, solver=solver, **options), expected, atol=1e-7 * x.std())
        parts = decompose(x, m, solver=solver, **options)
        assert (parts.rank, parts.noise_std) == (rank, pytest.approx(sigma, abs=1e-7))


@solvers
@pytest.mark.parametrize("offset", [5, 1e3, 1e6])
def test_offsets_cost_no_precision(solver, offset):
    x = noisy() + offset
    assert_allclose(denoise(x, solver=solver), dense_denoise(x, 100)[0], rtol=0, atol=1e-7)


@solvers
def test_authors_outputs(solver, measured):
    cases = np.load(measured.folder() / "authors_outputs.npz")
    for name in {key.split("/")[0] for key in cases}:
        x, m, rank, output = (cases[f"{name}/{key}"] for key in ("input", "m", "rank", "output"))
        result = denoise(x, int(m), threshold=0.1, solver=solver)
        assert_allclose(result, output, rtol=0, atol=1e-6 * x.std())
        assert decompose(x, int(m), threshold=0.1, solver=solver).rank == rank


@solvers
@pytest.mark.parametrize("n", [200, 201])
def test_full_circulant_is_fourier_thresholding(solver, n):
    x = noisy("periodic", n)
    spectrum = np.fft.fft(x)
    spectrum[np.argsort(-np.abs(spectrum))[7:]] = 0
    result = denoise(x, n, rank=7, detrend=False, solver=solver)
    assert_allclose(result, np.fft.ifft(spectrum).real, atol=1e-8)


@pytest.mark.parametrize("snr", [-10, 5, 40])
def test_solvers_agree(snr):
    rows = np.vstack([noisy(name, 600, snr, rows=25) for name in PAPER_SIGNALS])
    assert_allclose(denoise(rows, solver="lanczos"), denoise(rows, solver="dense"), atol=1e-7)


def test_fft_products_agree_with_dense():
    x = noisy(n=4300)
    assert_allclose(denoise(x, 2101, solver="lanczos"), denoise(x, 2101, solver="dense"), atol=1e-7)


def test_long_noise_free_spectrum_at_a_large_m():
    clean = make_signal("periodic", 100_000)
    assert_array_equal(denoise(clean, 25_000), clean)


def test_smoothest_is_the_least_nmtv():
    x = noisy(n=150)
    least = min(nmtv(denoise(x, m)) for m in range(15, 61))
    assert nmtv(denoise(x, "smoothest")) == least
    assert nmtv(decompose(x, "smoothest").reconstruct()) == pytest.approx(least)


def test_axis_and_shares():
    rows = noisy(rows=6)
    stack = np.moveaxis(rows.reshape(2, 3, -1), 2, 0)
    assert_array_equal(denoise(stack, 0.2, axis=0)[:, 1, 2], denoise(rows, 80)[5])
    with pytest.raises(ValueError, match=r"n_features=400.*got 401"):
        denoise(rows, 401)


def test_refuses_what_cannot_fit():
    with pytest.raises(MemoryError, match=r"1,024 MiB.*smaller m"):
        denoise(np.zeros(100_000), 50_000, solver="dense")
    with pytest.raises(MemoryError, match=r"1,024 MiB.*smaller m or threshold"):
        denoise(np.zeros(200_000), 0.5, threshold=1)
    with config_context(working_memory=0.1), pytest.raises(MemoryError, match="working_memory"):
        decompose(noisy())


def test_default_is_the_papers_rule_on_its_signals():
    rows = np.vstack([noisy(name, 1000, snr, 20) for name in PAPER_SIGNALS for snr in (0, 10, 20)])
    assert (denoise(rows) == denoise(rows, threshold=0.1)).all(axis=1).mean() >= 0.97


@pytest.mark.parametrize("name", signals.sharp())
def test_default_never_ruins(name):
    clean = signals.sharp()[name]
    for snr in (0, 10, 20, 30, 40):
        x = add_noise(clean, snr, random_state=snr)
        own_noise = 1.8 if name == "ecg" else 0  # The recording's, which counts as truth.
        assert rms(denoise(x) - clean) <= max(1.05 * rms(x - clean), own_noise)


def test_a_lone_narrow_peak_survives_in_a_long_spectrum(rng):
    peak = 25 * np.exp(-(((np.arange(20_000) - 7000) / 1.5) ** 2))
    assert denoise(peak + rng.normal(size=peak.size), 200)[7000] > 15


def test_measured_sets(measured):
    for case, limit in zip(measured.cases().values(), (0.25, 0.45, 0.85), strict=True):
        assert case.error(denoise(case.noisy)) <= limit
    pulses = measured.load("pulses_lecroy")
    assert_allclose(denoise(pulses).max(axis=1), pulses.max(axis=1), rtol=0.03)


@solvers
def test_keeping_everything_returns_the_input(solver):
    rows = noisy(n=300, rows=20)
    assert_allclose(denoise(rows, 75, rank=75, solver=solver), rows, atol=1e-8)
    wave = np.sin(np.arange(300) * np.pi / 30) * np.linspace(1, 2, 20)[:, None]
    assert_allclose(denoise(wave, threshold=0.1, detrend=False, solver=solver), wave, atol=1e-8)


@pytest.mark.parametrize("threshold", ["auto", 0.1])
def test_each_row_gets_its_own_smoothest_m(threshold):
    rows = np.vstack([noisy(name, 90, 25) for name in PAPER_SIGNALS])
    rows[2:] += [[50], [1e4]]
    tried = np.array([denoise(rows, m, threshold=threshold) for m in range(9, 37)])
    expected = tried[nmtv(tried).argmin(axis=0), np.arange(4)]
    assert_array_equal(denoise(rows, "smoothest", threshold=threshold), expected)


@solvers
def test_an_nmtv_equal_to_the_threshold_reaches_it(solver):
    # The first vector is one hump, whose NMTV is 2 / (m - 1) whatever its shape.
    rows = 3 + noisy("asymmetric_peak", 86, 30, rows=40)
    result = denoise(rows, 21, threshold=0.1, detrend=False, solver=solver)
    assert_allclose(np.ptp(result, axis=1), 0, atol=1e-12)


@pytest.mark.parametrize("name", ["raman", "xrd", "doppler", "tone", "heavisine"])
def test_frequencies_do_as_well_as_the_components_above_the_noise(name, rng):
    clean = (signals.sharp() | signals.development())[name]
    clean = (40 if name == "heavisine" else 8) * clean / clean.std()
    errors = []
    for x in rng.normal(clean, size=(4, 1000)):
        parts = decompose(x)
        assert_allclose(parts.reconstruct(), denoise(x), atol=1e-9)
        above = parts.singular_values**2 > 2 * len(x)
        errors.append([np.std(r - clean) for r in (denoise(x), parts.reconstruct(above))])
    ours, exact = np.mean(errors, axis=0)
    assert ours < 1.03 * exact


def test_a_plainly_sharp_spectrum_needs_no_decomposition(monkeypatch, rng):
    clean = 200 * signals.sharp()["xrd"]
    monkeypatch.setattr("svd_smoother._numerics.circulant.method.fit_rows", None)
    assert np.std(denoise(rng.normal(clean)) - clean) < 1
