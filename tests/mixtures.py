"""400 mixtures of three spectra of 400 points, in unit noise, which several tests share."""

import numpy as np

T = np.arange(400.0)


def peak(centre, width):
    return np.exp(-(((T - centre) / width) ** 2) / 2)


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


_rng = np.random.default_rng(0)
PURE = np.array(
    [12 * peak(60, 5) + 6 * peak(250, 15), 10 * peak(140, 8), 8 * peak(320, 4) + 5 * peak(190, 20)]
)
CLEAN = _rng.uniform(0, 1, (400, 3)) @ PURE
NOISE = _rng.normal(size=CLEAN.shape)
NOISY = CLEAN + NOISE
