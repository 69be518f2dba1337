"""A reduced basis, for a matrix that is a sum of a few fixed ones with varying factors.

Many values of Lc, of the frequency and of the wave vector all give such matrices.
"""

import math
from collections.abc import Callable, Sequence

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from .._support import Array
from .._support.parallel import total
from .memory import address_space, available_memory, require_memory

# A real symmetric matrix, as a function of vectors in rows.
type Operator = Callable[[Array], Array]

# A vector adds nothing if no more than this share of it lies outside the span.
_NEW = 1e-7


class Basis:
    """Real vectors, as rows, with some operators projected on them. Every method is collective.

    Args:
        comm: The ranks that share each vector.
        size: This rank's length of one.
        operators: The fixed matrices.
        room: How many vectors to expect.
    """

    def __init__(self, comm: MPI.Comm, size: int, operators: Sequence[Operator], room: int = 64) -> None:
        self._comm, self._operators = comm, operators
        self._store = np.empty((room, size))
        self.matrices = self._projected = np.zeros((len(operators), 0, 0))

    def __len__(self) -> int:
        return self.matrices.shape[1]

    @property
    def vectors(self) -> Array:
        return self._store[: len(self)]

    def append(self, new: Array, others: Array | None = None) -> Array:
        """Add vectors as they are. Returns the projections of `others`, made in the same pass."""
        old, count = len(self), len(self) + len(new)
        if count > len(self._store):
            self._move(count)
        self._store[old:count] = new
        images = [apply(new) for apply in self._operators]
        found = total(
            self._comm,
            np.concatenate([*images, new[:0] if others is None else others]) @ self._store[:count].T,
        )
        rows = found[: len(images) * len(new)].reshape(len(images), len(new), count)
        if count > self._projected.shape[1]:
            self._projected = np.pad(self.matrices, [(0, 0), *[(0, count + count // 3 - old)] * 2])
        self.matrices = self._projected[:, :count, :count]
        self.matrices[:, old:], self.matrices[:, :, old:] = rows, rows.swapaxes(1, 2)
        return found[len(images) * len(new) :]

    def project(self, rows: NDArray) -> NDArray:
        """The scalar products of real or complex vectors with the basis. Sparse ones cost little."""
        used = np.flatnonzero(np.atleast_2d(rows).any(axis=0))
        some = used if 8 * len(used) < rows.shape[-1] else slice(None)
        return total(self._comm, _times(rows[..., some], self.vectors[:, some].T))

    def combine(self, coefficients: NDArray) -> NDArray:
        """The vectors that have these real or complex coefficients of the first ones of the basis."""
        return _times(coefficients, self.vectors[: coefficients.shape[-1]])

    def change(self, coefficients: Array) -> None:
        """Go on with these combinations alone."""
        self._store[: len(coefficients)] = coefficients @ self.vectors
        self.matrices = self._projected = coefficients @ self.matrices @ coefficients.T

    def _move(self, count: int) -> None:
        """Moving takes twice the memory, and unused room takes only addresses. So it is done seldom."""
        row, spare = self._comm.allreduce(8.0 * self._store.shape[1]), count // 2
        require_memory(self._comm, "The reduced basis", count * row)
        if math.isinf(address_space(self._comm)):
            spare = int(min(7 * count, available_memory(self._comm) / row / 2))
        store = np.empty((count + spare, self._store.shape[1]))
        store[: len(self)], self._store = self.vectors, store


def orthonormal(comm: MPI.Comm, new: NDArray, known: Array, weights: Array, least: float = _NEW) -> Array:
    """What real or complex vectors add to a real span, orthonormal in a weighted scalar product.

    `known` is orthonormal. A direction is dropped if it is below `least` of the vectors that it came from.
    """
    sizes = np.sqrt(total(comm, np.abs(new) ** 2 @ weights))
    new = new[sizes > 0] / sizes[sizes > 0, None]
    new = np.concatenate([new.real, new.imag]) if np.iscomplexobj(new) else new
    for threshold in (least, 0.1):
        new = new - total(comm, (new * weights) @ known.T) @ known
        # All ranks must keep the same directions, whatever their LAPACK makes of a nearly singular matrix.
        squares, axes = comm.bcast(np.linalg.eigh(total(comm, (new * weights) @ new.T)))
        kept = squares > max(threshold**2, 1e-14 * squares.max(initial=0))
        new = (axes[:, kept] / np.sqrt(squares[kept])).T @ new
    return new


def _times(left: NDArray, right: Array) -> NDArray:
    """A product that never turns the long real matrix into a complex one."""
    if not np.iscomplexobj(left):
        return left @ right
    rows = np.atleast_2d(left)
    real, imaginary = np.split(np.concatenate([rows.real, rows.imag]) @ right, 2)
    return (real + 1j * imaginary).reshape(*left.shape[:-1], right.shape[1])
