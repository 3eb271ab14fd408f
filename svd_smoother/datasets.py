"""Simulated signals with known truth. Nothing here is measured."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.special import erfc

from ._data.parameters import (
    Seed,
    bad_parameter,
    check_choice,
    check_integer,
    check_number,
    generator,
)
from ._data.spectra import Spectra
from ._numerics.arrays import Array, scale_of

__all__ = [
    "PAPER_SIGNALS",
    "SimulatedPulses",
    "SimulatedSchottky",
    "add_noise",
    "make_fid",
    "make_pulse",
    "make_related_spectra",
    "make_schottky",
    "make_signal",
    "make_spectra",
]

PAPER_SIGNALS = ("periodic", "asymmetric_peak", "peaks_on_ramp", "duffing")
"""The names of the four signals that the paper tests on."""


def _periodic(i: Array) -> Array:
    wave = np.sin(0.008 * np.pi * i)
    return np.sin(0.004 * np.pi * i) - wave**3 + np.cos(wave)


@cache
def _duffing_motion() -> Callable[[Array], Array]:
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
    return CubicHermiteSpline(np.arange(1001), states[:, 0], step * states[:, 1])


_SIGNALS: dict[str, Callable[[Array], Array]] = {
    "periodic": _periodic,
    "asymmetric_peak": lambda i: erfc(3 - 0.01 * i) * np.exp(-0.01 * i),
    "peaks_on_ramp": lambda i: (
        np.exp(-((0.02 * i - 6) ** 2)) + 1 / (2 + (0.04 * i - 28) ** 2) + np.exp(-0.001 * i)
    ),
    "duffing": lambda i: _duffing_motion()(i),
    "sinc": lambda i: np.sinc(0.02 * i - 10),
}


def make_signal(name: str, n_points: int = 1000) -> Array:
    """Return one of the paper's noise-free signals.

    Parameters
    ----------
    name : str
        "periodic", "asymmetric_peak", "peaks_on_ramp", "duffing" or "sinc". The paper gives no
        formula for its sinc; this one spans ten zeros on each side.
    n_points : int, default=1000
        Other lengths sample the same curve more or less densely.

    Returns
    -------
    signal : ndarray of shape (n_points,)
        The curve.

    Examples
    --------
    >>> make_signal("periodic").shape
    (1000,)
    """
    check_choice("name", name, _SIGNALS)
    check_integer("n_points", n_points, 1)
    return _SIGNALS[name](np.arange(n_points) * (1000 / n_points))


def add_noise(
    signal: ArrayLike, snr: float, *, distribution: str = "normal", random_state: Seed = None
) -> Array:
    """Add white noise, scaled so that each spectrum has exactly the given SNR.

    Parameters
    ----------
    signal : array_like of shape (..., n_points)
        The clean spectra.
    snr : float
        The ratio of the variances of signal and noise, in decibels.
    distribution : one of {"normal", "uniform"}, default="normal"
        The distribution of the noise.
    random_state : int, Generator or RandomState, optional
        The seed. The same number gives the same result.

    Returns
    -------
    noisy : ndarray
        The spectra with their noise.

    Examples
    --------
    >>> clean = make_signal("sinc")
    >>> noise = add_noise(clean, 20, random_state=0) - clean
    >>> print(round(clean.std() / noise.std(), 6))
    10.0
    """
    check_number("snr", snr, above=-1000, below=1000)
    check_choice("distribution", distribution, ("normal", "uniform"))
    spectra = Spectra.of(signal, "signal").check()
    rows, batch_shape = spectra.floats(), spectra.batch_shape
    constant = rows.max(axis=1) == rows.min(axis=1)
    if constant.any():
        raise ValueError(f"signal must vary to have an SNR; row {constant.argmax()} is constant.")
    rng = generator(random_state)
    normal = distribution == "normal"
    noise = rng.standard_normal(rows.shape) if normal else rng.uniform(-1, 1, rows.shape)
    scale = scale_of(rows)
    gain = (rows / scale).std(axis=1, keepdims=True) / noise.std(axis=1, keepdims=True) * scale
    return (rows + noise * gain * 10 ** (-snr / 20)).reshape(*batch_shape, -1)


def make_spectra(
    n_spectra: int = 100,
    n_points: int = 1000,
    *,
    n_peaks: int = 5,
    width: tuple[float, float] = (0.02, 0.1),
    snr: float = 10.0,
    random_state: Seed = None,
) -> tuple[Array, Array]:
    """Simulate spectra of random pseudo-Voigt peaks on a sloping baseline.

    Parameters
    ----------
    n_spectra : int, default=100
        The number of spectra.
    n_points : int, default=1000
        The length of each spectrum.
    n_peaks : int, default=5
        Peaks in each spectrum.
    width : tuple of float, default=(0.02, 0.1)
        The range of full widths at half height, as shares of the length.
    snr : float, default=10.0
        In decibels. The noise is white and normal.
    random_state : int, Generator or RandomState, optional
        The seed. The same number gives the same result.

    Returns
    -------
    noisy : ndarray of shape (n_spectra, n_points)
        The simulated measurements.
    clean : ndarray
        The same without noise.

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
    rng = generator(random_state)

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


