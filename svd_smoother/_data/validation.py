"""Checks of data and parameters. Each error gives the value received and what is allowed."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import get_config

from .._numerics.arrays import Array
from .containers import check_numeric_columns, is_pandas_frame, mask_of, masked_as_nan

# Rows go through in blocks of about this many points, which stay in the processor's cache.
BLOCK_POINTS = 2**15
NAN_POLICIES = ("raise", "omit", "fill")
_GAP_REMEDY = "A denoiser takes missing points with nan_policy='omit' or nan_policy='fill'."


Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None


def memory_limit() -> float:
    """Return the bytes that the decomposition of one spectrum may take."""
    return get_config()["working_memory"] * 2**20


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def bad_parameter(name: str, allowed: str, value: Any) -> ValueError:
    return ValueError(f"{name} must be {allowed}; got {value!r}.")


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise bad_parameter(name, "one of " + ", ".join(map(repr, choices)), value)


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise bad_parameter(name, "True or False", value)


def check_integer(
    name: str, value: Any, low: int, high: float = math.inf, *, optional: bool = False
) -> None:
    if (optional and value is None) or (is_integer(value) and low <= value <= high):
        return
    allowed = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
    raise bad_parameter(name, f"{'None or ' * optional}an integer {allowed}", value)


def check_number(
    name: str,
    value: Any,
    *,
    at_least: float = -math.inf,
    above: float = -math.inf,
    below: float = math.inf,
    optional: bool = False,
) -> None:
    if optional and value is None:
        return
    if not (is_number(value) and value >= at_least and above < value < below):
        bounds = (("of at least", at_least), ("above", above), ("below", below))
        limits = " and".join(f" {word} {bound:g}" for word, bound in bounds if math.isfinite(bound))
        raise bad_parameter(name, f"{'None or ' * optional}a finite number{limits}", value)


def check_running_options(n_jobs: Any, verbose: Any) -> None:
    if n_jobs is not None and (not is_integer(n_jobs) or n_jobs == 0):
        raise bad_parameter("n_jobs", "None or an integer other than 0", n_jobs)
    if not (is_integer(verbose) and verbose >= 0):
        check_flag("verbose", verbose)


def generator(random_state: Seed) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = int(random_state.randint(2**31))
    if not isinstance(random_state, np.random.Generator):
        check_integer("random_state", random_state, 0, optional=True)
    return np.random.default_rng(random_state)


def check_real_and_unmasked(data: Any, name: str, axis: int = -1) -> None:
    """Reject what a plain conversion to floats would silently drop."""
    check_numeric_columns(data, name)
    if (mask := mask_of(data)) is not None:
        mask = np.moveaxis(np.atleast_1d(mask), axis, -1)
        row, column = divmod(int(mask.argmax()), mask.shape[-1])
        raise ValueError(f"{name} has a masked point at row {row}, column {column}. {_GAP_REMEDY}")
    if getattr(getattr(data, "dtype", None), "kind", "") == "c":
        raise ValueError(
            f"Complex data not supported: {name} has dtype {data.dtype}, and only real numbers "
            "are allowed. Pass the real and imaginary parts, or the magnitude, separately."
        )


def row_blocks(rows: Array, points: int = BLOCK_POINTS) -> list[slice]:
    size = max(1, points // rows.shape[1])
    return [slice(start, start + size) for start in range(0, len(rows), size)]


def check_values(rows: Array, name: str, noise: str = "additive", gaps: bool = False) -> Array:
    """Reject values that are not finite or that `noise` forbids; return each row's magnitude."""
    low, high = np.empty((2, len(rows)))
    for block in row_blocks(rows):
        least, most = (np.fmin, np.fmax) if gaps else (np.minimum, np.maximum)
        low[block], high[block] = (
            least.reduce(rows[block], axis=1),
            most.reduce(rows[block], axis=1),
        )

    def reject(bad_rows: Array, is_bad: Any, rule: str) -> None:
        if bad_rows.any():
            row = int(bad_rows.argmax())
            column = int(is_bad(rows[row]).argmax())
            value = f"{float(rows[row, column]):g}".replace("nan", "NaN")
            value = value.replace("inf", "infinity")
            raise ValueError(f"{name} has {value} at row {row}, column {column}. {rule}")

    magnitude = np.maximum(high, -low)
    if gaps:
        magnitude[np.isnan(magnitude)] = 0.0
    reject(np.isnan(magnitude), np.isnan, _GAP_REMEDY)
    reject(
        np.isinf(magnitude), np.isinf, "Only finite values are allowed; NaN marks a missing point."
    )
    if noise == "multiplicative":
        reject(
            low <= 0,
            lambda row: row <= 0,
            "Power spectra (noise='multiplicative') need positive values. Pass linear power, not "
            "decibels, and cut off empty bins. For other data, a denoiser takes noise='poisson' "
            "or noise='additive'.",
        )
    elif noise == "poisson":
        reject(
            low < 0,
            lambda row: row < 0,
            "noise='poisson' needs counts of at least 0. Denoise before subtracting a "
            "background or a dark level, add a constant to lift read noise above 0, or use "
            "noise='additive'.",
        )
    return magnitude


