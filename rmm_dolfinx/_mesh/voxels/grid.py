"""The pixels or voxels of a unit cell, which every rank holds whole."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._support import Array, Indices, InputError, Mask
from ..groups import LocalGroup, find_group
from ..selection import Selection, Where, describe, holds

_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Voxels:
    """A cell with a corner at the origin.

    Attributes:
        labels: For each pixel, its region's position in `names`, or -1 in a void.
        names: A whole number, or a colour such as "#ff8800".
        lattice: The edges of the cell, as rows.
        split: A pixel has so many elements along each side.
    """

    labels: NDArray[np.int16]
    names: list[str]
    lattice: Array
    split: int = 1

    @property
    def dim(self) -> int:
        return self.labels.ndim

    @property
    def size(self) -> int:
        """The number of elements, voids included."""
        return self.labels.size * self.split**self.dim

    @cached_property
    def counts(self) -> Indices:
        """The elements of each region."""
        found = sum(np.bincount(each.ravel() + 1, minlength=len(self.names) + 1) for each in self.labels)
        return np.asarray(found)[1:] * self.split**self.dim

    @property
    def edges(self) -> Array:
        """Those of an element, as rows."""
        return self.lattice / np.array(self.labels.shape)[:, None] / self.split

    @property
    def groups(self) -> list[LocalGroup]:
        """Those of cells, without their members."""
        return [
            LocalGroup(name, None if name[0] == "#" else int(name), self.dim, np.zeros(0, dtype=np.int64))
            for n, name in enumerate(self.names)
            if self.counts[n]
        ]

    def repeated(self, counts: Indices) -> "Voxels":
        return replace(self, labels=np.tile(self.labels, counts), lattice=counts[:, None] * self.lattice)

    def by_element[T: np.generic](self, values: NDArray[T]) -> NDArray[T]:
        """From a value for each pixel."""
        for axis in range(self.dim * (self.split > 1)):
            values = values.repeat(self.split, axis)
        return values

    def at[T: np.generic](self, values: NDArray[T], x: Array) -> NDArray[T]:
        """Of a value for each pixel, those at some points."""
        places = np.floor(x @ np.linalg.inv(self.lattice) * values.shape).astype(np.int64) % values.shape
        return values[tuple(places.T)]

    def first(self, pixels: Mask) -> Array:
        """The middle of the first of some pixels."""
        return self._middles_of(np.array([pixels.argmax()]))[0]

    def select(self, on: Selection) -> Mask:
        """The solid pixels that `Domain.cells` would select, by the middle of each."""
        solid = self.labels >= 0
        if on is None:
            return solid
        if isinstance(on, list | tuple) and on:
            return np.logical_or.reduce([self.select(each) for each in on])
        if isinstance(on, str | int | np.integer) and not isinstance(on, bool):
            groups = find_group(self.groups, on if isinstance(on, str) else int(on), self.dim, self.dim)
            return np.isin(self.labels, [self.names.index(each.name or "") for each in groups])
        if not isinstance(on, Where) and not callable(on):
            raise InputError(f"{on!r} is not a selection. Give a group's name or number, or where(...).")
        size = float(np.linalg.norm(self.lattice))
        found = np.concatenate([holds(on, x, size) for x in self._middles()]).reshape(solid.shape) & solid
        if not found.any():
            raise InputError(
                f"The selection {describe(on)} is empty. Formulas select pixels by their middle."
            )
        return found

    def _middles(self) -> Iterator[Array]:
        for first in range(0, self.labels.size, _AT_ONCE):
            yield self._middles_of(np.arange(first, min(first + _AT_ONCE, self.labels.size)))

    def _middles_of(self, numbers: Indices) -> Array:
        places = np.column_stack(np.unravel_index(numbers, self.labels.shape))
        return (places + 0.5) / self.labels.shape @ self.lattice
