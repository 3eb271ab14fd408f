import warnings

import mixtures
import numpy as np
import pandas as pd
import pytest
from cases import noises, signals

import svd_smoother as sv
from svd_smoother._data.arrangement import errors_from_the_data, misarranged
from svd_smoother._data.spectra import Spectra
from svd_smoother.datasets import make_spectra
from svd_smoother.model_selection import compare_denoisers

PEAKS = signals.three_peaks()
NOISY = PEAKS + np.random.default_rng(0).normal(size=(6, 1000))
SPIKED = NOISY + 50 * np.eye(1, 1000, 400)


def warns_once(match, function, *arguments):
    with pytest.warns(sv.DenoisingWarning, match=match) as caught:
        function(*arguments)
    assert [warning.filename for warning in caught] == [__file__]


def test_rows_left_as_they_were():
    chirps = np.tile(NOISY + 100 * np.sin(np.arange(1000) ** 2 / 700), (30, 1))
    warns_once("AdaptiveSVDDenoiser", lambda x: sv.denoise(x, method="circulant"), chirps)
    warns_once("fitted spectra", sv.PooledSVDDenoiser().fit_transform, SPIKED)


@pytest.mark.parametrize("count", [1, 6])
def test_spectra_in_columns(count):
    warns_once("Transpose", sv.denoise, NOISY[:count].T)
    warns_once("Transpose", sv.MovingAverageDenoiser().fit_transform, NOISY[:count].T)
    methods = [(sv.MovingAverageDenoiser(), {"sigma": [1, 2]})]
    warns_once("Transpose", lambda X: compare_denoisers(X, methods=methods), NOISY[:count].T)


@pytest.mark.parametrize("count", [40, 150, 400])
def test_spectra_in_the_columns_of_a_wide_array(count):
    adaptive = sv.AdaptiveSVDDenoiser().transform
    warns_once("Transpose", adaptive, mixtures.NOISY[:count].T)
    warns_once("another axis", sv.denoise, mixtures.NOISY[:count].T.reshape(400, 2, -1))


@pytest.mark.parametrize("axis", [mixtures.T, 1e7 / np.linspace(500, 700, 400).round(2)])
@pytest.mark.parametrize("count", [1, 5, 200])
def test_a_table_with_its_axis_in_it(axis, count):
    table = np.column_stack([axis, mixtures.NOISY[:count].T])
    warns_once("first column.*axis=0", sv.denoise, table)
    warns_once("first column", lambda x: sv.denoise(x, axis=0), table)
    warns_once("last row.*axis=1", sv.AdaptiveSVDDenoiser().transform, table.T[::-1])


def test_measured_sets_are_not_called_misarranged(measured):
    for path in measured.folder().glob("*.npz"):
        with np.load(path) as arrays:
            if "Y" in arrays and arrays["Y"].dtype.kind != "c":
                spectra = Spectra.of(arrays["Y"], "Y", noise_std=arrays.get("sigma"))
                assert misarranged(spectra) is errors_from_the_data(spectra) is None, path.name


def test_labels_out_of_order():
    as_text = pd.DataFrame(NOISY).rename(columns=str).sort_index(axis=1)
    for frame in as_text, as_text.rename(columns=float):
        warns_once("sort them", sv.AdaptiveSVDDenoiser().fit_transform, frame)
        warns_once("sort them", sv.denoise, frame)


def test_ordinary_input_never_warns(rng):
    drifting = np.linspace(1, 9, 500)[:, None] * PEAKS[200:300:2] + rng.normal(size=(500, 50))
    inputs = [
        PEAKS[None],
        np.ones((80, 90)),
        np.full((1, 101), -7.3),
        rng.normal(size=(300, 40)),
        drifting,
    ]
    inputs += [PEAKS + kind(NOISY - PEAKS) for kind in noises.KINDS.values()]
    inputs += [make_spectra(5, snr=snr, random_state=0)[0] for snr in (0, 20, 40)]
    inputs += [pd.DataFrame(NOISY, columns=-np.arange(1000)), pd.DataFrame(NOISY).add_prefix("x")]
    with warnings.catch_warnings(action="error"):
        for rows in inputs:
            sv.denoise(rows)
            sv.denoise(rows, method="circulant")
            sv.PooledSVDDenoiser().fit_transform(rows)
        sv.denoise(SPIKED, threshold=1)
        compare_denoisers(SPIKED[:2], methods=[(sv.CirculantSVDDenoiser(), {"m": [50, 90]})])


def test_power_spectra_that_were_left_alone_are_told_their_noise_model(measured):
    powers = measured.load("schottky_protons")
    warns_once("noise='multiplicative'", sv.PooledSVDDenoiser().fit_transform, powers)