def as_rows(data: Any, name: str, axis: int = -1) -> tuple[Array, tuple]:
    """Return the spectra along `axis` as rows, uncopied if possible, and the batch's shape."""
    if sparse.issparse(data):
        raise ValueError(f"{name} must be dense; got a sparse matrix. Call .toarray() first.")
    nullable = is_pandas_frame(data) and any(not isinstance(t, np.dtype) for t in data.dtypes)
    check_numeric_columns(data, name)
    array = data.to_numpy(float, na_value=np.nan) if nullable else np.asarray(data)
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"{name} must hold at least one spectrum; got shape {array.shape}.")
    check_integer("axis", axis, -array.ndim, array.ndim - 1)
    check_real_and_unmasked(array if array.dtype.kind == "c" else data, name, axis)
    if array.dtype.kind == "O":
        array = array.astype(float)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers; got dtype {array.dtype}.")
    spectra = np.moveaxis(array, axis, -1)
    return spectra.reshape(-1, spectra.shape[-1]), spectra.shape[:-1]


def as_float_rows(data: ArrayLike, name: str, noise: str = "additive") -> tuple[Array, tuple]:
    """Return checked float64 rows, and the shape of the batch that they came from."""
    rows, batch_shape = as_rows(data, name)
    check_values(rows, name, noise)
    return np.ascontiguousarray(rows, dtype=float), batch_shape


def known_errors(noise_std: Any, shape: tuple[int, ...], *, per_point: bool) -> Array:
    """Return checked standard deviations as a view of this shape; infinite ones mean missing."""
    allowed = f"None, a number of at least 0, one for each column (n_features={shape[-1]})"
    allowed += f" or an array of shape {shape}" * per_point
    try:
        values = np.asarray(masked_as_nan(noise_std), dtype=float)
    except (TypeError, ValueError):
        raise bad_parameter("noise_std", allowed, noise_std) from None
    if values.ndim == 0 and not (is_number(noise_std) or isinstance(noise_std, np.ndarray)):
        raise bad_parameter("noise_std", allowed, noise_std)
    if values.shape not in ((), shape[-1:], *[shape] * per_point):
        if values.size < 9:
            raise bad_parameter("noise_std", allowed, noise_std)
        raise ValueError(f"noise_std must be {allowed}; got shape {values.shape}.")
    if not (values >= 0).all():
        got = noise_std if values.ndim == 0 else float(values[~(values >= 0)][0])
        raise bad_parameter("noise_std", f"{allowed}, with infinity for a missing point", got)
    return np.broadcast_to(values, shape)


def checked_axis(x: ArrayLike, n: int) -> Array:
    """Return the positions of `n` points, which must rise or fall throughout."""
    axis = as_float_rows(x, "x")[0].ravel()
    if len(axis) != n:
        raise ValueError(f"x must be strictly monotonic with {n} values; got {len(axis)} values.")
    steps = np.diff(axis)
    wrong = np.flatnonzero(steps * (np.sign(np.sign(steps).sum()) or 1) <= 0)
    if wrong.size:
        place = wrong[0] + 1
        raise ValueError(
            f"x must be strictly monotonic; got {axis[place]:g} at index {place}, "
            f"after {axis[place - 1]:g}."
        )
    return axis


def per_spectrum(values: Array, batch_shape: tuple) -> Any:
    """Return a plain number for one spectrum, and an array shaped like the batch for many."""
    return values.reshape(batch_shape) if batch_shape else values.item()


def result_dtype(data: Array) -> type:
    return np.float32 if data.dtype.kind == "f" and data.dtype.itemsize == 4 else np.float64


def require_some_points(n_rows: int) -> None:
    if not n_rows:
        raise ValueError("There is nothing to fit to: every point of the data is missing.")
