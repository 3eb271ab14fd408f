"""Noise as instruments deliver it, and the crowded spectra that look like it."""

import numpy as np
from scipy import interpolate, ndimage, signal


def _shifted(white: np.ndarray) -> np.ndarray:
    return ndimage.shift(white, (0, 0.5), mode="wrap")


def zero_filled(white: np.ndarray, factor: float) -> np.ndarray:
    n = white.shape[1]
    return signal.resample(white[:, : round(n / factor)], n, axis=1)


def interpolated(white: np.ndarray, factor: float, order: int = 1) -> np.ndarray:
    points = np.arange(white.shape[1])
    return interpolate.make_interp_spline(points, white, order, axis=1)(points / factor)


def _place(white: np.ndarray) -> np.ndarray:
    return np.linspace(0, 1, white.shape[1])


def _loud_ends(white: np.ndarray, factor: float) -> np.ndarray:
    return white * (1 + (factor - 1) * (2 * _place(white) - 1) ** 4)


# Each turns rows of white noise into its kind, at any overall strength.
KINDS = {
    "white": lambda w: w,
    "ends rise 5 times": lambda w: _loud_ends(w, 5),
    "ends 5 times louder": lambda w: w * np.where(np.abs(_place(w) - 0.5) > 0.4, 5, 1),
    "last 40 % 4 times louder": lambda w: w * np.where(_place(w) > 0.6, 4, 1),
    "rises 30 times": lambda w: w * 30 ** _place(w),
    "zero-filled 2 times": lambda w: zero_filled(w, 2),
    "zero-filled 4 times": lambda w: zero_filled(w, 4),
    "interpolated 3 times": lambda w: interpolated(w, 3),
    "Savitzky-Golay (11, 2)": lambda w: signal.savgol_filter(w, 11, 2),
    "shifted by a spline": _shifted,
    "first order, 0.6": lambda w: signal.lfilter([1], [1, -0.6], w),
    "zero-filled and uneven": lambda w: _loud_ends(zero_filled(w, 3), 4),
}


def crowded(rng: np.random.Generator, n: int, narrowest: float = 1.0) -> np.ndarray:
    """Return narrow peaks, evenly or randomly spaced, with little or no baseline between them."""
    width = np.exp(rng.uniform(np.log(narrowest), np.log(4)))
    spacing = width * rng.uniform(3, 8)
    centres = np.arange(rng.uniform(0, spacing), n, spacing)
    centres += rng.choice([0, 0.2, 1]) * spacing * rng.uniform(-1, 1, len(centres))
    widths = width * np.exp(rng.choice([0, 0.3]) * rng.uniform(-1, 1, len(centres)))
    distance2 = ((np.arange(n) - centres[:, None]) / widths[:, None]) ** 2
    shapes = 1 / (1 + distance2) if rng.random() < 0.35 else np.exp(-distance2 / 2)
    return rng.choice([-1, 1]) * rng.uniform(0.2, 1, len(centres)) @ shapes
