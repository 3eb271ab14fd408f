"""Derivatives by local polynomials, over windows that follow the detail of the denoised row.

At point i, a polynomial p is fitted to the window's values by least squares, and the result is the
derivative of p at axis[i]. Rows have the shape (rows, points).
"""

from functools import lru_cache

import numpy as np
from scipy import interpolate, ndimage

from .arrays import TINIEST, Array
from .correlation import correlate_rows

_DEGREE = 4
_SHORTEST, _LONGEST = _DEGREE + 1, 1000  # Windows, in points. The shortest one interpolates.
_DOF_WIDTH = 3.0  # Points, over which the freedom is smoothed so that windows change gradually.
# The window, in points for each degree of freedom of the denoised row, by derivative.
# They were chosen on the signals of `tests/cases/imperfect.py`.
WINDOW_FACTORS = {1: 1.5, 2: 2.5}
_WINDOW_STEP = 1.5
# The change from one step of an axis to the next, over the step. Less is as likely to come from
# rounded labels.
_JAGGED = 0.25
_MOST_STEPS = 0.8  # This share of the steps must change by less, so a few sections may join.
_MOST_DECIMALS, _AXIS_DEGREE = 7, 5
_FEWEST_JITTERS = 10  # Fewer uneven steps are columns that were dropped.
_ROUNDED_OFF = 0.6  # Of the last digit: a half, and room for the fit's own error.
_FEWEST_SCATTERED, _FEWEST_IN_A_PIECE = 32, 3  # Points.
_SPLINES, _SPLINE_DEGREE = 30, 5
# Akaike has 2 for both. The softer weights average over more placings of the knots.
_TERM_COST, _SOFTNESS = 4.0, 6.0


@lru_cache(maxsize=64)
def _polynomial(window: int) -> tuple[Array, Array]:
    """Return the map from a window to its polynomial, and the derivatives of that at each point."""
    place = np.linspace(-1, 1, window)
    degree = min(_DEGREE, window - 1)
    basis, scale = np.polynomial.legendre.legvander(place, degree), np.eye(degree + 1)
    slopes = [
        np.polynomial.legendre.legval(
            place, np.polynomial.legendre.legder(scale, order, 2 / max(window - 1, 1))
        )
        for order in (1, 2)
    ]
    taper = np.sqrt(1 - (place * window / (window + 2)) ** 2)
    return np.linalg.pinv(basis * taper[:, None]) * taper, np.array(slopes)


def _by_index(rows: Array, window: int) -> Array:
    """Return the first and second derivative along the index, as Savitzky and Golay do."""
    fit, slopes = _polynomial(window)
    half, rows = window // 2, rows - rows[:, :1]
    first, last = rows[:, :window] @ fit.T, rows[:, -window:] @ fit.T
    return np.array(
        [
            np.hstack(
                [
                    first @ s[:, :half],
                    correlate_rows(rows, (s[:, half] @ fit)[None]),
                    last @ s[:, half + 1 :],
                ]
            )
            for s in slopes
        ]
    )


