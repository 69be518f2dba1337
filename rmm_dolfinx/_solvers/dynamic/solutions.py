"""The dofs at all frequencies of a sweep, kept in the few vectors that they are made of."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._linalg.reduced_basis import Basis
from ..._support import Array, Complex, Indices, Vector


class _Stretch(NamedTuple):
    """The dofs at some frequencies, as coefficients, (frequencies, vectors), of real vectors."""

    numbers: list[int]
    coefficients: Complex
    vectors: Array


class Solutions:
    """For `count` frequencies. The vectors have only some `dofs` of a `Vector` of this `size`."""

    def __init__(self, count: int, dofs: Indices, size: int) -> None:
        self._count, self._dofs, self._size = count, dofs, size
        self._stretches: list[_Stretch] = []
        self._open: dict[int, Complex] = {}

    def __iter__(self) -> Iterator[Complex]:
        return map(self.at, range(self._count))

    def add(self, number: int, coefficients: Complex) -> None:
        """The solution at a frequency, in the first vectors of a basis that is still growing."""
        self._open[number] = coefficients

    def keep(self, basis: Basis) -> Complex:
        """Copy that basis, or the solutions themselves if they are fewer. Returns their coefficients."""
        numbers, rows = sorted(self._open), np.zeros((len(self._open), len(basis)), dtype=complex)
        for row, own in zip(rows, map(self._open.pop, numbers), strict=True):
            row[: len(own)] = own
        if 2 * len(rows) >= len(basis):
            self._stretches.append(_Stretch(numbers, rows, basis.vectors.copy()))
        elif numbers:
            vectors, ones = basis.combine(np.vstack([rows.real, rows.imag])), np.eye(len(rows))
            self._stretches.append(_Stretch(numbers, np.hstack([ones, 1j * ones]), vectors))
        return rows

    def at(self, number: int) -> Complex:
        """The dofs at one of the frequencies."""
        numbers, coefficients, vectors = next(each for each in self._stretches if number in each.numbers)
        row = coefficients[numbers.index(number)]
        return self.on_all_dofs(row.real @ vectors + 1j * (row.imag @ vectors))

    def mapped(self, linear: Callable[[Sequence[Vector]], Array]) -> Complex:
        """A linear function of real vectors, at each frequency."""
        found = linear(_Spread(self, [x for each in self._stretches for x in each.vectors]))
        values = np.empty((self._count, *found.shape[1:]), dtype=complex)
        for numbers, coefficients, vectors in self._stretches:
            own, found = np.split(found, [len(vectors)])
            values[numbers] = np.tensordot(coefficients, own, axes=1)
        return values

    def on_all_dofs(self, vectors: NDArray) -> NDArray:
        """Vectors of the basis, with zeros for the dofs that take no part."""
        whole = np.zeros((*vectors.shape[:-1], self._size), dtype=vectors.dtype)
        whole[..., self._dofs] = vectors
        return whole


class _Spread(Sequence[Vector]):
    """Some vectors, each spread over all dofs only when it is read."""

    def __init__(self, solutions: Solutions, vectors: list[Array]) -> None:
        self._solutions, self._vectors = solutions, vectors

    def __len__(self) -> int:
        return len(self._vectors)

    def __getitem__(self, number: int) -> Vector:  # type: ignore[override]
        return self._solutions.on_all_dofs(self._vectors[number])
