"""The simulator tells the truth about its noise, and the benchmarks on it can be replayed."""

import numpy as np
import pytest
from mixtures import CLEAN, rms
from numpy.testing import assert_array_equal

from benchmarks.simulator import CATALOGUES, detectors, draw
from benchmarks.simulator.steered import Steered
from benchmarks.stress import hunt, report, scores

WIDE, HELD_OUT = CATALOGUES["wide"], CATALOGUES["held_out"]
NOISY_DETECTORS = {*HELD_OUT.real.detectors, *WIDE.complex.detectors} - {detectors.noiseless}


@pytest.mark.parametrize("detector", sorted(NOISY_DETECTORS, key=repr), ids=lambda d: d.__name__)
def test_a_detector_scatters_about_its_truth_as_it_says(detector, rng):
    signal = detector(rng, CLEAN[:8] / CLEAN.max(), 300)
    misses = np.array([(signal.measure() - signal.truth) / signal.std for _ in range(50)])
    assert rms(misses) == pytest.approx(1, abs=0.05)
    assert rms(misses.mean(axis=0)) < 1.3 / np.sqrt(len(misses))


@pytest.mark.parametrize("n", [8, 50, 300])
def test_every_sample_has_the_size_that_was_asked_for(n, rng):
    for sample in *WIDE.samples, *HELD_OUT.samples:
        rows = sample(rng, n, lambda: rng.random((3, 1)))
        assert rows.shape == (3, n), sample
        assert np.isfinite(rows).all(), sample
        assert np.iscomplexobj(rows) or rows.min() >= 0, sample


def test_what_is_held_out_is_never_drawn_otherwise():
    assert not HELD_OUT.samples.keys() & WIDE.samples.keys()
    assert not CATALOGUES["measured"].samples.keys() & WIDE.samples.keys()


def test_measured_spectra_are_the_truth(measured):
    for measurement in (draw(seed, "measured") for seed in range(5)):
        assert measurement.error(measurement.given()) == pytest.approx(1)
        assert measurement.error(measurement.case.reference) == 0


def test_a_change_to_a_noiseless_spectrum_is_harm():
    kinds = {"detector": "noiseless", "export": "as_measured", "flaw": "flawless"}
    clean = next(m for m in map(draw, range(212, 10**4)) if kinds.items() <= m.kinds.items())
    assert clean.error(clean.given()) == 1
    assert clean.error(clean.given() + clean.given().max() / 1000) == pytest.approx(2**0.5)


def some_draws(rng):
    single = rng.uniform(2, 4), rng.integers(3, 9), rng.choice([5, 6, 7], p=[0.5, 0.3, 0.2])
    return [*single, rng.choice([1, 2]), *rng.random(3), rng.normal()]


def test_steering_moves_single_draws_alone():
    plain = some_draws(np.random.default_rng(5))
    assert some_draws(Steered(5, {})) == plain
    steered = some_draws(Steered(5, {0: 0.25, 1: 0.99, 2: 0.6, 3: 0.0}))
    assert steered == [2.5, 8, 6, 1, *plain[4:]]


def test_a_hunt_climbs_and_can_be_typed_again(monkeypatch):
    monkeypatch.setattr(hunt, "STARTS", 3)
    (start,), (found,) = (hunt.hunt(scores.Origin(0), "circulant", steps) for steps in (0, 30))
    assert found.error > start.error
    again = scores.Origin.parsed(str(found.origin))
    assert_array_equal(again.measurement().given(), found.origin.measurement().given())


def test_the_benchmark_reports_and_replays(tmp_path, capsys):
    origins = [scores.Origin(seed, "narrow") for seed in (1, 2)]
    found = [score for one in origins for score in scores.scores(one, ["auto", scores.YARDSTICK])]
    report.summarise([*found, found[0]._replace(error=7.0, warnings=[])])
    assert "33.33%" in capsys.readouterr().out
    report.replay(origins[0], ["auto"], tmp_path / "plot.png")
    assert f"{found[0].error:.3f}" in capsys.readouterr().out
    assert (tmp_path / "plot.png").stat().st_size