def differentiate(rows: Array, axis: Array, order: int, window: int = _SHORTEST) -> Array:
    """Differentiate along any monotonic axis, exactly for parabolas in it."""
    n = rows.shape[1]
    if n < 3:
        return (
            np.repeat(np.diff(rows) / np.diff(axis), 2, axis=1) * (order == 1)
            if n == 2
            else 0 * rows
        )
    window, step = min(window, n), (axis[-1] - axis[0]) / (n - 1)
    place = (axis - axis[n // 2]) / step
    y1, y2 = _by_index(rows, window)
    if np.ptp(np.diff(place)) < 1e-9:
        return (y1, y2)[order - 1] / step**order
    # The same filters on x and on (x − x₀)²/2 give the chain rule's terms.
    (x1, q1), (x2, q2) = _by_index(np.array([place, place**2 / 2]), window)
    q1, q2 = q1 - place * x1, q2 - place * x2
    numerator = y1 * q2 - y2 * q1 if order == 1 else y2 * x1 - y1 * x2
    return numerator / (x1 * q2 - x2 * q1) / step**order


def differentiate_smoothly(rows: Array, dof: Array, axis: Array, order: int) -> Array:
    """Differentiate denoised rows, over longer windows where they have less freedom.

    That removes the last roughness, which is invisible in a row but not in its derivatives.
    """
    longest = max(min(rows.shape[1] // 3, _LONGEST), _SHORTEST)
    dof = ndimage.gaussian_filter1d(dof, _DOF_WIDTH)
    wanted = np.clip(WINDOW_FACTORS[order] / dof, _SHORTEST, longest)
    rung, out = np.log(wanted / _SHORTEST) / np.log(_WINDOW_STEP), np.zeros(rows.shape)
    for index in range(int(rung.min()), int(np.ceil(rung.max())) + 1):
        share = np.maximum(1 - np.abs(rung - index), 0)
        out += share * differentiate(rows, axis, order, int(_SHORTEST * _WINDOW_STEP**index) | 1)
    return out


def unrounded_axis(labels: Array) -> Array:
    """Return the smooth axis of which the labels are the rounded values, or else the labels.

    A header keeps few decimals, and the jitter of its steps would swamp a precise derivative.
    """
    places = (
        d for d in range(_MOST_DECIMALS) if np.allclose(labels.round(d), labels, rtol=1e-7, atol=0)
    )
    digit, points = 10.0 ** -next(places, _MOST_DECIMALS), np.arange(len(labels))
    if np.count_nonzero(np.abs(np.diff(labels, 2)) > digit / 2) < _FEWEST_JITTERS:
        return labels
    for degree in range(1, _AXIS_DEGREE + 1):
        smooth = np.polynomial.Polynomial.fit(points, labels, degree)(points)
        if np.abs(smooth - labels).max() < _ROUNDED_OFF * digit:
            return smooth
    return labels


def is_jagged(axis: Array) -> bool:
    """Tell whether an axis's steps vary at random, and not gradually or in a few sections."""
    steps = np.abs(np.diff(axis))
    if len(axis) < _FEWEST_SCATTERED:
        return False
    return bool(np.quantile(np.abs(np.diff(steps)) / steps[1:], _MOST_STEPS) > _JAGGED)


def differentiate_scattered(rows: Array, axis: Array, order: int) -> Array:
    """Differentiate noisy rows on a jagged axis, whose jitter a denoiser would take for noise.

    Quintic splines with ever more knots are fitted in the axis itself. They are averaged by their
    Akaike weights, at a higher price for each knot, as a derivative suffers more from a spare one.
    """
    way, n = (1 if axis[-1] > axis[0] else -1), len(axis)
    places, values = axis[::way].copy(), (rows - rows.mean(axis=1, keepdims=True)).T[::way].copy()
    rounding = (1e-12 * np.abs(values).max(axis=0)) ** 2 + TINIEST
    least, total, mass = np.full(len(rows), np.inf), np.zeros(values.shape), np.zeros(len(rows))
    for pieces in np.unique(np.geomspace(1, n / _FEWEST_IN_A_PIECE, _SPLINES).astype(int)):
        inner = places[np.linspace(0, n - 1, pieces + 1).round().astype(int)]
        knots = np.pad(inner, _SPLINE_DEGREE, "edge")
        spline = interpolate.make_lsq_spline(places, values, knots, _SPLINE_DEGREE)
        residuals = np.mean((spline(places) - values) ** 2, axis=0) + rounding
        terms = pieces + _SPLINE_DEGREE
        cost = (n * np.log(residuals) + _TERM_COST * terms * n / (n - terms)) / _SOFTNESS
        lowest = np.minimum(least, cost)
        old, new = np.exp(lowest - least), np.exp(lowest - cost)
        total = old * total + new * spline(places, order)
        least, mass = lowest, old * mass + new
    return (total / mass)[::way].T
