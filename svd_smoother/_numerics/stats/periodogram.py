"""The spectrum of noise."""

import numpy as np
from scipy import fft

from ..arrays import Array
from ..correlation import two_sided

_FINE_GRID = 1024  # Frequencies, between which the density is as good as straight.


def long_run_ratio(correlation: Array) -> Array:
    """Return the density at frequency 0 over the variance, for lags along the last axis."""
    return 2 * correlation.sum(axis=-1) - 1


def relative_density(correlation: Array, frequencies: Array) -> Array:
    """Return each row's density over its variance, at frequencies in cycles a point."""
    density = np.ones((len(correlation), len(frequencies)))
    if (coloured := correlation[:, 1:].any(axis=1)).any():
        spectra = np.abs(fft.rfft(two_sided(correlation[coloured]), _FINE_GRID))
        grid = fft.rfftfreq(_FINE_GRID)
        density[coloured] = [np.interp(frequencies, grid, spectrum) for spectrum in spectra]
    return density
