"""Symmetric matrices in one pattern, whose sums are factorised for many values of their factors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
from numpy.typing import NDArray

from .._support import Array, Indices, Mask, Vector


@dataclass(frozen=True, eq=False)
class Family:
    """The upper triangles, in square blocks. A node is a row or a column of blocks.

    Attributes:
        comm: The ranks that share the rows.
        starts: Where each of this rank's nodes starts among the blocks. Its first block is on the diagonal.
        columns: The global node of each block.
        values: (matrices, blocks, width, width).
    """

    comm: MPI.Comm
    starts: NDArray
    columns: NDArray
    values: Array

    @classmethod
    def of(cls, comm: MPI.Comm, matrices: Sequence[PETSc.Mat]) -> "Family":
        """From whole matrices, with blocks of one entry."""
        (first, last), size = matrices[0].getOwnershipRange(), matrices[0].size[0]
        parts, places = [_upper(each, 1) for each in matrices], np.arange(first, last) * (size + 1)
        for keys, _ in parts:
            if not np.array_equal(keys, places):
                places = _union(*sorted((keys, places), key=len))
        values = np.zeros((len(parts), len(places), 1, 1))
        for row, (keys, entries) in zip(values.reshape(len(parts), -1), parts, strict=True):
            row[slice(None) if len(keys) == len(places) else np.searchsorted(places, keys)] = entries
        starts = np.searchsorted(places, np.arange(first, last + 1) * size)
        return cls(comm, starts.astype(PETSc.IntType), (places % max(size, 1)).astype(PETSc.IntType), values)

    @property
    def width(self) -> int:
        return self.values.shape[-1]

    @property
    def size(self) -> int:
        """This rank's rows."""
        return self.width * (len(self.starts) - 1)

    @property
    def entries(self) -> int:
        """This rank's, of one matrix."""
        return self.values[0].size

    @property
    def rows(self) -> Indices:
        """The local node of each block."""
        return np.repeat(np.arange(len(self.starts) - 1, dtype=PETSc.IntType), np.diff(self.starts))

    def diagonal(self, number: int) -> Vector:
        return np.einsum("nii->ni", self.values[number, self.starts[:-1]]).ravel()

    def set_diagonal(self, number: int, values: Vector) -> None:
        axes = np.arange(self.width)
        self.values[number, self.starts[:-1, None], axes, axes] = values.reshape(-1, self.width)

    def put(self, number: int, matrix: PETSc.Mat) -> None:
        """Make a whole matrix that lies within the pattern one of the family."""
        (keys, entries), width, size = _upper(matrix, self.width), self.width, matrix.size[0]
        (rows, i), (columns, j) = (np.divmod(each, width) for each in np.divmod(keys, size))
        rows -= matrix.getOwnershipRange()[0] // width
        near = np.flatnonzero(np.isin(self.rows, rows, kind="table"))
        places = self.rows[near].astype(np.int64) * size + self.columns[near]
        order = np.argsort(places)
        blocks = near[order[np.searchsorted(places, rows * size + columns, sorter=order)]]
        self.values[number] = 0
        self.values[number, blocks, i, j] = entries

    def decouple(self, fixed: Mask) -> None:
        """Clear the rows and columns of the fixed dofs, but for the diagonal of the first matrix."""
        kept, width = self.diagonal(0), self.width
        everywhere = np.concatenate(self.comm.allgather(fixed.reshape(-1, width)))
        for nodes, masks, axis in ((self.rows, fixed.reshape(-1, width), 2), (self.columns, everywhere, 1)):
            blocks = np.flatnonzero(masks.any(axis=1)[nodes])
            self.values[:, blocks] *= ~np.expand_dims(masks[nodes[blocks]], axis)
        self.set_diagonal(0, kept)

    def member(self, number: int) -> PETSc.Mat:
        """One of the matrices, without the blocks that are zero and would slow its products."""
        used = np.zeros(len(self.columns), dtype=bool)
        for entries in self.values[number].reshape(len(used), self.width**2).T:
            used |= entries != 0
        used[self.starts[:-1]] = True
        if used.all():
            return self.matrix(self.values[number])
        starts = np.append(0, used.cumsum())[self.starts].astype(PETSc.IntType)
        blocks = self.values[number].compress(used, axis=0)
        return Family(self.comm, starts, self.columns[used], blocks[None]).matrix(blocks)

    def matrix(self, blocks: Array) -> PETSc.Mat:
        """One of this pattern, whose blocks may have any width."""
        width, csr = blocks.shape[-1], (self.starts, self.columns, blocks.ravel())
        sizes = [(width * (len(self.starts) - 1), None)] * 2
        return PETSc.Mat().createSBAIJ(sizes, width, csr=csr, comm=self.comm)

    def sum(self, factors: Array) -> Array:
        """The blocks of the sum with these real factors."""
        return (factors @ self.values.reshape(len(factors), -1)).reshape(self.values.shape[1:])

    def gathered(self) -> "Family":
        """All of the matrices on every rank."""
        comm, counts = self.comm, np.array(self.comm.allgather(len(self.columns)))
        if comm.size == 1:
            return replace(self, comm=MPI.COMM_SELF)
        columns = np.empty(counts.sum(), self.columns.dtype)
        values = np.empty((len(self.values), len(columns), self.width, self.width))
        comm.Allgatherv(self.columns, [columns, counts])
        for own, whole in zip(self.values, values, strict=True):
            comm.Allgatherv(own, [whole, counts * self.width**2])
        starts = np.concatenate([[0], *comm.allgather(np.diff(self.starts))]).cumsum()
        return Family(MPI.COMM_SELF, starts.astype(PETSc.IntType), columns, values)


def _upper(matrix: PETSc.Mat, width: int) -> tuple[NDArray, Vector]:
    """The entries of the blocks on and above the diagonal: their rising places in the matrix, and values."""
    starts, columns, values = matrix.getValuesCSR()
    rows = np.repeat(np.arange(*matrix.getOwnershipRange(), dtype=columns.dtype), np.diff(starts))
    kept = columns >= rows - rows % width
    return rows[kept].astype(np.int64) * matrix.size[0] + columns[kept], values[kept]


def _union(few: NDArray, many: NDArray) -> NDArray:
    """That of two rising arrays, of which the longer mostly holds the other."""
    at = np.searchsorted(many, few)
    new = np.append(many, -1)[at] != few
    return np.insert(many, at[new], few[new]) if new.any() else many