def _abundance_maps(shape: tuple[int, ...], count: int, rng: np.random.Generator) -> Array:
    """Return shares that vary smoothly, within domains that have sharp edges."""
    fields = rng.standard_normal((2, count, *shape))
    fields = ndimage.gaussian_filter(fields, (0, 0, *(size / 8 for size in shape)))
    smooth, domains = fields / fields.std()
    amounts = np.exp(0.5 * smooth) * np.where(domains == domains.max(axis=0), 4, 1)
    return np.moveaxis(amounts / amounts.sum(axis=0), 0, -1)


def make_related_spectra(
    n_spectra: int | tuple[int, ...] = 200,
    n_points: int = 1000,
    *,
    n_components: int = 3,
    snr: float = 10.0,
    random_state: Seed = None,
) -> tuple[Array, Array]:
    """Simulate mixtures of a few pure spectra: a batch, a series or a map.

    Parameters
    ----------
    n_spectra : int or tuple of int, default=200
        A number gives that many independent mixtures. A shape, such as ``(30, 40)``, gives a
        map of domains with sharp edges, within which the shares vary smoothly.
    n_points : int, default=1000
        The length of each spectrum.
    n_components : int, default=3
        Pure spectra, of eight peaks each.
    snr : float, default=10.0
        In decibels, over the whole batch. The noise is white, normal and alike in all rows.
    random_state : int, Generator or RandomState, optional
        The seed. The same number gives the same result.

    Returns
    -------
    noisy : ndarray of shape (n_spectra, n_points) or (*n_spectra, n_points)
        The simulated measurements.
    clean : ndarray
        The same without noise.

    Examples
    --------
    >>> noisy, clean = make_related_spectra((4, 5), 300, random_state=0)
    >>> noisy.shape
    (4, 5, 300)
    """
    shape: Any = n_spectra if isinstance(n_spectra, tuple) and n_spectra else (n_spectra,)
    for size in shape:
        check_integer("n_spectra", size, 1)
    check_integer("n_components", n_components, 1)
    rng = generator(random_state)
    pure = make_spectra(n_components, n_points, n_peaks=8, width=(0.008, 0.04), random_state=rng)[1]
    if isinstance(n_spectra, tuple) and np.prod(shape) > 1:
        amounts = _abundance_maps(n_spectra, n_components, rng)
    else:
        amounts = rng.dirichlet(np.ones(n_components), shape) * rng.uniform(0.7, 1.3, (*shape, 1))
    clean = amounts @ pure
    return add_noise(clean.ravel(), snr, random_state=rng).reshape(clean.shape), clean


class SimulatedPulses(NamedTuple):
    """Simulated traces, the pulse under them, and its true timing in samples.

    Attributes
    ----------
    traces : ndarray of shape (n_traces, n_points)
        The simulated measurements.
    clean : ndarray of shape (n_points,)
        The pulse without noise.
    onset : float
        The time at which it reaches 10 % of its depth.
    fall_time : float
        The time from there to 90 %.
    """

    traces: Array
    clean: Array
    onset: float
    fall_time: float


def make_pulse(
    n_traces: int = 1,
    n_points: int = 401,
    *,
    fall_time: float = 16.0,
    depth: float = 1.0,
    noise_std: float = 0.08,
    random_state: Seed = None,
) -> SimulatedPulses:
    """Simulate negative detector pulses: a fast edge at 35 % of the trace, and a slow recovery.

    Parameters
    ----------
    n_traces : int, default=1
        The number of traces, which differ only in their noise.
    n_points : int, default=401
        The length of each trace.
    fall_time : float, default=16.0
        Samples from 10 % to 90 % of the depth.
    depth : float, default=1.0
        The distance from the baseline to the extreme.
    noise_std : float, default=0.08
        The standard deviation of the white noise.
    random_state : int, Generator or RandomState, optional
        The seed. The same number gives the same result.

    Returns
    -------
    pulses : SimulatedPulses
        The traces, the clean pulse and its true timing.

    Examples
    --------
    >>> make_pulse(3, random_state=0).traces.shape
    (3, 401)
    """
    check_integer("n_traces", n_traces, 1)
    check_integer("n_points", n_points, 2)
    check_number("fall_time", fall_time, above=0)
    check_number("depth", depth, at_least=0)
    check_number("noise_std", noise_std, at_least=0)
    # A raised cosine takes this long to go from 10 % to 90 %, as a share of its whole rise.
    lead = np.arccos(0.8) / np.pi
    rise, onset = fall_time / (1 - 2 * lead), 0.35 * n_points
    phase = (np.arange(n_points) - onset) / rise + lead
    edge = (1 - np.cos(np.pi * np.clip(phase, 0, 1))) / 2
    clean = -depth * edge / np.cosh(np.clip((phase - 1) / 1.2, 0, 700))
    noise = generator(random_state).normal(0, noise_std, (n_traces, n_points))
    return SimulatedPulses(clean + noise, clean, onset, float(fall_time))


