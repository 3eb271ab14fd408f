import numpy as np
import pytest
from cases import floors
from numpy.testing import assert_allclose
from sklearn import config_context

from benchmarks.applications import THREE_LINES, exactly_found
from svd_smoother.datasets import make_pulse, make_schottky
from svd_smoother.spectrometry import (
    Prewhitener,
    detect_peaks,
    estimate_background,
    net_area,
    time_pulse,
)


@pytest.mark.parametrize("sign", [1, -1e-170])
@pytest.mark.parametrize("fall_time", [6, 16, 40])
def test_noise_free_timing(sign, fall_time):
    pulse = make_pulse(fall_time=fall_time, noise_std=0)
    timing = time_pulse(sign * (pulse.clean + 3), dt=0.5)
    assert timing.fall_time == pytest.approx(fall_time / 2, rel=0.02)
    assert timing.onset == pytest.approx(pulse.onset / 2, abs=0.1)
    assert (timing.depth / abs(sign), timing.baseline / sign) == pytest.approx((1, 3), rel=0.01)


def test_traces_without_a_pulse_are_flagged(rng):
    timing = time_pulse([make_pulse(random_state=0).traces[0], rng.normal(size=401), np.zeros(401)])
    assert timing.found.tolist() == [True, False, False]


@pytest.mark.parametrize(("averages", "limit"), [(1, 0.12), (20, 0.05)])
def test_background(averages, limit):
    data = make_schottky(4, n_averages=averages, random_state=0)
    assert np.sqrt(np.mean((estimate_background(data.psd) / data.background - 1) ** 2)) < limit


@pytest.mark.parametrize("options", [{}, {"m": 290, "rank": 2}])
def test_whitening_has_no_unit(options):
    psd = make_schottky(random_state=0).psd
    expected = psd / estimate_background(psd, **options)
    for unit in (1e-170, 1e-13, 1e170):
        assert_allclose(Prewhitener(**options).fit_transform(psd * unit), expected, rtol=1e-5)


def test_net_area():
    data = make_schottky(n_averages=200, random_state=0)
    true = np.sum(data.clean - data.background)
    assert net_area(data.psd[0], 870, 930) == pytest.approx(true, rel=0.08)


@pytest.mark.parametrize("lines", [THREE_LINES, [], [(400, 1.5, 30)]])
def test_exactly_the_true_lines(lines):
    psd = make_schottky(10, lines=lines, resonance=None, random_state=0).psd
    assert exactly_found(psd, lines) >= 0.8


def test_axis_units_and_the_papers_recipe():
    psd = make_schottky(lines=THREE_LINES, resonance=None, random_state=0).psd[0]
    bins = detect_peaks(psd, 430, rank=7)
    hertz = detect_peaks(psd, 430, rank=7, x=5 - 2 * np.arange(1639))
    assert (np.diff(bins.pwr) <= 0).all()
    assert bins.position[0] == pytest.approx(900, abs=30)
    assert_allclose(hertz.position, 5 - 2 * bins.position)
    assert_allclose(hertz.pwr, bins.prominence / bins.width / 2)


def test_measured_band(measured):
    for peaks in detect_peaks(measured.load("schottky_protons")[::5]):
        assert np.any(np.abs(peaks.position[peaks.significant] - 510) < 50)


def test_global_pandas_output_changes_nothing():
    psd, traces = make_schottky(random_state=0).psd, make_pulse(2, random_state=0).traces

    def results():
        flat = Prewhitener(290, rank=2).fit_transform(psd)
        return flat, detect_peaks(psd[0]).position, time_pulse(traces).onset

    with config_context(transform_output="pandas"):
        framed = results()
    for result, expected in zip(framed, results(), strict=True):
        assert_allclose(result, expected)


def test_empty_bins_do_not_pull_the_floor_down():
    data = make_schottky(n_averages=20, lines=[], random_state=0)
    data.psd[0, 800:830] = 0
    assert_allclose(Prewhitener().fit_transform(data.psd), data.psd / data.background, rtol=0.05)


@pytest.mark.parametrize("name", floors.FLOORS)
def test_floors_give_few_false_peaks(name):
    assert floors.false_alarms(name, 20, seed=0) <= 0.15


@pytest.mark.parametrize("name", floors.LINES)
def test_one_peak_for_each_line(name):
    assert floors.exactly_right(name, 2 if name == "260 lines" else 20, seed=0) >= 0.85


