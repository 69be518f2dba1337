"""The inverses of complex sums of a family of matrices, several at a time.

A small factorisation gains little from more ranks. So where it fits, each rank takes the whole family, and
factorises a sum of its own.
"""

import math
from collections.abc import Sequence

from petsc4py import PETSc

import numpy as np

from .._support import Complex, SolverError
from .._support.parallel import shared_errors
from .factor import Factor, Singular
from .family import Family
from .memory import available_memory, factor_cost

# The most bytes of a factor that one rank takes, and the share of the free memory for all of those.
_MOST_BYTES, _SHARE = 1.5e9, 0.4
# SuperLU is the quicker up to so many entries in a row of the upper triangle.
_THIN = 60
# Beyond so many dofs, the real form of a 2D matrix has fronts so wide that MUMPS's settings for 3D pay.
_WIDE = 2e5


class Resolvents:
    """Each slot holds the inverse of one sum. Every method is collective.

    Args:
        family: The matrices, of which the first is a stiffness. Their values may be changed.
        dim: The dimension of the mesh.
        is_complex: Whether any sum will have complex factors.
        sums: The most that may be wanted.

    Attributes:
        slots: Their number.
        cost: About how many solves a factorisation is worth, with the work that goes with each.
    """

    def __init__(self, family: Family, dim: int, is_complex: bool, sums: int) -> None:
        comm = self._comm = family.comm
        self._ends = np.cumsum(comm.allgather(family.size))
        size, entries = int(self._ends[-1]), comm.allreduce(family.values[0].size)
        needed = (1 + 3 * is_complex) * max(factor_cost(dim, size)[1], 50.0 * entries)
        fits = needed < min(_MOST_BYTES, _SHARE * available_memory(comm) / comm.size)
        self.slots = comm.size if fits and 2 * sums > comm.size else 1
        family = family.gathered() if self.slots > 1 else family
        is_thin = dim == 2 and entries < _THIN * size
        self._inverse: _Mumps | _SuperLU = (
            _SuperLU(family)
            if is_complex and is_thin and fits and family.comm.size == 1 and sums > 1
            else _Mumps(family, 3 if is_complex and size > _WIDE else dim, is_complex)
        )
        rate = math.sqrt(size) / 25 if dim == 2 else size ** (2 / 3) / 40
        self.cost = int(np.clip(rate if is_complex else rate / 2, 8, 40))

    def factorise(self, factors: Sequence[Complex]) -> int | None:
        """Fill the first slots. Returns one whose matrix is singular, if there is any."""
        own, singular = self._comm.rank, None
        if self.slots == 1:
            try:
                self._inverse.factorise(factors[0])
            except Singular:
                return 0
            return None
        with shared_errors(self._comm):
            try:
                if own < len(factors):
                    self._inverse.factorise(factors[own])
            except Singular:
                singular = own
        return next((each for each in self._comm.allgather(singular) if each is not None), None)

    def solve(self, rights: dict[int, Complex]) -> list[Complex]:
        """For some slots, this rank's rows of a right-hand side. Returns those of the solutions."""
        comm = self._comm
        if self.slots == 1:
            return [self._inverse.solve(rights[0])]
        parts, found = comm.alltoall([rights.get(slot) for slot in range(comm.size)]), [None] * comm.size
        with shared_errors(comm):
            if comm.rank in rights:
                found = np.split(self._inverse.solve(np.concatenate(parts)), self._ends[:-1])  # type: ignore[assignment]
        parts = comm.alltoall(found)
        return [parts[slot] for slot in rights]


class _Mumps:
    """PETSc is real, so each entry a + ib becomes the symmetric block [[a, −b], [−b, −a]]."""

    def __init__(self, family: Family, dim: int, is_complex: bool) -> None:
        self._family, self._dim, self._is_complex = family, dim, is_complex
        self._matrix: PETSc.Mat | None = None
        self._factor: Factor | None = None

    def factorise(self, factors: Complex) -> None:
        family, blocks = self._family, self._family.sum(factors.real)
        if self._is_complex:
            real, minus, width = blocks, family.sum(-factors.imag), 2 * family.width
            blocks = np.empty((len(real), width, width))
            blocks[:, ::2, ::2], blocks[:, ::2, 1::2], blocks[:, 1::2, ::2] = real, minus, minus
            np.negative(real, out=blocks[:, 1::2, 1::2])
            del real, minus
        if self._matrix is None:
            self._matrix = family.matrix(blocks)
        else:
            self._matrix.setValuesBlockedCSR(family.starts, family.columns, blocks.ravel())
            self._matrix.assemble()
        del blocks
        if not (self._factor and self._factor.renewed()):
            if self._factor:
                self._factor.ksp.destroy()
            self._factor = None
            self._factor = Factor(self._matrix, self._dim, definite=False)

    def solve(self, right: Complex) -> Complex:
        assert self._factor
        if self._is_complex:
            return self._factor.solve(right.conj().view(np.float64)).view(complex)
        if self._family.comm.allreduce(bool(right.imag.any())):
            return self._factor.solve_many(right[None])[0]
        return self._factor.solve(right.real.copy()).astype(complex)


class _SuperLU:
    """SciPy's, on one rank. Its complex arithmetic does half the work of the real form."""

    def __init__(self, family: Family) -> None:
        from scipy import sparse

        self._family, width, nodes = family, family.width, len(family.starts) - 1
        # The whole pattern of the nodes. A block below the diagonal has the negative number of its mirror.
        numbers = np.arange(1, len(family.columns) + 1, dtype=np.int32)
        upper = sparse.csr_array((numbers, family.columns, family.starts), shape=(nodes, nodes))
        whole = (upper - sparse.triu(upper, 1).T).tocsr()
        graph = PETSc.Mat().createAIJ(
            whole.shape,
            csr=(whole.indptr.astype(PETSc.IntType), whole.indices.astype(PETSc.IntType), whole.data * 1.0),
            comm=family.comm,
        )
        order = graph.getOrdering("metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd")[0].indices
        graph.destroy()
        whole = whole[order][:, order]
        whole.sort_indices()
        within = np.arange(width**2, dtype=np.int32).reshape(width, width)
        places = width**2 * (np.abs(whole.data) - 1)[:, None, None]
        places = places + np.where(whole.data[:, None, None] > 0, within, within.T)
        self._pattern = sparse.bsr_array((places, whole.indices, whole.indptr)).tocsr()
        self._order = (width * order[:, None] + np.arange(width)).ravel()
        # SuperLU judges its pivots by their size, which must not depend on the units.
        diagonal = family.diagonal(0)
        self._scales, self._factor = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1)), None
        scales = self._scales.reshape(-1, width)
        family.values[:] *= scales[family.rows, :, None] * scales[family.columns, None]

    def factorise(self, factors: Complex) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self._factor, pattern = None, self._pattern
        parts = self._family.values.reshape(len(factors), -1).T @ factors[:, None].view(np.float64)
        values = parts.view(complex)[:, 0].take(pattern.data)
        del parts
        matrix = sparse.csc_array((values, pattern.indices, pattern.indptr), pattern.shape)
        try:
            self._factor = splu(matrix, "NATURAL", 1e-3, 1, 4, {"SymmetricMode": True})
        except RuntimeError as error:
            kind = Singular if "singular" in str(error) else SolverError
            raise kind(f"The factorisation failed: {error}") from None
        except MemoryError:
            raise SolverError("The factorisation failed: there is not enough memory.") from None

    def solve(self, right: Complex) -> Complex:
        assert self._factor
        x = np.empty_like(right)
        x[self._order] = self._factor.solve((self._scales * right)[self._order])
        return self._scales * x
