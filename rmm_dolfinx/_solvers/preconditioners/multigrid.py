"""A preconditioner for large bodies of ordinary solids in 3D, which needs little memory.

No matrix of the whole space is assembled. Chebyshev's polynomial in the matrix-free stiffness smooths,
and PETSc's algebraic multigrid inverts the stiffness of linear elements.
"""

from petsc4py import PETSc

import numpy as np

from ..._discretisation.assembly.matrix_free import MatrixFreeStiffness
from ..._discretisation.assembly.surrogates import Surrogates
from ..._discretisation.system import System
from ..._discretisation.transfers import transfer
from ..._linalg.krylov import Krylov
from ..._linalg.memory import factor_cost
from ..._linalg.reduced_basis import orthonormal
from ..._linalg.sparse import diagonal, galerkin, product, wrap
from ..._support import Array, Vector
from .two_level import filled, tied_diagonal

_DEGREE = 2
# The Lanczos steps that estimate the greatest eigenvalue from below, and the margin on it.
_STEPS, _MARGIN = 12, 1.1
_GAMG = {
    "ksp_type": "preonly",
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.0,
    "pc_gamg_coarse_eq_limit": 1000,
    "mg_levels_ksp_max_it": 3,
}


class Multigrid:
    """An approximate inverse of the stiffness, on the free vectors.

    Attributes:
        diagonal: About the diagonal of the stiffness.
    """

    def __init__(self, system: System, stiffness: MatrixFreeStiffness) -> None:
        spaces, ties, surrogates = system.spaces, system.constraints.u, Surrogates(system.spaces)
        self._spaces, self._ties, self._stiffness, self._field = spaces, ties, stiffness, system.field
        self.diagonal = tied_diagonal(stiffness.diagonal(system.field), ties)
        self._scale = 1 / (_MARGIN * self._greatest_eigenvalue() * self.diagonal)

        # A linear field is tied as its image in the space of u is at the vertices.
        linear, up = surrogates.linear(spaces.components), surrogates.from_linear_u
        tying = transfer(spaces.comm, spaces.u, linear).matMult(ties.expansion().matMult(up))
        self._from_coarse = up.matMult(tying)
        coarse = galerkin(system.forms.displacement_matrix(system.field, degree=1), tying)
        moved = diagonal(coarse) > 0
        points = linear.tabulate_dof_coordinates()[: len(moved) // spaces.components]
        arms = (points - spaces.domain.bounds.mean(axis=0)) / spaces.body.diameter
        rigid = np.array([each.ravel() * moved for each in spaces.kinematics.rigid_motions(arms)])
        rigid = orthonormal(spaces.comm, rigid, rigid[:0], np.ones(len(moved)))
        self._coarse = _algebraic(filled(coarse), rigid)

    def update(self, system: System) -> None:
        """Nothing here depends on Lc."""

    def direct_cost(self) -> tuple[float, float]:
        """As `Preconditioner.direct_cost`, but from the dofs alone."""
        return factor_cost(self._spaces.dim, self._spaces.dofs)

    def apply(self, residual: Vector) -> Vector:
        right = self._ties.reduce(residual)
        x = self._smoothed(right)
        on_coarse = product(self._from_coarse, right - self._forces(x), transposed=True)
        x += self._ties.free * product(self._from_coarse, self._coarse.solve(on_coarse))
        return self._ties.expand(x + self._smoothed(right - self._forces(x)))

    def _forces(self, x: Vector) -> Vector:
        return self._ties.reduce(self._stiffness.forces(self._ties.expand(x), self._field))

    def _smoothed(self, right: Vector) -> Vector:
        """From zero, by Chebyshev's polynomial of the fourth kind."""
        x = step = 4 / 3 * self._scale * right
        for n in range(2, _DEGREE + 1):
            step = ((2 * n - 3) * step + (8 * n - 4) * self._scale * (right - self._forces(x))) / (2 * n + 1)
            x = x + step
        return x

    def _greatest_eigenvalue(self) -> float:
        """Of the stiffness over its diagonal."""
        dot, roots = self._spaces.dot, np.sqrt(self.diagonal)
        new = np.random.default_rng(self._spaces.comm.rank).normal(size=len(roots)) * self._ties.free
        last, matrix = 0 * new, np.zeros((_STEPS, _STEPS))
        for n in range(_STEPS):
            if not (size := np.sqrt(dot(new, new))):
                break
            vector = new / size
            image = self._forces(vector / roots) / roots
            matrix[n, n - 1], matrix[n, n] = size * (n > 0), dot(vector, image)
            new, last = image - matrix[n, n] * vector - size * last, vector
        return float(np.linalg.eigvalsh(matrix)[-1]) or 1.0


def _algebraic(matrix: PETSc.Mat, rigid: Array) -> Krylov:
    matrix.setBlockSize(3)
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    vectors = [wrap(matrix.comm, each).copy() for each in rigid]
    matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=matrix.comm))
    solver = Krylov(matrix, _GAMG)
    solver.set_up()
    return solver
