import numpy as np
import pytest
from scipy.integrate import solve_ivp

from svd_smoother.datasets import add_noise, make_schottky, make_signal


def test_duffing_solves_its_equation():
    def rate(t, y):
        return y[1], 0.5 * np.cos(0.4 * np.pi * t) - 0.3 * y[1] + y[0] * (1 - y[0] ** 2)

    solution = solve_ivp(rate, (0, 20), (1, 0), t_eval=np.arange(400) * 0.05, rtol=1e-9).y[0]
    assert make_signal("duffing")[:400] == pytest.approx(solution, abs=1e-3)


def test_uniform_noise_is_bounded_at_the_exact_snr():
    clean = make_signal("periodic")
    noise = add_noise(clean, 0, distribution="uniform", random_state=0) - clean
    assert noise.std() == pytest.approx(clean.std())
    assert np.abs(noise).max() < 1.9 * noise.std()


def test_hann_window_correlates_neighbours():
    data = make_schottky(30, hann=True, random_state=0)
    ratio = data.psd / data.clean - 1
    assert ratio.mean() == pytest.approx(0, abs=0.02)
    assert np.mean(ratio[:, 1:] * ratio[:, :-1]) == pytest.approx(4 / 9, abs=0.04)
