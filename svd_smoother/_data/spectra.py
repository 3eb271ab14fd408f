"""The one form in which data pass through the package."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Array, result_dtype, row_blocks
from .._numerics.noise import ADDITIVE, NoiseModel
from .containers import Contents, axis_number, is_lazy, labelled_like, refuse_complex, unwrap
from .errors import arranged_errors, errors_by_row
from .labels import in_order, places_of
from .parameters import check_integer
from .units import in_unit
from .values import Ranges, check_values


@dataclass(eq=False)
class Spectra:
    """Spectra with their errors and labels, and the way back to the user's container.

    Units, masks, alignment and broadcasting are settled when it is made. It is never changed.
    """

    # In memory, one spectrum in each row. If lazy, a Dask array of shape (*batch_shape, n_points).
    rows: Any
    batch_shape: tuple[int, ...]
    name: str = "x"  # The argument that messages speak of.
    errors: Any = None  # Of the shape of `rows`; if those are lazy, it broadcasts to that.
    labels: Any = None  # Of the points along the spectrum.
    unit: Any = None
    masked: bool = False  # The gaps came as a mask.
    # Spectra that are adjacent in the batch are to help one another. None leaves that to a step.
    adjacent: bool | None = False
    noise_is_assumed: bool = False  # The caller has not said of which kind the noise is.
    judged: bool = False  # Any warning about how they are arranged has been given.
    source: Any = None  # The user's container.
    axis: int = -1  # Along which the spectra run in it.
    order: Array | None = None  # Where its points stand in the rows, if they were reordered.

    @classmethod
    def of(
        cls,
        data: Any,
        name: str,
        axis: int | str = -1,
        *,
        noise_std: Any = None,
        adjacent: bool | None = False,
        lazy: bool = False,
        allow_complex: bool = False,
    ) -> "Spectra":
        """Open any container. With `lazy`, a Dask-backed DataArray is not computed."""
        contents = unwrap(data, name, lazy and not is_lazy(data) and hasattr(data, "dims"))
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
        values = contents.values
        if values.dtype.kind == "c":  # A point that lacks one part is missing.
            values = np.where(np.isnan(values), complex(np.nan, np.nan), values).astype(
                result_dtype(values)
            )
        if number != len(shape) - 1:
            values = np.moveaxis(values, number, -1)
        spectra = cls(
            values if is_lazy(values) else values.reshape(-1, shape[number]),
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
        return spectra._with_errors(arranged_errors(noise_std, contents, number))

    @property
    def n_points(self) -> int:
        return self.rows.shape[-1]

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.rows, np.ndarray)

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
        return changed

    def check(self, model: NoiseModel = ADDITIVE, *, gaps: bool = False) -> "Spectra":
        """Reject values that are not finite or that the model forbids. Lazy ones wait."""
        if not self.is_lazy:
            check_values(
                self._sizes(), self.ranges, self.name, model, gaps=gaps, masked=self.masked
            )
        return self

    def _with_errors(self, errors: Any) -> "Spectra":
        if not self.is_lazy:
            errors = errors_by_row(errors, self.rows, self.batch_shape)
        return self.but(errors=errors)

    def with_shared_errors(self, noise_std: Any) -> "Spectra":
        """Add errors that all spectra share, unless they have their own."""
        if noise_std is None or self.errors is not None:
            return self
        one_row = Contents(np.empty(self.n_points), unit=self.unit, labels=(self.labels,))
        errors = arranged_errors(noise_std, one_row, 0, shared=True)
        return self._with_errors(errors[(None,) * len(self.batch_shape)])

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
        return loaded if self.errors is None else loaded._with_errors(np.asarray(self.errors))

    def parts(self) -> Iterator["Spectra"]:
        """Yield the spectra in memory, without their errors. Lazy ones come a chunk at a time."""
        if not self.is_lazy:
            yield self
            return
        for chunk in self.rows.rechunk({-1: -1}).blocks.ravel():
            if chunk.size:
                yield Spectra.of(chunk, self.name)

    def blocks(self) -> Iterator[Array]:
        """Yield the rows a few at a time, as float64."""
        for part in self.parts():
            for block in row_blocks(part.rows):
                yield np.ascontiguousarray(part.rows[block], dtype=float)

    def sample(self, points: int) -> Array:
        """Return evenly spread rows as float64, with about so many points in all."""
        return np.asarray(self.rows[:: -(-self.rows.size // points)], dtype=float)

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


def checked_axis(x: ArrayLike, n: int) -> Array:
    """Return the positions of `n` points, which must rise or fall throughout."""
    axis = Spectra.of(x, "x").check().floats().ravel()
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
