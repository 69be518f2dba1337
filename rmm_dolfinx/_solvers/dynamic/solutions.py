"""The dofs at all frequencies of a sweep, kept in the few vectors that they are made of."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._linalg.reduced_basis import Basis
from ..._support import Array, Complex, Indices, Vector
from .cases import Cases


class _Run(NamedTuple):
    """The dofs at some frequencies, as coefficients, (frequencies, vectors), of real vectors on some dofs."""

    numbers: list[int]
    coefficients: Complex
    vectors: Array
    dofs: Indices


class Solutions:
    """For all of some cases, in a `Vector` of this `size`."""

    def __init__(self, cases: Cases, size: int) -> None:
        self.cases, self._count, self._size = cases, len(cases.omega), size
        self._runs: list[_Run] = []
        self._open: dict[int, Complex] = {}

    def __iter__(self) -> Iterator[Complex]:
        return map(self.at, range(self._count))

    def add(self, number: int, coefficients: Complex) -> None:
        """The solution at a frequency, in the first vectors of a basis that is still growing."""
        self._open[number] = coefficients

    def keep(self, basis: Basis, dofs: Indices) -> Complex:
        """Copy that basis, or the solutions themselves if they are fewer. Returns their coefficients."""
        numbers, rows = sorted(self._open), np.zeros((len(self._open), len(basis)), dtype=complex)
        for row, own in zip(rows, map(self._open.pop, numbers), strict=True):
            row[: len(own)] = own
        if numbers and 2 * len(rows) >= len(basis):
            self._runs.append(_Run(numbers, rows, basis.vectors.copy(), dofs))
        elif numbers:
            vectors, ones = basis.combine(np.vstack([rows.real, rows.imag])), np.eye(len(rows))
            self._runs.append(_Run(numbers, np.hstack([ones, 1j * ones]), vectors, dofs))
        return rows

    def at(self, number: int) -> Complex:
        """The dofs at one of the frequencies."""
        numbers, coefficients, vectors, dofs = next(each for each in self._runs if number in each.numbers)
        row = coefficients[numbers.index(number)]
        return self.on_all_dofs(row.real @ vectors + 1j * (row.imag @ vectors), dofs)

    def mapped(self, linear: Callable[[Sequence[Vector]], Array]) -> Complex:
        """A linear function of real vectors, at each frequency."""
        found = linear(_Spread(self, [(x, each.dofs) for each in self._runs for x in each.vectors]))
        values = np.empty((self._count, *found.shape[1:]), dtype=complex)
        for numbers, coefficients, vectors, _ in self._runs:
            own, found = np.split(found, [len(vectors)])
            values[numbers] = np.tensordot(coefficients, own, axes=1)
        return values

    def on_all_dofs(self, vectors: NDArray, dofs: Indices) -> NDArray:
        """Vectors of the basis, with zeros for the dofs that take no part."""
        whole = np.zeros((*vectors.shape[:-1], self._size), dtype=vectors.dtype)
        whole[..., dofs] = vectors
        return whole


class _Spread(Sequence[Vector]):
    """Some vectors, each spread over all dofs only when it is read."""

    def __init__(self, solutions: Solutions, vectors: list[tuple[Array, Indices]]) -> None:
        self._solutions, self._vectors = solutions, vectors

    def __len__(self) -> int:
        return len(self._vectors)

    def __getitem__(self, number: int) -> Vector:  # type: ignore[override]
        return self._solutions.on_all_dofs(*self._vectors[number])
