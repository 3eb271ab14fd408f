import pytest

import svd_smoother as sv
from svd_smoother.__main__ import main
from svd_smoother.datasets import make_spectra
from svd_smoother.metrics import nmtv, nrmsd
from svd_smoother.model_selection import compare_denoisers, match_nmtv

NOISY, CLEAN = make_spectra(2, 300, width=(0.1, 0.2), random_state=0)


def test_table_reports_the_winner():
    table = compare_denoisers(NOISY, CLEAN)
    error = nrmsd(CLEAN, table.best_denoiser.transform(NOISY)).mean()
    assert table[0].nrmsd == pytest.approx(error)
    assert list(table.to_frame()) == ["method", "params", "nrmsd", "nmtv"]
    assert table[0].method in str(table).splitlines()[1]


def test_one_spectrum_without_truth():
    best = compare_denoisers(NOISY[0]).best_denoiser
    assert nrmsd(CLEAN[0], best.transform(NOISY[:1])) < 0.5 * nrmsd(CLEAN[0], NOISY[0])


@pytest.mark.parametrize("name", ["CirculantSVD", "WaveletGarrote", "TotalVariation"])
def test_match_nmtv(name):
    target = nmtv(sv.denoise(NOISY, 77)).mean()
    tuned = match_nmtv(getattr(sv, name + "Denoiser")(), NOISY, target)
    assert nmtv(tuned.transform(NOISY)).mean() == pytest.approx(target, rel=0.005)


def test_unreachable_nmtv_warns():
    with pytest.warns(UserWarning, match="nearest NMTV"):
        match_nmtv(sv.TotalVariationDenoiser(), NOISY, 0.9)


def test_command_line(capsys):
    main(["compare", "--draws", "1"])
    output = capsys.readouterr()
    assert output.out.count("CirculantSVDDenoiser") == 4
    assert "[4/4]" in output.err
