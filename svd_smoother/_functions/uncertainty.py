"""The errors of denoised points, and of what is computed from them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._data.parameters import Seed, bad_parameter, check_flag, check_integer, generator
from .._data.spectra import Spectra
from .._data.warnings import silenced
from .._estimators.steps import check_steps_can_take, steps_of
from .._numerics.arrays import BLOCK_POINTS, Array, scale_of
from .._numerics.errors import errors_of_bridges, statistic_errors
from .._numerics.gaps import long_gaps
from .bootstrap import Bootstrap, bootstrap_of

# The stand-in for the truth is itself smoothed, which hides part of the bias. This makes it up;
# it was chosen on `tests/cases/imperfect.py`, so `benchmarks.reserved` is the check on it.
_HIDDEN_BIAS = 1.1
_MOST_DRAWS = 10_000  # They give an error to 0.7 %, which is far finer than the method is.
_FEWEST_TRIALS = 4  # Of a gap in other rows.


def _draws(bootstrap: Bootstrap, n_draws: int) -> Iterator[tuple[Array, Array]]:
    """Yield stacks of measurements, and their results with the gaps of the data."""
    at_once, missing = max(BLOCK_POINTS // bootstrap.raw.size, 1), np.isnan(bootstrap.raw)
    for done in range(0, n_draws, at_once):
        draws = np.array([bootstrap.draw() for _ in range(min(at_once, n_draws - done))])
        yield draws, bootstrap.run(np.where(missing & ~bootstrap.masked, np.nan, draws))


def _in_long_gaps(
    bootstrap: Bootstrap, scale: Array, n_draws: int, rng: np.random.Generator
) -> Array:
    """Return the errors that the same gaps cause elsewhere, where the data show what they hide.

    A row's gaps are given to other rows. Those that no other row can judge are moved along the row.
    """
    missing, count = np.isnan(bootstrap.raw), len(bootstrap.raw)
    long = long_gaps(missing) & ~np.isnan(bootstrap.result)
    squares, trials = np.zeros((2, *missing.shape))
    if (long & ((~missing).sum(axis=0) >= _FEWEST_TRIALS)).any() and not bootstrap.masked.any():
        for _ in range(n_draws):
            takers = rng.permutation(count)
            result = bootstrap.run(
                np.where(missing[takers.argsort()], np.nan, bootstrap.draw())[None]
            )
            with np.errstate(over="ignore"):
                residuals = np.abs((result[0] - bootstrap.target)[takers] / scale) ** 2
            judged = long & ~missing[takers] & np.isfinite(residuals)
            squares, trials = squares + np.where(judged, residuals, 0), trials + judged
    alone = errors_of_bridges(
        np.nan_to_num(bootstrap.target), missing, long & (trials < _FEWEST_TRIALS)
    )
    # A row has few trials, so those of all rows with a gap there count too.
    pooled = squares.sum(axis=0) / np.maximum(trials.sum(axis=0), 1) * (trials > 0)
    squares = np.maximum(squares / np.maximum(trials, 1), pooled)
    return np.maximum(_HIDDEN_BIAS * np.sqrt(squares), alone / scale)


def _band(bootstrap: Bootstrap, n_draws: int, rng: np.random.Generator) -> Array:
    scale, squares = scale_of(np.nan_to_num(bootstrap.target)), np.zeros(bootstrap.raw.shape)
    for _, results in _draws(bootstrap, n_draws):
        squares += (np.abs((results - bootstrap.target) / scale) ** 2).sum(axis=0) / n_draws
    # Where the stand-in has a feature is uncertain too, so the error spreads to its neighbours.
    spread = ndimage.gaussian_filter1d(np.nan_to_num(squares), 3)
    errors = _HIDDEN_BIAS * np.sqrt(np.maximum((squares + spread) / 2, 0.8 * squares))
    if np.isnan(bootstrap.raw).any():
        errors = np.hypot(errors, _in_long_gaps(bootstrap, scale, n_draws, rng))
    return errors * scale


def _of_statistic(
    bootstrap: Bootstrap, statistic: Callable[[Array], Any], n_draws: int, by_row: bool
) -> tuple[Array, Array]:
    """Return errors and biases, by row or once, and then in the shape of the statistic."""
    holes = np.isnan(bootstrap.result)
    empty = np.asarray(holes.all(axis=1)) if by_row else np.zeros(1, bool)

    def arguments(rows: Array) -> Array:
        rows = np.where(holes, np.nan, rows)
        return rows[~empty] if by_row else rows[None]

    given = [np.asarray(statistic(each)) for each in arguments(bootstrap.result)]
    if not given or any(v.dtype.kind not in "biufc" or v.shape != given[0].shape for v in given):
        raise ValueError(
            "statistic must return a number or a vector of numbers, of one length for all spectra; "
            f"got {sorted({f'{v.dtype} of shape {v.shape}' for v in given})}."
        )
    dtype = np.result_type(*{value.dtype for value in given}, float)

    def of_rows(rows: Array) -> Array:
        values = np.full((len(given), given[0].size), np.nan, dtype)
        for index, each in enumerate(arguments(rows)):
            # A fit may fail on one noisy copy, which then does not count.
            with suppress(ArithmeticError, RuntimeError, ValueError):
                values[index] = np.ravel(statistic(each))
        return values

    denoised, raw = list[Array](), list[Array]()
    for draws, results in _draws(bootstrap, n_draws):
        denoised += map(of_rows, results)
        if bootstrap.keeps_the_signal:
            raw += map(of_rows, np.where(np.isnan(bootstrap.raw), results, draws))
    seen = None
    if raw:
        measured = of_rows(np.where(np.isnan(bootstrap.raw), bootstrap.result, bootstrap.raw))
        seen = np.reshape(given, measured.shape) - measured, np.array(denoised) - np.array(raw)
    errors, biases = (np.full((len(empty), given[0].size), np.nan, kind) for kind in (float, dtype))
    errors[~empty], biases[~empty] = statistic_errors(
        np.array(denoised) - of_rows(bootstrap.target), seen
    )
    shape = len(empty), *given[0].shape
    return errors.reshape(shape), biases.reshape(shape)


def estimate_uncertainty(
    denoiser: Any,
    X: ArrayLike,
    *,
    axis: int | str = -1,
    neighbours: bool | None = None,
    noise_std: ArrayLike | None = None,
    statistic: Callable[[Array], Any] | None = None,
    batch_statistic: Callable[[Array], Any] | None = None,
    return_bias: bool = False,
    n_draws: int = 30,
    random_state: Seed = 0,
) -> Any:
    """Estimate the standard error of each denoised point, or of a statistic, bias included.

    The most accurate estimate at hand stands in for the truth. It is given fresh noise like the
    data's and denoised again, and the error is the RMS deviation from it. ``result ± 1.96 ·
    error`` then covers about 95 % of the points, but fewer at the summits of weak peaks. No band
    can show a feature that the noise hides altogether. In a long filled gap, the band is as wide as
    the errors that such a gap causes in other spectra, or elsewhere in this one.

    Parameters
    ----------
    denoiser : transformer
        Any denoiser, `Derivative` or Pipeline of them. Its `noise`, `noise_std` and `nan_policy`
        apply. A model that is unfitted, or was fitted on `X`, is fitted again for each draw.
    X : array_like
        One spectrum, or any stack of them. Complex ones need an adaptive or an unfitted joint
        denoiser, and give the RMS size of the complex error.
    axis : int or str, default=-1
        The axis along which each spectrum runs, or that dimension's name.
    neighbours : bool, optional
        Let an automatic or joint denoiser use adjacent spectra, as `denoise` does.
    noise_std : float or array_like, optional
        Known errors that broadcast to `X`, for an adaptive or joint denoiser.
    statistic : callable, optional
        A function of one spectrum that returns a number or a vector, such as a peak's fitted
        height, position and width. It is also given the raw spectra, since its change on
        denoising shows bias, the more surely the more spectra there are. It is called about
        ``2 · n_draws`` times for each.
    batch_statistic : callable, optional
        The same for a function of all spectra, such as a lifetime that is fitted across a series.
        It is given an array in the shape of `X`.
    return_bias : bool, default=False
        With either statistic, also return the estimated bias, which the error includes.
    n_draws : int, default=30
        From 2 to 10,000. The cost is that of as many runs of the denoiser.
    random_state : int, Generator or RandomState, default=0
        The seed of the fresh noise.

    Returns
    -------
    error : array of the shape of `X`, with its labels
        With `statistic`, an ndarray with one error for each spectrum and returned value. With
        `batch_statistic`, one for each returned value.
    bias : ndarray of the same shape
        Only with `return_bias`. It is by how much the statistic of the result is too high.

    Examples
    --------
    >>> from svd_smoother import AdaptiveSVDDenoiser
    >>> from svd_smoother.datasets import make_spectra
    >>> noisy, clean = make_spectra(4, random_state=0)
    >>> denoiser = AdaptiveSVDDenoiser()
    >>> error = estimate_uncertainty(denoiser, noisy)
    >>> bool(np.mean(np.abs(denoiser.transform(noisy) - clean) < 1.96 * error) > 0.9)
    True
    >>> estimate_uncertainty(denoiser, noisy, statistic=lambda y: [y.max(), y.sum()]).shape
    (4, 2)
    """
    if not hasattr(denoiser, "transform"):
        raise bad_parameter("denoiser", "a transformer, such as AdaptiveSVDDenoiser()", denoiser)
    if statistic is not None and not callable(statistic):
        raise bad_parameter("statistic", "None or a function of one spectrum", statistic)
    if batch_statistic is not None and (statistic or not callable(batch_statistic)):
        allowed = "None, or a function of all spectra in place of statistic"
        raise bad_parameter("batch_statistic", allowed, batch_statistic)
    check_flag("return_bias", return_bias)
    if return_bias and not (statistic or batch_statistic):
        raise ValueError("return_bias needs a statistic or a batch_statistic.")
    check_integer("n_draws", n_draws, 2, _MOST_DRAWS)
    check_flag("neighbours", False if neighbours is None else neighbours)
    check_steps_can_take(steps_of(denoiser), noise_std is not None, bool(neighbours))
    spectra = Spectra.of(
        X, "X", axis, noise_std=noise_std, adjacent=bool(neighbours), allow_complex=True
    )
    rng = generator(random_state)
    with silenced():
        bootstrap = bootstrap_of(denoiser, spectra, rng)
        if batch_statistic is not None:

            def of_all(rows: Array) -> Any:
                return batch_statistic(spectra.but(rows=rows).as_array())

            found = tuple(each[0] for each in _of_statistic(bootstrap, of_all, n_draws, False))
        elif statistic is not None:
            found = _of_statistic(bootstrap, statistic, n_draws, True)
            found = tuple(each.reshape(spectra.batch_shape + each.shape[1:])[()] for each in found)
        else:
            return spectra.but(rows=_band(bootstrap, n_draws, rng)).restored()
    return found if return_bias else found[0]
