"""A two-level cycle: Gauss–Seidel on the element's own space, and a factorisation on the first-order one."""

from petsc4py import PETSc

import numpy as np

from ..._discretisation.constraints.ties import Ties
from ..._linalg.smoothing import GaussSeidel
from ..._linalg.sparse import (
    add_diagonal,
    decouple,
    diagonal,
    fast_products,
    from_rows,
    galerkin,
    product,
    wrap,
)
from ..._support import Mask, Vector
from .coarse import Coarse, Cycle

# Coarse functions that differ only at tied dofs become one. This share of the diagonal keeps them apart.
_APART = 1e-13


class TwoLevel:
    """An approximate inverse of a definite matrix, on the vectors that satisfy some ties.

    Args:
        matrix: The matrix, which is changed and kept.
        ties: The constraints.
        from_coarse: The map from the first-order space. Without one, the matrix itself is factorised.
        gradient: For a Nédélec space, the map from scalars to gradients that satisfy the ties. The curl does
            not see those, so they need smoothing of their own (Hiptmair's).
    """

    def __init__(
        self, matrix: PETSc.Mat, ties: Ties, from_coarse: PETSc.Mat | None, gradient: PETSc.Mat | None = None
    ) -> None:
        self._ties = ties
        self._from_coarse = from_coarse and within(from_coarse, ties)
        self._gradients = None
        matrix = self._update(matrix)
        if from_coarse and gradient:
            self._gradients = _Gradients(matrix, within(gradient, ties), self._from_coarse)
        self._fine = from_coarse and GaussSeidel(matrix)

    def update(self, matrix: PETSc.Mat) -> None:
        """Go on with a matrix that differs in its curl term alone."""
        matrix = self._update(matrix)
        self._fine = self._from_coarse and GaussSeidel(matrix)

    def _update(self, matrix: PETSc.Mat) -> PETSc.Mat:
        matrix = tied(matrix, self._ties)
        self.diagonal = diagonal(matrix)
        coarse = (
            filled(galerkin(matrix, self._from_coarse), _APART * (not self._ties.plain))
            if self._from_coarse
            else matrix
        )
        self.coarse = Coarse(coarse)
        return matrix

    def apply(self, right: Vector) -> Cycle:
        return self._ties.expand((yield from self._cycle(self._ties.reduce(right))))

    def _cycle(self, right: Vector) -> Cycle:
        if not self._fine:
            return (yield self.coarse, right)
        x = self._fine.forward(right)
        residual = self._fine.residual(right, x)
        on_coarse = product(self._from_coarse, residual, transposed=True)
        if gradients := self._gradients:
            on_scalars = product(gradients.map, residual, transposed=True)
            scalars = gradients.smoother.forward(on_scalars)
            coarse = yield self.coarse, on_coarse - product(gradients.to_coarse, scalars)
            on_scalars -= product(gradients.to_coarse, coarse, transposed=True)
            x += product(gradients.map, gradients.smoother.backward(on_scalars, scalars))
        else:
            coarse = yield self.coarse, on_coarse
        x += product(self._from_coarse, coarse)
        return self._fine.backward(right, x)


class _Gradients:
    """The matrix between gradients, and between them and the coarse space. Neither has a curl term."""

    def __init__(self, matrix: PETSc.Mat, gradient: PETSc.Mat, from_coarse: PETSc.Mat) -> None:
        with fast_products(matrix):
            self.map, forces = gradient, matrix.matMult(gradient)
            # In parallel, this takes half the time of `transposeMatMult`.
            scalar, self.to_coarse = (
                transfer.transpose(PETSc.Mat()).matMult(forces) for transfer in (gradient, from_coarse)
            )
        self.smoother = GaussSeidel(filled(scalar))


def touching(transfer: PETSc.Mat, fixed: Mask) -> Mask:
    """A mask of the columns that are not zero at some fixed dof."""
    # Random weights keep entries of opposite sign from cancelling.
    return product(transfer, fixed * np.random.default_rng(0).uniform(1, 2, len(fixed)), transposed=True) != 0


def within(transfer: PETSc.Mat, ties: Ties) -> PETSc.Mat:
    """The map onto the free dofs, with zeros for the columns that would move a prescribed one."""
    result, kept = transfer.copy(), np.where(touching(transfer, ties.fixed), 0.0, 1.0)
    result.diagonalScale(wrap(transfer.comm, ties.free.astype(float)), wrap(transfer.comm, kept))
    return result


def tied(matrix: PETSc.Mat, ties: Ties) -> PETSc.Mat:
    """The matrix between the free dofs, with its own diagonal for the others. It may be changed."""
    if ties.simple:
        decouple(matrix, ~ties.free)
        return filled(matrix)
    kept = diagonal(matrix) * ~ties.free
    matrix = galerkin(matrix, ties.expansion())
    add_diagonal(matrix, kept)
    return filled(matrix)


def tied_diagonal(sizes: Vector, ties: Ties) -> Vector:
    """About the diagonal of `tied`, from that of the matrix alone."""
    rows = np.arange(len(sizes))
    lumped = from_rows(ties.layout.comm, (len(rows), len(rows)), rows, rows + ties.layout.first, sizes)
    return diagonal(tied(lumped, ties))


def filled(matrix: PETSc.Mat, share: float = 0.0) -> PETSc.Mat:
    """Put ones on the diagonal of the empty rows, and raise the rest of it by this share."""
    values = diagonal(matrix)
    add_diagonal(matrix, (values == 0) + share * values)
    return matrix
