import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from svd_smoother import JointSVDDenoiser, decompose, denoise, diagnose, plotting
from svd_smoother.datasets import make_fid, make_related_spectra, make_schottky, make_spectra
from svd_smoother.model_selection import compare_denoisers
from svd_smoother.spectrometry import detect_peaks

matplotlib.use("Agg")
(NOISY,), (CLEAN,) = make_spectra(1, 200, random_state=0)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_result_and_decomposition():
    _, residual = plotting.plot_result(NOISY, denoise(NOISY), clean=CLEAN)
    assert_allclose(residual.lines[0].get_ydata(), NOISY - denoise(NOISY))
    (band,) = plotting.plot_result(NOISY, CLEAN, uncertainty=1 + 0 * CLEAN)[0].collections
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(CLEAN.max() + 1.96)
    parts = decompose(NOISY)
    assert plotting.plot_decomposition(parts)[0].lines[1].get_xdata()[0] == parts.rank - 0.5


def test_search_and_comparison():
    table = compare_denoisers(NOISY, CLEAN)
    assert plotting.plot_comparison(table).patches[0].get_width() == table[0].nrmsd
    line = plotting.plot_search(table.search, metric="nrmsd").lines[0]
    assert list(line.get_xdata()) == [20, 34, 50, 80]


def test_peaks():
    psd = make_schottky(random_state=0).psd[0]
    peaks = detect_peaks(psd)
    marks = plotting.plot_peaks(psd, peaks).lines[-1]
    assert_allclose(marks.get_xdata(), peaks.position[peaks.significant])
    marks = plotting.plot_peaks(psd[None], detect_peaks(psd[None])).lines[-1]
    assert_allclose(marks.get_xdata(), peaks.position[peaks.significant])


def test_search_without_truth_shows_the_risk():
    table = compare_denoisers(NOISY)
    ax = plotting.plot_search(table.search)
    assert ax.get_ylabel() == "risk (lower is better)"
    curves = {line.get_label(): line.get_ydata() for line in ax.lines}
    hankel = next(row for row in table if row.method == "HankelSVDDenoiser")
    assert min(curves["HankelSVD"]) == hankel.risk
    with pytest.raises(ValueError, match="'risk', 'nmtv'"):
        plotting.plot_search(table.search, metric="nrmsd")


def test_joint():
    rows = make_related_spectra(20, 200, random_state=0)[0]
    model = JointSVDDenoiser().fit(rows)
    _, components, image = plotting.plot_joint(model, rows)
    assert len(components.lines) == model.rank_ > 0
    assert_allclose(
        image.collections[0].get_array() * model.noise_std_, rows - model.transform(rows)
    )


def test_joint_model_with_dead_columns():
    rows = np.pad(make_related_spectra(60, 100, random_state=0)[0], [(0, 0), (0, 20)])
    _, _, image = plotting.plot_joint(JointSVDDenoiser().fit(rows), rows)
    removed = np.ma.filled(image.collections[0].get_array(), 0).reshape(rows.shape)
    assert not removed[:, 100:].any()
    assert removed[:, :100].std() == pytest.approx(1, abs=0.1)


def test_both_parts_of_a_complex_result():
    (noisy,), (clean,) = make_fid(1, 100, random_state=0)
    top, bottom = plotting.plot_result(noisy, clean, uncertainty=np.ones(100))
    assert_allclose([line.get_ydata() for line in top.lines[1::2]], [clean.real, clean.imag])
    assert_allclose(bottom.lines[1].get_ydata(), (noisy - clean).imag)


def test_a_diagnosis_marks_its_findings(rng):
    rows = rng.normal(20 * np.exp(-((np.arange(200) - 80) ** 2) / 18), 1, (30, 200))
    diagnosis = diagnose(rows, denoise(rows, m=100, threshold=0.03))
    _, mean, _ = plotting.plot_diagnosis(diagnosis, x=1000 - np.arange(200))
    assert (mean.texts[0].get_text(), mean.texts[0].get_position()[0]) == ("1: mean", 920)
