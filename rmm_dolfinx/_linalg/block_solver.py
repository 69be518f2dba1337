"""A factorisation for thousands of right-hand sides."""

from petsc4py import PETSc

import numpy as np
from numpy.typing import NDArray

from .._support.parallel import shared_errors
from .factor import Factor
from .memory import available_memory, factor_cost

# The most bytes of a factor that each rank takes whole, and the share of the free memory for all of those.
_MOST_BYTES, _SHARE = 3e8, 0.1


class BlockSolver:
    """The inverse of a definite matrix, as a collective function of real or complex rows.

    To solve with a small factor, the ranks spend longer on exchanging values than on arithmetic. So each
    holds all of such a factor, and takes its share of the vectors.
    """

    def __init__(self, matrix: PETSc.Mat, dim: int) -> None:
        self._comm = comm = matrix.comm.tompi4py()
        self._ends, size = matrix.getOwnershipRanges()[1:-1], matrix.size[0]
        needed, free = factor_cost(dim, size)[1], available_memory(comm)
        self._is_whole = comm.size > 1 and needed < min(_MOST_BYTES, _SHARE * free / comm.size)
        if not self._is_whole:
            self._factor = Factor(matrix, dim)
            return
        rows = PETSc.IS().createStride(size, 0, 1, comm=PETSc.COMM_SELF)
        whole = matrix.createSubMatrices(rows, rows)[0]
        with shared_errors(comm):
            self._factor = Factor(whole, dim)

    def __call__(self, rows: NDArray) -> NDArray:
        if not self._is_whole:
            return self._factor.solve_many(rows)
        own = np.hstack(self._comm.alltoall(np.array_split(rows, self._comm.size)))
        with shared_errors(self._comm):
            own = self._factor.solve_many(own)
        return np.vstack(self._comm.alltoall(np.hsplit(own, self._ends)))
