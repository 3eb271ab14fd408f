"""Simulated signals with known truth. Nothing here is measured."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc

from ._numerics.arrays import Array, unit_of
from ._validation import as_float_rows, bad_parameter, check_choice, check_integer, check_number

__all__ = ["PAPER_SIGNALS", "add_noise", "make_signal", "make_spectra"]

_Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

PAPER_SIGNALS = ("periodic", "asymmetric_peak", "peaks_on_ramp", "duffing")
"""The names of the four signals that the paper tests on."""


def _generator(random_state: _Seed) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = int(random_state.randint(2**31))
    if not isinstance(random_state, np.random.Generator):
        check_integer("random_state", random_state, 0, optional=True)
    return np.random.default_rng(random_state)


def _periodic(i: Array) -> Array:
    wave = np.sin(0.008 * np.pi * i)
    return np.sin(0.004 * np.pi * i) - wave**3 + np.cos(wave)


def _duffing(i: Array) -> Array:
    # The motion is chaotic, so every length samples the paper's own Runge-Kutta solution.
    from scipy.interpolate import CubicHermiteSpline

    def rate(t: float, state: Array) -> Array:
        a, speed = state
        return np.array([speed, 0.5 * np.cos(0.4 * np.pi * t) - 0.3 * speed + a * (1 - a * a)])

    step = 0.05
    states = np.empty((1001, 2))
    states[0] = 1.0, 0.0
    for k in range(1000):
        t, state = k * step, states[k]
        k1 = rate(t, state)
        k2 = rate(t + step / 2, state + step / 2 * k1)
        k3 = rate(t + step / 2, state + step / 2 * k2)
        k4 = rate(t + step, state + step * k3)
        states[k + 1] = state + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return CubicHermiteSpline(np.arange(1001), states[:, 0], step * states[:, 1])(i)


_SIGNALS: dict[str, Callable[[Array], Array]] = {
    "periodic": _periodic,
    "asymmetric_peak": lambda i: erfc(3 - 0.01 * i) * np.exp(-0.01 * i),
    "peaks_on_ramp": lambda i: (
        np.exp(-((0.02 * i - 6) ** 2)) + 1 / (2 + (0.04 * i - 28) ** 2) + np.exp(-0.001 * i)
    ),
    "duffing": _duffing,
    "sinc": lambda i: np.sinc(0.02 * i - 10),
}


def make_signal(name: str, n_points: int = 1000) -> Array:
    """Return one of the paper's noise-free signals.

    Parameters
    ----------
    name : {"periodic", "asymmetric_peak", "peaks_on_ramp", "duffing", "sinc"}
        The paper gives no formula for its sinc; this one spans ten zeros on each side.
    n_points : int, default=1000
        Other lengths sample the same curve more or less densely.

    Returns
    -------
    signal : ndarray of shape (n_points,)

    Examples
    --------
    >>> make_signal("periodic").shape
    (1000,)
    """
    check_choice("name", name, _SIGNALS)
    check_integer("n_points", n_points, 1)
    return _SIGNALS[name](np.arange(n_points) * (1000 / n_points))


def add_noise(
    signal: ArrayLike, snr: float, *, distribution: str = "normal", random_state: _Seed = None
) -> Array:
    """Add white noise, scaled so that each spectrum has exactly the given SNR.

    Parameters
    ----------
    signal : array-like of shape (..., n_points)
    snr : float
        The ratio of the variances of signal and noise, in decibels.
    distribution : {"normal", "uniform"}, default="normal"
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    noisy : ndarray of the same shape

    Examples
    --------
    >>> clean = make_signal("sinc")
    >>> noise = add_noise(clean, 20, random_state=0) - clean
    >>> print(round(clean.std() / noise.std(), 6))
    10.0
    """
    check_number("snr", snr, above=-1000, below=1000)
    check_choice("distribution", distribution, ("normal", "uniform"))
    rows, batch_shape = as_float_rows(signal, "signal")
    constant = rows.max(axis=1) == rows.min(axis=1)
    if constant.any():
        raise ValueError(f"signal must vary to have an SNR; row {constant.argmax()} is constant.")
    rng = _generator(random_state)
    normal = distribution == "normal"
    noise = rng.standard_normal(rows.shape) if normal else rng.uniform(-1, 1, rows.shape)
    unit = unit_of(rows)
    gain = (rows / unit).std(axis=1, keepdims=True) / noise.std(axis=1, keepdims=True) * unit
    return (rows + noise * gain * 10 ** (-snr / 20)).reshape(*batch_shape, -1)


def make_spectra(
    n_spectra: int = 100,
    n_points: int = 1000,
    *,
    n_peaks: int = 5,
    width: tuple[float, float] = (0.02, 0.1),
    snr: float = 10.0,
    random_state: _Seed = None,
) -> tuple[Array, Array]:
    """Simulate spectra of random pseudo-Voigt peaks on a sloping baseline.

    Parameters
    ----------
    n_spectra, n_points : int, default=100 and 1000
    n_peaks : int, default=5
        Peaks in each spectrum.
    width : (float, float), default=(0.02, 0.1)
        The range of full widths at half height, as shares of the length.
    snr : float, default=10.0
        In decibels. The noise is white and normal.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    noisy, clean : ndarray of shape (n_spectra, n_points)
        In the order of scikit-learn's ``X, y``.

    Examples
    --------
    >>> noisy, clean = make_spectra(3, 500, random_state=0)
    >>> noisy.shape
    (3, 500)
    """
    check_integer("n_spectra", n_spectra, 1)
    check_integer("n_points", n_points, 2)
    check_integer("n_peaks", n_peaks, 0)
    if np.shape(width) != (2,) or not 0 < width[0] <= width[1] < np.inf:
        raise bad_parameter("width", "a pair (least, most) of positive shares", width)
    rng = _generator(random_state)

    def draw(low: float, high: float) -> Array:
        return rng.uniform(low, high, (n_spectra, 1))

    axis = np.linspace(0, 1, n_points)
    clean = draw(0.1, 0.3) + draw(-0.1, 0.1) * axis
    for _ in range(n_peaks):
        distance2 = (2 * (axis - draw(0.05, 0.95)) / draw(*width)) ** 2
        lorentzian = draw(0, 1)
        shape = lorentzian / (1 + distance2) + (1 - lorentzian) * 0.5**distance2
        clean += draw(0.2, 1) * shape
    return add_noise(clean, snr, random_state=rng), clean