class SimulatedSchottky(NamedTuple):
    """Simulated power spectra in rows, their expected value, and its background alone.

    Attributes
    ----------
    psd : ndarray of shape (n_spectra, n_points)
        The simulated measurements, in linear power.
    clean : ndarray of shape (n_points,)
        Their expected value.
    background : ndarray of shape (n_points,)
        The same without the lines.
    """

    psd: Array
    clean: Array
    background: Array


def make_schottky(
    n_spectra: int = 1,
    n_points: int = 1639,
    *,
    lines: Sequence[tuple[float, float, float]] | None = None,
    resonance: float | None = 0.25,
    n_averages: int = 1,
    hann: bool = False,
    random_state: Seed = None,
) -> SimulatedSchottky:
    """Simulate Schottky power spectra: Gaussian lines on a resonator's Lorentzian background.

    Parameters
    ----------
    n_spectra : int, default=1
        The number of spectra.
    n_points : int, default=1639
        The length of each spectrum.
    lines : sequence of (centre, sigma, height), optional
        In bins, and in multiples of the background at the centre. By default one sharp line,
        30 times as high.
    resonance : float or None, default=0.25
        The background's half width as a share of the length. None is a flat floor.
    n_averages : int, default=1
        Spectra averaged into each row. One gives exponential noise.
    hann : bool, default=False
        Correlate neighbouring bins as a Hann window does.
    random_state : int, Generator or RandomState, optional
        The seed. The same number gives the same result.

    Returns
    -------
    spectra : SimulatedSchottky
        The spectra, their expected value and their background.

    Examples
    --------
    >>> make_schottky(2, random_state=0).psd.shape
    (2, 1639)
    """
    check_integer("n_spectra", n_spectra, 1)
    check_integer("n_points", n_points, 2)
    check_integer("n_averages", n_averages, 1)
    check_number("resonance", resonance, above=0, optional=True)
    bins = np.arange(n_points)
    background = 1 / (1 + ((bins / n_points - 0.5) / (resonance or np.inf)) ** 2)
    clean = background.copy()
    for centre, sigma, height in [(0.55 * n_points, 4, 30)] if lines is None else lines:
        check_number("a line's sigma", sigma, above=0)
        check_number("a line's height", height, at_least=0)
        peak = height * np.interp(centre, bins, background)
        clean += peak * np.exp(-(((bins - centre) / sigma) ** 2) / 2)
    rng, power = generator(random_state), np.zeros((n_spectra, n_points))
    for _ in range(n_averages):
        field = rng.standard_normal((2, n_spectra, n_points + 2))
        windowed = (2 * field[..., 1:-1] - field[..., 2:] - field[..., :-2]) / np.sqrt(6)
        power += np.mean((windowed if hann else field[..., 1:-1]) ** 2, axis=0)
    return SimulatedSchottky(clean * power / n_averages, clean, background)


def make_fid(
    n_records: int = 1,
    n_points: int = 1024,
    *,
    n_lines: int = 6,
    snr: float = 0.0,
    random_state: Seed = None,
) -> tuple[Array, Array]:
    """Simulate repeats of one free induction decay: a sum of damped complex tones in white noise.

    Parameters
    ----------
    n_records : int, default=1
        The number of repeats, which differ only in their noise.
    n_points : int, default=1024
        The length of each record.
    n_lines : int, default=6
        The lines start in phase, and live for a tenth to a half of the record.
    snr : float, default=0.0
        The mean power of the signal over that of the noise, in decibels.
    random_state : int, Generator or RandomState, optional
        The seed. The same number gives the same result.

    Returns
    -------
    noisy : complex ndarray of shape (n_records, n_points)
        The simulated measurements.
    clean : ndarray
        The same without noise.

    Examples
    --------
    >>> noisy, clean = make_fid(4, random_state=0)
    >>> noisy.shape, noisy.dtype.name
    ((4, 1024), 'complex128')
    """
    check_integer("n_records", n_records, 1)
    check_integer("n_points", n_points, 1)
    check_integer("n_lines", n_lines, 1)
    check_number("snr", snr, above=-300, below=300)
    rng = generator(random_state)
    heights, frequencies, lives = rng.uniform((0.3, -0.4, 0.1), (1, 0.4, 0.5), (n_lines, 3)).T
    poles = 2j * np.pi * frequencies - 1 / (lives * n_points)
    clean = np.tile(heights @ np.exp(np.outer(poles, np.arange(n_points))), (n_records, 1))
    std = np.sqrt(np.mean(np.abs(clean) ** 2) / 2) * 10 ** (-snr / 20)
    return clean + std * (rng.standard_normal((*clean.shape, 2)) @ [1, 1j]), clean
