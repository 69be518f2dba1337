"""The inverses of complex sums of a family of matrices, several at a time.

A small factorisation gains little from more ranks. So where it fits, each rank takes the whole family, and
factorises a sum of its own.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from petsc4py import PETSc

import numpy as np

from .._support import Complex, Indices, SolverError, Vector
from .._support.parallel import shared_errors
from .factor import Factor, Singular
from .family import Family
from .memory import available_memory, factor_cost

if TYPE_CHECKING:
    from .unsymmetric import Unsymmetric

# The most bytes of a factor that one rank takes, and the share of the free memory for all of those.
_MOST_BYTES, _SHARE = 1.5e9, 0.4
# SuperLU is the quicker up to so many entries in a row of the upper triangle.
_THIN = 60
# Beyond so many dofs, the real form of a 2D matrix has fronts so wide that MUMPS's settings for 3D pay.
_WIDE = 2e5


class Resolvents:
    """Each slot holds the inverse of one sum. Every method is collective.

    Args:
        family: The matrices. The first of symmetric ones is a stiffness, and their values may be changed.
        dim: The dimension of the mesh.
        is_complex: Whether any sum will have complex factors.
        sums: The most that may be wanted.

    Attributes:
        slots: Their number.
        count: The factorisations that it has made. A slot keeps one that is asked for again.
        cost: About how many solves a factorisation is worth, with the work that goes with each.
    """

    def __init__(self, family: "Family | Unsymmetric", dim: int, is_complex: bool, sums: int) -> None:
        comm = self._comm = family.comm
        self._ends = np.cumsum(comm.allgather(family.size))
        size, entries = int(self._ends[-1]), comm.allreduce(family.entries)
        needed = (1 + 3 * is_complex) * max(factor_cost(dim, size)[1], 50.0 * entries)
        needed *= 1 if isinstance(family, Family) else 2
        fits = needed < min(_MOST_BYTES, _SHARE * available_memory(comm) / comm.size)
        self.slots = comm.size if fits and 2 * sums > comm.size else 1
        family = family.gathered() if self.slots > 1 else family
        is_thin = dim == 2 and entries < _THIN * size
        by_superlu = is_complex and is_thin and fits and family.comm.size == 1 and sums > 1
        self._inverse: _Mumps | _SuperLU | _UnsymmetricMumps
        if isinstance(family, Family):
            wide = 3 if is_complex and size > _WIDE else dim
            self._inverse = _SymmetricSuperLU(family) if by_superlu else _Mumps(family, wide, is_complex)
        else:
            self._inverse = _UnsymmetricSuperLU(family) if by_superlu else _UnsymmetricMumps(family, dim)
        self._held, self.count = dict[int, bytes](), 0
        rate = math.sqrt(size) / 25 if dim == 2 else size ** (2 / 3) / 40
        self.cost = int(np.clip(rate if is_complex else rate / 2, 8, 40))

    def factorise(self, factors: Sequence[Complex]) -> int | None:
        """Fill the first slots. Returns one whose matrix is singular, if there is any."""
        new = {slot: each for slot, each in enumerate(factors) if self._held.get(slot) != each.tobytes()}
        self._held |= {slot: each.tobytes() for slot, each in new.items()}
        self.count += len(new)
        own, singular = self._comm.rank * (self.slots > 1), None
        with shared_errors(self._comm) if self.slots > 1 else nullcontext():
            try:
                if own in new:
                    self._inverse.factorise(new[own])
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


class _UnsymmetricMumps:
    def __init__(self, family: "Unsymmetric", dim: int) -> None:
        self._family, self._dim = family, dim
        self._factor: Factor | None = None

    def factorise(self, factors: Complex) -> None:
        if self._factor:
            self._factor.destroy()
        self._factor = None
        self._factor = Factor(self._family.real_form(factors), self._dim, definite=False, symmetric=False)

    def solve(self, right: Complex) -> Complex:
        assert self._factor
        return self._factor.solve(np.ascontiguousarray(right).view(np.float64)).view(complex)


class _SuperLU(ABC):
    """SciPy's, on one rank. Its complex arithmetic does half the work of the real form.

    It judges its pivots by their size, which must not depend on the units. So it takes scaled matrices.
    """

    _order: Indices
    _scales: Vector
    _factor: Any = None

    @abstractmethod
    def _matrix(self, factors: Complex) -> Any:
        """The sum, scaled and ordered, by columns."""

    def factorise(self, factors: Complex) -> None:
        from scipy.sparse.linalg import splu

        self._factor = None
        try:
            self._factor = splu(self._matrix(factors), "NATURAL", 1e-3, 1, 4, {"SymmetricMode": True})
        except RuntimeError as error:
            kind = Singular if "singular" in str(error) else SolverError
            raise kind(f"The factorisation failed: {error}") from None
        except MemoryError:
            raise SolverError("The factorisation failed: there is not enough memory.") from None

    def solve(self, right: Complex) -> Complex:
        x = np.empty_like(right)
        x[self._order] = self._factor.solve((self._scales * right)[self._order])
        return self._scales * x


class _SymmetricSuperLU(_SuperLU):
    def __init__(self, family: Family) -> None:
        from scipy import sparse

        self._family, width, nodes = family, family.width, len(family.starts) - 1
        # The whole pattern of the nodes. A block below the diagonal has the negative number of its mirror.
        numbers = np.arange(1, len(family.columns) + 1, dtype=np.int32)
        upper = sparse.csr_array((numbers, family.columns, family.starts), shape=(nodes, nodes))
        order = _dissection(whole := (upper - sparse.triu(upper, 1).T).tocsr())
        whole = whole[order][:, order]
        whole.sort_indices()
        within = np.arange(width**2, dtype=np.int32).reshape(width, width)
        places = width**2 * (np.abs(whole.data) - 1)[:, None, None]
        places = places + np.where(whole.data[:, None, None] > 0, within, within.T)
        self._pattern = sparse.bsr_array((places, whole.indices, whole.indptr)).tocsr()
        self._order = (width * order[:, None] + np.arange(width)).ravel()
        diagonal = family.diagonal(0)
        self._scales = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
        scales = self._scales.reshape(-1, width)
        family.values[:] *= scales[family.rows, :, None] * scales[family.columns, None]

    def _matrix(self, factors: Complex) -> Any:
        from scipy import sparse

        parts = self._family.values.reshape(len(factors), -1).T @ factors[:, None].view(np.float64)
        values, pattern = parts.view(complex)[:, 0].take(self._pattern.data), self._pattern
        return sparse.csc_array((values, pattern.indices, pattern.indptr), pattern.shape)


class _UnsymmetricSuperLU(_SuperLU):
    def __init__(self, family: "Unsymmetric") -> None:
        from scipy import sparse

        numbers = np.arange(1, len(family.columns) + 1)
        whole = sparse.csr_array((numbers, family.columns, family.starts), shape=(family.size,) * 2)
        self._family, self._order = family, _dissection((whole + whole.T).tocsr())
        self._pattern = whole[self._order][:, self._order].tocsc()

    def _matrix(self, factors: Complex) -> Any:
        matrix = self._pattern.astype(complex)
        matrix.data = (self._family.values @ factors)[self._pattern.data - 1]
        sizes = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
        scales = 1 / np.sqrt(np.where(sizes > 0, sizes, 1))
        matrix.data *= scales[matrix.indices] * scales.repeat(np.diff(matrix.indptr))
        self._scales = scales[np.argsort(self._order)]
        return matrix


def _dissection(pattern: Any) -> Indices:
    """An order with little fill, for a symmetric pattern in SciPy's rows."""
    csr = pattern.indptr.astype(PETSc.IntType), pattern.indices.astype(PETSc.IntType), pattern.data * 1.0
    graph = PETSc.Mat().createAIJ(pattern.shape, csr=csr, comm=PETSc.COMM_SELF)
    order = graph.getOrdering("metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd")[0].indices
    graph.destroy()
    return order
