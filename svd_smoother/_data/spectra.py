"""The one form in which data pass through the package."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import BLOCK_POINTS, Array, result_dtype, row_blocks
from .._numerics.deferred import Deferred
from .._numerics.memory import sample_rows
from .._numerics.noise import ADDITIVE, NoiseModel
from .._numerics.stats import sample_indices
from .containers import (
    Contents,
    axis_number,
    is_lazy,
    is_store,
    labelled_like,
    refuse_complex,
    unwrap,
)
from .errors import arranged_errors, errors_by_row
from .labels import in_order, places_of, refuse_stray_labels
from .parameters import check_integer
from .stores import deferred
from .units import in_unit
from .values import Ranges, check_values


def _is_plain_store(data: Any, shape: tuple[int, ...]) -> bool:
    labelled = any(hasattr(data, name) for name in ("indexes", "index", "units", "unit"))
    return (isinstance(data, np.memmap) or is_store(data)) and data.shape == shape and not labelled


@dataclass(eq=False)
class Spectra:
    """Spectra with their errors and labels, and the way back to the user's container.

    Units, masks, alignment and broadcasting are settled when it is made. It is never changed.
    """

    # In memory, one spectrum in each row. If lazy, a Dask or a deferred array, of the shape
    # (*batch_shape, n_points).
    rows: Any
    batch_shape: tuple[int, ...]
    name: str = "x"  # The argument that messages speak of.
    errors: Any = None  # Of the shape of `rows`; if those are lazy, it broadcasts to that.
    labels: Any = None  # Of the points along the spectrum.
    unit: Any = None
    masked: bool = False  # The gaps came as a mask.
    adjacent: bool = False  # Spectra that are adjacent in the batch are to help one another.
    noise_is_assumed: bool = False  # The caller has not said of which kind the noise is.
    judged: bool = False  # Any warning about how they are arranged has been given.
    fallback: Any = None  # It denoises the rows that the noise model forbids. Or those are refused.
    source: Any = None  # The user's container.
    axis: int = -1  # Along which the spectra run in it.
    order: Array | None = None  # Where its points stand in the rows, if they were reordered.
    places: Array | None = None  # The rows' flat indices, if they are part of a larger batch.
    # What a step has found out about these very rows, and would otherwise find again.
    overview: Any = None
    despiked: bool = False
    scores: Array | None = None  # See `BaseDenoiser._shared_scores`.

    @classmethod
    def of(
        cls,
        data: Any,
        name: str,
        axis: int | str = -1,
        *,
        noise_std: Any = None,
        adjacent: bool = False,
        lazy: bool = False,
        allow_complex: bool = False,
    ) -> "Spectra":
        """Open any container. With `lazy`, a Dask array or a store is not read, if it is large.

        Nor is one in a DataArray, however small.
        """
        contents = unwrap(data, name, lazy)
        if not allow_complex:
            refuse_complex(contents.values, name)
        shape = contents.values.shape
        if not shape or 0 in shape:
            kind = "feature" if shape[-1:] == (0,) else "sample"
            raise ValueError(
                f"{name} must hold at least one spectrum; got 0 {kind}(s) (shape={shape}) while a "
                "minimum of 1 is required."
            )
        number = axis_number(data, axis)
        check_integer("axis", number, -len(shape), len(shape) - 1)
        number = int(number) % len(shape)
        refuse_stray_labels(contents.labels and contents.labels[number], name)
        values, large = contents.values, prod(shape) // shape[number] > sample_rows(shape[number])
        # Rows along another axis would be copied, which a memory map may be too large for.
        crosswise = isinstance(data, np.memmap) and number < len(shape) - 1 and data.ndim > 2
        if lazy and large and (is_store(values) or (crosswise and values.dtype.kind != "c")):
            values = deferred(data if crosswise else values, number, name)
        elif is_store(values) or (is_lazy(values) and not large and contents.dims is None):
            return cls.of(data, name, axis, noise_std=noise_std, adjacent=adjacent)
        elif values.dtype.kind == "c":  # A point that lacks one part is missing.
            values = np.where(np.isnan(values), complex(np.nan, np.nan), values).astype(
                result_dtype(values)
            )
        if number != len(shape) - 1 and not isinstance(values, Deferred):
            values = np.moveaxis(values, number, -1)
        spectra = cls(
            values.reshape(-1, shape[number]) if isinstance(values, np.ndarray) else values,
            values.shape[:-1],
            name,
            labels=contents.labels and contents.labels[number],
            unit=contents.unit,
            masked=contents.masked,
            adjacent=adjacent,
            source=data,
            axis=number,
        )
        if noise_std is None:
            return spectra
        if isinstance(values, Deferred) and _is_plain_store(noise_std, shape):
            return spectra.with_errors(deferred(noise_std, number, "noise_std"))
        return spectra.with_errors(arranged_errors(noise_std, contents, number))

    @property
    def n_points(self) -> int:
        return self.rows.shape[-1]

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.rows, np.ndarray)

    @property
    def is_dask(self) -> bool:
        return is_lazy(self.rows)

    @property
    def is_large(self) -> bool:
        """Tell whether there are more rows than are learnt from at once."""
        return prod(self.batch_shape) > sample_rows(self.n_points)

    @property
    def is_complex(self) -> bool:
        return self.rows.dtype.kind == "c"

    def _sizes(self) -> Array:
        """Return real rows that are finite, missing or huge wherever these are."""
        return (
            np.maximum(np.abs(self.rows.real), np.abs(self.rows.imag))
            if self.is_complex
            else self.rows
        )

    @cached_property
    def ranges(self) -> Ranges:
        return Ranges.of(self._sizes())

    def but(self, **changes: Any) -> "Spectra":
        """Return a copy with some fields changed."""
        changed = object.__new__(Spectra)  # Unlike `replace`, this keeps the cached ranges.
        vars(changed).update(vars(self), **changes)
        if "rows" in changes:
            vars(changed).pop("ranges", None)
            changed.despiked = False
        if changes.keys() & {"rows", "errors"}:
            changed.overview = None
        return changed

    def check(self, model: NoiseModel = ADDITIVE, *, gaps: bool = False) -> "Spectra":
        """Reject values that are not finite or that the model forbids. Lazy ones wait."""
        if not self.is_lazy:
            check_values(
                self._sizes(),
                self.ranges,
                self.name,
                model,
                gaps=gaps,
                masked=self.masked,
                places=self.places,
            )
        return self

    def misfits(self, model: NoiseModel) -> Array | None:
        """Return which rows go to the `fallback`, if any do. Lazy ones wait."""
        if self.fallback is None or self.is_lazy:
            return None
        return forbidden if (forbidden := model.forbids(self.ranges.low)).any() else None

    def with_errors(self, errors: Any) -> "Spectra":
        if not self.is_lazy:
            errors = errors_by_row(errors, self.rows, self.batch_shape)
        return self.but(errors=errors)

    def with_shared_errors(self, noise_std: Any) -> "Spectra":
        """Add errors that all spectra share, unless they have their own."""
        if noise_std is None or self.errors is not None:
            return self
        one_row = Contents(np.empty(self.n_points), unit=self.unit, labels=(self.labels,))
        errors = arranged_errors(noise_std, one_row, 0, shared=True)
        return self.with_errors(errors[(None,) * len(self.batch_shape)])

    def in_order_of(self, labels: Any) -> "Spectra | None":
        """Return the spectra with their points in the order of `labels`; None if those differ."""
        if labels is None or self.labels is None:
            return self
        places = places_of(labels, self.labels)
        if places is None or len(np.unique(places)) != self.n_points:
            return None
        if in_order(places, self.n_points):
            return self
        errors, order = self.errors, np.argsort(places)
        return self.but(
            rows=self.rows[..., places],
            errors=errors if errors is None or errors.shape[-1] == 1 else errors[..., places],
            labels=labels,
            order=order if self.order is None else order[self.order],
        )

    def like(self, other: "Spectra") -> "Spectra":
        """Return the spectra in the unit of `other`, and in its order if their labels match."""
        ordered = self.in_order_of(other.labels) or self
        return ordered.but(rows=in_unit(ordered.rows, self.unit, other.unit, self.name))

    def loaded(self) -> "Spectra":
        """Return the spectra in memory."""
        if not self.is_lazy:
            return self
        loaded = self.but(rows=np.asarray(self.rows).reshape(-1, self.n_points), errors=None)
        return loaded if self.errors is None else loaded.with_errors(np.asarray(self.errors))

    def deferred(self) -> "Spectra":
        """Return the spectra as lazy ones, which are taken a chunk at a time."""
        if self.is_lazy:
            return self
        shape, errors = (*self.batch_shape, self.n_points), self.errors
        if errors is not None:
            shared = errors[0][(None,) * len(self.batch_shape)]
            errors = errors.reshape(shape) if errors.strides[0] else shared
        return self.but(rows=Deferred.of(self.rows.reshape(shape)), errors=errors)

    def blocks(self, points: int = BLOCK_POINTS) -> Iterator[Array]:
        """Yield rows that are in memory a few at a time, in double precision."""
        for block in row_blocks(self.rows, points):
            yield np.ascontiguousarray(self.rows[block], complex if self.is_complex else float)

    def sample(self, points: int) -> Array:
        """Return evenly spread rows as float64, with about so many points in all."""
        return np.asarray(
            self.rows[sample_indices(len(self.rows), points // self.n_points)], dtype=float
        )

    def floats(self) -> Array:
        """Return all rows as contiguous float64, uncopied if they are so."""
        return np.ascontiguousarray(self.rows, dtype=float)

    def in_given_order(self) -> Any:
        """Return the rows with their points in the order in which the user gave them."""
        return self.rows if self.order is None else self.rows[..., self.order]

    def as_table(self) -> Any:
        """Return the rows for a `transform`: with the user's labels, if those fit such a table."""
        is_table = len(self.batch_shape) == self.axis == 1 and self.order is None
        return self.restored() if is_table else self.rows

    def as_array(self) -> Any:
        """Return the values in the layout of the user's container."""
        rows = self.in_given_order()
        values = rows if self.is_lazy else rows.reshape(*self.batch_shape, -1)
        return values if self.axis in (-1, values.ndim - 1) else np.moveaxis(values, -1, self.axis)

    def restored(self) -> Any:
        """Return the values in the layout of the user's container, and with its labels."""
        return labelled_like(self.source, self.as_array())

    def per_spectrum(self, values: Array) -> Any:
        """Return a plain number for one spectrum, and an array shaped like the batch for many."""
        return values.reshape(self.batch_shape) if self.batch_shape else values.item()


def checked_axis(x: ArrayLike, n: int, name: str = "x") -> Array:
    """Return the positions of `n` points, which must rise or fall throughout."""
    axis = Spectra.of(x, name).check().floats().ravel()
    if len(axis) != n:
        raise ValueError(
            f"{name} must be strictly monotonic with {n} values; got {len(axis)} values."
        )
    steps = np.diff(axis)
    wrong = np.flatnonzero(steps * (np.sign(np.sign(steps).sum()) or 1) <= 0)
    if wrong.size:
        place = wrong[0] + 1
        raise ValueError(
            f"{name} must be strictly monotonic; got {axis[place]:g} at index {place}, "
            f"after {axis[place - 1]:g}."
        )
    return axis
