"""Matrices with no symmetry in one pattern, whose sums are factorised for many values of their factors."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._support import Complex
from .sparse import entries


@dataclass(frozen=True, eq=False)
class Unsymmetric:
    """Most of the matrices may fill only a small part of the pattern.

    Attributes:
        starts: Where each of this rank's rows starts among the entries.
        columns: The global column of each entry.
        values: (entries, matrices).
    """

    comm: MPI.Comm
    starts: NDArray
    columns: NDArray
    values: sparse.csr_array

    @classmethod
    def of(cls, comm: MPI.Comm, matrices: Sequence[PETSc.Mat]) -> "Unsymmetric":
        (first, last), size = matrices[0].getOwnershipRange(), matrices[0].size[0]
        found = [
            [each[values != 0] for each in (rows, columns, values)]
            for rows, columns, values in map(entries, matrices)
        ]
        rows, columns, values = map(np.concatenate, zip(*found, strict=True))
        keys, own = rows.astype(np.int64) * size + columns, np.arange(last - first) * (size + 1) + first
        places, place = np.unique(np.append(keys, own), return_inverse=True)
        numbers = np.repeat(np.arange(len(found)), [len(each[0]) for each in found])
        table = sparse.csr_array((values, (place[: len(keys)], numbers)), shape=(len(places), len(found)))
        return cls(
            comm, np.searchsorted(places, np.arange(last - first + 1) * size), places % max(size, 1), table
        )

    @property
    def size(self) -> int:
        """This rank's rows."""
        return len(self.starts) - 1

    @property
    def entries(self) -> int:
        """About those of this rank in the upper triangle."""
        return len(self.columns) // 2

    def real_form(self, factors: Complex) -> PETSc.Mat:
        """The sum with these factors, with the block [[a, −b], [b, a]] for each entry a + ib."""
        values = self.values @ factors
        blocks = np.stack([values.real, -values.imag, values.imag, values.real], axis=1)
        csr = self.starts.astype(PETSc.IntType), self.columns.astype(PETSc.IntType), blocks.ravel()
        return PETSc.Mat().createBAIJ([(2 * self.size, None)] * 2, 2, csr=csr, comm=self.comm)

    def gathered(self) -> "Unsymmetric":
        """All of the matrices on every rank."""
        counts, columns, values = (
            self.comm.allgather(each) for each in (np.diff(self.starts), self.columns, self.values)
        )
        starts = np.concatenate([[0], *counts]).cumsum()
        return Unsymmetric(
            MPI.COMM_SELF, starts, np.concatenate(columns), sparse.csr_array(sparse.vstack(values))
        )
