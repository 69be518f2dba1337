"""The ties of a unit cell with their Bloch phases: u(x + a) = u(x) exp(−ik·a), for time as exp(iωt)."""

from collections.abc import Sequence

from petsc4py import PETSc

import numpy as np
from numpy.typing import NDArray

from ..._discretisation.constraints.ties import Ties
from ..._linalg.sparse import (
    block_matrix,
    combination,
    entries,
    from_rows,
    galerkin,
    product,
    products,
    selection,
)
from ..._support import Array, Complex, Vector


class Phases:
    """Takes the free dofs to all dofs. Wave vectors are in fractions of the reciprocal lattice vectors.

    Attributes:
        steps: Those along the lattice vectors that occur, as rows.
        own: Which of them is zero.
        leading: A mask of the free dofs that others follow.
        patches: The faces, edges and corners: for each its steps, and its mask among the leading dofs.
        inner: A mask of the remaining free dofs.
    """

    def __init__(self, ties: Ties, dim: int) -> None:
        parts, self._comm, self._free = ties.by_phase(dim), ties.layout.comm, ties.free
        self.steps, self._parts, self.own = (
            np.array(list(parts)),
            list(parts.values()),
            list(parts).index((0,) * dim),
        )
        self._squares = [
            from_rows(self._comm, part.getLocalSize(), rows, columns, values**2)
            for part, (rows, columns, values) in zip(self._parts, map(entries, self._parts), strict=True)
        ]
        self.leading = self._squared(np.where(ties.free, 0.0, 1.0)) > 0
        touched = np.array(
            [
                product(each, np.ones(len(ties.free)), transposed=True)[self.leading] > 0
                for each in self._squares
            ]
        ).T
        kinds = sorted(set().union(*self._comm.allgather(set(map(tuple, touched.tolist())))))
        self.patches = [(np.flatnonzero(kind).tolist(), (touched == kind).all(axis=1)) for kind in kinds]
        self.inner = ties.free & ~self.leading
        followers, leaders = (selection(self._comm, each) for each in (~ties.free, self.leading))
        self._on_faces = [followers.transposeMatMult(part.matMult(leaders)) for part in self._parts]

    def factors(self, fractions: Array) -> Complex:
        """The phase of each step, along a last axis."""
        return np.exp(-2j * np.pi * fractions @ self.steps.T)

    def is_real(self, at: Array) -> bool:
        """Whether all phases are ±1, as at the centre and the corners of the zone."""
        return bool(np.abs(self.factors(at).imag).max() <= 1e-12)

    def expand(self, rows: NDArray, fractions: Array) -> Complex:
        """All dofs from the free ones, with a wave vector for each row."""
        terms, leading = zip(self.factors(fractions).T, self._on_faces, strict=True), rows[:, self.leading]
        found = rows.astype(complex)
        found[:, ~self._free] = sum(factors[:, None] * products(part, leading) for factors, part in terms)
        return found

    def reduce(self, rows: NDArray, fractions: Array) -> Complex:
        """The adjoint of `expand`."""
        terms = zip(self.factors(fractions).conj().T, self._on_faces, strict=True)
        found, following = rows.astype(complex), rows[:, ~self._free]
        found[:, ~self._free] = 0
        found[:, self.leading] += sum(
            f[:, None] * products(part, following, transposed=True) for f, part in terms
        )
        return found

    def part(self, step: int, traces: Array) -> Array:
        """What values of the leading dofs put on the faces with the phase of one step."""
        rows = np.zeros((len(traces), len(self._free)))
        rows[:, self.leading] = traces
        return products(self._parts[step], rows)

    def shares(self, weights: Vector) -> Vector:
        """At each leading dof, one over the sum of its own weight and its followers'. Zero elsewhere."""
        return np.divide(1, self._squared(weights), out=np.zeros(len(weights)), where=self.leading)

    def tied(self, matrices: Sequence[PETSc.Mat], at: Array) -> tuple[list[PETSc.Mat], int]:
        """Matrices on the free dofs, and 1. Or, for complex phases, their real doubles, and 2."""
        factors, chosen = self.factors(at), selection(self._comm, self._free)
        real = combination(*zip(factors.real, self._parts, strict=True)).matMult(chosen)
        if self.is_real(at):
            return [galerkin(matrix, real) for matrix in matrices], 1
        terms = [(f, part) for f, part in zip(factors.imag, self._parts, strict=True) if abs(f) > 1e-12]
        imaginary = combination(*terms).matMult(chosen)
        tie = block_matrix(self._comm, [[real, combination((-1, imaginary))], [imaginary, real]])
        return [galerkin(block_matrix(self._comm, [[each, None], [None, each]]), tie) for each in matrices], 2

    def untied(self, vectors: Array, at: Array) -> Complex:
        """All dofs, from vectors of the matrices of `tied`."""
        count, rows = np.count_nonzero(self._free), np.zeros((len(vectors), len(self._free)), dtype=complex)
        rows[:, self._free] = vectors if self.is_real(at) else vectors[:, :count] + 1j * vectors[:, count:]
        return self.expand(rows, np.tile(at, (len(rows), 1)))

    def _squared(self, weights: Vector) -> Vector:
        return np.sum([product(each, weights, transposed=True) for each in self._squares], axis=0)
