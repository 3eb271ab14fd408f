"""Gaussians and their first two derivatives: the traces of a lost, a moved and a flattened peak.

An atom of order k and width w is Heₖ(t / w) · exp(−t² / 2w²) at unit energy, with Heₖ the Hermite
polynomial.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..arrays import Array
from ..stats import relative_density

_NARROWEST, _STEP, _WIDEST = 0.6, 1.8, 1 / 16  # Standard deviations: in points, and of the row.
_REACH = 4  # Standard deviations.
_APART = 2.0  # So are independent places, counting that neighbouring atoms are alike.


class Atoms(NamedTuple):
    n: int
    size: int  # Of the Fourier transforms.
    widths: Array
    orders: Array
    spectra: Array  # Of shapes with unit energy.
    heights: Array  # The largest value of each.

    @classmethod
    def of(cls, n: int) -> "Atoms":
        count = int(max(np.log(_WIDEST * n / _NARROWEST) / np.log(_STEP), 0)) + 1
        widths, orders = (
            np.repeat(_NARROWEST * _STEP ** np.arange(count), 3),
            np.tile([0, 1, 2], count),
        )
        size = fft.next_fast_len(n + 2 * int(_REACH * widths[-1] + 1), real=True)
        places = fft.fftfreq(size, 1 / size) / widths[:, None]
        shapes = special.eval_hermitenorm(orders[:, None], places) * np.exp(-(places**2) / 2)
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
        return cls(n, size, widths, orders, fft.rfft(shapes), np.abs(shapes).max(axis=1))

    def responses(self, rows: Array, ends: str = "constant") -> Iterator[Array]:
        """Yield each atom's product with the rows at every place. `ends` says how to pad them."""
        margin = (self.size - self.n) // 2
        padded = np.pad(rows, [(0, 0), (margin, self.size - self.n - margin)], ends)  # type: ignore[call-overload]
        transforms = fft.rfft(padded)
        for spectrum in self.spectra:
            yield fft.irfft(transforms * spectrum, self.size)[:, margin : margin + self.n]

    def noise(self, correlation: Array) -> Array:
        """Return each atom's standard deviation in unit noise with this correlation."""
        power = np.abs(self.spectra) ** 2
        density = relative_density(correlation[None], fft.rfftfreq(self.size))[0]
        return np.sqrt(power @ density / power.sum(axis=1))

    def limit(self, rows: float, false_alarm: float) -> float:
        """Return the score that noise passes with that chance, anywhere in so many rows."""
        tests = rows * np.sum(self.n / np.maximum(_APART * self.widths, 1))
        return float(-special.ndtri(false_alarm / 2 / tests))
