"""What users stored with a release opens whole."""

import pickle
import pickletools
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from released import record
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import svd_smoother as sv
from svd_smoother.plotting import plot_diagnosis
from svd_smoother.spectrometry import Prewhitener

RECORDS = sorted(Path(__file__).parent.glob("format_*"))
NUMBERS = re.compile(r"\d+(?:\.\d+)?")
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning", "ignore:This AutoDenoiser was fitted"
)


def load(release):
    return pickle.loads((release / "objects.pickle").read_bytes())


@pytest.fixture(params=RECORDS, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def stored(release):
    return load(release)


@pytest.fixture(params=RECORDS[1:], ids=lambda path: path.name)
def recent(request):
    """What the releases since the joint denoiser stored."""
    return load(request.param)


@pytest.fixture
def learnt(recent):
    return recent["learnt"]


def test_pickled_names_lead_to_todays_objects(stored):
    today = dict(record.public_objects())
    assert all(value is today[name] for name, value in stored["callables"].items())


def test_transformers_load_clone_and_transform(stored):
    noisy = stored["noisy"]
    for transformer, released in stored["transformers"]:
        assert type(transformer).__name__ in repr(transformer)
        result = transformer.transform(noisy)
        refitted = clone(transformer).fit(noisy[:6]).transform(noisy)
        assert np.std(refitted - result) <= 0.2 * np.std(noisy - result), transformer
        # The automatic methods may improve, but they stay far nearer to their old result than
        # the input is. The background of the Prewhitener has been redesigned since format 1.
        if isinstance(transformer, sv.SpikeRemover):
            assert_array_equal(result, noisy)  # These rows have no spikes.
        elif not isinstance(transformer, Prewhitener):
            assert np.std(result - released) <= 0.6 * np.std(noisy - released), transformer


def test_unfitted_transformers_load_and_fit(recent):
    for transformer in recent["unfitted"]:
        expected = type(transformer)().fit_transform(recent["noisy"])
        assert_array_equal(transformer.fit_transform(recent["noisy"]), expected)


def test_learnt_models_give_what_they_gave(learnt):
    for name, (model, rows, released) in learnt["models"].items():
        for each in model, pickle.loads(pickle.dumps(model)):
            # A few rows may keep a weak feature that an earlier release removed.
            change = np.quantile(np.std(np.asarray(each.transform(rows) - released), axis=1), 0.75)
            # These two have learnt nothing, and read each row's noise as today's code does.
            room = 0.12 if name in ("auto, one row", "circulant") else 0.08
            assert change < room * np.nanstd(rows - released), name


@pytest.mark.parametrize("release", RECORDS[2:], ids=lambda path: path.name)
def test_descriptions_and_diagnoses_load_whole(release):
    learnt = load(release)["learnt"]
    for name, released in learnt["descriptions"].items():
        today = learnt["models"][name][0].describe()
        lost = set(NUMBERS.findall(released)) - set(NUMBERS.findall(today))
        if name in ("auto, one row", "circulant"):  # They store a row, and read its noise anew.
            old, new = (re.search(r"deviation of (\d[\d.]*\d)", t)[1] for t in (released, today))
            assert float(new) == pytest.approx(float(old), rel=0.15)
            lost -= {old}
        assert not lost, name
    assert "neighbours=True" in learnt["models"]["auto, neighbours"][0].describe()
    (sound, _), (damaged, text) = learnt["diagnoses"]
    assert sound.ok
    assert damaged.findings
    assert all(finding.message in text and finding.remedy in text for finding in damaged.findings)
    assert all(finding.message in str(damaged) for finding in damaged.findings)
    assert plot_diagnosis(damaged) is not None


def test_a_model_that_despikes_without_proof_says_so():
    with pytest.warns(sv.DenoisingWarning, match="did not prove.*Fit it again"):
        load(RECORDS[2])


def test_a_joint_model_resumes(learnt):
    begun, rows, _ = learnt["models"]["joint, begun"]
    resumed, _, released = learnt["models"]["joint, resumed"]
    begun.partial_fit(learnt["later_rows"])
    # The rows have three components. The second release found a fourth in their noise.
    assert (begun.n_samples_seen_, begun.rank_) == (140, 3)
    assert_allclose(begun.mean_, resumed.mean_, atol=0.1)
    assert np.std(begun.transform(rows) - released) < 0.12 * np.std(rows - released)


def test_old_models_keep_their_labels_and_requests(learnt):
    labelled, rows, _ = learnt["models"]["joint, labels"]
    backwards = pd.DataFrame(rows, columns=400.0 + 2 * np.arange(100)).iloc[:, ::-1]
    assert_allclose(labelled.transform(backwards), labelled.transform(rows)[:, ::-1])
    routed = learnt["models"]["joint, routed"][0]
    with config_context(enable_metadata_routing=True):
        result = make_pipeline(routed).fit_transform(rows, noise_std=1.0)
    assert_array_equal(result, sv.JointSVDDenoiser().fit_transform(rows, noise_std=1.0))


def test_a_pickle_opens_before_the_package_is_imported():
    code = "import pickle; print(pickle.loads(b'csvd_smoother._numerics.joint.model\\nModel\\n.'))"
    assert b"Model" in subprocess.check_output([sys.executable, "-c", code])


def test_fitted_state_is_plain_and_numbered(learnt):
    for name, (old, rows, _) in learnt["models"].items():
        for model in old, clone(old).fit(np.tile(rows, (2, 1))):
            strings = {text for _, text, _ in pickletools.genops(pickle.dumps(model))}
            ours = {text for text in strings if str(text).startswith("svd_smoother")}
            assert ours == {"svd_smoother"}, name
            assert "_format" in strings


def test_a_later_format_is_refused():
    state = sv.SpikeRemover().__getstate__()
    with pytest.raises(ValueError, match="Upgrade"):
        sv.SpikeRemover().__setstate__(state | {"_format": state["_format"] + 1})


def test_pooled_filter_is_unchanged_and_resumes(stored):
    pooled, released = next(
        pair for pair in stored["transformers"] if isinstance(pair[0], sv.PooledSVDDenoiser)
    )
    assert_allclose(pooled.transform(stored["noisy"]), released, rtol=1e-12)
    pooled.partial_fit(stored["noisy"][6:])
    expected = stored["resumed_pooled"]
    assert (pooled.n_samples_seen_, pooled.rank_) == (12, expected.rank_)
    assert_allclose(pooled.frequency_response_, expected.frequency_response_, atol=1e-9)


def test_results_load_whole(stored):
    parts, rebuilt = stored["decomposition"]
    assert_allclose(parts.reconstruct(), rebuilt)
    assert parts.right_vectors().shape == (120, parts.rank)
    table, text = stored["comparison"]
    assert str(table) == text
    assert table.best_denoiser.transform(stored["noisy"]).shape == (12, 120)
    assert stored["peaks"].position[stored["peaks"].significant] == pytest.approx([66], abs=2)
    schottky, pulses, timing = stored["tuples"]
    assert (schottky.psd.shape, pulses.fall_time, timing.found.all()) == ((1, 120), 16, True)