@pytest.mark.parametrize("name", ["flat", "dip", "roll-off", "windowed"])
def test_net_area_and_its_interval(name):
    ratio, covered = floors.areas(name, 60, seed=0)
    assert ratio == pytest.approx(1, abs=0.05)
    assert covered > 0.85


def test_area_of_counts(rng):
    line = 20 * np.exp(-(((np.arange(500) - 200) / 6) ** 2) / 2)
    area, std = net_area(
        rng.poisson(0.5 + line, (60, 500)), 180, 221, noise="poisson", return_std=True
    )
    assert area.mean() == pytest.approx(line.sum(), rel=0.03)
    assert area.std() == pytest.approx(std.mean(), rel=0.25)


def test_background_follows_floors_but_not_dips(rng):
    t = np.arange(1000)
    dip = 1 - 0.5 * np.exp(-(((t - 500) / 10) ** 2) / 2)
    for floor in np.ones(1000), 1 / (t + 1), 1 + 0.5 * (t > 700), 1e-3 + 1 / (1 + (t / 850) ** 20):
        misses = np.abs(estimate_background(floor * dip * rng.gamma(100, 0.01, 1000)) / floor - 1)
        assert misses.mean() < 0.02
        assert max(misses[0] / 5, misses[500]) < 0.05


def test_pulses_anywhere_and_none_in_noise():
    for name, share in floors.pulses(20, seed=0).items():
        assert share <= 0.1 if name.startswith("noise") else share >= 0.9, name


def test_threads_and_progress_of_peak_detection(capsys):
    psd = make_schottky(22, random_state=0).psd
    for one, two in zip(detect_peaks(psd), detect_peaks(psd, n_jobs=2, verbose=True), strict=True):
        assert_allclose(one.position, two.position)
    assert "22/22 spectra" in capsys.readouterr().err


@pytest.mark.parametrize("n", [1, 2, 3, 15, 16, 40, 130])
@pytest.mark.parametrize("noise", ["multiplicative", "poisson"])
def test_odd_spectra_give_finite_results(n, noise, rng):
    rows = [
        np.ones(n),
        rng.exponential(1, n),
        1 + 99 * np.eye(n)[0],
        10 ** rng.uniform(-99, 99, n),
        np.arange(n) + 1.0,
    ]
    rows += [np.zeros(n), np.eye(n)[n // 2]] * (noise == "poisson")
    assert all(np.isfinite(peaks.smoothed).all() for peaks in detect_peaks(rows, noise=noise))
    assert np.isfinite(net_area(rows, 0, n // 2 + 1, noise=noise, return_std=True)).all()
    assert np.isfinite(time_pulse(rows).onset).all()


def test_a_dense_comb_is_not_smoothed_noise(rng):
    distance = np.arange(2000) - np.linspace(10, 1990, 260)[:, None]
    psd = (1 + 50 * np.exp(-(distance**2) / 2).sum(axis=0)) * rng.gamma(100, 0.01, 2000)
    assert detect_peaks(psd).significant.sum() == 260


@pytest.mark.parametrize("measure", ["poisson", "normal"])
def test_noise_that_changes_with_the_floor_makes_no_peaks(measure, rng):
    bins = np.arange(1000)
    floor = 1e5 * np.exp(-bins / 120) + 50
    draw = getattr(rng, measure)
    assert sum(detect_peaks(draw(floor)).significant.any() for _ in range(10)) <= 1
    peaks = detect_peaks(draw(floor + 200 * np.exp(-((bins - 850) ** 2) / 72)))
    assert peaks.position[peaks.significant] == pytest.approx([850], abs=3)


def test_peaks_in_additive_noise_are_found_and_noise_alone_seldom_gives_one(rng):
    bins = np.arange(400)
    noise = rng.normal(0, 1 + bins / 400, (60, 400)) + bins / 50 - 7
    alarms = [peaks.significant.any() for peaks in detect_peaks(noise, noise="additive")]
    assert np.mean(alarms) < 0.12
    line = 8 * np.exp(-(((bins - 150) / 5) ** 2) / 2)
    peaks = detect_peaks(noise[0] + line, noise="additive")
    assert peaks.position[peaks.significant] == pytest.approx([150], abs=2)
    assert peaks.prominence[peaks.significant] == pytest.approx([8], rel=0.3)


def test_the_background_of_crowded_bands_has_no_step(measured):
    for spectrum in measured.load("raman_cartilage")[12, 15:20]:
        background = estimate_background(spectrum, noise="poisson")
        assert np.abs(np.diff(background)).max() < 2 * np.sqrt(spectrum.max())
